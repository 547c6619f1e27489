"""Some recent scans, kept whole: they show what is free more finely than the cells of the memory.

They grow old as cells do. One that is older than ``memory.max_age`` still counts for a place that
has been close to the robot ever since, but only until the robot has driven or turned as far as it
can in that time, since odometry drifts as it moves.
"""

import math
from collections import deque
from itertools import cycle
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray, read_only
from robust_mpc_ros.core.compiled import inlined, lean
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.scans import hits, returns
from robust_mpc_ros.tasks.robot.space.nearby import TURNING_ROOM
from robust_mpc_ros.tasks.robot.space.view import SECTORS, View, range_errors, sees_closely

REACH = 1.25
"""m from its lidar, up to which a kept scan is used."""
_LATEST, _EARLIER = 8, 56  # scans that are kept: the last few, and some from each earlier place
_APART = 0.025  # m between two such places
_FROM_ONE_PLACE = 8  # scans; each has other noise, so each shows a little more
_STAY = 5  # scans from one place, after which the robot seems to stay there
_CRUMB = (0.01, 0.05)  # m or rad between two points of the trail
_MOST_CRUMBS = 256


class Glimpses(NamedTuple):
    """The scans that still count.

    Attributes:
        slots: the rows of ``tables`` and ``details`` that are in use, newest first.
        tables: the first row of the ``ranges`` of each one's ``View``.
        details: its time, the x and y of its origin, and its errors in position and bearing.
        trail: rows of time, x and y of the robot, newest first.
        close: how near to the trail a place has to stay in order not to grow old, in m.
        max_age: in seconds.
    """

    slots: IntArray
    tables: FloatArray
    details: FloatArray
    trail: FloatArray
    close: float
    max_age: float


class _Crumb(NamedTuple):
    """A pose, the last time that the robot had it, and its motion so far in s at full speed."""

    time: float
    x: float
    y: float
    heading: float
    spent: float


class Album:
    """Keeps the glimpses. Their arrays last until the next ``add``."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._tables = np.zeros((_LATEST + _EARLIER, SECTORS))
        self._details = np.full((_LATEST + _EARLIER, 5), -np.inf)
        self._trail: deque[_Crumb] = deque()
        self._latest, self._earlier = cycle(range(_LATEST)), cycle(range(-_EARLIER, 0))
        self._from_here = 0
        self._driven, self._placed_at = 0.0, -math.inf

    def forget(self) -> None:
        self._details[:, 0] = -np.inf
        self._trail.clear()

    def add(self, scan: Scan, view: View, pose: FloatArray) -> None:
        """Take in a scan, what it shows to be empty, and the (heading, x, y) of the robot."""
        if (scan.ranges == 0.0).any():  # Too near to measure, so it has no place to contradict.
            self.forget()
        errors = range_errors(self._config.scan, scan.ranges[hits(scan)])
        _drop_contradicted(self._tables, self._details, returns(scan), errors)
        self._walk(scan.time, *pose.tolist())
        slot = self._slot()
        self._tables[slot] = view.ranges[0]
        self._details[slot] = scan.time, *view.origin, view.position_error, view.bearing_error

    def glimpses(self) -> Glimpses:
        config, times = self._config, self._details[:, 0]
        slots = np.argsort(-times)[: np.count_nonzero(times > -np.inf)]
        trail = np.array(self._trail).reshape(-1, 5)[::-1, :3].copy()
        tables, details, trail = map(read_only, (self._tables, self._details, trail))
        max_age = float(config.memory.max_age)
        close = config.body.outer_radius + TURNING_ROOM - _CRUMB[0]
        return Glimpses(read_only(slots), tables, details, trail, close, max_age)

    def _slot(self) -> int:
        """Where to keep the next scan."""
        self._from_here += 1
        if self._driven - self._placed_at >= _APART:
            self._placed_at, self._from_here = self._driven, 0
        lasting = self._from_here == 0 or 0 <= self._from_here - _STAY < _FROM_ONE_PLACE
        return next(self._earlier if lasting else self._latest)

    def _walk(self, time: float, heading: float, x: float, y: float) -> None:
        """Extend the trail, and drop the scans from before its end."""
        config, trail, crumb = self._config, self._trail, _Crumb(time, x, y, heading, 0.0)
        if trail:
            last, limits = trail[-1], config.limits
            step, turn = math.hypot(x - last.x, y - last.y), abs(heading - last.heading)
            if step < _CRUMB[0] and turn < _CRUMB[1]:
                trail[-1] = last._replace(time=time)
                return
            speed, turn_rate = limits.speed * config.linear.gain[0], limits.turn_rate
            spent = max(step / speed, turn / (turn_rate * config.angular.gain[0]))
            crumb, self._driven = crumb._replace(spent=last.spent + spent), self._driven + step
        while trail and (
            crumb.spent - trail[0].spent > config.memory.max_age or len(trail) == _MOST_CRUMBS
        ):
            self._details[self._details[:, 0] <= trail.popleft().time, 0] = -np.inf
        trail.append(crumb)


@inlined
def _shows(
    tables: FloatArray, details: FloatArray, slot: int, x: float, y: float, radius: float
) -> bool:
    east, north = x - details[slot, 1], y - details[slot, 2]
    near, radius = east * east + north * north < REACH**2, radius + details[slot, 3]
    return near and sees_closely(tables[slot], east, north, radius, details[slot, 4])


@lean
def _drop_contradicted(
    tables: FloatArray, details: FloatArray, points: FloatArray, errors: FloatArray
) -> None:
    """A scan no longer counts once something returns from where it showed nothing to be."""
    for slot in range(len(details)):
        for n in range(len(points) if details[slot, 0] > -np.inf else 0):
            if _shows(tables, details, slot, points[n, 0], points[n, 1], errors[n]):
                details[slot, 0] = -np.inf
                break


@lean
def counts_from(glimpses: Glimpses, x: float, y: float, radius: float) -> float:
    """The time of the oldest scan that still counts for a disc."""
    trail = glimpses.trail
    for n in range(len(trail)):
        if math.hypot(trail[n, 1] - x, trail[n, 2] - y) + radius > glimpses.close:
            return float(trail[n, 0] - glimpses.max_age)
    return -np.inf if len(trail) else np.inf


@lean
def is_empty(glimpses: Glimpses, x: float, y: float, radius: float, oldest: float) -> bool:
    """Whether one of the scans from the time ``oldest`` on shows a whole disc to be empty."""
    for slot in glimpses.slots:
        if glimpses.details[slot, 0] < oldest:
            break
        if _shows(glimpses.tables, glimpses.details, slot, x, y, radius):
            return True
    return False
