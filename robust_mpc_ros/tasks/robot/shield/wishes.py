"""Screening what a pilot asks for."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray

ABSURD = (20.0, 50.0)
"""m/s and rad/s. A pilot that asks for more is broken, and not merely hasty."""
SHORTEST_GAP = 0.008
"""Seconds between two answers. Of the commands that come faster, only the newest is answered."""
BAD_KINDS = tuple(f"{kind} commands" for kind in ("NaN", "absurd", "stale", "flooding", "sideways"))
_SIDEWAYS = "cmd_vel_in has a sideways velocity, or another that the base cannot follow: left out"
_FLOOD = f"cmd_vel_in comes at over {1 / SHORTEST_GAP:.0f} Hz: only the newest command is answered"


class Wish(NamedTuple):
    """The fields of a ``TwistStamped``. ``stamp`` is 0 if it has none."""

    linear: tuple[float, float, float]
    angular: tuple[float, float, float]
    stamp: float = 0.0

    @classmethod
    def of(cls, speed: float, turn_rate: float, stamp: float = 0.0) -> "Wish":
        return cls((speed, 0.0, 0.0), (0.0, 0.0, turn_rate), stamp)


class Inbox:
    """Holds the latest wish while it is fresh. A bad one ends the wish before it, as silence does.

    Args:
        timeout: For how long a wish counts, in seconds from its stamp.
        note: Is told the kind of each bad wish, the words for it, and the time.

    Attributes:
        complaint: why the latest wish was dropped, or an empty string.
    """

    def __init__(self, timeout: float, note: Callable[[str, str, float], None]) -> None:
        self._timeout, self._note = timeout, note
        self._command = np.zeros(2)
        self._heard = self._until = self._taken = -math.inf
        self._unanswered = False
        self.complaint = ""

    @property
    def due(self) -> float:
        """When a wish that came too soon may be taken."""
        return self._taken + SHORTEST_GAP if self._unanswered else math.inf

    def put(self, wish: Wish, now: float, base_time: float) -> bool:
        """Whether it is to be answered at once. A pilot may stamp by the base's clock, or ours."""
        age = min(now - wish.stamp, base_time - wish.stamp, key=abs) if wish.stamp else 0.0
        kind, self.complaint = self._fault(wish, age)
        self._heard = now
        if kind:
            # After each goal, Nav2's velocity smoother repeats its zero under one stamp.
            if kind == "stale" and not any((*wish.linear, *wish.angular)):
                self.complaint = ""
            else:
                self._note(f"{kind} commands", self.complaint, now)
            self._until, self._unanswered = -math.inf, False
            return False
        if any(wish.linear[1:]) or any(wish.angular[:2]):
            self._note("sideways commands", _SIDEWAYS, now)
        if self._unanswered:
            self._note("flooding commands", _FLOOD, now)
        self._command = np.array([wish.linear[0], wish.angular[2]], dtype=float)
        self._until, self._unanswered = now + self._timeout - max(age, 0.0), True
        return not 0.0 <= now - self._taken < SHORTEST_GAP

    def take(self, now: float) -> FloatArray | None:
        """The command (v, ω) that is wished now, if any."""
        if self._unanswered:
            self._taken, self._unanswered = now, False
        if not self._heard <= now < self._heard + self._timeout:
            self._until, self.complaint = -math.inf, ""
        return self._command if now < self._until else None

    def _fault(self, wish: Wish, age: float) -> tuple[str, str]:
        if not all(map(math.isfinite, (*wish.linear, *wish.angular))):
            return "NaN", "cmd_vel_in holds NaN or infinity: mend its publisher"
        if max(map(abs, wish.linear)) > ABSURD[0] or max(map(abs, wish.angular)) > ABSURD[1]:
            return "absurd", (
                f"cmd_vel_in is absurd, at over {ABSURD[0]:g} m/s or {ABSURD[1]:g} rad/s: check "
                "the units of its publisher"
            )
        if not abs(age) < self._timeout:
            return "stale", (
                f"cmd_vel_in is stale, since its stamps are {'behind' if age > 0 else 'ahead of'} "
                "our clock by more than shield.timeout: check the clocks and use_sim_time"
            )
        return "", ""
