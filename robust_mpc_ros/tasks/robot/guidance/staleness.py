"""Doubting obstacles that were seen a long drive ago, since drift may have shifted them."""

import math
from collections import deque

from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.robot.state import X

_LONG_DRIVE = 20  # m
_MOST_DOUBTS = 2  # for one goal, or the robot would search for ever where there is no way


class Staleness:
    """Is shown every decision.

    Attributes:
        before: obstacles that were last seen before this time are taken to be gone.
    """

    def __init__(self) -> None:
        self.before = -math.inf
        self._metres: deque[Sample] = deque(maxlen=_LONG_DRIVE + 1)  # a sample for each
        self._doubts = 0

    def follow(self, sample: Sample) -> None:
        if not self._metres or math.dist(sample.state[X:], self._metres[-1].state[X:]) >= 1.0:
            self._metres.append(sample)

    def new_goal(self) -> None:
        self._doubts = 0

    def next_cut(self) -> float | None:
        """A later time for ``before``, if there is one to try."""
        if len(self._metres) <= _LONG_DRIVE or self._doubts >= _MOST_DOUBTS:
            return None
        return self._metres[0].time if self._metres[0].time > self.before else None

    def cut(self, before: float) -> None:
        self.before, self._doubts = before, self._doubts + 1
