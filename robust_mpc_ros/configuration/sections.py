"""The parts of a configuration that tasks share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_mpc_ros.configuration import shorthand
from robust_mpc_ros.configuration.schema import BOUNDS, MATRICES, MATRIX, VECTOR
from robust_mpc_ros.core.arrays import FloatArray, as_box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.sensor import Sensor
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
    D: FloatArray | None = setting(None, "How the disturbance ω enters, if any.", shape=MATRIX)
    features: FloatArray | None = setting(
        None, "For each parameter θᵢ, the matrix that it adds to A.", shape=MATRICES
    )
    input_features: FloatArray | None = setting(
        None, "For each parameter θᵢ, the matrix that it adds to B.", shape=MATRICES
    )
    theta_bounds: FloatArray | None = setting(None, "Lower, then upper bounds on θ.", shape=BOUNDS)
    disturbance_bounds: FloatArray | None = setting(
        None, "Lower, then upper bounds on ω.", shape=BOUNDS
    )
    input_bounds: FloatArray = setting(doc="Lower, then upper bounds on u.", shape=BOUNDS)
    input_delay: float = setting(
        0.0, "Most seconds from a measurement until its input acts.", least=0
    )
    state_noise: FloatArray | None = setting(
        None, "The most by which each measured state is off; 0 if empty.", shape=VECTOR, least=0
    )
    derivative_noise: FloatArray | None = setting(
        None,
        "Standard deviation of the noise on each measured derivative. Empty if there is none.",
        shape=VECTOR,
        above=0,
    )

    @staticmethod
    def in_full(data: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        """An empty list is a key left out, and one ``derivative_noise`` stands for every state."""
        shapes = shorthand.matrix_shapes(data, prefix)
        data = {key: None if _is_empty(value) else value for key, value in data.items()}
        if data.get("measured", ()) is None:
            del data["measured"]
        if shapes and isinstance(noise := data.get("derivative_noise"), int | float):
            data["derivative_noise"] = [noise] * (shapes["A"][0] or 1)
        return shorthand.in_full(data, shapes, prefix)

    def system(self, key: str = "model", dt: float | None = None) -> LinearSystem:
        """The checked system. ``key`` is where this section stands in the file, and ``dt`` is the
        step of a model in discrete time."""
        values: dict[str, Any] = {**vars(self), **self._parameters(key), **self._disturbance(key)}
        p, q, d, r = len(self.A), self.B.shape[1], len(values["features"]), values["D"].shape[1]
        for name, shape, fix in (
            ("A", (p, p), "one row and one column per state"),
            ("B", (p, q), "one row per state"),
            ("D", (p, r), "one row per state"),
            ("features", (d, p, p), "one matrix of A's shape per parameter"),
            ("input_features", (d, p, q), "one matrix of B's shape per parameter"),
            ("disturbance_bounds", (2, r), "one column per column of D"),
            ("input_bounds", (2, q), "one column per column of B"),
            ("derivative_noise", (p,), "one value per state"),
        ):
            value = values[name]
            if value is not None and value.shape != shape:
                raise InputError(
                    f"{key}.{name} has shape {value.shape}, but the rest of the model needs "
                    f"{shape}. Give {name} {fix}."
                )
        theta, disturbance, inputs = (
            as_box(f"{key}.{name}", values[name], values[name].shape[1])
            for name in ("theta_bounds", "disturbance_bounds", "input_bounds")
        )
        return LinearSystem(
            self.A,
            self.B,
            values["D"],
            values["features"],
            theta,
            disturbance,
            input_features=values["input_features"],
            input_bounds=inputs,
            input_delay=self.input_delay,
            dt=dt,
        )

    def _parameters(self, key: str) -> dict[str, FloatArray | None]:
        """With nothing unknown, one parameter that has no width and no effect stands in."""
        lists = {"features": self.features, "input_features": self.input_features}
        counts = {name: len(value) for name, value in lists.items() if value is not None}
        counts["theta_bounds"] = d = 0 if self.theta_bounds is None else self.theta_bounds.shape[1]
        if len(set(counts.values())) > 1 or (d and len(counts) == 1):
            counts = {"features": 0} | counts
            listed = ", ".join(f"{count} in {key}.{name}" for name, count in counts.items())
            raise InputError(
                f"the number of parameters is {listed}. Give each parameter a column of "
                "theta_bounds and a matrix in each list, of zeros where it has no effect."
            )
        nothing = np.zeros((max(d, 1), len(self.A), len(self.A)))
        if not d:
            return {"features": nothing, "input_features": None, "theta_bounds": np.zeros((2, 1))}
        return {"features": nothing} if self.features is None else {}

    def _disturbance(self, key: str) -> dict[str, FloatArray]:
        if (self.D is None) != (self.disturbance_bounds is None):
            raise InputError(f"{key} has only one of D and disturbance_bounds. Give both, or none.")
        if self.D is not None:
            return {}
        return {"D": np.zeros((len(self.A), 1)), "disturbance_bounds": np.zeros((2, 1))}

    def sensor(self, measured: Sequence[int]) -> Sensor:
        """That of the states at the indices ``measured``."""
        noise = np.zeros(1) if self.state_noise is None else self.state_noise
        if len(noise) not in (1, len(measured)):
            raise InputError(
                f"model.state_noise has {len(noise)} values, but {len(measured)} states are "
                "measured. Give one bound for each of those."
            )
        return Sensor(np.array(measured, np.int64), noise + np.zeros(len(measured)))

    @property
    def noise_covariance(self) -> FloatArray | None:
        return None if self.derivative_noise is None else np.diag(self.derivative_noise**2)


def _is_empty(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value
