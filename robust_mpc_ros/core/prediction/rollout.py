"""Quick estimates of where actions lead. They rank and shape plans, and are never promised."""

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, lean
from robust_mpc_ros.core.prediction.discretisation import Step
from robust_mpc_ros.core.prediction.propagation import Trace


@lean
def roll_out(
    step: Step,
    gains: FloatArray,
    offsets: FloatArray,
    action: IntArray,
    steps: int,
    count: int,
    out: Trace,
    work: FloatArray,
) -> None:
    """Move ``count`` nominal states from ``out.center[0]``, each under its action.

    The radius is that of the disturbance alone, and restarts from zero as later feedback will
    make it. Every inner loop runs over the nodes, so that it is vectorised. ``work`` has a row
    for each input.
    """
    (p, n), center = step.flow.shape, out.center
    for i in range(p):
        out.radius[0, i, :count] = 0.0
    for k in range(steps):
        for j in range(n - p):
            _inputs(step, gains, offsets, action, center[k], j, work[j, :count])
        for i in range(p):
            target, drift, radius = center[k + 1, i, :count], 0.0, step.push[i]
            for j in range(p):
                drift += step.psi[0, i, j] * step.drift[j]
                radius += abs(step.flow[i, j]) * out.radius[k, j, 0]
            target[:] = drift
            for j in range(n):
                factor = step.flow[i, j]
                if factor != 0:
                    source = center[k, j] if j < p else work[j - p]
                    for node in range(count):
                        target[node] += factor * source[node]
            out.radius[k + 1, i, :count] = radius
            out.slack[k, i, :count] = 0.0


@inlined
def _inputs(
    step: Step,
    gains: FloatArray,
    offsets: FloatArray,
    action: IntArray,
    states: FloatArray,
    j: int,
    u: FloatArray,
) -> None:
    for node in range(len(u)):
        u[node] = offsets[action[node], j]
    for i in range(gains.shape[2]):
        used = False
        for a in range(len(gains)):
            used |= gains[a, j, i] != 0
        if used:
            for node in range(len(u)):
                u[node] -= gains[action[node], j, i] * states[i, node]
    least, most = step.limits[0, j], step.limits[1, j]
    for node in range(len(u)):
        u[node] = min(max(u[node], least), most)


@inlined
def nominal_step(step: Step, z: FloatArray, scratch: FloatArray) -> None:
    """Advance the first p entries of ``z = (x, u)`` by one step, in place."""
    p, n = step.flow.shape
    for i in range(p):
        scratch[i] = 0.0
        for j in range(n):
            scratch[i] += step.flow[i, j] * z[j]
        for j in range(p):
            scratch[i] += step.psi[0, i, j] * step.drift[j]
    for i in range(p):
        z[i] = scratch[i]
