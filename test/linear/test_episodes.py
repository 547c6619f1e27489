"""Whole episodes in one process."""

from pathlib import Path

import numpy as np
import pytest

import robust_mpc_ros as rm
from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.tasks.base import History
from robust_mpc_ros.tasks.registry import load_task

EXAMPLES = Path(__file__).parents[2] / "examples"


def fly(source, overrides=None, seed=0, arrives=True):
    task, history = load_task(source, overrides), History()
    result = run_episode(task, seed, history=history)
    assert (result.outcome.collided, result.breaches) == (False, 0)
    assert result.outcome.arrived == arrives
    return np.array([sample.state for sample in history.samples]), history


@pytest.mark.parametrize(
    ("theta", "disturbance"), [([1.96, 0], "hostile"), ([4.91, 0], "wind"), ([3, 0.2], "noise")]
)
def test_crane_goes_around_the_machine_and_settles(theta, disturbance):
    states, history = fly("crane", {"plant.theta": theta, "plant.disturbance": disturbance})
    load = states[:, :2] + states[:, 4:6]
    assert load[abs(load[:, 0] - 4) <= 1, 1].min() > 1.5
    assert load[-1] == pytest.approx([8, 0], abs=0.1)
    assert all(models[0].polytope.contains(theta) for _, models in history.estimates)


@pytest.mark.parametrize("source", ["crane", EXAMPLES / "drone.yaml", "linear"])
@pytest.mark.parametrize("silent_from", [0.0, 2.0])
def test_way_out_and_hold_keep_their_promise_when_the_planner_dies(source, silent_from):
    task = load_task(source, {"plant.disturbance": "hostile", "plant.duration": 40})
    plant = task.plant(1)
    loop = task.loop()
    loop.planner.set_scene(plant.scene)
    while not plant.done:
        sample, decision = plant.measure(), None
        if sample.time <= silent_from:
            loop.learner.update(sample)
            decision = loop.decide(sample)
        plant.step(loop.control(sample, decision))
    assert loop.controller.mode.name == "HOLDING"
    assert (plant.outcome().collided, loop.controller.breaches) == (False, 0)


@pytest.mark.parametrize("theta", [[0.77, 0.1], [1.25, 0.5]])
def test_drone_of_either_mass_clears_the_wall_and_the_zone(theta):
    states, _ = fly(EXAMPLES / "drone.yaml", {"plant.theta": theta, "plant.duration": 9})
    assert np.hypot(states[:, 0] - 5.5, states[:, 1] - 2.5).min() > 0.8
    assert states[abs(states[:, 0] - 2.75) <= 0.25, 1].min() > 3


def test_spacecraft_with_its_weakest_thrust_cruises_near_its_limit_around_the_station():
    weakest = {"plant.theta": [1.2e-3, 1.44e-6, 0.015], "plant.disturbance": "hostile"}
    states, _ = fly(EXAMPLES / "docking.yaml", weakest)
    beside = states[abs(states[:, 0] + 2.5) <= 7.5]
    assert abs(beside[:, 1]).min() > 5
    assert 0.2 < beside[:, 2].mean() < 0.3


def test_crane_leaves_a_dead_end():
    walls = {
        "back": ([1, -2], [1.5, 2]),
        "left": ([-1, 1.5], [1, 2]),
        "right": ([-1, -2], [1, -1.5]),
    }
    changes = {
        f"keep_out.{name}": {"states": ["load_x", "load_y"], "lower": lower, "upper": upper}
        for name, (lower, upper) in walls.items()
    }
    room = {"limits.x.least": -4, "limits.y.most": 5, "plant.duration": 30}
    states, _ = fly("crane", changes | room)
    assert states[:, 0].min() < -1


def test_unstable_system_with_a_delay_is_held(cart):
    changes = {"model.A": [[0, 1], [0.3, 0]], "model.input_delay": 0.03, "plant.input_delay": 0.03}
    fly(cart(changes | {"lqr.Q": [9, 1], "model.input_bounds": [[-4], [4]]}))


@pytest.mark.parametrize("truth", ["model", "sprung"])
def test_wrong_candidate_is_rejected_and_the_true_one_kept(cart, truth):
    sprung = {"A": [[0, 1], [-0.3, 0]], "theta_bounds": [[0.2], [0.4]]}
    _, history = fly(cart({"candidates.sprung": sprung, "plant.model": truth}))
    assert [model.name for model in history.estimates[-1][1] if model.adequate] == [truth]


def test_listed_actions_and_gain_are_the_ones_that_run(cart):
    actions = {"push": {"u_a": [1]}, "park": {"K": [[2, 2]], "u_a": [6]}}
    _, history = fly(cart({"actions": actions, "hold.K": [[3, 3]]}, without=["lqr"]))
    assert {"park"} <= {plan.name for plan in history.plans} <= {"push", "park", "stop"}
    assert all(plan.schedule.gains[-1].tolist() == [[3, 3]] for plan in history.plans)


def test_stable_system_needs_no_hold(cart):
    fly(
        cart(
            {"model.A": [[0, 1], [-1, -2]], "goal.x.at": 1, "goal.x.within": 0.15}, without=["lqr"]
        )
    )


def test_heater_starts_with_its_input_at_the_bound(cart):
    room = {
        "dt": 30,
        "states": ["x", "wall"],
        "model": {
            "A": [[-0.004, 0.004], [0.001, -0.001]],
            "B": [[1e-5], [0]],
            "D": [[1], [0]],
            "features": [[[-1, 0], [0, 0]]],
            "theta_bounds": [[3e-4], [6e-4]],
            "disturbance_bounds": [[-2e-4], [2e-4]],
            "input_bounds": [[0], [2000]],
            "derivative_noise": [1e-4, 1e-4],
        },
        "goal": {"x": {"at": 15, "within": 0.5}},
        "limits.x.most": 18,
        "lqr": {"Q": [1, 0], "R": [1e-5]},
        "planner.discount_period": 120,
        "plant.duration": 15000,
    }
    fly(cart(room))


def test_system_with_nothing_unknown_runs(cart):
    fly(cart({"model.features": [[[0, 0], [0, 0]]], "model.theta_bounds": [[0], [0]]}))


def test_own_reward_alone_draws_the_system(cart):
    code = "def stairs(lo, up):\n    return 1 / (1 + max(up[0] + 1.5, -1.5 - lo[0]) // 0.1)"
    states, _ = fly(cart({"reward": "mine.py:stairs"}, code, without=["goal"]), arrives=False)
    assert (abs(states[-30:, 0] + 1.5) < 0.2).all()


def test_goal_behind_a_limit_is_approached_and_not_reached(cart):
    states, _ = fly(cart({"limits.x": {"most": 2}, "plant.disturbance": "hostile"}), arrives=False)
    assert states[-1, 0] > 1.5


def test_broken_bounds_raise_the_alarm(cart):
    result = run_episode(load_task(cart({"plant.overload": 8, "plant.disturbance": "wind"})), 0)
    assert result.breaches > 0


@pytest.mark.parametrize("agent", ["nominal", "oracle"])
def test_baselines_arrive_but_leave_their_tubes(cart, agent):
    result = run_episode(
        load_task(cart({"agent": agent, "candidates.b.A": [[0, 1], [-0.3, 0]]})), 0
    )
    assert result.outcome.arrived and result.breaches > 0


def test_paper_preset_runs_without_a_hold(cart):
    actions = {name: {"u_a": [u]} for name, u in (("left", -1), ("right", 1))}
    history = History()
    task = load_task(cart({"actions": actions}, without=["lqr"]), preset="paper")
    run_episode(task, 0, history=history)
    assert max(sample.state[0] for sample in history.samples) > 2.5
    assert all(plan.tube.hold is None for plan in history.plans)


def test_agent_follows_the_file_then_a_new_goal_then_none(cart):
    agent, x, places = rm.Agent.from_config(cart()), np.zeros(2), []
    for k in range(200):
        if k in (80, 95):
            agent.set_scene(goal=[-50.0] if k == 80 else [])
        a = agent.control(k / 10, x)[0] - 0.3 * x[1]
        x = x + np.array([0.1 * x[1] + 0.005 * a, 0.1 * a])
        places.append(x[0])
    assert places[79] == pytest.approx(3, abs=0.1)
    assert -3 < places[-1] < 2 and abs(x[1]) < 0.02
    with pytest.raises(rm.InputError, match="keep_out"):
        agent.set_scene(goal=[1.0], discs=[[0, 0, 1]])
    with pytest.raises(rm.InputError, match=r"one for each of \[x\]"):
        agent.set_scene(goal=[1.0, 2.0])


def test_picture_and_shapes_take_any_names(cart, tmp_path):
    path = cart({"states": ["x", r"$\v_$"]})
    _, history = fly(path)
    task = load_task(path)
    task.draw(history, tmp_path / "run.png")
    assert (tmp_path / "run.png").stat().st_size > 10_000
    (tube,) = task.plan_shapes(history.samples[0], history.plans[0])
    assert tube.points.shape == (8 * history.plans[0].schedule.steps, 2)
    zone, goal = load_task("crane").scene_shapes(load_task("crane").first_scene())
    assert zone.points.max(axis=0).tolist() == [5, 1.5]
    assert goal.points[0, :2].tolist() == [8, 0]
