"""The true motion of a simulated linear plant. It shares no code with the predictors."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.system import LinearSystem

SUBSTEPS = 16


class Motion:
    """Exact for one θ, and an input and a disturbance that are constant between their changes.

    Attributes:
        times: of the points of a path, since the start of its step.
    """

    def __init__(self, system: LinearSystem, theta: FloatArray, dt: float, delay: float) -> None:
        from scipy.linalg import expm

        (self._A, self._B), self._D, p = system.matrices(theta), system.D, system.states
        self.times = np.linspace(0, dt, SUBSTEPS + 1)
        # A model in discrete time keeps its first rate for the whole step.
        curving = self._A if system.dt is None else 0 * self._A
        field = np.block([[curving, np.eye(p)], [np.zeros((p, 2 * p))]])
        # Ψ(t) = ∫ exp(A s) ds, for the times since the step's start and since the input changed.
        self._psi, self._psi_delayed = (
            expm(field * np.maximum(self.times - since, 0)[:, None, None])[:, :p, p:]
            for since in (0.0, delay)
        )

    def rate(self, x: FloatArray, u: FloatArray, omega: FloatArray) -> FloatArray:
        return self._A @ x + self._B @ u + self._D @ omega

    def path(
        self, x: FloatArray, before: FloatArray, u: FloatArray, omega: FloatArray
    ) -> FloatArray:
        """The states at ``times``, in a step in which ``u`` follows the input ``before``."""
        change = self._psi_delayed @ (self._B @ (u - before))
        return x + self._psi @ self.rate(x, before, omega) + change
