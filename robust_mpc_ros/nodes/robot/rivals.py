"""Noticing a second stack in our namespace, whose goal our planner would take for ours."""

import math
import struct
import time
from collections import deque

from builtin_interfaces.msg import Time

LINGERS = 1.0
"""Seconds. A stack publishes a scene for every scan."""
FAULT = (
    "another stack, such as a simulation, publishes scene in this namespace: end it, or give one "
    "of the two a namespace of its own"
)


class Rivals:
    """Tells our scenes from others by their stamps.

    The graph would not do: it lists a bridge that was killed for many seconds.
    """

    def __init__(self) -> None:
        self._ours: deque[tuple[int, int]] = deque(maxlen=100)
        self._heard = -math.inf

    def claim(self, stamp: Time) -> None:
        """Call this before publishing a scene."""
        self._ours.append((stamp.sec, stamp.nanosec))

    def hear(self, scene: bytes) -> None:
        """Take a serialised scene."""
        if struct.unpack_from("<iI" if scene[1] else ">iI", scene, 4) not in self._ours:
            self._heard = time.monotonic()

    def fault(self) -> str:
        return FAULT if time.monotonic() - self._heard < LINGERS else ""
