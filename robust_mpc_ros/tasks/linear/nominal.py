"""Where policies lead the likeliest model, with its inputs. It shapes plans, and promises nothing.

A point ``z`` is the state and then the last input. Traces are laid out as a tube's.
"""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import kernel, lean
from robust_mpc_ros.core.prediction.discretisation import Step
from robust_mpc_ros.core.prediction.propagation import Trace


class Model(NamedTuple):
    step: Step
    changes: FloatArray


class Rest(NamedTuple):
    """A hold, and when a motion under it has settled: once ``eᵀ cost e`` is below ``calm``, or
    is the share ``decay`` of what it was when the input last saturated."""

    gain: FloatArray
    offset: FloatArray
    state: FloatArray
    cost: FloatArray
    calm: float
    decay: float


@kernel
def glance(
    model: Model,
    gains: FloatArray,
    offsets: FloatArray,
    action: IntArray,
    sizes: tuple[int, int],
    out: Trace,
) -> None:
    """Move each node on from ``out.center[0]`` under its action, for (steps, nodes)."""
    (steps, count), z = sizes, np.zeros(out.center.shape[1])
    work = np.zeros((2, len(model.step.drift)))
    for node in range(count):
        for i in range(len(z)):
            z[i] = out.center[0, i, node]
        for k in range(steps):
            _advance(model, gains[action[node]], offsets[action[node]], z, work)
            _write(z, work[1], out, k, node)
    _spread(model.step, steps, count, out)


@kernel
def after(model: Model, z: FloatArray, gains: FloatArray, offsets: FloatArray) -> FloatArray:
    z, work = z.copy(), np.zeros((2, len(model.step.drift)))
    for k in range(len(offsets)):
        _advance(model, gains[k], offsets[k], z, work)
    return z


@kernel
def settle(model: Model, z: FloatArray, rest: Rest, out: Trace) -> int:
    """Write the motion under a hold until it settles, or ``out`` is full. Returns its steps."""
    p = len(rest.state)
    z, work, enough = z.copy(), np.zeros((2, p)), np.inf
    for i in range(len(z)):
        out.center[0, i, 0] = z[i]
    for k in range(len(out.slack)):
        saturated, cost = _advance(model, rest.gain, rest.offset, z, work), 0.0
        _write(z, work[1], out, k, 0)
        for i in range(p):
            for j in range(p):
                cost += (z[i] - rest.state[i]) * rest.cost[i, j] * (z[j] - rest.state[j])
        if saturated or k == 0:
            enough = max(rest.calm, rest.decay * cost)
        elif cost <= enough:
            return k + 1
    return len(out.slack)


@lean
def _advance(
    model: Model, gain: FloatArray, offset: FloatArray, z: FloatArray, work: FloatArray
) -> bool:
    """One step in place, with its slack in ``work[1]``. Tells whether an input was clipped."""
    step, (q, p), clipped = model.step, gain.shape, False
    for j in range(q):
        asked = offset[j]
        for i in range(p):
            asked -= gain[j, i] * z[i]
        u = min(max(asked, step.limits[0, j]), step.limits[1, j])
        z[p + j] = min(max(u, z[p + j] + model.changes[0, j]), z[p + j] + model.changes[1, j])
        clipped |= z[p + j] != asked
    for i in range(p):
        rate = step.drift[i]
        for j in range(p + q):
            rate += step.field[0, i, j] * z[j]
        work[0, i] = rate
    for i in range(p):
        move = slack = 0.0
        for j in range(p):
            move += step.psi[0, i, j] * work[0, j]
            slack += step.bend[i, j] * abs(work[0, j])
        z[i], work[1, i] = z[i] + move, slack
    return clipped


@lean
def _write(z: FloatArray, slack: FloatArray, out: Trace, k: int, node: int) -> None:
    for i in range(len(z)):
        out.center[k + 1, i, node] = z[i]
        out.slack[k, i, node] = slack[i] if i < len(slack) else 0.0


@lean
def _spread(step: Step, steps: int, count: int, out: Trace) -> None:
    """The radius is that of the disturbance alone, from zero, as later feedback will make it."""
    p = len(step.drift)
    for k in range(steps):
        for i in range(p):
            radius = step.push[i]
            for j in range(p):
                radius += abs(step.flow[i, j]) * out.radius[k, j, 0]
            out.radius[k + 1, i, :count] = radius
