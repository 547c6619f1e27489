"""The sensors of a simulated linear plant."""

import numpy as np

from robust_mpc_ros.configuration.sections import ModelConfig
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.sensor import Sensor


class Sensors:
    """Errors of the state are uniform draws, or for ``worst`` always as large as stated."""

    def __init__(
        self, model: ModelConfig, sensor: Sensor, kind: str, random: np.random.Generator
    ) -> None:
        self._model, self._sensor, self._kind = model, sensor, kind
        self._random, (self._errors,) = random, random.spawn(1)

    def state(self, x: FloatArray, harm: FloatArray) -> FloatArray:
        """y. The worst errors hide that the state has moved in the direction ``harm``."""
        measured, noise, _ = self._sensor
        if self._kind == "worst":
            return x[measured] - noise * np.where(harm[measured] < 0, -1.0, 1.0)
        return x[measured] + noise * self._errors.uniform(-1, 1, len(noise))

    def derivative(self, rate: FloatArray) -> FloatArray | None:
        if self._model.derivative_noise is None or not self._sensor.sees_all(len(rate)):
            return None
        return rate + self._random.standard_normal(len(rate)) * self._model.derivative_noise
