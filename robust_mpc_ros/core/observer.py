"""What the controller remembers: its estimate of the state, and its last input.

The observer here only guesses. What its guess does to the system is proved by the predictor, which
runs the same equations on sets; where the state really is, is the business of ``filtering``.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.sensor import Sensor

LONGEST_GAP = 50
"""Steps without a measurement that are bridged. After more, an estimate starts afresh."""
AGREEMENT = 1e-9
"""Of a memory's size, plus 1: how far a plan's may be from the controller's."""


class Wiring(NamedTuple):
    """All that stands between the state and the input, apart from the policy.

    Between samples the estimate moves by ``model @ (estimate, u) + shift``. A sample then adds
    ``correction @ (y - estimate[measured])``. Policies act on the result.

    Attributes:
        observes: False if the estimate is just y.
        changes: the least and the most by which each input may change in a step, shape (2, q).
        first: the memory ``(estimate, last input)`` before any measurement.
    """

    sensor: Sensor
    observes: bool
    model: FloatArray
    shift: FloatArray
    correction: FloatArray
    changes: FloatArray
    first: FloatArray

    @property
    def remembers(self) -> bool:
        """Whether the input depends on anything but the newest measurement."""
        return self.observes or bool(np.isfinite(self.changes).any())

    @property
    def kept(self) -> FloatArray:
        """``I - L C``: what a sample leaves of the estimate's error."""
        identity = np.eye(len(self.shift))
        return identity - self.correction @ identity[self.sensor.measured]

    def bias(self, x: FloatArray, u: FloatArray) -> FloatArray:
        """The estimate's error while the system rests at x under u, which the model may not do."""
        if not self.observes:
            return 0 * x
        kept, identity = self.kept, np.eye(len(x))
        surprise = self.model @ np.concatenate([x, u]) + self.shift
        settling = identity - kept @ (identity + self.model[:, : len(x)])
        return np.linalg.solve(settling, kept @ surprise).astype(np.float64)


def tolerance(memory: FloatArray) -> FloatArray:
    return AGREEMENT * (1 + abs(memory))


class Observer:
    """Runs the wiring's estimate.

    Attributes:
        memory: the estimate as of the last sample, and then the input that acted before it.
    """

    def __init__(self, wiring: Wiring, dt: float) -> None:
        self._wiring, self._dt, self._time = wiring, dt, -math.inf
        self.memory = wiring.first

    def update(self, time: float, y: FloatArray, u: FloatArray | None) -> None:
        """Take y, and the input that has acted since the last sample; None if it is unchanged."""
        wiring, p, memory = self._wiring, len(self._wiring.shift), self.memory.copy()
        measured, steps = wiring.sensor.measured, (time - self._time) / self._dt
        if u is not None:
            memory[p:] = u
        if wiring.observes and 0 < steps < LONGEST_GAP:
            for _ in range(max(round(steps), 1)):
                memory[:p] += wiring.model @ memory + wiring.shift
            memory[:p] += wiring.correction @ (y - memory[measured])
        else:
            memory[measured] = y
        self.memory, self._time = memory, time
