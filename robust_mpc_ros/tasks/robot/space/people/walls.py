"""Remembering solid surfaces, which still stop people when seen edge-on or not at all."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.space.people.pieces import NO_PASSAGE
from robust_mpc_ros.tasks.robot.space.people.stirring import Beams, is_passed

SPACING = 0.04
"""m between the points that are kept."""


class Walls:
    """Points on what is solid, until beams pass through them or ``max_age`` seconds are over.

    Attributes:
        points: those within ``reach`` of the lidar, along x and along y.
    """

    def __init__(self, reach: float, max_age: float) -> None:
        self._reach, self._max_age = reach, max_age
        self.points, self._times = np.zeros(0, complex), np.zeros(0)

    def add(self, time: float, beams: Beams, solid: BoolArray) -> None:
        """``solid`` is for each beam."""
        fresh = self._times > time - self._max_age
        old = self.points[fresh], self._times[fresh]
        self.points, self._times = _merged(*old, beams, solid, time, self._reach)


@kernel
def _merged(
    old: np.ndarray, times: FloatArray, beams: Beams, solid: BoolArray, now: float, reach: float
) -> tuple[np.ndarray, FloatArray]:
    """At most one point to a small square, and of those the newest."""
    side = 2 * math.ceil(reach / SPACING)
    taken, most = np.zeros((side, side), np.bool_), math.ceil(NO_PASSAGE / SPACING)
    points = np.empty(min(side * side, len(old) + most * len(solid)), np.complex128)
    kept, count = np.empty(len(points)), 0
    for n in range(len(solid) + len(old)):
        new, link, parts = n < len(solid), 0j, 1
        start, time = (
            (beams.points[n], now) if new else (old[n - len(solid)], times[n - len(solid)])
        )
        if new and not solid[n]:
            continue
        if new and solid[(n + 1) % len(solid)]:
            link = beams.points[(n + 1) % len(solid)] - start
            parts = int(abs(link) / SPACING) + 1 if abs(link) < NO_PASSAGE else 1
        for part in range(parts):
            point = start + link * part / parts
            cell = (point - beams.origin) / SPACING + side // 2 * (1 + 1j)
            i, j = math.floor(cell.imag), math.floor(cell.real)
            inside = 0 <= i < side and 0 <= j < side
            if inside and not taken[i, j] and (new or not is_passed(beams, point)):
                taken[i, j], points[count], kept[count], count = True, point, time, count + 1
    return points[:count], kept[:count]
