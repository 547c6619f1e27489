"""Which states are measured, and how well."""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, IntArray

FLOAT32 = 2.0**-23
"""Twice the most, relative to a value, by which rounding to float32 changes it."""
LARGEST_FLOAT32 = 8192.0
"""Beyond this, the allowance for rounding stops growing: such values need float64."""


class Sensor(NamedTuple):
    """``y = x[measured] + v``, where v is any signal within ``bound(y)``.

    Attributes:
        measured: the indices of the measured states, in the order of y.
        noise: the stated bound on each error.
        rounding: a further error, relative to the value.
    """

    measured: IntArray
    noise: FloatArray
    rounding: float = FLOAT32

    @classmethod
    def exact(cls, states: int) -> "Sensor":
        """For a task whose tubes already describe the measurements, errors included."""
        return cls(np.arange(states), np.zeros(states), 0.0)

    def sees_all(self, states: int) -> bool:
        """Whether y is the whole state, in its own order."""
        return self.measured.tolist() == list(range(states))

    def bound(self, y: FloatArray) -> FloatArray:
        """The most by which each value of y, or of its size, is off."""
        return self.noise + self.rounding * np.minimum(abs(y), LARGEST_FLOAT32)

    def excess(self, box: Box, y: FloatArray) -> FloatArray:
        """By how much each value of y is further from a box of states than its error explains."""
        outside = np.maximum(box.lower[self.measured] - y, y - box.upper[self.measured])
        return outside - self.bound(y)
