"""Whether the twist in odometry tells the same story as its pose, over up to two seconds."""

import math
from collections import deque

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.state import HEADING, X

_WINDOWS = np.array([0.25, 0.5, 1.0, 2.0])  # s
_EVERY = 0.1  # s between two comparisons
_SHARE = 0.35  # of the distance, by which the two may differ
_SMOOTHING = 0.15  # s by which a driver's filter may hold the twist back
_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 300.0  # s
_WORDS = ("{:+.2f} m/s", "{:+.2f} rad/s")


class Agreement:
    """A robot at rest always agrees, so a complaint lasts a while, and longer each time."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._pose_noise = 2 * np.array([config.odom.position_noise, config.odom.heading_noise])
        self._twist_noise = np.array([axis.noise for axis in config.axes])
        # The time; then distance and turn by the pose, the same by the twist, and the twist.
        self._rows: deque[tuple[float, ...]] = deque(maxlen=2000)
        self._state = np.zeros(5)
        self._compared, self._pause = -math.inf, _FIRST_PAUSE
        self._complaint = (-math.inf, "")

    def complaint(self, now: float) -> str:
        """What is wrong, or an empty string."""
        return self._complaint[1] if now < self._complaint[0] else ""

    def interrupt(self) -> None:
        """Relate no later state to an earlier one."""
        self._rows.clear()

    def add(self, stamp: float, state: FloatArray, now: float) -> None:
        """Take the next state (v, ω, heading, x, y)."""
        last, self._state, (v, omega) = self._state, state, state[:2].tolist()
        if not self._rows or not 0 < stamp - self._rows[-1][0] < self._config.odom.timeout:
            self._rows = deque([(stamp, 0.0, 0.0, 0.0, 0.0, v, omega)], self._rows.maxlen)
            return
        time, distance, turn, by_v, by_omega, old_v, old_omega = self._rows[-1]
        course, (east, north) = (last[HEADING] + state[HEADING]) / 2, state[X:] - last[X:]
        distance += east * math.cos(course) + north * math.sin(course)
        turn += state[HEADING] - last[HEADING]
        by_v += (stamp - time) * (v + old_v) / 2
        by_omega += (stamp - time) * (omega + old_omega) / 2
        self._rows.append((stamp, distance, turn, by_v, by_omega, v, omega))
        while self._rows[0][0] < stamp - _WINDOWS[-1] - 0.5:
            self._rows.popleft()
        if not 0 <= now - self._compared < _EVERY and not self.complaint(now):
            self._compared = now
            self._compare(now)

    def _compare(self, now: float) -> None:
        rows = np.array(self._rows)
        held = _SMOOTHING + self._config.jitter
        firsts = np.searchsorted(rows[:, 0], np.maximum(rows[-1, 0] - _WINDOWS, rows[0, 0] + held))
        firsts = np.minimum(firsts, len(rows) - 1)
        changes = rows[-1] - rows[firsts]
        spans, pose, twist = changes[:, :1], changes[:, 1:3], changes[:, 3:5]
        allowed = _SHARE * np.maximum(abs(pose), abs(twist)) + self._pose_noise
        allowed += self._twist_noise * spans
        for end in (firsts, [-1]):  # What the pose did just before may show in the twist later.
            before = np.searchsorted(rows[:, 0], rows[end, 0] - held, side="right") - 1
            allowed += abs(rows[end, 1:3] - rows[np.maximum(before, 0), 1:3])
        for window, axis in np.argwhere((abs(pose - twist) > allowed) & (spans > 0.2))[:1]:
            said, shown = (
                _WORDS[axis].format(x[window, axis] / spans[window, 0]) for x in (twist, pose)
            )
            text = f"the twist in odom says {said}, but its pose shows {shown}: mend the driver"
            self._complaint = (now + self._pause, text)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._rows.clear()
