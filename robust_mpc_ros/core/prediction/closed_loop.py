"""The zonotope predictor for a controller with a memory: an observer, and limits on input rates.

The set has p rows for x, q for the input, and p for the error of the estimate, ``ε = x̂ - x``.
They share their generators, so the tube knows that the observer corrects what the noise did.
docs/guarantee.md derives the step.
"""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean, summing
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.prediction import propagation
from robust_mpc_ros.core.prediction.channels import Channelled
from robust_mpc_ros.core.prediction.discretisation import Step
from robust_mpc_ros.core.prediction.merging import merge
from robust_mpc_ros.core.prediction.propagation import (
    LOST,
    ROUNDING,
    Reach,
    Trace,
    Work,
    chord,
    sensor_error,
)

TOLERANCE = 0.05
"""The share of a generator that merging it may lose."""
MERGE_EVERY = 6
"""Steps."""
MOST_PER_SOURCE = 48
"""Generators. Beyond this, merging tolerates more."""


@summing
def length(values: FloatArray, count: int) -> float:
    """The 1-norm of the first values."""
    total = 0.0
    for c in range(count):
        total += abs(values[c])
    return total


@kernel
def follow(
    model: Channelled,
    wiring: Wiring,
    start: FloatArray,
    past: FloatArray,
    gains: FloatArray,
    offsets: FloatArray,
    out: Trace,
) -> FloatArray:
    """Write the tube of a schedule into the first node of ``out``, which has all 2p + q rows.

    ``start`` is the centre and the radius, shape (2, 2p + q), of x, the last input and x̂. The
    input's box k + 1 is that of step k, and its slack covers an earlier input that still acts.

    Returns the generators of the last set. Without an observer, they leave out ε.
    """
    (_, q, p), d = gains.shape, len(model.step.field) - 2
    rows = 2 * p + q
    # Errors are fresh, clipped, noisy, through a channel, or left over from merging.
    kinds = p + q + len(wiring.sensor.measured) + len(model.channels) + rows
    capacity = d + kinds * (min(MOST_PER_SOURCE, len(offsets)) + MERGE_EVERY + 2)
    reach, work = propagation.new_set(rows, capacity, past), propagation.new_work(p, q, d, capacity)
    sources, newest = np.zeros(capacity, np.int64), np.zeros((kinds, 2), np.int64)
    guess, spare = np.zeros((p + 2, capacity + 1)), np.zeros((2, rows))
    _begin(wiring, start, d, reach, sources)
    for k in range(len(offsets)):
        propagation.write_box(reach, rows, out, k, 0)
        if k % MERGE_EVERY == MERGE_EVERY - 1:
            _thin(wiring, reach, sources, d, spare, newest)
        _step(model, wiring, reach, work, sources, gains[k], offsets[k], guess, out, k)
    propagation.write_box(reach, rows, out, len(offsets), 0)
    return reach.generators[:, : reach.columns[0]]


@lean
def _begin(wiring: Wiring, start: FloatArray, d: int, reach: Reach, sources: IntArray) -> None:
    rows, p = len(reach.center), len(wiring.shift)
    reach.columns[0] = d
    for i in range(rows):
        reach.center[i], reach.radius[i] = start[0, i], start[1, i]
        if i >= rows - p:
            reach.center[i] -= start[0, i - rows + p]
            reach.radius[i] += start[1, i - rows + p]
        if i < rows - p or wiring.observes:
            c = _new_column(reach, sources, i)
            reach.generators[i, c] = start[1, i]
            if i < p and wiring.observes:  # The estimate is known, so its error mirrors the state.
                reach.generators[rows - p + i, c] = -start[1, i]


@inlined
def _new_column(reach: Reach, sources: IntArray, source: int) -> int:
    c = reach.columns[0]
    reach.columns[0], sources[c] = c + 1, source
    for i in range(len(reach.center)):
        reach.generators[i, c] = 0.0
    return c


@lean
def _step(
    model: Channelled,
    wiring: Wiring,
    reach: Reach,
    work: Work,
    sources: IntArray,
    gain: FloatArray,
    offset: FloatArray,
    guess: FloatArray,
    out: Trace,
    k: int,
) -> None:
    step, (q, p), G = model.step, gain.shape, reach.generators
    for j in range(q):
        change = _steer(step, wiring, reach, sources, j, gain[j], offset[j], guess[p])
        out.slack[k, p + j, 0] = (change if change < LOST else np.inf) if step.delay > 0 else 0.0
    if wiring.observes:
        _extrapolate(wiring, reach, guess)
    for j in range(len(model.channels)):
        guess[p + 1, j] = _width(model.channels[j], reach, guess[p])
    propagation.differentiate(step, reach, work)
    propagation.zonotope_step(step, reach, work)
    propagation.write_slack(step, reach, work, out, k, 0)
    propagation.advance(step, reach, work)
    before = reach.columns[0]
    for i in range(p):
        G[i, _new_column(reach, sources, i)] = work.fresh[i]
    for j in range(len(model.channels)):
        c = _new_column(reach, sources, p + q + len(wiring.sensor.measured) + j)
        for i in range(p):
            G[i, c] = model.inlets[i, j] * guess[p + 1, j]
    for i in range(p):
        reach.radius[i] = length(G[i], reach.columns[0])
    if wiring.observes:
        _correct(wiring, reach, work, sources, guess, before)
    else:
        for i in range(p):
            error = sensor_error(wiring.sensor.noise[i], wiring.sensor.rounding, reach, i)
            reach.center[p + q + i], reach.radius[p + q + i] = 0.0, error


@inlined
def _width(weights: FloatArray, reach: Reach, scratch: FloatArray) -> float:
    """The radius of a weighted sum of the first rows."""
    m = reach.columns[0]
    for c in range(m):
        scratch[c] = 0.0
    for i in range(len(weights)):
        for c in range(m):
            scratch[c] += weights[i] * reach.generators[i, c]
    return length(scratch, m)


@inlined
def _steer(
    step: Step,
    wiring: Wiring,
    reach: Reach,
    sources: IntArray,
    j: int,
    gain: FloatArray,
    offset: float,
    asked: FloatArray,
) -> float:
    """Put input j in place of the last one, clipped in size and then in its change.

    Returns the most by which it changes.
    """
    p, m, G = len(gain), reach.columns[0], reach.generators
    row, errors = p + j, len(reach.center) - p
    center, blur = offset, 0.0
    for c in range(m):
        asked[c] = 0.0
    for i in range(p):
        factor = gain[i]
        if factor != 0:
            center -= factor * (reach.center[i] + reach.center[errors + i])
            blur += 0.0 if wiring.observes else abs(factor) * reach.radius[errors + i]
            for c in range(m):
                asked[c] -= factor * (G[i, c] + G[errors + i, c])
    spread = length(asked, m)
    slope, center, error = chord(center, spread + blur, step.limits[0, j], step.limits[1, j])
    error, spread = error + slope * blur + ROUNDING * (1 + abs(center)), slope * spread
    change, doubt = center - reach.center[row], spread + error + reach.radius[row]
    least, most = wiring.changes[0, j], wiring.changes[1, j]
    share = 1.0
    if change - doubt < least or most < change + doubt:
        doubt = error
        for c in range(m):
            doubt += abs(slope * asked[c] - G[row, c])
        share, change, clipped = chord(change, doubt, least, most)
        center, error = reach.center[row] + change, share * error + clipped
        doubt = share * doubt + clipped
        for c in range(m):
            G[row, c] += share * (slope * asked[c] - G[row, c])
        spread = length(G[row], m)
    else:
        for c in range(m):
            G[row, c] = slope * asked[c]
    if error != 0:
        G[row, _new_column(reach, sources, row)] = error
    reach.center[row], reach.radius[row] = center, spread + error
    return abs(change) + doubt


@inlined
def _extrapolate(wiring: Wiring, reach: Reach, guess: FloatArray) -> None:
    """The generators of the observer's next guess, and in the last column its centre less x's."""
    (p, n), m, G = wiring.model.shape, reach.columns[0], reach.generators
    for i in range(p):
        for c in range(m):
            guess[i, c] = G[i, c] + G[n + i, c]
        center = reach.center[n + i] + wiring.shift[i]
        for j in range(n):
            factor = wiring.model[i, j]
            if factor != 0 and j < p:
                center += factor * (reach.center[j] + reach.center[n + j])
                for c in range(m):
                    guess[i, c] += factor * (G[j, c] + G[n + j, c])
            elif factor != 0:
                center += factor * reach.center[j]
                for c in range(m):
                    guess[i, c] += factor * G[j, c]
        guess[i, -1] = center


@inlined
def _correct(
    wiring: Wiring, reach: Reach, work: Work, sources: IntArray, guess: FloatArray, before: int
) -> None:
    """``ε⁺ = (I - L C)(guess - x⁺) + L v``. The guess has only the first ``before`` columns."""
    (p, n), m, G, sensor = wiring.model.shape, reach.columns[0], reach.generators, wiring.sensor
    for i in range(p):
        for c in range(before, m):
            guess[i, c] = 0.0
        for c in range(m):
            guess[i, c] -= G[i, c]
            G[n + i, c] = guess[i, c]
        guess[i, -1] -= work.move[i]
        reach.center[n + i] = guess[i, -1]
    for j in range(len(sensor.measured)):
        seen, noisy = sensor.measured[j], _new_column(reach, sources, n + j)
        error = sensor_error(sensor.noise[j], sensor.rounding, reach, seen) + ROUNDING
        for i in range(p):
            factor = wiring.correction[i, j]
            if factor != 0:
                G[n + i, noisy] = factor * error
                reach.center[n + i] -= factor * guess[seen, -1]
                for c in range(m):
                    G[n + i, c] -= factor * guess[seen, c]
    for i in range(p):
        reach.radius[n + i] = length(G[n + i], reach.columns[0])


@lean
def _thin(
    wiring: Wiring, reach: Reach, sources: IntArray, d: int, spare: FloatArray, newest: IntArray
) -> None:
    """Merge until there is room for the steps up to the next time."""
    (p, n), G, kinds = wiring.model.shape, reach.generators, len(newest)
    rows = n + p if wiring.observes else n
    weights, box = spare[0, :rows], spare[1, :rows]
    tolerance, room = TOLERANCE, G.shape[1] - MERGE_EVERY * kinds
    while True:
        for i in range(rows):
            matters = not p <= i < n or wiring.changes[1, i - p] < np.inf
            weights[i] = 1 / reach.radius[i] if matters and 0 < reach.radius[i] < LOST else 0.0
        span = d, reach.columns[0]
        reach.columns[0] = merge(G, sources, span, weights, tolerance, box, newest)
        for i in range(rows):
            if box[i] != 0:
                G[i, _new_column(reach, sources, kinds - 1 - i)] = box[i]
            reach.radius[i] = length(G[i], reach.columns[0])
        if reach.columns[0] <= room:
            return
        tolerance *= 4
