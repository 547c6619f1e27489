"""Screening odometry, and looking up where the robot was."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence
from enum import Enum
from itertools import islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.clocks import StampClock
from robust_mpc_ros.tasks.robot.sensing.frames import is_rotation, yaw_of
from robust_mpc_ros.tasks.robot.state import Pair

_SPARE_HISTORY = 1.0  # s, beyond the age of the oldest scan that is used
_MOST_POSES = 2000
LARGEST = 1e7  # m or m/s; anything beyond is garbage, and would cost the maps their precision
_SMALLEST_JUMP = (0.03, 0.05)  # m, rad
STAMP = itemgetter(0)
"""Of a row of a history."""


class Odometry(NamedTuple):
    """The fields of a ``nav_msgs/Odometry`` that the robot uses."""

    stamp: float
    position: tuple[float, float]
    quaternion: Sequence[float]  # x, y, z, w
    twist: tuple[float, float]  # v, ω
    frame: str = "odom"
    child_frame: str = "base_link"


class Finding(Enum):
    """What is wrong with a message."""

    NOT_FINITE = "odom has NaN or absurd values"
    NO_ROTATION = "odom has a zero or non-unit quaternion"
    OUT_OF_ORDER = "odom stamps repeat or are out of order"
    SPIKE = (
        "the twist in odom has spikes that its pose does not confirm: "
        "if that is its usual ripple, raise linear.noise or angular.noise"
    )
    POSE_JUMP = "the pose in odom jumped"
    TIME_JUMP = "the stamps of odom jumped backwards"


class OdometryFilter:
    """Turns raw odometry into states (v, ω, heading, x, y) with a continuous heading."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        limits = config.limits
        self._top = (
            limits.speed * config.linear.gain[1],
            limits.turn_rate * config.angular.gain[1],
        )
        self._surprise = (
            4 * config.linear.noise + self._top[0] / 4,
            4 * config.angular.noise + self._top[1] / 4,
        )
        self.clock = StampClock(own=config.odom.clock == "own")
        self._history = config.scan.timeout + _SPARE_HISTORY
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_MOST_POSES)  # stamp, then the state
        self.accepted: deque[tuple[float, FloatArray]] = deque(maxlen=250)  # on our clock

    def add(self, message: Odometry, now: float) -> Finding | None:
        """Take in a message received ``now``. A jump is accepted; any other finding drops it."""
        if not all(abs(value) < LARGEST for value in (*message.position, *message.twist)):
            return Finding.NOT_FINITE
        if not is_rotation(message.quaternion):
            return Finding.NO_ROTATION
        stamp = message.stamp or now  # Some drivers never fill it in.
        finding = Finding.TIME_JUMP if self.clock.went_back(stamp) else None
        if not self.clock.accept(stamp, now):
            return Finding.OUT_OF_ORDER
        row: tuple[float, ...]
        row = (stamp, *message.twist, yaw_of(message.quaternion), *message.position)
        if self._rows and finding is None:
            row, finding = self._screen(self._rows[-1], row)
        gap = bool(self._rows) and stamp - self._rows[-1][0] > self._config.odom.timeout
        if gap or finding in (Finding.POSE_JUMP, Finding.TIME_JUMP):
            self._rows.clear()  # No pose may be interpolated across any of these.
        self._rows.append(row)
        while len(self._rows) > 2 and self._rows[1][0] < stamp - self._history:
            self._rows.popleft()
        if finding is not Finding.SPIKE:
            self.accepted.append((stamp + self.clock.offset, np.array(row[1:])))
        return finding

    def covers(self, start: float, end: float) -> bool:
        """Whether the poses between two stamps are known."""
        return bool(self._rows) and self._rows[0][0] <= start and end <= self._rows[-1][0] + 1e-6

    def poses(self, stamps: FloatArray) -> tuple[FloatArray, Pair]:
        """Interpolate heading, x and y at n stamps, shape (3, n).

        Also returns how far that can be off in position and in heading: a quarter of the step
        times the change of speed over it.
        """
        first = max(0, bisect_right(self._rows, stamps.min(), key=STAMP) - 1)
        rows = list(islice(self._rows, first, bisect_left(self._rows, stamps.max(), key=STAMP) + 1))
        position = heading = 0.0
        for before, after in pairwise(rows):
            step, bend = after[0] - before[0], abs(after[1]) * abs(after[3] - before[3])
            position = max(position, step * (abs(after[1] - before[1]) + bend) / 4)
            heading = max(heading, step * abs(after[2] - before[2]) / 4)
        times, _, _, *pose = np.array(rows).T
        return np.array([np.interp(stamps, times, each) for each in pose]), (position, heading)

    def _screen(
        self, last: tuple[float, ...], row: tuple[float, ...]
    ) -> tuple[tuple[float, ...], Finding | None]:
        """Let the pose and the twist check each other. A spike keeps the twist from before."""
        step = row[0] - last[0]
        turn = math.remainder(row[3] - last[3], math.tau)
        cos, sin = math.cos(last[3] + turn / 2), math.sin(last[3] + turn / 2)
        east, north = row[4] - last[4], row[5] - last[5]
        moved = (east * cos + north * sin, turn)
        across = (north * cos - east * sin, 0.0)
        noise = (self._config.odom.position_noise, self._config.odom.heading_noise)
        row = (*row[:3], last[3] + turn, *row[4:])
        spike = False
        for axis in (0, 1):
            before, after = last[1 + axis], row[1 + axis]
            blur = 2 * noise[axis] + abs(before) * self._config.jitter
            # Over a gap, the twists at its ends say nothing of what happened in between.
            leeway = self._surprise[axis] if step < self._config.odom.timeout else self._top[axis]
            misfit = min(abs(moved[axis] - rate * step) for rate in (before, after, 0.0))
            if math.hypot(misfit, across[axis]) > leeway * step + blur + _SMALLEST_JUMP[axis]:
                return row, Finding.POSE_JUMP
            unconfirmed = abs(after * step - moved[axis]) > leeway * step + 2 * noise[axis]
            quickest = -self._top[axis] * math.expm1(-step / self._config.axes[axis].lag[0])
            spike |= unconfirmed and abs(after - before) > self._surprise[axis] + quickest / 2
        return ((row[0], *last[1:3], *row[3:]), Finding.SPIKE) if spike else (row, None)
