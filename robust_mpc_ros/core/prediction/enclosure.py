"""Arithmetic on matrices that depend on δ ∈ [-1, 1]ᵈ, and their exponential.

An enclosure has shape (d + 2, m, n). It stands for ``X[0] + Σ δᵢ X[1 + i] ± X[-1]``: exact to
first order in δ, with an elementwise bound on the rest.
"""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel, lean

# With ‖A h‖ ≤ 1/32, the first term left out of the series is below 1e-19.
SMALL_NORM = 1 / 32
TERMS = 8


@lean
def add_product(out: FloatArray, left: FloatArray, right: FloatArray, scale: float) -> None:
    """``out += scale · left @ right``. Models are sparse, so zeros are skipped."""
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = scale * left[i, k]
            if factor != 0:
                for j in range(right.shape[1]):
                    out[i, j] += factor * right[k, j]


@kernel
def add_scaled(out: FloatArray, term: FloatArray, scale: float) -> None:
    """``out += scale · term``, for contiguous arrays of one shape."""
    flat_out, flat_term = out.reshape(-1), term.reshape(-1)
    for i in range(len(flat_out)):
        flat_out[i] += scale * flat_term[i]


@kernel
def absolute_sum(layers: FloatArray) -> FloatArray:
    """``Σ |layers[i]|``: of an enclosure, its magnitude; without layer 0, its spread."""
    total = np.zeros(layers.shape[1:])
    for layer in range(layers.shape[0]):
        for i in range(layers.shape[1]):
            for j in range(layers.shape[2]):
                total[i, j] += abs(layers[layer, i, j])
    return total


@kernel
def product(left: FloatArray, right: FloatArray, scale: float) -> FloatArray:
    """An enclosure of ``scale · left(δ) @ right(δ)``, for ``scale > 0``."""
    out = np.zeros((left.shape[0], left.shape[1], right.shape[2]))
    add_product(out[0], left[0], right[0], scale)
    for i in range(1, len(out) - 1):
        add_product(out[i], left[0], right[i], scale)
        add_product(out[i], left[i], right[0], scale)
    add_product(out[-1], absolute_sum(left[:1]), right[-1], scale)
    add_product(out[-1], left[-1], absolute_sum(right[:1]), scale)
    add_product(out[-1], absolute_sum(left[1:]), absolute_sum(right[1:]), scale)
    return out


@kernel
def exponential(A: FloatArray, dt: float) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Enclose the flow of ``ẋ = A(δ) x`` over ``dt``, by scaling and squaring.

    Returns:
        Enclosures of ``Φ = exp(A dt)`` and ``Ψ = ∫ exp(A s) ds``, and bounds on
        ``max |exp(A s)|`` and ``∫ |exp(A s)| ds``, for s from 0 to dt and every δ.
    """
    p = A.shape[1]
    magnitude, norm = absolute_sum(A), 0.0
    for i in range(p):
        norm = max(norm, magnitude[i].sum())
    h, doublings = dt, 0
    while norm * h > SMALL_NORM:
        h, doublings = h / 2, doublings + 1

    term, phi, psi = np.zeros(A.shape), np.zeros(A.shape), np.zeros(A.shape)
    peak, area = np.zeros((p, p)), np.zeros((p, p))
    for i in range(p):
        term[0, i, i] = 1.0
    for k in range(1, TERMS + 2):
        size = absolute_sum(term)
        add_scaled(phi, term, 1.0)
        add_scaled(psi, term, h / k)
        add_scaled(peak, size, 1.0)
        add_scaled(area, size, h / k)
        term = product(term, A, h / k)

    for _ in range(doublings):
        size, later_peak = absolute_sum(phi), np.zeros((p, p))
        add_product(later_peak, size, peak, 1.0)
        for i in range(p):
            for j in range(p):
                peak[i, j] = max(peak[i, j], later_peak[i, j])
        add_product(area, size, area.copy(), 1.0)
        add_scaled(psi, product(phi, psi, 1.0), 1.0)
        phi = product(phi, phi, 1.0)
    return phi, psi, peak, area


def chord_distance(A: FloatArray, psi: FloatArray, dt: float) -> FloatArray:
    """A bound on ``|Ψ(s) - Ψ(dt)·s/dt|`` for s up to dt, which stays tight for a stiff A.

    The step is cut at dt/2, dt/4 and so on. Each piece bends from its own chord as the whole
    before it did, times what is left of the flow by then, and a fast mode has left nothing.
    """
    p, norm = A.shape[1], absolute_sum(A).sum(axis=1).max()
    h, pieces = dt, 0
    while norm * h > SMALL_NORM:
        h, pieces = h / 2, pieces + 1
    flow, early, peak, _ = exponential(A, h)
    bend = np.zeros((p, p))
    add_product(bend, absolute_sum(A), peak, h**2 / 8)
    start = absolute_sum(_difference(early, psi, h / dt))
    most = start + bend
    for _ in range(pieces):
        later, gained = np.zeros((p, p)), product(flow, early, 1.0)
        add_product(later, absolute_sum(flow), bend, 1.0)
        bend = np.maximum(bend, later) + absolute_sum(_difference(early, gained, 1.0)) / 2
        early, flow, h = early + gained, product(flow, flow, 1.0), 2 * h
        end = absolute_sum(_difference(early, psi, h / dt))
        most, start = np.maximum(most, np.maximum(start, end) + later), end
    return most


def _difference(left: FloatArray, right: FloatArray, scale: float) -> FloatArray:
    """An enclosure of ``left - scale · right``, for ``scale > 0``. Remainders never cancel."""
    out = left - scale * right
    out[-1] = left[-1] + scale * right[-1]
    return out
