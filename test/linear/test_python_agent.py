"""An Agent that is built in Python, from matrices or from another library's model."""

import numpy as np
import pytest
from scipy import signal

import robust_mpc_ros as rm

DT, FRICTION = 0.1, 0.2
A, B, POSITION = np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
UNKNOWN = {"features": [[0, 0], [0, -1]], "theta_bounds": (0.1, 0.5)}
TRUTH = signal.StateSpace(A - np.diag([0, FRICTION]), B, POSITION, 0)
STEP = TRUTH.to_discrete(DT)
KEYS = {
    "dt": DT,
    "states": ["x", "v"],
    "input_bounds": (-2, 2),
    "goal": {"x": {"at": 3, "within": 0.1}},
    "limits": {"v": {"most": 1}},
    "lqr": {"Q": np.diag([4, 1]), "R": 1},
    "planner": {"budget": 12, "depth": 4, "period_steps": 4},
}


def drive(agent, order="after", noise=1e-3, steps=80):
    """The true states, while the agent sees the position. ``order`` is when it observes."""
    random, path, u = np.random.default_rng(0), [np.zeros(2)], np.zeros(1)
    for t in DT * np.arange(steps):
        y, old = path[-1][0] + random.uniform(-noise, noise), u
        if order == "before":
            agent.observe(t, y, None, old)
        u = agent.control(t, y)
        if order != "before":
            agent.observe(t, y, None, u if order == "after" else old)
        path.append(STEP.A @ path[-1] + STEP.B @ u)
    return np.array(path)


def assert_arrives(agent, path):
    assert abs(path[-1, 0] - 3) < 0.1 and path[:, 1].max() <= 1 and agent.alarm == ""


@pytest.mark.parametrize("order", ["after", "before", "after, with the old input"])
def test_position_alone_leads_to_the_goal_and_narrows_theta_around_the_truth(order):
    system = rm.LinearSystem(signal.StateSpace(A, B, POSITION, 0), **UNKNOWN)
    agent = rm.Agent(system, state_noise=1e-3, **KEYS)
    assert_arrives(agent, drive(agent, order))
    theta = agent.polytopes["model"]
    assert theta.contains([FRICTION]) and theta.upper - theta.lower < 0.1


def test_discrete_state_space_brings_its_own_step():
    keys = {key: value for key, value in KEYS.items() if key != "dt"}
    agent = rm.Agent(STEP, state_noise=1e-3, **keys)
    assert agent.dt == DT
    assert_arrives(agent, drive(agent))


@pytest.mark.parametrize("dt", [0, None, DT, True])
def test_model_of_python_control_gives_its_names_and_its_kind_of_time(dt):
    control = pytest.importorskip("control", reason="python-control is not installed")
    source = STEP if dt else TRUTH
    model = control.ss(source.A, source.B, POSITION, 0, dt, states=["x", "v"])
    agent = rm.Agent(model, **{key: value for key, value in KEYS.items() if key != "states"})
    assert_arrives(agent, drive(agent, noise=0))


def test_dict_gives_the_agent_of_the_keywords():
    model = {"A": A, "B": B, "input_bounds": (-2, 2)} | UNKNOWN
    keys = {key: value for key, value in KEYS.items() if key != "input_bounds"}
    first = rm.Agent.from_config({"task": "linear", "model": model} | keys)
    second = rm.Agent(rm.LinearSystem(A, B, **UNKNOWN), **KEYS)
    assert first.control(0, [1, 0.5]) == second.control(0, [1, 0.5]) != 0


def test_order_of_the_rows_of_c_is_that_of_the_measurement():
    agent = rm.Agent(signal.StateSpace(A, B, [[0, 1], [1, 0]], [[0], [0]]), **KEYS)
    agent.control(0, [0.5, 2])
    assert agent.tube.lower[0] == pytest.approx([2, 0.5], abs=1e-4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rm.Agent(signal.StateSpace(A, B, [[1, 1]], 0), **KEYS), "measured=[names]"),
        (lambda: rm.Agent(signal.StateSpace(A, B, POSITION, 1), **KEYS), "and its D zero"),
        (lambda: rm.Agent(signal.StateSpace(A, B, [[0, 1]], 0), **KEYS), "Measure x too"),
        (lambda: rm.Agent(TRUTH), "Give input_bounds=(lower, upper)"),
        (lambda: rm.Agent(TRUTH, input_bounds=(-1, 1)), "dt has no value"),
        (lambda: rm.Agent(TRUTH, **KEYS, limit={}), "Did you mean limits?"),
        (lambda: rm.Agent(STEP, **KEYS | {"dt": 0.2}), "the system's step is 0.1"),
        (lambda: rm.Agent("crane"), "call Agent.from_config"),
        (lambda: rm.Agent.from_config(TRUTH), "or a dict of its keys"),
        (lambda: rm.Agent.from_config({"dt": 1}), "task has no value"),
        (lambda: rm.LinearSystem(signal.lti([1], [1, 1])), "model.to_ss()"),
        (lambda: rm.LinearSystem(signal.dlti(A, B, POSITION, 0)), "Give dt in seconds"),
        (lambda: rm.LinearSystem(TRUTH, dt=0.1), "is continuous"),
        (lambda: rm.LinearSystem(A, B, D=[0, 1]), "only one of D and disturbance_bounds"),
        (lambda: rm.LinearSystem(A, B, theta_bounds=(0, 1)), "goes with features"),
        (lambda: rm.Agent(TRUTH, **KEYS).control(0, [0, 0]), "The measured states are x."),
        (
            lambda: rm.Agent(TRUTH, **KEYS).observe(0, 0, [0, 0], 0),
            "Give None, or derivative_noise",
        ),
    ],
)
def test_what_cannot_work_is_told_what_does(make, words):
    with pytest.raises(rm.InputError) as refusal:
        make()
    assert words in str(refusal.value)
