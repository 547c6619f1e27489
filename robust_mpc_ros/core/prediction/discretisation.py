"""One step of the uncertain system, discretised exactly, with every remainder bounded.

With ``θ = center + generators @ δ`` and a held input, the state after a step is exactly
``x + Ψ(δ)·(A(δ) x + B(δ) u + D ω_mid)`` plus the effect of ``ω - ω_mid``. Writing it through the
derivative, and not as ``Φ x + Γ u``, makes every bound independent of where the origin is.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.enclosure import (
    absolute_sum,
    add_product,
    add_scaled,
    chord_distance,
    exponential,
    product,
)
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem

MOST_DELAY_STEPS = 1000
STIFF = 8.0
"""``‖A‖·dt`` from which a bound through the second derivative is not worth having."""


class Step(NamedTuple):
    """Everything that a predictor needs of one model. ``[X Y]`` acts on the stacked ``(x, u)``."""

    field: FloatArray  # Enclosure of [A B].
    field_size: FloatArray  # max |[A B]|
    psi: FloatArray  # Enclosure of Ψ.
    psi_spread: FloatArray  # max |Ψ - Ψ₀|
    flow: FloatArray  # [Φ₀ Γ₀], with Γ = Ψ B.
    flow_spread: FloatArray  # max |[Φ Γ] - [Φ₀ Γ₀]|
    flows: tuple[FloatArray, FloatArray]  # Enclosures of Φ and Γ.
    area: FloatArray  # ∫ |exp(A s)| ds
    bend: FloatArray  # max |Ψ(s) - Ψ s/dt|: from |ẋ| to the distance from the chord.
    impulse: FloatArray  # max |exp(A s) B|, or its largest mean over a delay.
    impulse_spread: FloatArray  # max |exp(A s) B - Γ₀/dt|
    drift: FloatArray  # D ω_mid
    push: FloatArray  # The most that ω - ω_mid moves the state in a step.
    early_push: FloatArray  # The most by which it can run ahead of τ·push.
    limits: FloatArray  # The input bounds, shape (2, q).
    delay: float
    dt: float
    noise: FloatArray  # The error of each state as a policy sees it, but for its rounding.
    rounding: float


def delay_steps(system: LinearSystem, dt: float) -> int:
    """How many earlier inputs can still be acting during a step."""
    steps = math.ceil(system.input_delay / dt)
    if steps > MOST_DELAY_STEPS:
        raise InputError(f"input_delay spans over {MOST_DELAY_STEPS} steps. Use a longer dt.")
    return steps


def discretise(
    system: LinearSystem, polytope: Polytope, dt: float, sensor: Sensor | None = None
) -> Step:
    """Enclose one step of ``dt`` seconds for every θ in the polytope.

    Policies see the state exactly, or through a ``sensor`` that measures all of it.
    """
    if system.dt is not None and not math.isclose(system.dt, dt):
        raise InputError(f"dt is {dt:g}, but the model is that of a step of {system.dt:g} s.")
    center, generators = polytope.enclosure()
    field = _field(
        system.A, system.B, system.features, system.input_features, center, generators.T.copy()
    )
    push_rate = np.abs(system.disturbance_spread).sum(axis=1)
    errors = (sensor.noise, sensor.rounding) if sensor else (0 * push_rate, 0.0)
    limits, times = np.array(system.input_bounds), (system.input_delay, float(dt))
    discrete = system.dt is not None
    step, norm = _discretise(field, system.drift, push_rate, limits, times, errors, discrete)
    return _stiff(step) if norm * dt > STIFF else step


def _stiff(step: Step) -> Step:
    """Tighter bounds for modes that are over long before the step is."""
    p = len(step.drift)
    bend = chord_distance(step.field[:, :, :p].copy(), step.psi, step.dt)
    impulse = step.impulse
    if 0 < step.delay <= step.dt:
        impulse = np.minimum(impulse, step.area @ step.field_size[:, p:] / step.delay)
    spread = np.minimum(step.impulse_spread, impulse + abs(step.flow[:, p:]) / step.dt)
    return step._replace(bend=np.fmin(step.bend, bend), impulse=impulse, impulse_spread=spread)


@kernel
def _field(
    A: FloatArray,
    B: FloatArray,
    features: FloatArray,
    input_features: FloatArray,
    center: FloatArray,
    edges: FloatArray,
) -> FloatArray:
    (p, q), d = B.shape, len(center)
    field = np.zeros((d + 2, p, p + q))
    for i in range(p):
        for j in range(p + q):
            field[0, i, j] = A[i, j] if j < p else B[i, j - p]
            for k in range(d):
                entry = features[k, i, j] if j < p else input_features[k, i, j - p]
                if entry != 0:
                    field[0, i, j] += center[k] * entry
                    for edge in range(d):
                        field[1 + edge, i, j] += edges[edge, k] * entry
    return field


@kernel
def _discretise(
    field: FloatArray,
    drift: FloatArray,
    push_rate: FloatArray,
    limits: FloatArray,
    times: tuple[float, float],
    errors: tuple[FloatArray, float],
    discrete: bool,
) -> tuple[Step, float]:
    """The step, and ``‖A‖``."""
    p, q, (delay, dt) = len(drift), limits.shape[1], times
    A, B = field[:, :, :p].copy(), field[:, :, p:].copy()
    # A model in discrete time keeps its first rate for the whole step, so its path is straight.
    curving = np.zeros(A.shape) if discrete else A
    phi, psi, peak, area = exponential(curving, dt)
    if discrete:
        add_scaled(phi, A, dt)
    size, norm = absolute_sum(curving), 0.0
    gamma = product(psi, B, 1.0)
    gamma_spread = absolute_sum(gamma[1:])

    bend, impulse, impulse_spread = np.zeros((p, p)), np.zeros((p, q)), np.zeros((p, q))
    add_product(bend, size, peak, dt**2 / 8)
    add_product(impulse, peak, absolute_sum(B), 1.0)
    add_product(impulse_spread, size, impulse, dt / 2)
    add_scaled(impulse_spread, gamma_spread, 1 / dt)

    push, early_push = np.zeros(p), np.zeros(p)
    for i in range(p):
        norm = max(norm, size[i].sum())
        for j in range(p):
            push[i] += area[i, j] * push_rate[j]
            early_push[i] += max(dt * peak[i, j] - area[i, j], 0.0) * push_rate[j]
    step = Step(
        field,
        absolute_sum(field),
        psi,
        absolute_sum(psi[1:]),
        _side_by_side(phi[0], gamma[0]),
        _side_by_side(absolute_sum(phi[1:]), gamma_spread),
        (phi, gamma),
        area,
        bend,
        impulse,
        impulse_spread,
        drift,
        push,
        early_push,
        limits,
        delay,
        dt,
        errors[0],
        errors[1],
    )
    return step, norm


@kernel
def _side_by_side(left: FloatArray, right: FloatArray) -> FloatArray:
    n = left.shape[1]
    out = np.empty((len(left), n + right.shape[1]))
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = left[i, j] if j < n else right[i, j - n]
    return out
