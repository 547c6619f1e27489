"""What the measurements so far allow of one model's state and θ, through gaps and restarts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.filtering import Filter
from robust_mpc_ros.core.hold import hull
from robust_mpc_ros.core.observer import LONGEST_GAP
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem

UNKNOWN = 1e6
"""The most that a state may be before anything has shown it."""
OFF_THE_BEAT = 0.25
"""The share of a step by which samples may be further apart, or closer, than whole steps."""


class Premise(NamedTuple):
    """What a belief starts from.

    Attributes:
        state: a box that holds the states that are not measured, at the first sample.
        cells: boxes that cover the prior of θ. Each gets a filter of its own.
    """

    system: LinearSystem
    sensor: Sensor
    dt: float
    state: Box
    cells: Sequence[Box]

    @classmethod
    def plain(cls, system: LinearSystem, sensor: Sensor, dt: float) -> "Premise":
        anywhere = np.full(system.states, UNKNOWN)
        return cls(system, sensor, dt, Box(-anywhere, anywhere), [system.theta_bounds])


class Belief:
    """A filter for each cell of θ, of which those that fail to explain a sample are dropped.

    If none is left, an assumption is wrong. The belief then starts again from its premise.

    Attributes:
        state: holds the state at the last sample.
        samples: how many it has learnt from since it started.
    """

    def __init__(self, premise: Premise) -> None:
        self._premise = premise
        self.state = premise.state
        self.reset()

    def reset(self) -> None:
        system, sensor, dt, _, cells = self._premise
        self._filters = [Filter(system, sensor.measured, dt, cell) for cell in cells]
        self._time, self.samples = -math.inf, 0
        self._input = np.array([system.input_bounds.center, system.input_bounds.radius])

    @property
    def theta(self) -> Box:
        box = hull([each.theta for each in self._filters])
        assert box is not None
        return box

    @property
    def estimate(self) -> FloatArray:
        return min(self._filters, key=lambda each: each.surprise).estimate

    @property
    def error(self) -> float:
        """The mean squared error with which each sample was predicted, in units of its doubt."""
        return min(each.surprise for each in self._filters) / max(self.samples, 1)

    def narrow(self, theta: Box) -> None:
        """Use a range that holds θ. If that contradicts every filter, start again."""
        self._filters = [each for each in self._filters if each.narrow(theta)]
        if not self._filters:
            self.reset()
            self.state = self._premise.state

    def update(self, sample: Sample) -> bool:
        """Take the next sample, and tell whether it could be explained."""
        sensor, y = self._premise.sensor, sample.state
        errors, steps = sensor.bound(y), (sample.time - self._time) / self._premise.dt
        related = 0.5 < steps < LONGEST_GAP and abs(steps - round(steps)) < OFF_THE_BEAT
        related = related and bool((self.state.radius < UNKNOWN**2).all())
        explained = not related or self._follow(round(steps), sample, errors)
        if not explained:
            self.reset()
        if not (related and explained):
            lower, upper = (end.copy() for end in self._premise.state)
            lower[sensor.measured], upper[sensor.measured] = y - errors, y + errors
            for each in self._filters:
                each.start(Box(lower, upper))
            self._inputs(sample.control)
        self._time = sample.time
        state = hull([each.state for each in self._filters])
        assert state is not None
        for end in state:
            end[sensor.measured] = np.clip(end[sensor.measured], y - errors, y + errors)
        self.state = state
        return explained

    def _follow(self, steps: int, sample: Sample, errors: FloatArray) -> bool:
        # Nobody has told what acted before the last of the steps.
        for control in [None] * (steps - 1) + [sample.control]:
            inputs = self._inputs(control)
            for each in self._filters:
                each.predict(inputs)
        self._filters = [each for each in self._filters if each.correct(sample.state, errors)]
        self.samples += 1
        return bool(self._filters)

    def _inputs(self, control: FloatArray | None) -> FloatArray:
        """The input of a step, its doubt, and the most by which it differs from the last."""
        bounds, before = self._premise.system.input_bounds, self._input
        if control is None:
            center, radius = bounds.center, bounds.radius
        else:
            center, radius = control, self._premise.sensor.rounding * abs(control)
        self._input = np.array([center, radius, abs(center - before[0]) + radius + before[1]])
        return self._input
