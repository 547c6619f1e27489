"""Whole episodes with noise, hidden states, limits on rates, and models as people have them."""

from pathlib import Path

import numpy as np
import pytest

import robust_mpc_ros as rm
from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.core.records import Decision
from robust_mpc_ros.tasks.linear.sensing import sensor_findings
from robust_mpc_ros.tasks.registry import load_task

SYSTEMS = Path(__file__).parents[3] / "shared" / "data" / "systems"
HIDDEN = {"model.measured": ["x"], "model.state_noise": [0.003], "model.derivative_noise": None}


def play(task, seed=0, spoil=lambda sample: sample, honest=True):
    """The outcome, the inputs and the loop. If the bounds are ``honest``, every promise is kept."""
    plant, loop, inputs = task.plant(seed), task.loop(), []
    loop.planner.set_scene(plant.scene)
    while not plant.done:
        if (sample := spoil(plant.measure())) is not None:
            if honest and (plan := loop.controller.plan):
                lower, upper = plan.tube.at(sample.time - plan.time)
                assert ((lower <= plant.state) & (plant.state <= upper)).all()
            loop.learner.update(sample)
            u = loop.control(sample, loop.decide(sample))
        inputs.append(u)
        plant.step(u)
    if honest:
        assert loop.controller.alarm == ""
        assert loop.learner.estimates()[0].polytope.contains(plant.theta)
    assert not plant.outcome().collided
    return plant.outcome(), np.array(inputs), loop


def published(name, noisy):
    if not SYSTEMS.is_dir():
        pytest.skip("The published systems are not beside the checkout.")
    keys = {"model.discrete": name.endswith("discrete")}
    task = load_task(SYSTEMS / f"{name}.yaml", keys)
    noise = {
        "model.state_noise": [task.problem.goal.within.min() / 10],
        "model.derivative_noise": None,
    }
    return load_task(SYSTEMS / f"{name}.yaml", keys | noise) if noisy else task


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    ("name", "seconds"),
    [("cart_pole", 4.4), ("dc_motor", 0.1), ("lane_with_rate_limit", 1.6), ("masses_discrete", 25)],
)
def test_published_system_arrives_within_its_limits(name, seconds, noisy):
    outcome, inputs, _ = play(published(name, noisy))
    assert outcome.arrived
    assert outcome.details["arrival_s"] < seconds
    if name == "cart_pole" and not noisy:  # A plain LQR has 7.4.
        assert abs(np.diff(inputs, axis=0)).sum() < 2 * 7.4


@pytest.mark.parametrize(("noise", "wind"), [("random", "noise"), ("worst", "wind")])
def test_crane_arrives_from_its_positions_alone_and_learns_its_rope(noise, wind):
    task = load_task("crane_sensors", {"plant.state_noise": noise, "plant.disturbance": wind})
    outcome, _, loop = play(task, 1)
    polytope = loop.learner.estimates()[0].polytope
    assert outcome.arrived
    assert polytope.upper[0] - polytope.lower[0] < 1
    assert loop.controller.mode in (Mode.FOLLOWING, Mode.HOLDING)
    assert loop.controller.plan.name == "to the goal"


@pytest.mark.parametrize("derivative", [True, False])
def test_crane_in_float32_needs_no_key(derivative):
    def rounded(sample):
        state = sample.state.astype(np.float32).astype(float)
        return sample._replace(state=state, derivative=sample.derivative if derivative else None)

    assert play(load_task("crane"), spoil=rounded)[0].arrived


def test_crane_arrives_with_a_tenth_of_a_millimetre_that_nobody_stated():
    rng = np.random.default_rng(0)

    def noisy(sample):
        return sample._replace(state=sample.state + rng.uniform(-1e-4, 1e-4, 8))

    outcome, _, loop = play(load_task("crane"), spoil=noisy, honest=False)
    assert outcome.arrived
    assert "Tube breach" in loop.controller.alarm


def test_observer_bridges_lost_measurements(cart):
    def lossy(sample):
        return None if 0.95 < sample.time < 1.25 else sample

    outcome, _, loop = play(load_task(cart(HIDDEN)), spoil=lossy, honest=False)
    assert outcome.arrived
    assert loop.controller.alarm
    assert loop.learner.estimates()[0].polytope.contains(outcome.theta)


@pytest.mark.parametrize("sensors", [{}, HIDDEN])
def test_input_keeps_its_rate_and_uses_it(cart, sensors):
    changes = sensors | {"model.input_rate_bounds": [[-1.5], [2]], "limits.x.most": 3.3}
    outcome, inputs, _ = play(load_task(cart(changes | {"plant.duration": 12})))
    rates = np.diff(inputs[:, 0]) / 0.1
    assert outcome.arrived
    assert (rates.min(), rates.max()) == pytest.approx((-1.5, 2))


def test_limit_on_an_output_of_state_and_input_is_kept(cart):
    output = {"outputs.load": {"weights": [0, 1], "input_weights": [1]}, "plant.duration": 12}
    peaks = []
    for limits in ({}, {"limits.load.most": 1.2}):
        speeds = []
        task = load_task(cart(output | limits))
        outcome, inputs, _ = play(task, spoil=lambda s, seen=speeds: seen.append(s.state[1]) or s)
        assert outcome.arrived
        peaks.append((inputs[:, 0] + speeds).max())
    assert 0.6 < peaks[1] <= 1.2 < peaks[0]


def test_weight_on_change_smooths_the_crane():
    rough, smooth = (
        abs(np.diff(play(load_task("crane", keys))[1], axis=0)).sum()
        for keys in ({"effort.size": 0, "effort.change": 0}, {})
    )
    assert smooth < 0.6 * rough


def test_discrete_model_is_predicted_as_its_own_recursion():
    A, B, feature = np.array([[0.0, 1], [-0.5, -0.3]]), np.array([[0.0], [1]]), np.diag([0, 1.0])
    system = rm.LinearSystem(A, B, B, [feature], (-0.1, 0.1), (0, 0), dt=0.5)
    for theta in (-0.1, 0.1):
        x = np.array([1.0, 2])
        tube = rm.predict(
            system, rm.Polytope.box([theta], [theta]), x, [rm.Policy([[0, 0]], [1])] * 9, 0.5
        )
        wide = rm.predict(
            system, rm.Polytope.box([-0.1], [0.1]), x, [rm.Policy([[0, 0]], [1])] * 9, 0.5
        )
        for k in range(1, 10):
            x = (A + theta * feature) @ x + B[:, 0]
            assert tube.lower[k] == pytest.approx(x) == tube.upper[k]
            assert ((wide.lower[k] <= x) & (x <= wide.upper[k])).all()


def test_plan_for_another_estimate_than_the_controllers_is_refused(cart):
    task = load_task(cart(HIDDEN))
    plant, loop = task.plant(0), task.loop()
    loop.planner.set_scene(plant.scene)
    while (decision := loop.decide(sample := plant.measure())) is None or decision.plan is None:
        plant.step(loop.control(sample, decision))
    for memory in (None, decision.plan.memory + 1e-6 * np.eye(3)[1]):
        assert not loop.controller.offer(
            Decision(sample.time, decision.plan._replace(memory=memory))
        )
    assert loop.controller.offer(decision)


def test_undetectable_system_names_the_sensor_that_would_help(cart):
    with pytest.raises(rm.InputError, match=r"not detectable from v: .* Measure x too"):
        rm.Agent.from_config(cart(HIDDEN | {"model.measured": ["v"]}))


def test_state_that_never_shows_but_dies_out_needs_no_sensor(cart):
    model = {
        "A": [[0, 1, 0], [0, 0, 0], [0, 0, -2]],
        "B": [[0], [1], [1]],
        "D": [[0], [1], [0]],
        "features": [np.diag([0, -1, 0]).tolist()],
    }
    changes = {"states": ["x", "v", "heat"], "model": model, "lqr.Q": [4, 1, 0]}
    limits = {"limits.heat": {"least": -0.6, "most": 0.6}, "plant.duration": 14}
    assert play(load_task(cart(changes | HIDDEN | limits)))[0].arrived


@pytest.mark.parametrize(
    ("changes", "level", "fix"),
    [
        ({"model.state_noise": [0.08]}, "note", "raise goal.x.within"),
        ({"model.state_noise": [0.03], "limits.x.least": -0.02}, "problem", "past limits.x"),
    ],
)
def test_noise_too_large_for_the_goal_or_a_limit_is_told(cart, changes, level, fix):
    (finding,) = sensor_findings(load_task(cart(HIDDEN | changes)).problem)[1:]
    assert finding.level == level
    assert fix in finding.text
    assert "lower model.state_noise" in finding.text
