"""Relating a sensor's stamps to our clock."""

import math
from collections import deque

FOREIGN = 10.0
"""Seconds. Stamps that are steadily older than this are on another clock, and not late."""
_SURELY_FOREIGN = 3600.0  # s
_STEADY = 1.0  # s
_WINDOW = 2.0  # s
# A stamp that goes back by more than this is a clock that was reset, not a late message.
_RESET = 0.5
_AGREEMENT = 0.01  # s
_CLOCK_LAG = 0.25  # s; the most that our view of a shared clock may trail it


class StampClock:
    """Believes stamps, unless there is evidence of another clock. A late message is none.

    Evidence is a stamp from the future, an absurdly old one, or the user's word that the sensor
    has its ``own`` clock. The quickest recent message is then taken to have had no latency.

    Attributes:
        quickest: the least of ``our time - stamp`` lately, in seconds.
        foreign: whether the stamps are on another clock.
    """

    def __init__(self, own: bool = False) -> None:
        self._own = self.foreign = own
        self.quickest = 0.0
        self._minima: deque[tuple[float, float]] = deque()
        self._last = self._agreed = self._age = -math.inf
        self._old_since = math.inf

    @property
    def offset(self) -> float:
        """What to add to a stamp to get our time, in seconds."""
        return self.quickest if self.foreign else 0.0

    def went_back(self, stamp: float) -> bool:
        """Whether a stamp shows that the sensor's clock was reset."""
        return stamp < self._last - _RESET

    def accept(self, stamp: float, now: float) -> bool:
        """Learn from a message received ``now``. False if it is a repeat or out of order."""
        if self.went_back(stamp):
            self._minima.clear()
            self._agreed = -math.inf
        elif stamp <= self._last:
            return False
        self._last, age = stamp, now - stamp
        while self._minima and self._minima[-1][1] >= age:
            self._minima.pop()
        self._minima.append((now, age))
        while self._minima[0][0] < now - _WINDOW:
            self._minima.popleft()
        self.quickest = self._minima[0][1]
        ahead, behind = self._is_ahead(age, now), self._is_behind(age, now)
        self.foreign = self._own or ahead or behind
        return True

    def _is_ahead(self, age: float, now: float) -> bool:
        """Stamps that lately agreed are not: a simulated clock may reach us after the messages."""
        if abs(age) <= _AGREEMENT:
            self._agreed = now
        shared = now - self._agreed < 2 * _CLOCK_LAG and age > -_CLOCK_LAG
        return self.quickest < -_AGREEMENT and not shared

    def _is_behind(self, age: float, now: float) -> bool:
        """A backlog that grows to such an age is not: another clock is there at once."""
        if age <= FOREIGN:
            self._old_since = math.inf
        elif self._age < FOREIGN / 2:
            self._old_since = now
        self._age = age
        steady = self.quickest > _SURELY_FOREIGN or now - self._old_since >= _STEADY
        return self.quickest > FOREIGN and steady
