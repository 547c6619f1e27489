"""Tubes of the whole footprint, against a fine solve of the unicycle with hostile unknowns."""

import numpy as np
import pytest

from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.flight import history_steps
from robust_mpc_ros.tasks.robot.guidance.steps import straight_stop
from robust_mpc_ros.tasks.robot.proof.motion import MotionPredictor

FINE = 25  # solver steps per dt
RUNS = 200
CONFIGS = {
    "benchmark": {},
    "round": {"footprint.radius": 0.3, "linear.delay": [0.2, 0.4], "angular.delay": [0.1, 0.3]},
    "off-centre": {"footprint.polygon": [[0.1, 0.2], [-0.6, 0.3], [-0.6, -0.3], [0.1, -0.2]]},
    "firmware": {
        "linear": {"braking": 2.0, "acceleration": 1.0, "dead_band": 0.3},
        "angular": {"braking": 2.0, "acceleration": 4.0, "dead_band": 0.4},
    },
    "weak brakes": {"linear.braking": 1.5, "angular.braking": 3.0},
}


def extreme(rng, lower, upper, shape=()):
    """Mostly the ends of an interval, one value per run."""
    return lower + (upper - lower) * np.clip(rng.uniform(-1, 2, (*shape, RUNS)), 0, 1)


def firmware(config, rng):
    """Maps the limited command and the one that arrives, [axis, run], to the next limited one."""
    weakest = np.array(
        [[a.acceleration or a.braking or 1e9, a.braking or 1e9] for a in config.axes]
    )
    rates = weakest[:, :, None] * rng.choice([1.0, 1.0, 2.0, 1e3], (2, 2, RUNS))
    bands = np.array([extreme(rng, 0.0, axis.dead_band) for axis in config.axes])

    def limit(limited, command, step):
        change = np.where(abs(command) < bands, 0.0, command) - limited
        most = step * np.where(change * limited < 0, rates[:, 1], rates[:, 0])
        return limited + np.clip(change, -most, most)

    return limit


def solve(config, bounds, sample, past, commands, rng):
    """True states ``[fine step, row, run]``, from the instant at which the sample was measured."""
    step, odom = config.dt / FINE, config.odom
    noise = [config.linear.noise, config.angular.noise, odom.heading_noise]
    state = sample.state[:, None] + np.array([extreme(rng, -n, n) for n in [*noise, 0, 0]])
    angle = rng.uniform(0, 2 * np.pi, RUNS)
    state[3:] += odom.position_noise * np.array([np.cos(angle), np.sin(angle)])
    lag, gain, delay = (np.array([extreme(rng, *axis[k]) for axis in bounds]) for k in range(3))
    push = np.array([extreme(rng, -axis.disturbance, axis.disturbance) for axis in config.axes])
    slip = extreme(rng, -odom.sideslip, odom.sideslip)
    issued = np.vstack([past[::-1], commands])
    starts = (np.arange(len(issued)) - len(past)) * config.dt + sample.age
    starts = starts[:, None, None] + delay + extreme(rng, 0, config.jitter, (len(issued), 2))
    states, limit = [state], firmware(config, rng)
    limited = np.array([extreme(rng, *ends) for ends in np.array(model.command_bounds(config)).T])
    loaded = np.array([[axis.lag[1] if axis.braking else 0.0] for axis in config.axes])
    loaded = np.maximum(lag, loaded * (rng.random(RUNS) < 0.5))
    for k in range((2 - len(past)) * FINE, (len(commands) + 40) * FINE):
        acting = np.maximum((starts <= (k + 0.5) * step).sum(axis=0) - 1, 0)
        limited = limit(limited, issued[acting, [[0], [1]]], step)
        if k < 0:
            continue
        pushed = k < len(commands) * FINE  # A base that has come to rest stays there.
        # A new load shows once the last stop has begun.
        now = np.where(acting >= np.flatnonzero(issued.any(axis=1))[-1] + 1, loaded, lag)
        target = gain * limited + pushed * push * lag
        rates = target + (state[:2] - target) * np.exp(-step / now)
        speed, turn = (state[:2] + rates) / 2 * step
        course = state[2] + turn / 2 + slip
        moved = [turn, speed * np.cos(course), speed * np.sin(course)]
        states.append(state := np.vstack([rates, state[2:] + moved]))
    return np.array(states)


def random_case(name, seed):
    config, rng = load_task("robot", CONFIGS[name]).config, np.random.default_rng(seed)
    lower, upper = model.prior(config)
    if seed % 2:  # As after some learning.
        lower, upper = np.sort(rng.uniform(lower, upper, (2, 6)), axis=0)
    limits = model.command_bounds(config)
    past = rng.uniform(*limits, (history_steps(config), 2))
    past = past if seed % 3 == 0 else past[:1].repeat(len(past), axis=0)
    state = np.array([*rng.uniform(*limits), *rng.uniform(-1000, 1000, 3)])
    sample = Sample(0.0, state, age=rng.choice([0.0, 0.018, 0.07]))
    bounds = model.split(lower, upper)
    predictor = MotionPredictor(config, bounds, sample, np.array([past, 0 * past]))
    commands = rng.uniform(*limits, (2, 2)).repeat(3, axis=0)
    commands = np.vstack([commands, np.zeros((predictor.steps_to_rest(commands) + 2, 2))])
    return config, predictor, commands, sample, solve(config, bounds, sample, past, commands, rng)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", CONFIGS)
def test_body_stays_in_its_outlines_and_measurements_in_the_promise(name, seed):
    config, predictor, commands, sample, truth = random_case(name, seed)
    motion = predictor.motion(commands)
    tube = predictor.promise(motion, len(commands) - 2)
    noise = [config.linear.noise, config.angular.noise, config.odom.heading_noise]
    noise = np.array([*noise, config.odom.position_noise, config.odom.position_noise])
    vertices = config.body.vertices @ [1, 1j]
    for k in range(0, len(truth), 3):
        _, _, heading, x, y = truth[k]
        points = x + 1j * y - complex(*motion.centre) + np.outer(vertices, np.exp(1j * heading))
        reach = (np.array([points.real.ravel(), points.imag.ravel()]).T @ motion.fan).max(axis=0)
        outline = motion.outlines[min(k // FINE, len(commands))]
        assert np.all(reach + config.body.radius <= outline + 1e-9)
        if (box := tube.at(k * config.dt / FINE - sample.age)) is not None:
            assert np.all(box.lower - 1e-9 <= truth[k].min(axis=1) - noise)
            assert np.all(truth[k].max(axis=1) + noise <= box.upper + 1e-9)


def test_stop_from_full_speed_is_promised_within_a_third_more_than_the_worst_case():
    config = load_task("robot").config
    motion = straight_stop(config, 2.0)
    worst = 2.4 * (0.1 + config.jitter + 0.5)
    assert worst < motion.rest.upper[3] < 4 / 3 * worst


def test_motion_does_not_depend_on_what_was_predicted_before():
    config, rng = load_task("robot").config, np.random.default_rng(0)
    past = np.zeros((2, history_steps(config), 2))
    start = config, model.split(*model.prior(config)), Sample(0.0, np.full(5, 0.3), age=0.01), past
    used = MotionPredictor(*start)
    for _ in range(60):  # So few runs that most come again, with other numbers of zeros.
        run = rng.choice([-0.5, 0.0, 0.5], 2) * np.ones((rng.choice([2, 6]), 1))
        commands = np.vstack([run, np.zeros((rng.integers(12), 2))])
        fresh = MotionPredictor(*start).motion(commands)
        for again, first in zip(used.motion(commands), fresh, strict=True):
            assert np.array_equal(again, first)
