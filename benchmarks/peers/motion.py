"""The model that both peers predict with."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray


def coefficients(theta: FloatArray, h: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """(a, b, c) of the exact step of ``v̇ = u - θ∘v`` under a constant u, each shaped like θ.

    After h seconds, ``v⁺ = a v + b u`` and ``p⁺ = p + b v + c u``. θ must be positive.
    """
    b = -np.expm1(-theta * h) / theta
    return 1 - theta * b, b, (h - b) / theta


def matrices(theta: FloatArray, h: float) -> tuple[FloatArray, FloatArray]:
    """Φ (4, 4) and Γ (4, 2) of the same step, ``x⁺ = Φ x + Γ u``."""
    (ax, ay), (bx, by), (cx, cy) = coefficients(theta, h)
    phi = np.array([[1, 0, bx, 0], [0, 1, 0, by], [0, 0, ax, 0], [0, 0, 0, ay]])
    return phi, np.array([[cx, 0], [0, cy], [bx, 0], [0, by]])
