"""What the user knows about the plant, as a linear model and bounds."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.core.arrays import Box, FloatArray, as_array, as_box
from robust_mpc_ros.core.errors import InputError

Bounds = tuple[ArrayLike, ArrayLike]


class LinearSystem:
    """``ẋ = A(θ) x + B(θ) u + D ω``, with ``A(θ) = A + Σ θᵢ φᵢ`` and ``B(θ) = B + Σ θᵢ ψᵢ``.

    Args:
        A: shape (p, p).
        B: shape (p, q).
        D: shape (p, r).
        features: φ, shape (d, p, p).
        theta_bounds: ``(lower, upper)`` on the constant θ.
        disturbance_bounds: ``(lower, upper)`` on ω, which may be any signal within them.
        input_features: ψ, shape (d, p, q); zero by default.
        input_bounds: ``(lower, upper)``, to which every policy is clipped; none by default.
        input_delay: the longest time, in seconds, before a new input acts on the plant.
        dt: for a model in discrete time, the seconds of its step. The matrices then give the
            next state in place of ẋ. They are kept as those of ``(x⁺ - x) / dt``.

    Raises:
        InputError: if shapes disagree, a value is not finite, or bounds are reversed.

    Example:
        >>> system = LinearSystem(A=[[0]], B=[[1]], D=[[1]], features=[[[-1]]],
        ...                       theta_bounds=([1], [2]), disturbance_bounds=([-0.05], [0.05]))
        >>> system.matrices([1.5])[0]
        array([[-1.5]])
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        D: ArrayLike,
        features: ArrayLike,
        theta_bounds: Bounds,
        disturbance_bounds: Bounds,
        *,
        input_features: ArrayLike | None = None,
        input_bounds: Bounds = (-math.inf, math.inf),
        input_delay: float = 0.0,
        dt: float | None = None,
    ) -> None:
        p = len(as_array("A", A, (None, None)))
        self.A = as_array("A", A, (p, p))
        self.B = as_array("B", B, (p, None))
        self.D = as_array("D", D, (p, None))
        self.features = as_array("features", features, (None, p, p))
        self.states, self.inputs, self.parameters = p, self.B.shape[1], len(self.features)
        shape = (self.parameters, p, self.inputs)
        self.input_features = as_array(
            "input_features", np.zeros(shape) if input_features is None else input_features, shape
        )
        self.theta_bounds = as_box("theta_bounds", theta_bounds, self.parameters)
        self.disturbance_bounds = as_box("disturbance_bounds", disturbance_bounds, self.D.shape[1])
        self.input_bounds = as_box("input_bounds", input_bounds, self.inputs, unbounded=True)
        if not 0 <= input_delay < math.inf:
            raise InputError(f"input_delay is {input_delay}. Give zero or more seconds.")
        self.input_delay = float(input_delay)
        self.dt = dt
        if dt is not None:
            if not 0 < dt < math.inf:
                raise InputError(f"dt is {dt}. Give a positive number of seconds.")
            self.A -= np.eye(p)
            for matrix in (self.A, self.B, self.D, self.features, self.input_features):
                matrix /= dt
        self.drift = self.D @ self.disturbance_bounds.center
        self.disturbance_spread = self.D * self.disturbance_bounds.radius

    def matrices(self, theta: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """``A(θ)`` and ``B(θ)``."""
        theta = as_array("theta", theta, (self.parameters,))
        return (
            self.A + np.tensordot(theta, self.features, 1),
            self.B + np.tensordot(theta, self.input_features, 1),
        )

    def regressors(self, x: FloatArray, u: FloatArray) -> FloatArray:
        """``Φ = [φᵢ x + ψᵢ u]``, shape (p, d), so that ``ẋ = A x + B u + Φ θ + D ω``."""
        return (self.features @ x + self.input_features @ u).T

    def undisturbed(self) -> "LinearSystem":
        """The same system with ω fixed at the middle of its bounds."""
        calm, middle = copy.copy(self), self.disturbance_bounds.center
        calm.disturbance_bounds, calm.disturbance_spread = Box(middle, middle), 0 * self.D
        return calm


def null_projector(matrices: FloatArray) -> FloatArray:
    """The orthogonal projector onto the vectors that all of ``matrices`` (n, p, p) map to zero."""
    p = matrices.shape[-1]
    stacked = matrices.reshape(-1, p)
    unused = ~stacked.any(axis=0)
    if unused.all() or np.linalg.matrix_rank(stacked) == p - unused.sum():
        return np.diag(unused.astype(float))  # Exact, in the usual case of whole free states.
    return np.eye(p) - np.linalg.pinv(stacked) @ stacked
