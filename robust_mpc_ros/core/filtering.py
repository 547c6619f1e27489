"""A set that holds the state and θ, from measurements of some states and no derivative.

The set is one zonotope of (x, θ). A step moves it as the predictors do. A measurement corrects it
with Kalman's gain: any gain would keep the truth inside, and that one keeps the set small. How x
depends on θ stays in the generators, so what corrects x also narrows θ. docs/guarantee.md has more.
"""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction import propagation
from robust_mpc_ros.core.prediction.discretisation import Step, discretise
from robust_mpc_ros.core.prediction.propagation import LOST, ROUNDING, Reach, Work, row_radius
from robust_mpc_ros.core.system import LinearSystem

REMEMBERED_STEPS = 48
"""About as many steps' errors keep generators of their own."""
WORTH_A_STEP = 0.8
"""The step is enclosed anew once a parameter's range has shrunk to this share."""
DILUTED = 5.0
"""How many times wider than its known range θ may grow in the zonotope."""


class _Joint(NamedTuple):
    """Rows for x, then q rows that the step uses for the input, then those of θ."""

    reach: Reach
    work: Work
    slop: FloatArray  # What the last correction may have lost to rounding.
    theta: FloatArray  # The intersection of all of θ's ranges so far: (2, d).
    enclosed: FloatArray  # Centre and radius of the range that the step is enclosed for: (2, d).
    surprise: FloatArray  # The sum of the squared errors with which measurements were predicted.


class Filter:
    """For one model, and for the θ within ``theta``."""

    def __init__(self, system: LinearSystem, measured: IntArray, dt: float, theta: Box) -> None:
        self._system, self._measured, self._dt = system, measured, dt
        p, q, d = system.states, system.inputs, system.parameters
        capacity = p + 2 * q + 4 * d + REMEMBERED_STEPS * (p + len(measured))
        reach = propagation.new_set(p + q + d, capacity, np.zeros((2, 0, q)))
        work = propagation.new_work(p, q, d, capacity)
        ranges = np.array(theta), np.zeros((2, d))
        self._joint = _Joint(reach, work, np.zeros(p + q + d), *ranges, np.zeros(1))
        self._enclose()

    @property
    def theta(self) -> Box:
        return Box(*self._joint.theta)

    @property
    def estimate(self) -> FloatArray:
        """The best single guess of θ."""
        return np.clip(self._joint.reach.center[-self._system.parameters :], *self._joint.theta)

    @property
    def surprise(self) -> float:
        return float(self._joint.surprise[0])

    @property
    def state(self) -> Box:
        reach, p = self._joint.reach, self._system.states
        return Box(reach.center[:p] - reach.radius[:p], reach.center[:p] + reach.radius[:p])

    def start(self, state: Box) -> None:
        """Forget all of the state but this box, and keep what is known of θ."""
        reach, p, guess = self._joint.reach, self._system.states, self.theta
        between = np.zeros(self._system.inputs)
        reach.center[:] = np.concatenate([state.center, between, guess.center])
        reach.radius[:] = np.concatenate([state.radius, between, guess.radius])
        reach.radius[:p] += ROUNDING * (abs(state.center) + state.radius)
        rows = np.flatnonzero(reach.radius)
        reach.generators[:, : len(rows)] = np.diag(reach.radius)[:, rows]
        reach.columns[0], self._joint.slop[:] = len(rows), 0.0

    def narrow(self, theta: Box) -> bool:
        """Use what else is known of θ. False if that rules this filter's range out."""
        known = self._joint.theta
        lower, upper = np.maximum(known[0], theta.lower), np.minimum(known[1], theta.upper)
        if (lower > upper).any():
            return False
        known[0], known[1] = lower, upper
        return True

    def predict(self, inputs: FloatArray) -> None:
        """Take a step. ``inputs`` (3, q) are u, its doubt, and the most that it has changed."""
        if _has_shrunk(self._joint):
            self._enclose()
        _predict(self._step, self._joint, inputs, len(self._measured))

    def correct(self, y: FloatArray, errors: FloatArray) -> bool:
        """Take a measurement with the bounds on its errors. False if the set cannot explain it."""
        return _correct(self._joint, self._measured, y, errors)

    def _enclose(self) -> None:
        theta = self.theta
        self._joint.enclosed[:] = theta.center, theta.radius
        self._step = discretise(self._system, Polytope.box(*theta), self._dt)


@lean
def _has_shrunk(joint: _Joint) -> bool:
    shrunk = False
    for i in range(joint.theta.shape[1]):
        shrunk |= joint.theta[1, i] - joint.theta[0, i] < 2 * WORTH_A_STEP * joint.enclosed[1, i]
    return shrunk


@kernel
def _predict(step: Step, joint: _Joint, inputs: FloatArray, measured: int) -> None:
    reach, work, G = joint.reach, joint.work, joint.reach.generators
    (p, n), d = step.flow.shape, joint.theta.shape[1]
    if reach.columns[0] + p + measured + d > G.shape[1]:
        _reduce(joint, work.scratch[0])
    _concentrate(joint)
    m, mapped = reach.columns[0], work.scratch
    for j in range(n - p):
        reach.center[p + j], reach.radius[p + j] = inputs[0, j], inputs[1, j]
    propagation.differentiate(step, reach, work)
    for i in range(p):
        mapped[i, :m] = 0.0
        fresh = 0.0
        for j in range(n):
            factor = step.flow[i, j]
            fresh += step.flow_spread[i, j] * reach.radius[j]
            fresh += abs(factor) * (joint.slop[j] if j < p else reach.radius[j])
            fresh += step.delay * step.impulse[i, j - p] * inputs[2, j - p] if j >= p else 0.0
            if factor != 0 and j < p:
                for c in range(m):
                    mapped[i, c] += factor * G[j, c]
        for j in range(p):
            fresh += step.psi[d + 1, i, j] * abs(work.rate[0, j])
            fresh += step.psi_spread[i, j] * work.rate_spread[j]
        work.fresh[i] = fresh
        for k in range(d):
            _add_parameter(step, joint, i, k)
    propagation.advance(step, reach, work)
    G[:, m : m + p] = 0.0
    for i in range(p):
        for c in range(m):
            G[i, c] = mapped[i, c]
        G[i, m + i] = work.fresh[i]
        joint.slop[i], reach.radius[i] = 0.0, row_radius(G, i, m + p)
    reach.columns[0] = m + p


@inlined
def _add_parameter(step: Step, joint: _Joint, i: int, k: int) -> None:
    """What θₖ, as the zonotope has it, adds to state i in a step, to first order."""
    reach, work = joint.reach, joint.work
    effect, row = 0.0, step.flow.shape[1] + k
    for j in range(len(work.move)):
        effect += step.psi[1 + k, i, j] * work.rate[0, j] + step.psi[0, i, j] * work.rate[1 + k, j]
    if effect != 0:
        effect /= joint.enclosed[1, k]
        work.move[i] += effect * (reach.center[row] - joint.enclosed[0, k])
        work.fresh[i] += abs(effect) * joint.slop[row]
        for c in range(reach.columns[0]):
            work.scratch[i, c] += effect * reach.generators[row, c]


@lean
def _correct(joint: _Joint, measured: IntArray, y: FloatArray, errors: FloatArray) -> bool:
    reach, G, seen = joint.reach, joint.reach.generators, joint.work.scratch[0]
    rows, d = len(reach.center), joint.theta.shape[1]
    for i in range(rows):
        joint.slop[i] += ROUNDING / 10 * (abs(reach.center[i]) + reach.radius[i])
    for j in range(len(measured)):
        m, error = reach.columns[0], errors[j] + joint.slop[measured[j]] + ROUNDING
        miss, reachable, variance = y[j] - reach.center[measured[j]], error, error**2
        for c in range(m):
            seen[c] = G[measured[j], c]
            reachable, variance = reachable + abs(seen[c]), variance + seen[c] ** 2
        if abs(miss) > reachable:
            return False
        joint.surprise[0] += miss**2 / variance
        _shift(joint, miss, error, variance)
    possible = True
    for i in range(rows):
        reach.radius[i] = row_radius(G, i, reach.columns[0]) + joint.slop[i]
        k = i - rows + d
        if k >= 0:
            joint.theta[0, k] = max(joint.theta[0, k], reach.center[i] - reach.radius[i])
            joint.theta[1, k] = min(joint.theta[1, k], reach.center[i] + reach.radius[i])
            possible &= joint.theta[0, k] <= joint.theta[1, k]
    return possible


@lean
def _concentrate(joint: _Joint) -> None:
    """Measure θ by its known range wherever its row has grown much wider, and would widen x.

    Kalman's gain shrinks the sum of the generators' squares. The radius, their sum, may still grow.
    """
    reach, G, d = joint.reach, joint.reach.generators, joint.theta.shape[1]
    rows, seen = len(reach.center), joint.work.scratch[0]
    for k in range(d):
        row, radius = rows - d + k, (joint.theta[1, k] - joint.theta[0, k]) / 2
        m, variance = reach.columns[0], 0.0
        if reach.radius[row] <= DILUTED * (radius + joint.slop[row]):
            continue
        miss, error = joint.theta[0, k] + radius - reach.center[row], radius + joint.slop[row]
        for c in range(m):
            seen[c] = G[row, c]
            variance += seen[c] ** 2
        _shift(joint, miss, error + ROUNDING * abs(joint.theta[0, k]), variance)
        for i in range(rows):
            joint.slop[i] += ROUNDING / 10 * (abs(reach.center[i]) + reach.radius[i])
            reach.radius[i] = row_radius(G, i, m + 1) + joint.slop[i]


@inlined
def _shift(joint: _Joint, miss: float, error: float, variance: float) -> None:
    """Correct each row by how it varies with the measured one, which is in the scratch row."""
    reach, G, seen = joint.reach, joint.reach.generators, joint.work.scratch[0]
    rows, p, d, m = len(reach.center), len(joint.work.move), joint.theta.shape[1], reach.columns[0]
    for i in range(rows):
        gain = 0.0
        if not p <= i < rows - d:
            for c in range(m):
                gain += G[i, c] * seen[c]
        gain /= variance
        reach.center[i] += gain * miss
        G[i, m] = gain * error
        if gain != 0:
            for c in range(m):
                G[i, c] -= gain * seen[c]
    reach.columns[0] = m + 1


@kernel
def _reduce(joint: _Joint, loss: FloatArray) -> None:
    """Box the half of the generators that a box fits best."""
    reach, G = joint.reach, joint.reach.generators
    rows, m = len(reach.center), reach.columns[0]
    box = np.zeros(rows)
    for c in range(m):
        length = longest = 0.0
        for i in range(rows):
            share = abs(G[i, c]) / reach.radius[i] if 0 < reach.radius[i] < LOST else 0.0
            length, longest = length + share, max(longest, share)
        loss[c] = length - longest
    bar, kept = loss[:m].sum() / m, 0
    while (loss[:m] > bar).sum() > m // 2:
        bar *= 1.5
    for c in range(m):
        for i in range(rows):
            if loss[c] > bar:
                G[i, kept] = G[i, c]
            else:
                box[i] += abs(G[i, c])
        kept += loss[c] > bar
    for i in range(rows):
        if box[i] != 0:
            G[:, kept] = 0.0
            G[i, kept] = box[i]
            kept += 1
    reach.columns[0] = kept
