"""The parts of a configuration that tasks share."""

from dataclasses import dataclass

import numpy as np

from robust_mpc_ros.configuration.schema import BOUNDS, MATRICES, MATRIX, VECTOR
from robust_mpc_ros.core.arrays import FloatArray, as_box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.settings import (
    ControllerSettings,
    EstimatorSettings,
    PlannerSettings,
    setting,
)
from robust_mpc_ros.core.system import LinearSystem

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Config:
    """What every task's configuration starts with."""

    format: int = setting(FORMAT, "The version of this file format.", least=1)
    task: str = setting(doc="The task. Its bundled file supplies every key that is left out.")
    agent: str = setting("robust", "`robust` is the product; the others are for comparison.")
    dt: float = setting(doc="Seconds between two measurements.", least=1e-4, most=60)
    estimator: EstimatorSettings
    planner: PlannerSettings
    controller: ControllerSettings


@dataclass(frozen=True, kw_only=True)
class ModelConfig:
    """``ẋ = (A + Σ θᵢ featuresᵢ) x + (B + Σ θᵢ input_featuresᵢ) u + D ω``."""

    A: FloatArray = setting(doc="The known part of the state matrix.", shape=MATRIX)
    B: FloatArray = setting(doc="The known part of the input matrix.", shape=MATRIX)
    D: FloatArray = setting(doc="How the disturbance ω enters.", shape=MATRIX)
    features: FloatArray = setting(
        doc="For each parameter θᵢ, the matrix that it adds to A.", shape=MATRICES
    )
    input_features: FloatArray | None = setting(
        None, "For each parameter θᵢ, the matrix that it adds to B.", shape=MATRICES
    )
    theta_bounds: FloatArray = setting(doc="Lower, then upper bounds on θ.", shape=BOUNDS)
    disturbance_bounds: FloatArray = setting(doc="Lower, then upper bounds on ω.", shape=BOUNDS)
    input_bounds: FloatArray = setting(doc="Lower, then upper bounds on u.", shape=BOUNDS)
    input_delay: float = setting(
        0.0, "Most seconds from a measurement until its input acts.", least=0
    )
    derivative_noise: FloatArray = setting(
        doc="Standard deviation of the noise on each measured derivative.", shape=VECTOR, above=0
    )

    def system(self, key: str = "model") -> LinearSystem:
        """The checked system. ``key`` is where this section stands in the file."""
        self._check_parameters(key)
        p, q, d = len(self.A), self.B.shape[1], len(self.features)
        for name, shape, fix in (
            ("A", (p, p), "one row and one column per state"),
            ("B", (p, q), "one row per state"),
            ("D", (p, self.D.shape[1]), "one row per state"),
            ("features", (d, p, p), "one matrix of A's shape per parameter"),
            ("input_features", (d, p, q), "one matrix of B's shape per parameter"),
            ("disturbance_bounds", (2, self.D.shape[1]), "one column per column of D"),
            ("input_bounds", (2, q), "one column per column of B"),
            ("derivative_noise", (p,), "one value per state"),
        ):
            value = getattr(self, name)
            if value is not None and value.shape != shape:
                raise InputError(
                    f"{key}.{name} has shape {value.shape}, but the rest of the model needs "
                    f"{shape}. Give {name} {fix}."
                )
        theta, disturbance, inputs = (
            as_box(f"{key}.{name}", getattr(self, name), getattr(self, name).shape[1])
            for name in ("theta_bounds", "disturbance_bounds", "input_bounds")
        )
        return LinearSystem(
            self.A,
            self.B,
            self.D,
            self.features,
            theta,
            disturbance,
            input_features=self.input_features,
            input_bounds=inputs,
            input_delay=self.input_delay,
        )

    def _check_parameters(self, key: str) -> None:
        counts = {"features": len(self.features), "theta_bounds": self.theta_bounds.shape[1]}
        if self.input_features is not None:
            counts["input_features"] = len(self.input_features)
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{count} in {key}.{name}" for name, count in counts.items())
            raise InputError(
                f"the number of parameters is {listed}. Give each parameter a column of "
                "theta_bounds and a matrix in each list, of zeros where it has no effect."
            )

    @property
    def noise_covariance(self) -> FloatArray:
        return np.diag(self.derivative_noise**2)
