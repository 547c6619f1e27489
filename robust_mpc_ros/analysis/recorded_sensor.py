"""How a bag's measurements relate to its tubes. It builds no task, so it runs nobody's code."""

from typing import Any

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.sensor import Sensor


class RecordedSensor:
    """From the keys ``states``, ``model.measured`` and ``model.state_noise``, which are unchecked.

    Without them, or for a measurement that they do not fit, it is exact and of the whole state.
    """

    def __init__(self, configuration: dict[str, Any] | None) -> None:
        self._states = 0
        self._measured: list[int] = []
        self._noise: FloatArray | None = None
        self._known: dict[int, tuple[Sensor, int]] = {}
        try:
            data = configuration or {}
            names, model = list(map(str, data.get("states", ()))), data["model"]
            measured = [names.index(name) for name in model.get("measured", ())]
            noise = np.array(model["state_noise"] or 0.0, float).ravel()
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            return
        if ((noise >= 0) & (noise < np.inf)).all():
            self._states, self._measured, self._noise = len(names), measured, noise

    def of(self, y: FloatArray) -> tuple[Sensor, int]:
        """The sensor that gave ``y``, and the number of states."""
        if len(y) not in self._known:
            self._known = {len(y): self._of_size(len(y))}
        return self._known[len(y)]

    def _of_size(self, size: int) -> tuple[Sensor, int]:
        measured, noise = self._measured or list(range(size)), self._noise
        if noise is None or len(measured) != size or len(noise) not in (1, size):
            return Sensor.exact(size), size
        states = self._states if self._measured else size
        return Sensor(np.array(measured, np.int64), noise + np.zeros(size)), states
