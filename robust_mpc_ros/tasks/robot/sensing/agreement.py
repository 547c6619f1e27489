"""Whether the twist in odometry tells the same story as its pose, over up to two seconds."""

import math
from bisect import bisect_left, bisect_right
from collections import deque

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.odometry import STAMP

_WINDOWS = (0.25, 0.5, 1.0, 2.0)  # s
_SHORTEST = 0.2  # s of a window
_EVERY = 0.1  # s between two comparisons
_SHARE = 0.35  # of the distance, by which the two may differ
_SMOOTHING = 0.15  # s by which a driver's filter may hold the twist back
_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 300.0  # s
_RUN_OF_SPIKES = 10
_WORDS = ("{:+.2f} m/s", "{:+.2f} rad/s")
_Row = tuple[float, ...]


class Agreement:
    """A robot at rest always agrees, so a complaint lasts a while, and longer each time."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._pose_noise = 2 * config.odom.position_noise, 2 * config.odom.heading_noise
        self._held = _SMOOTHING + config.jitter
        # The time; then distance and turn by the pose, the same by the twist, and the twist.
        self._rows: deque[_Row] = deque(maxlen=2000)
        self._pose = [0.0, 0.0, 0.0]
        self._compared, self._pause = -math.inf, _FIRST_PAUSE
        self._complaint, self._spikes = (-math.inf, ""), 0
        self._spiked = -math.inf

    def complaint(self, now: float) -> str:
        """What is wrong, or an empty string."""
        return self._complaint[1] if now < self._complaint[0] else ""

    def interrupt(self) -> None:
        """Relate no later state to an earlier one."""
        self._rows.clear()

    def add_spike(self, text: str, now: float) -> None:
        """A state was dropped as a spike. A twist that is wrong by far gives run after run."""
        self._spikes += 1
        if self._spikes == _RUN_OF_SPIKES:
            if now - self._spiked < _FIRST_PAUSE and not self.complaint(now):
                self._complain(text, now)
            self._spiked = now

    def add(self, stamp: float, state: FloatArray, now: float) -> None:
        """Take the next state (v, ω, heading, x, y)."""
        self._spikes = 0
        last, (v, omega, *self._pose) = self._pose, state.tolist()
        if not self._rows or not 0 < stamp - self._rows[-1][0] < self._config.odom.timeout:
            self._rows = deque([(stamp, 0.0, 0.0, 0.0, 0.0, v, omega)], self._rows.maxlen)
            return
        time, distance, turn, by_v, by_omega, old_v, old_omega = self._rows[-1]
        heading, x, y = self._pose
        course, east, north = (last[0] + heading) / 2, x - last[1], y - last[2]
        distance += east * math.cos(course) + north * math.sin(course)
        turn += heading - last[0]
        by_v += (stamp - time) * (v + old_v) / 2
        by_omega += (stamp - time) * (omega + old_omega) / 2
        self._rows.append((stamp, distance, turn, by_v, by_omega, v, omega))
        while self._rows[0][0] < stamp - _WINDOWS[-1] - 0.5:
            self._rows.popleft()
        if not 0 <= now - self._compared < _EVERY and not self.complaint(now):
            self._compared = now
            self._compare(now)

    def _compare(self, now: float) -> None:
        rows = self._rows
        for window in _WINDOWS:
            since = max(rows[-1][0] - window, rows[0][0] + self._held)
            first = rows[min(bisect_left(rows, since, key=STAMP), len(rows) - 1)]
            if text := self._mismatch(first, rows[-1]):
                self._complain(text, now)
                return

    def _complain(self, text: str, now: float) -> None:
        self._complaint = (now + self._pause, text)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        self._rows.clear()

    def _mismatch(self, first: _Row, last: _Row) -> str:
        """How pose and twist disagree between two rows, or an empty string."""
        if (span := last[0] - first[0]) <= _SHORTEST:
            return ""
        # What the pose did just before may show in the twist later.
        leads = [(end, self._before(end[0] - self._held)) for end in (first, last)]
        for axis, words in enumerate(_WORDS):
            pose, twist = last[1 + axis] - first[1 + axis], last[3 + axis] - first[3 + axis]
            allowed = _SHARE * max(abs(pose), abs(twist)) + self._pose_noise[axis]
            allowed += self._config.axes[axis].noise * span
            allowed += sum(abs(end[1 + axis] - before[1 + axis]) for end, before in leads)
            if abs(pose - twist) > allowed:
                said, shown = words.format(twist / span), words.format(pose / span)
                return f"the twist in odom says {said}, but its pose shows {shown}: mend the driver"
        return ""

    def _before(self, stamp: float) -> _Row:
        return self._rows[max(0, bisect_right(self._rows, stamp, key=STAMP) - 1)]
