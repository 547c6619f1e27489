"""The hold's envelope, against a fine simulation that tries to leave it."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag, expm, solve_discrete_are

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.regulator import sampled
from robust_mpc_ros.tasks.linear.settling import Cell, cover, rounded_out

DT, PARTS, RUNS = 0.1, 10, 200


def scalar(theta=(1.0, 1.0), limit=10.0):
    return LinearSystem(
        [[0]], [[1]], [[1]], [[[-1]]], ([theta[0]], [theta[1]]), ([-0.1], [0.1]),
        input_bounds=(-limit, limit),
    )  # fmt: skip


def exact(system):
    (p, q), free = system.B.shape, np.outer([-np.inf, np.inf], np.ones(system.inputs))
    return Wiring(Sensor.exact(p), False, np.zeros((p, p + q)), np.zeros(p), np.eye(p), free, None)


def cell_of(system, gain, dt):
    return Cell(system, system.theta_bounds, np.array(gain), dt, exact(system))


def snuggest(cell, offset, center, generators):
    """The states' part of the last envelope, from a zonotope of x, u and the estimate's error."""
    radius, p = abs(generators).sum(axis=1), (len(center) - len(offset)) // 2
    envelopes = list(cell.envelopes(offset, center, radius, generators))
    return Box(*np.array(envelopes[-1])[:, :p]) if envelopes else None


def at_rest(cell, offset, x):
    return snuggest(cell, np.array([offset]), np.array([x, offset - 3 * x, 0]), np.zeros((3, 1)))


def test_scalar_envelope_is_the_closed_form():
    system = scalar()
    envelope = at_rest(cell_of(system, [[3.0]], 0.01), 8.0, 2.0)
    assert envelope.center == pytest.approx([8 / (1 + 3)])
    assert 0.1 / 4 <= envelope.radius[0] <= 1.05 * 0.1 / 4


def test_equilibrium_that_depends_on_theta_is_covered():
    system = scalar((0.8, 1.2))
    lower, upper = at_rest(cell_of(system, [[3.0]], 0.01), 8.0, 2.0)
    assert 1.8 < lower[0] <= 7.9 / 4.2
    assert 8.1 / 3.8 <= upper[0] < 2.2


def test_hold_that_could_saturate_is_refused():
    for limit, proved in ((2.1, True), (2.05, False)):  # At rest u is 2, ± 3 · 0.025.
        system = scalar(limit=limit)
        cell = cell_of(system, [[3.0]], 0.01)
        assert (at_rest(cell, 8.0, 2.0) is not None) == proved


def test_set_with_an_unstable_member_is_never_proved():
    system = scalar((-1.1, 5.0))
    cells = cover(system, system.theta_bounds, Policy([[1]], [0]), DT, exact(system), 64)
    assert any(cell.resting(np.zeros(1)) is None for cell in cells)
    assert sum(2 * cell.box.radius[0] for cell in cells) == pytest.approx(6.1)


def test_loop_that_only_the_delay_makes_unstable_is_never_proved():
    # x⁺ = x - K (dt - τ) x - K τ x₋ has roots whose product is K τ, which is 1.05 here.
    for delay, proved in ((0.0, True), (0.07, False)):
        system = LinearSystem([[0]], [[1]], [[1]], [[[0]]], (0, 0), (-0.1, 0.1), input_delay=delay)
        cell = cell_of(system, [[15.0]], DT)
        assert (cell.resting(np.zeros(1)) is not None) == proved


@pytest.mark.parametrize("seed", range(12))
def test_no_trajectory_leaves_the_envelope(seed):
    rng = np.random.default_rng(seed)
    p, q, late = 2 + seed % 2, 2, seed % 3  # The input is late by up to this many parts of a step.
    system = LinearSystem(
        0.7 * rng.normal(size=(p, p)) - np.diag([0, 0, 2][:p]),
        0.5 * rng.normal(size=(p, q)) + 2 * np.eye(p, q),
        np.eye(p),
        0.03 * rng.normal(size=(2, p, p)),
        ([-1, -1], [1, 1]),
        (np.full(p, 0.4), np.full(p, 0.5)),
        input_features=0.03 * rng.normal(size=(2, p, q)),
        input_delay=late * DT / PARTS,
    )
    flow, response = sampled(system.A, system.B, DT)
    cost = solve_discrete_are(flow, response, np.eye(p), np.eye(q))
    gain = np.linalg.solve(np.eye(q) + response.T @ cost @ response, response.T @ cost @ flow)
    offset, radius = 3 * rng.normal(size=q), np.full((2, p), 0.05 * (seed % 4))
    rest = np.linalg.solve(system.A - system.B @ gain, -system.B @ offset - system.drift)
    center = rest + 0.1 * (seed % 4) * rng.normal(size=(2, p))
    start = np.concatenate([center[1], offset - gain @ center[0], np.zeros(p)])
    spread = block_diag(np.diag(radius[1]), gain * radius[0], np.zeros((p, 1)))
    envelope = snuggest(cell_of(system, gain, DT), offset, start, spread)
    assert envelope is not None

    reached = np.zeros(p)
    for theta in itertools.product((-1, 1), repeat=2):
        A, B = system.matrices(theta)
        psi = expm(np.block([[A, np.eye(p)], [np.zeros((p, 2 * p))]]) * DT / PARTS)[:p, p:]
        before, x = center[:, None] + radius[:, None] * rng.choice([-1, 1], (2, RUNS, p))
        old, signs = offset - before @ gain.T, rng.choice([-1, 1], (RUNS, p))
        for _ in range(80):
            new, delay = offset - x @ gain.T, rng.choice([0, late], (RUNS, 1))
            signs *= np.where(rng.random((RUNS, p)) < 0.04, -1, 1)
            for part in range(PARTS):
                u = np.where(part < delay, old, new)
                x = x + (x @ A.T + u @ B.T + 0.45 + 0.05 * signs) @ psi.T
                reached = np.maximum(reached, abs(x - envelope.center).max(axis=0))
            old = new
    assert (reached <= envelope.radius).all()
    assert (reached / envelope.radius).max() > 0.25


def test_rounding_keeps_the_set_and_stays_in_the_prior():
    rng, prior = np.random.default_rng(0), Box(np.array([1.0, 2.0]), np.array([4.0, 2.0]))
    for _ in range(200):
        box = Box(*np.sort(rng.uniform(*prior, (2, 2)), axis=0))
        wider = rounded_out(box, prior)
        assert (np.diff([prior.lower, wider.lower, box.lower], axis=0) >= 0).all()
        assert (np.diff([box.upper, wider.upper, prior.upper], axis=0) >= 0).all()
        assert (wider.radius <= 2 * box.radius).all()
