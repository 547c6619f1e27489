import doctest
import importlib
import subprocess
import sys

import numpy as np
import pytest
import reference as ref

import robust_mpc_ros as rm

DT, THETA = 0.125, np.array([0.2, 0.4])


def drive(agent, x, steps, first=0, push=0.1):
    """A plant of the test's own, as a user would write it."""
    system, random = ref.point_mass(), np.random.default_rng(0)
    (phi, psi, B), A = ref.flow(system, THETA, DT), system.matrices(THETA)[0]
    path = [np.array(x, float)]
    for t in DT * np.arange(first, first + steps):
        u = agent.control(t, path[-1])
        agent.observe(t, path[-1], A @ path[-1] + B @ u + push + random.normal(0, 0.1, 4), u)
        path.append(phi @ path[-1] + psi @ (B @ u + push))
    return np.array(path)


@pytest.fixture
def agent():
    agent = rm.Agent.from_config("obstacle", overrides={"planner.budget": 100})
    agent.set_scene(goal=(30.0, 5.0), discs=[[15, 2.5, 3]])
    return agent


def test_the_agent_goes_round_a_disc_to_its_goal_and_learns(agent):
    path = drive(agent, np.zeros(4), 80)
    assert np.hypot(*(path[-1, :2] - [30, 5])) < 1
    assert np.hypot(*(path[:, :2] - [15, 2.5]).T).min() > 3
    assert agent.alarm == ""
    assert agent.polytopes["friction"].contains(THETA)
    assert np.ptp(agent.polytopes["friction"].vertices[:, 0]) < 0.06


def test_an_obstacle_that_appears_too_close_makes_it_brake_and_say_so(agent):
    x = drive(agent, np.zeros(4), 12)[-1]
    agent.set_scene(goal=(30.0, 5.0), discs=[[*(x[:2] + 0.6 * x[2:]), 2]])
    assert agent.control(12 * DT, x) @ x[2:] < 0
    assert "obstacle has appeared" in agent.alarm


def test_a_push_beyond_the_bounds_raises_the_alarm_and_the_agent_recovers(agent):
    x = drive(agent, np.zeros(4), 4, push=2.0)[-1]
    assert agent.alarm
    assert agent.tube.hold is not None  # It keeps its way out, and does not brake blindly.
    assert np.hypot(*(drive(agent, x, 140, first=4)[-1, :2] - [30, 5])) < 1


def test_a_start_inside_an_obstacle_is_refused(agent):
    with pytest.raises(rm.InputError, match=r"inside the obstacle at \(15, 2.5\)"):
        agent.control(0, [15, 2, 0, 0])


def test_samples_that_are_bad_or_out_of_order_are_refused(agent):
    agent.observe(1, np.zeros(4), np.zeros(4), np.zeros(2))
    for t, derivative in ((0.5, np.zeros(4)), (2, np.full(4, np.nan)), (2, np.zeros(3))):
        with pytest.raises(rm.InputError):
            agent.observe(t, np.ones(4), derivative, np.zeros(2))
    assert agent.polytopes["friction"].lower.tolist() == [0.1, 0.1]


def test_the_library_and_bench_work_where_ros_cannot_be_imported():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['rclpy', 'robust_mpc_ros.msg']))\n"
        "import robust_mpc_ros as rm; rm.Agent.from_config('obstacle')\n"
        "from robust_mpc_ros.cli.main import main\n"
        "print(main(['bench', 'obstacle', '--episodes', '1']), main(['run', 'obstacle']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("0 2\n")
    assert "run needs ROS 2" in done.stderr


@pytest.mark.parametrize(
    "module",
    [
        "api.agent",
        "api.shield",
        "api.stack",
        "core.system",
        "core.polytope",
        "core.estimation",
        "core.prediction.predictor",
    ],
)
def test_the_examples_in_the_docstrings_hold(module):
    outcome = doctest.testmod(importlib.import_module(f"robust_mpc_ros.{module}"))
    assert outcome.attempted
    assert not outcome.failed
