"""Where the map lies. A localisation that is a little off would close the map's doors."""

import cmath

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.guidance import fields
from robust_mpc_ros.tasks.robot.guidance.fields import Field, value_at
from robust_mpc_ros.tasks.robot.navigation import plane
from robust_mpc_ros.tasks.robot.navigation.atlas import SIGHT, Atlas, sharp_returns
from robust_mpc_ros.tasks.robot.navigation.plane import Places, Shift
from robust_mpc_ros.tasks.robot.navigation.tiles import NODE

MOST_ERROR = 1.0, 0.3
"""m and rad. A localisation that moves further is believed."""
_ROAMING = 2.0  # m, for which one field serves
_RETURNS = 30, 100  # the fewest that tell anything, and how many are used
# Misfits: the mean distance of the returns from the map's walls, in m.
_CAP, _GOOD, _PLAUSIBLE, _CLEARLY = 0.3, 0.06, 0.15, 0.02
_PULL = 0.02  # misfit per m or rad of a change, so that nothing slides along a corridor


def _changes(step: float, steps: int, turn: float, turns: int) -> FloatArray:
    """Rows of x, y and an angle."""
    moves = step * np.arange(-steps, steps + 1)
    return (
        np.array(np.meshgrid(moves, moves, turn * np.arange(-turns, turns + 1)))
        .reshape(3, -1)
        .T.copy()
    )


_NONE, _SMALL, _LARGE = np.zeros((1, 3)), _changes(0.03, 2, 0.01, 2), _changes(0.14, 5, 0.05, 2)


class Alignment:
    """Takes the localisation's word, unless the scans clearly fit the map better nearby.

    Attributes:
        shift: from the frame of the odometry to that of the map.
    """

    def __init__(self, atlas: Atlas, told: Shift) -> None:
        self._atlas, self.shift = atlas, told
        self._walls: tuple[object, complex, Field] | None = None

    def has_leapt(self, told: Shift, here: complex) -> bool:
        """Whether the localisation is too far from ``shift`` for an error."""
        turned = abs(cmath.phase(told.turn / self.shift.turn))
        return abs(told(here) - self.shift(here)) > MOST_ERROR[0] or turned > MOST_ERROR[1]

    def update(self, told: Shift, scan: Scan) -> None:
        hits, lidar = sharp_returns(scan), complex(*scan.origin)
        if len(hits) < _RETURNS[0]:
            return
        hits, walls = hits[:: 1 + len(hits) // _RETURNS[1]] - lidar, self._walls_near(told(lidar))

        def best(start: Shift, changes: FloatArray) -> tuple[float, Shift]:
            misfit, k = _best_change(walls, hits * start.turn, start(lidar), changes)
            turn = start.turn * cmath.rect(1.0, changes[k, 2])
            return misfit, Shift(turn, start(lidar) + complex(*changes[k, :2]) - turn * lidar)

        held, (misfit, self.shift) = self.shift, best(told, _NONE)
        for start, wide in ((held, False), (told, True)):
            if misfit > _GOOD:
                found, shift = best(best(start, _LARGE)[1] if wide else start, _SMALL)
                fits = found < min(misfit - _CLEARLY, _PLAUSIBLE)
                if fits and abs(shift(lidar) - told(lidar)) < MOST_ERROR[0]:
                    misfit, self.shift = found, shift

    def _walls_near(self, place: complex) -> Field:
        chart, walls = self._atlas.chart, self._walls
        if walls is None or walls[0] is not chart or abs(walls[1] - place) > _ROAMING:
            reach = SIGHT + _ROAMING
            lower, upper = plane.rows_of(np.array(plane.box_around([place], reach)))
            points = self._atlas.mapped_walls(place, reach)
            walls = chart, place, fields.clearance_field(points, lower, upper, NODE / 2, _CAP)
        self._walls = walls
        return walls[2]


@kernel
def _best_change(
    walls: Field, hits: Places, lidar: complex, changes: FloatArray
) -> tuple[float, int]:
    """The least misfit, and the row that gives it. ``hits`` are from the lidar."""
    least, best = np.inf, 0
    for k in range(len(changes)):
        move, turn = complex(changes[k, 0], changes[k, 1]), cmath.rect(1.0, changes[k, 2])
        total = len(hits) * _PULL * (abs(move) + abs(changes[k, 2]))
        for hit in hits:
            place = lidar + move + turn * hit
            total += value_at(walls, place.real, place.imag)
            if total >= least:
                break
        if total < least:
            least, best = total, k
    return least / len(hits), best
