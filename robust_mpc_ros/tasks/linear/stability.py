"""The paper's stability condition, solved by CVXPY, and the constant that it yields."""

import warnings
from collections.abc import Sequence

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray

STRICTNESS = 1e-3
"""Of Q₀, by which the solver must beat the inequality, so that its rounding cannot fake it."""


def tube_constant(matrices: Sequence[FloatArray], D: FloatArray) -> float | None:
    """``C₀ = sqrt(2 ρ λmax(P) / (λmin(P) λmin(Q₀)))`` for one P, or None if none is found.

    The condition is ``[[Aᵀ P + P A + Q₀, P |D|], [|D|ᵀ P, -ρ I]] ≺ 0`` for each A in ``matrices``,
    with ``P ≻ 0``. Without ``Q₀ ≻ 0`` every matrix would pass. It is homogeneous, so ``Q₀ = I``.

    Raises:
        ImportError: if CVXPY is not installed.
    """
    import cvxpy

    # In units of time and of ω that suit the solver. C₀ is scaled back at the end.
    rate = max(float(np.linalg.norm(A, 2)) for A in matrices) or 1.0
    size = float(np.linalg.norm(D, 2))
    (p, r), D = D.shape, D / (size or 1.0)
    P, rho = cvxpy.Variable((p, p), symmetric=True), cvxpy.Variable()

    def block(A: FloatArray) -> cvxpy.Expression:
        top = [A.T @ P + P @ A + np.eye(p), P @ abs(D)]
        return cvxpy.bmat([top, [abs(D).T @ P, -rho * np.eye(r)]])

    blocks = [block(A / rate) for A in matrices]
    conditions = [P >> 0, *(each << -STRICTNESS * np.eye(p + r) for each in blocks)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of inaccuracy. The answer is checked below.
            cvxpy.Problem(cvxpy.Minimize(rho), conditions).solve(solver="CLARABEL")
    except cvxpy.SolverError:
        return None
    if P.value is None or rho.value is None:
        return None
    sizes = np.linalg.eigvalsh(P.value)
    if sizes[0] <= 0 or any(np.linalg.eigvalsh(np.array(b.value))[-1] >= 0 for b in blocks):
        return None
    return size / rate * float(np.sqrt(2 * rho.value * sizes[-1] / sizes[0]))
