"""Relating a sensor's stamps to our clock."""

from collections import deque

_WINDOW = 2.0  # s
# A stamp that goes back by more than this is a clock that was reset, not a late message.
_RESET = 0.5
_AGREEMENT = 0.01  # s
_CLOCK_LAG = 0.25  # s; the most that our view of a shared clock may trail it


class StampClock:
    """Estimates ``our time - their stamp`` as the least such difference lately.

    The quickest message is taken to have had no latency. A constant latency looks just like an
    offset, so it counts towards the delay of the base. Stamps that lately agreed with our clock
    are taken as they are, since a simulated clock may reach us later than the messages do.
    """

    def __init__(self) -> None:
        self._minima: deque[tuple[float, float]] = deque()
        self._last = self._agreed = -float("inf")
        self.offset = 0.0
        """What to add to a stamp to get our time, in seconds."""

    def went_back(self, stamp: float) -> bool:
        """Whether a stamp shows that the sensor's clock was reset."""
        return stamp < self._last - _RESET

    def accept(self, stamp: float, now: float) -> bool:
        """Learn from a message received ``now``. False if it is a repeat or out of order."""
        if self.went_back(stamp):
            self._minima.clear()
            self._agreed = -float("inf")
        elif stamp <= self._last:
            return False
        self._last = stamp
        while self._minima and self._minima[-1][1] >= now - stamp:
            self._minima.pop()
        self._minima.append((now, now - stamp))
        while self._minima[0][0] < now - _WINDOW:
            self._minima.popleft()
        if abs(now - stamp) <= _AGREEMENT:
            self._agreed = now
        shared = now - self._agreed < _WINDOW and now - stamp > -_CLOCK_LAG
        self.offset = 0.0 if shared else self._minima[0][1]
        return True
