"""The change of coordinates ``z = Z⁻¹ (x - origin)`` that the enhanced predictor needs."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.propagation import ROUNDING, Trace
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem, null_projector

WORST_CONDITION = 1e3
"""Near repeated eigenvalues, going through Z widens a box by more than it can gain."""


class Coordinates:
    """A system as seen in z, and the way there and back."""

    def __init__(self, system: LinearSystem, basis: FloatArray, origin: FloatArray) -> None:
        self._basis, self._origin = basis, origin
        self._inverse = inverse = np.linalg.inv(basis).astype(np.float64)
        low, high = system.disturbance_bounds
        # θ does not act on the origin, so it only adds a known constant input.
        self.system = LinearSystem(
            inverse @ system.A @ basis,
            inverse @ system.B,
            inverse @ np.column_stack([system.D, system.A @ origin]),
            inverse @ system.features @ basis,
            system.theta_bounds,
            (np.append(low, 1.0), np.append(high, 1.0)),
            input_features=inverse @ system.input_features,
            input_bounds=system.input_bounds,
            input_delay=system.input_delay,
        )

    @classmethod
    def metzler(
        cls,
        system: LinearSystem,
        polytope: Polytope,
        gain: FloatArray | None,
        near: FloatArray | None,
    ) -> "Coordinates | None":
        """Coordinates that make ``A - B K`` diagonal, or None to stay in x.

        x will do if the matrix is Metzler already. It has to do if the eigenvalues are complex
        or nearly repeated: the predictor is then still sound, but may diverge.
        """
        A, B = system.matrices(polytope.enclosure()[0])
        basis = metzler_basis(A if gain is None else A - B @ gain)
        if basis is None or np.array_equal(basis, np.eye(len(A))):
            return None
        origin = np.zeros(len(A)) if near is None else null_projector(system.features) @ near
        return cls(system, basis, origin)

    def sensor(self, sensor: Sensor) -> Sensor:
        """One that covers in z the errors of ``sensor`` in x."""
        largest = sensor.bound(np.full(len(self._basis), np.inf))
        return Sensor(sensor.measured, abs(self._inverse) @ largest, 0.0)

    def enter(self, start: FloatArray, schedule: Schedule) -> tuple[FloatArray, Schedule]:
        center, radius = self._inverse @ (start[0] - self._origin), abs(self._inverse) @ start[1]
        gains, offsets = schedule
        inside = Schedule(gains @ self._basis, offsets - gains @ self._origin)
        return np.array([center, radius]), inside

    def leave(self, trace: Trace, steps: int, nodes: int) -> None:
        """Turn what was written in z into x, in place."""
        p = len(self._basis)
        center = trace.center[: steps + 1, :p, :nodes]
        center[:] = self._basis @ center + self._origin[:, None]
        rounding = ROUNDING * WORST_CONDITION * abs(center).max(axis=(0, 1), initial=1)
        for widths in (trace.radius[: steps + 1, :p, :nodes], trace.slack[:steps, :p, :nodes]):
            with np.errstate(invalid="ignore"):
                widened = abs(self._basis) @ widths + rounding
            widths[:] = np.where(np.isnan(widened), np.inf, widened)


def metzler_basis(A: FloatArray) -> FloatArray | None:
    """Z such that ``Z⁻¹ A Z`` has no negative entry off its diagonal, if there is a good one."""
    if (A - np.diag(A.diagonal()) >= 0).all():
        return np.eye(len(A))
    values, basis = np.linalg.eig(A)
    usable = not np.iscomplex(values).any() and np.linalg.cond(basis) <= WORST_CONDITION
    return basis.real if usable else None
