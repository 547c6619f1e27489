"""The three predictors, one step at a time. docs/guarantee.md derives each term.

All share the clipped feedback, the input delay and the slack between samples. They differ in the
set that they carry: a zonotope, or the paper's intervals.
"""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.core.prediction.discretisation import Step
from robust_mpc_ros.core.sensor import LARGEST_FLOAT32

ZONOTOPE, ENHANCED, SIMPLE = range(3)
MOST_GENERATORS = 2048
ROUNDING = 1e-13
"""Of the state's size, added at each step: far above the rounding of a step's arithmetic."""
LOST = 1e100
"""A predictor that diverges this far promises nothing more: its bounds become infinite."""


class Reach(NamedTuple):
    """The reachable set, with p rows for x and then q for u."""

    center: FloatArray
    radius: FloatArray
    generators: FloatArray  # The first d columns multiply δ, which is the same at every step.
    columns: IntArray  # How many generators are in use.
    past: FloatArray  # Centre and radius of the inputs still in flight, newest first: (2, J, q).


class Work(NamedTuple):
    slope: FloatArray  # The clipped input is slope·(unclipped) + a constant ± clip_error.
    clip_error: FloatArray
    rate: FloatArray  # ẋ at the centre, then its change with each δᵢ: (d + 1, p).
    rate_spread: FloatArray  # Σ |change with δᵢ|
    speed: FloatArray  # max |ẋ| over the set, without the disturbance.
    move: FloatArray  # Of the centre.
    fresh: FloatArray  # A box around all of this step's errors.
    scratch: FloatArray  # (p, columns)


class Trace(NamedTuple):
    """Where tubes are written: ``[step, row, node]``, with one step fewer of slack."""

    center: FloatArray
    radius: FloatArray
    slack: FloatArray


@kernel
def propagate(
    step: Step,
    kind: int,
    start: FloatArray,
    past: FloatArray,
    gains: FloatArray,
    offsets: FloatArray,
    shared: int,
    branches: int,
    out: Trace,
) -> None:
    """Predict from ``start`` (centre and radius, shape (2, p)).

    The first ``shared`` policies are a trunk, which is not written. The rest are cut into
    ``branches`` equal runs, and each is predicted from the end of the trunk into its own node.
    """
    p, q, d = start.shape[1], offsets.shape[1], len(step.field) - 2
    length = (len(offsets) - shared) // branches
    capacity = d + min(p * (shared + length + 1), max(MOST_GENERATORS, 8 * p))
    capacity = capacity if kind == ZONOTOPE else d + p
    trunk, work = new_set(p + q, capacity, past), new_work(p, q, d, capacity)
    branch = new_set(p + q, capacity, past) if branches > 1 else trunk
    for i in range(p):
        trunk.center[i], trunk.radius[i] = start[0, i], start[1, i]
        trunk.generators[i, d + i] = start[1, i]
    trunk.columns[0] = d + p

    _run(step, kind, trunk, work, gains[:shared], offsets[:shared], out, -1)
    for node in range(branches):
        _copy(trunk, branch)
        first, last = shared + node * length, shared + (node + 1) * length
        _run(step, kind, branch, work, gains[first:last], offsets[first:last], out, node)


@lean
def _run(
    step: Step,
    kind: int,
    reach: Reach,
    work: Work,
    gains: FloatArray,
    offsets: FloatArray,
    out: Trace,
    node: int,
) -> None:
    p = len(work.move)
    for k in range(len(offsets) + 1):
        if node >= 0:
            write_box(reach, p, out, k, node)
        if k == len(offsets):
            break
        _apply_policy(step, kind, reach, work, gains[k], offsets[k])
        differentiate(step, reach, work)
        if kind == ZONOTOPE:
            zonotope_step(step, reach, work)
        elif kind == ENHANCED:
            _enhanced_step(step, reach, work, gains[k])
        else:
            _simple_step(step, reach, work)
        write_slack(step, reach, work, out, k, node)
        _finish_step(step, kind, reach, work)


@inlined
def write_box(reach: Reach, rows: int, out: Trace, k: int, node: int) -> None:
    for i in range(rows):
        known = abs(reach.center[i]) + reach.radius[i] < LOST
        out.center[k, i, node] = reach.center[i] if known else 0.0
        out.radius[k, i, node] = reach.radius[i] if known else np.inf


@inlined
def write_slack(step: Step, reach: Reach, work: Work, out: Trace, k: int, node: int) -> None:
    """Add the delay to the step, and bound the path within it. A negative node writes nothing."""
    for i in range(len(work.move)):
        slack = step.early_push[i] + _add_delay(step, reach, work, i)
        for j in range(len(work.move)):
            slack += step.bend[i, j] * work.speed[j]
        if node >= 0:
            out.slack[k, i, node] = slack if slack < LOST else np.inf


@inlined
def _apply_policy(
    step: Step, kind: int, reach: Reach, work: Work, gain: FloatArray, offset: FloatArray
) -> None:
    """Fill the rows of u with ``clip(offset - K x)``, replacing the clip by its chord ± error."""
    (q, p), m, G = gain.shape, reach.columns[0], reach.generators
    for j in range(q):
        asked, spread, blur = offset[j], 0.0, 0.0
        for i in range(p):
            blur += abs(gain[j, i]) * sensor_error(step.noise[i], step.rounding, reach, i)
            asked -= gain[j, i] * reach.center[i]
            spread += abs(gain[j, i]) * reach.radius[i]
        if kind == ZONOTOPE:
            for c in range(m):
                G[p + j, c] = 0.0
            for i in range(p):
                if gain[j, i] != 0:
                    for c in range(m):
                        G[p + j, c] -= gain[j, i] * G[i, c]
            spread = row_radius(G, p + j, m) if spread != 0 else 0.0
        slope, middle, error = chord(asked, spread + blur, step.limits[0, j], step.limits[1, j])
        error += slope * blur
        if kind == ZONOTOPE and slope != 1:
            for c in range(m):
                G[p + j, c] *= slope
        reach.center[p + j], reach.radius[p + j] = middle, slope * spread + error
        work.slope[j], work.clip_error[j] = slope, error


@inlined
def sensor_error(noise: float, rounding: float, reach: Reach, i: int) -> float:
    """``Sensor.bound``, for every value that state i may have."""
    return noise + rounding * min(abs(reach.center[i]) + reach.radius[i] + noise, LARGEST_FLOAT32)


@lean
def chord(center: float, radius: float, least: float, most: float) -> tuple[float, float, float]:
    """``(a, b, e)`` with ``|clip(center + s) - a·s - b| ≤ e`` for every ``|s| ≤ radius``."""
    if least <= center - radius and center + radius <= most:
        return 1.0, center, 0.0
    low, high = min(max(center - radius, least), most), min(max(center + radius, least), most)
    if low == high:
        return 0.0, low, 0.0
    # The clip is furthest from its chord at its corners: below at one, above at the other.
    slope = (high - low) / (2 * radius)
    below, above = slope * (low - (center - radius)), slope * (center + radius - high)
    return slope, (low + high + above - below) / 2, (above + below) / 2


@inlined
def differentiate(step: Step, reach: Reach, work: Work) -> None:
    layers, p, n = step.field.shape
    for i in range(p):
        work.rate_spread[i] = 0.0
        for layer in range(layers - 1):
            rate = step.drift[i] if layer == 0 else 0.0
            for j in range(n):
                rate += step.field[layer, i, j] * reach.center[j]
            work.rate[layer, i] = rate
            work.rate_spread[i] += abs(rate) if layer > 0 else 0.0
        speed = abs(work.rate[0, i]) + work.rate_spread[i]
        for j in range(n):
            speed += step.field_size[i, j] * reach.radius[j]
        work.speed[i] = speed
    for i in range(p):
        work.move[i] = 0.0
        for j in range(p):
            work.move[i] += step.psi[0, i, j] * work.rate[0, j]


@inlined
def zonotope_step(step: Step, reach: Reach, work: Work) -> None:
    """Map the generators exactly. Only terms of second order in the uncertainty are boxed."""
    (p, n), m, d = step.flow.shape, reach.columns[0], len(work.rate) - 1
    G, mapped = reach.generators, work.scratch
    for i in range(p):
        for c in range(m):
            mapped[i, c] = 0.0
        fresh = 0.0
        for j in range(n):
            factor = step.flow[i, j]
            if factor != 0:
                for c in range(m):
                    mapped[i, c] += factor * G[j, c]
            fresh += step.flow_spread[i, j] * reach.radius[j]
            fresh += abs(factor) * work.clip_error[j - p] if j >= p else 0.0
        for j in range(p):
            fresh += step.psi[d + 1, i, j] * abs(work.rate[0, j])
            fresh += step.psi_spread[i, j] * work.rate_spread[j]
            for c in range(d):
                mapped[i, c] += step.psi[1 + c, i, j] * work.rate[0, j]
                mapped[i, c] += step.psi[0, i, j] * work.rate[1 + c, j]
        work.fresh[i] = fresh
    for i in range(p):
        for c in range(m):
            G[i, c] = mapped[i, c]


@inlined
def _enhanced_step(step: Step, reach: Reach, work: Work, gain: FloatArray) -> None:
    """The nominal loop, exactly, driven by ``±ΔA·(x̄⁺ + x̲⁻)`` over the whole step."""
    p, n = step.flow.shape
    unknown = work.scratch[:, 0]
    for i in range(p):
        unknown[i] = 0.0
    for j in range(n):
        low, high = reach.center[j] - reach.radius[j], reach.center[j] + reach.radius[j]
        if j < p:
            spread = work.speed[j] - abs(work.rate[0, j])
            low += step.dt * min(work.rate[0, j] - spread, 0.0)
            high += step.dt * max(work.rate[0, j] + spread, 0.0)
            curve = step.push[j]
            for i in range(p):
                curve += 4 * step.bend[j, i] * work.speed[i]
            low, high = low - curve, high + curve
        extent = max(high, 0.0) + max(-low, 0.0)
        for i in range(p):
            unknown[i] += (step.field_size[i, j] - abs(step.field[0, i, j])) * extent
    for i in range(p):
        fresh = 0.0
        for j in range(p):
            closed = step.flow[i, j]
            for u in range(n - p):
                closed -= step.flow[i, p + u] * work.slope[u] * gain[u, j]
            fresh += abs(closed) * reach.radius[j] + step.area[i, j] * unknown[j]
        for u in range(n - p):
            fresh += abs(step.flow[i, p + u]) * work.clip_error[u]
        work.fresh[i] = fresh


@inlined
def _simple_step(step: Step, reach: Reach, work: Work) -> None:
    """``x + Ψ ẋ``, with ẋ bounded by the paper's interval arithmetic on ``[A̲, Ā]·[x̲, x̄]``."""
    p, n = step.flow.shape
    for i in range(p):
        work.move[i], work.fresh[i] = 0.0, reach.radius[i]
    for row in range(p):
        least = most = step.drift[row]
        for j in range(n):
            nominal = step.field[0, row, j]
            spread = step.field_size[row, j] - abs(nominal)
            a, b = nominal - spread, nominal + spread
            low, high = reach.center[j] - reach.radius[j], reach.center[j] + reach.radius[j]
            least += _lowest_product(a, b, low, high)
            most -= _lowest_product(a, b, -high, -low)
        for i in range(p):
            work.move[i] += step.psi[0, i, row] * (least + most) / 2
            work.fresh[i] += abs(step.psi[0, i, row]) * (most - least) / 2
            work.fresh[i] += step.psi_spread[i, row] * work.speed[row]


@lean
def _lowest_product(a: float, b: float, low: float, high: float) -> float:
    """``A̲⁺x̲⁺ - Ā⁺x̲⁻ - A̲⁻x̄⁺ + Ā⁻x̄⁻`` for one entry, with A in [a, b] and x in [low, high]."""
    return (
        max(a, 0.0) * max(low, 0.0)
        + max(b, 0.0) * min(low, 0.0)
        + min(a, 0.0) * max(high, 0.0)
        + min(b, 0.0) * min(high, 0.0)
    )


@inlined
def _add_delay(step: Step, reach: Reach, work: Work, i: int) -> float:
    """Let earlier inputs linger in row i. Returns the most that they move it within the step."""
    p, within = len(work.move), 0.0
    for age in range(reach.past.shape[1]):
        lingers = min(step.delay - age * step.dt, step.dt)
        for j in range(reach.past.shape[2]):
            change = reach.past[0, age, j]
            change -= reach.past[0, age - 1, j] if age else reach.center[p + j]
            spread = reach.past[1, age, j]
            spread += reach.past[1, age - 1, j] if age else reach.radius[p + j]
            mean = lingers * step.flow[i, p + j] / step.dt
            largest = lingers * (abs(change) + spread)
            work.move[i] += mean * change / 2
            work.fresh[i] += abs(mean) * (abs(change) / 2 + spread)
            work.fresh[i] += step.impulse_spread[i, j] * largest
            within += step.impulse[i, j] * largest
    return within


@inlined
def advance(step: Step, reach: Reach, work: Work) -> None:
    """Move the centre and the inputs in flight on, and complete the box of fresh errors."""
    p, past = len(work.move), reach.past
    for age in range(past.shape[1] - 1, -1, -1):
        for j in range(past.shape[2]):
            past[0, age, j] = past[0, age - 1, j] if age else reach.center[p + j]
            past[1, age, j] = past[1, age - 1, j] if age else reach.radius[p + j]
    for i in range(p):
        size = abs(reach.center[i]) + abs(work.move[i]) + work.fresh[i]
        reach.center[i] += work.move[i]
        work.fresh[i] += step.push[i] + ROUNDING * (1 + size)


@inlined
def _finish_step(step: Step, kind: int, reach: Reach, work: Work) -> None:
    p, G = len(work.move), reach.generators
    advance(step, reach, work)
    if kind != ZONOTOPE:
        for i in range(p):
            reach.radius[i] = work.fresh[i]
        return
    if reach.columns[0] + p > G.shape[1]:
        _reduce(reach, work, len(work.rate) - 1)
    m = reach.columns[0]
    for i in range(p):
        reach.radius[i] = row_radius(G, i, m) + work.fresh[i]
        for j in range(p):
            G[i, m + j] = work.fresh[i] if i == j else 0.0
    reach.columns[0] = m + p


@lean
def _reduce(reach: Reach, work: Work, kept: int) -> None:
    """Move at least half of the generators into the fresh box: those that a box fits best."""
    p, m, G = len(work.move), reach.columns[0], reach.generators
    loss, first = work.scratch[0], kept
    total = 0.0
    for c in range(first, m):
        length, longest = 0.0, 0.0
        for i in range(p):
            share = abs(G[i, c]) / (reach.radius[i] + work.fresh[i])
            length, longest = length + share, max(longest, share)
        loss[c] = length - longest
        total += loss[c]
    for c in range(first, m):
        keep = loss[c] > 2 * total / (m - first)
        for i in range(p):
            if keep:
                G[i, kept] = G[i, c]
            else:
                work.fresh[i] += abs(G[i, c])
        kept += keep
    reach.columns[0] = kept


@inlined
def row_radius(generators: FloatArray, row: int, columns: int) -> float:
    total = 0.0
    for c in range(columns):
        total += abs(generators[row, c])
    return total


@kernel
def new_set(rows: int, capacity: int, past: FloatArray) -> Reach:
    generators = np.zeros((rows, capacity))
    return Reach(np.zeros(rows), np.zeros(rows), generators, np.zeros(1, np.int64), past.copy())


@kernel
def new_work(p: int, q: int, d: int, capacity: int) -> Work:
    rows, inputs = np.zeros((4, p)), np.zeros((2, q))
    rate, scratch = np.zeros((d + 1, p)), np.zeros((p, capacity))
    return Work(inputs[0], inputs[1], rate, rows[0], rows[1], rows[2], rows[3], scratch)


@kernel
def _copy(source: Reach, target: Reach) -> None:
    target.columns[0] = source.columns[0]
    for i in range(len(source.center)):
        target.center[i], target.radius[i] = source.center[i], source.radius[i]
        for c in range(source.columns[0]):
            target.generators[i, c] = source.generators[i, c]
    flat_source, flat_target = source.past.reshape(-1), target.past.reshape(-1)
    for i in range(len(flat_source)):
        flat_target[i] = flat_source[i]
