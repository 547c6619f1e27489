"""Learning the parameters of a linear system from its measured derivative."""

import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.core.arrays import FloatArray, as_array, as_box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.regression import Ellipsoid, Regression
from robust_mpc_ros.core.system import LinearSystem


class Estimator:
    """A set that holds θ at all times, with probability at least ``1 - failure_probability``.

    Args:
        system: the model and its bounds.
        noise_covariance: of the Gaussian noise on ``x_dot``, shape (p, p).
        failure_probability: δ, for the whole run.
        disturbance: ``"bounded"`` allows any ω within its bounds. ``"noise"`` assumes
            independent draws with their mean in the middle, as the paper does.
        regularisation: the ridge λ, with θ scaled so that its bounds are ±1.
        adequacy_test: whether a sample that no θ in the set explains rejects the model.
        state_noise: the most by which each value of x is off, shape (p,).

    Raises:
        InputError: if the covariance is not symmetric positive definite.

    Example:
        >>> system = LinearSystem([[0]], [[1]], [[1]], [[[-1]]], ([1], [2]), ([-0.05], [0.05]))
        >>> estimator = Estimator(system, noise_covariance=[[1e-4]])
        >>> estimator.update(x=[2.0], x_dot=[-2.4], u=[0.0])
        >>> estimator.polytope().contains([1.2]), estimator.polytope().contains([1.3])
        (True, False)
    """

    def __init__(
        self,
        system: LinearSystem,
        noise_covariance: ArrayLike,
        failure_probability: float = 1e-3,
        *,
        disturbance: str = "bounded",
        regularisation: float = 1.0,
        adequacy_test: bool = True,
        state_noise: ArrayLike = 0.0,
    ) -> None:
        if disturbance not in ("bounded", "noise"):
            raise InputError(f"disturbance is {disturbance!r}. Choose 'bounded' or 'noise'.")
        covariance = as_array("noise_covariance", noise_covariance, system.A.shape)
        spread = system.disturbance_spread
        if disturbance == "noise":
            # A zero-mean variable within ±r is r-sub-Gaussian (Hoeffding).
            covariance, spread = covariance + spread @ spread.T, spread[:, :0]
        if (noise := as_box("state_noise", (0.0, state_noise), system.states).upper).any():
            # The derivative is that of the true state, which differs by A(θ) v from that of x.
            A, _ = system.matrices(system.theta_bounds.center)
            unknown = np.tensordot(system.theta_bounds.radius, abs(system.features), 1)
            spread = np.hstack([spread, A * noise, np.diag(unknown @ noise)])
        self.system = system
        self._whitening = _whitening(covariance)
        self._spread = np.ascontiguousarray(self._whitening @ spread)
        # Row j of ``self._terms @ (x, u)`` is that of Φ, then that of A x + B u.
        layers = [*zip(system.features, system.input_features, strict=True), (system.A, system.B)]
        self._terms = np.stack([self._whitening @ np.hstack(layer) for layer in layers], axis=1)
        self._regression = Regression(
            system.theta_bounds,
            failure_probability,
            regularisation=regularisation,
            adequacy_test=adequacy_test,
        )

    def update(self, x: ArrayLike, x_dot: ArrayLike, u: ArrayLike) -> None:
        """Take the state (p,), its noisy derivative (p,) and the input (q,) at one instant.

        Raises:
            InputError: on a wrong shape or a value that is not finite. The set stays as it was.
        """
        system = self.system
        x = as_array("x", x, (system.states,))
        x_dot = as_array("x_dot", x_dot, (system.states,))
        u = as_array("u", u, (system.inputs,))
        terms = self._terms.dot(np.concatenate([x, u]))
        unexplained = self._whitening.dot(x_dot - system.drift) - terms[:, -1]
        self._regression.update(terms[:, :-1], unexplained, self._spread)

    def polytope(self, shape: str = "box") -> Polytope:
        """The θ set: the ``"box"`` along the axes of θ, or the ``"tight"`` one along its own.

        Once the model is rejected, the samples prove nothing and this is the prior again.
        """
        return self._regression.polytope(shape)

    def ellipsoid(self) -> Ellipsoid:
        """The confidence ellipsoid that the polytopes enclose."""
        return self._regression.ellipsoid()

    def reset(self) -> None:
        """Forget every sample."""
        self._regression.reset()

    @property
    def estimate(self) -> FloatArray:
        """The best single guess of θ, shape (d,)."""
        return self._regression.estimate

    @property
    def adequate(self) -> bool:
        """False once a sample has ruled the model out."""
        return self._regression.adequate

    @property
    def samples(self) -> int:
        return self._regression.samples

    @property
    def error(self) -> float:
        """The mean squared prediction error, in units of the noise."""
        return self._regression.error


def _whitening(covariance: FloatArray) -> FloatArray:
    """W with ``W Σ Wᵀ = I``."""
    try:
        if np.allclose(covariance, covariance.T, rtol=1e-9, atol=1e-12 * abs(covariance).max()):
            return np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float64)
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "noise_covariance is not symmetric positive definite. "
        "Give every state a variance above zero, however small."
    )
