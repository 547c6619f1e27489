"""A line to follow: how far along it the robot is, and the stretch that comes next."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.navigation.plane import Places

SPACING = 0.2
"""m between the places of a stretch."""
_FINE = 0.05  # m
_WINDOW = 2.5  # m ahead, in which the robot is sought
_HASTE = 0.1  # m from the line that one metre further along it is worth less
_AS_NEAR = 0.25  # m
_TURNING_BACK = 0.4  # m by which the line comes nearer again
_LEAST_LEAD = 0.5  # m from the robot to the end of a stretch


class Trail:
    """Places joined by straight lines. The robot is taken to start at the first that is near.

    Attributes:
        along: the distance of each place from the first, in m.
        done: that of the robot. It never falls.
        aside: how far the robot is from the line.
    """

    def __init__(self, places: Places, here: complex) -> None:
        self.places = places
        self.along = np.append(0.0, np.abs(np.diff(places)).cumsum())
        self.length = float(self.along[-1])
        marks = np.arange(0.0, self.length + SPACING, SPACING)
        distances = np.abs(self.at(marks) - here)
        self.done = float(marks[(distances <= distances.min() + _AS_NEAR).argmax()])
        self.done, self.aside = max(0.0, self.done - SPACING), 0.0

    @property
    def left(self) -> float:
        return self.length - self.done

    def at(self, along: FloatArray) -> Places:
        return np.asarray(np.interp(along, self.along, self.places), np.complex128)

    def rest(self) -> Places:
        """The places from the robot's on."""
        return self.places[min(int(np.searchsorted(self.along, self.done)), len(self.places) - 1) :]

    def follow(self, here: complex, furthest: float = math.inf) -> None:
        """Move on to the robot's place, but not beyond ``furthest`` metres from the first."""
        end = max(self.done, min(self.length, furthest))
        along = np.minimum(self.done + np.arange(0.0, _WINDOW, _FINE), end)
        distances = np.abs(self.at(along) - here)
        best = (distances + _HASTE * along).argmin()
        self.done, self.aside = float(along[best]), float(distances[best])

    def index_of(self, along: float) -> int:
        """In the next stretch, of the first place that is so far along the line or further."""
        return max(0, math.ceil(along / SPACING) - math.floor(self.done / SPACING))

    def stretch(self, length: float) -> tuple[Places, bool]:
        """The next places, and whether more follow.

        It ends where the line turns back, or else the robot would cut across.
        """
        first = math.floor(self.done / SPACING)
        along = SPACING * np.arange(
            first, first + math.ceil(length / SPACING) + 1, dtype=np.float64
        )
        along = along[: np.searchsorted(along, self.length) + 1]
        places = self.at(along)
        away = np.abs(places - places[0])
        furthest = np.maximum.accumulate(away)
        back = (furthest - away > _TURNING_BACK) & (furthest > _LEAST_LEAD + SPACING)
        if not back.any():
            return places, bool(along[-1] < self.length)
        end = int(back.argmax())
        end = end if away[end] > 2 * _LEAST_LEAD else int(away[:end].argmax())
        return places[: end + 1], True
