"""How far somebody hidden has to walk, at least, to get to each place around the robot.

Anybody may be wherever the scans have never looked. They get on through all that is not solid,
and are ruled out wherever a beam passes. So space that was just seen to be empty fills again no
faster than they walk, and only from its openings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, read_only
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.tasks.robot.space.people.stirring import Beams
from robust_mpc_ros.tasks.robot.space.people.walls import Walls
from robust_mpc_ros.tasks.robot.space.view import BLIND_GAP

CELL = 0.08
"""m; a body always covers a whole cell."""
GRAIN = 2 * math.sqrt(2) * CELL
"""m by which the cells may overstate a walk: a diagonal at the shadow, and a half at each end."""
_STRAIGHT = CELL * math.cos(math.pi / 8)  # So that no way over the cells is longer than a line.
_DIAGONAL = math.sqrt(2) * _STRAIGHT
_SHADOW, _BLIND, _EMPTY = 0, 1, 2


class Cover(NamedTuple):
    """``walks[i, j]``, in m, is for the cell that starts at ``corner + (j + i·1j)·CELL``.

    It is infinite in solid cells, and in those on the lidar's blind side, which nobody is taken
    to cross. The outermost cells stand for all that is beyond them.
    """

    walks: FloatArray
    corner: complex


class Shadows:
    """Keeps the walks from one scan to the next.

    Args:
        reach: From the lidar to the edge of the cells, in m.
        speed: The fastest walk.
        max_age: For how long a wall that is out of sight still stops people, in s.
    """

    def __init__(self, reach: float, speed: float, max_age: float) -> None:
        side = 2 * math.ceil(reach / CELL)
        self._speed, self._walks = speed, np.zeros((side, side))
        self._walls = Walls(reach + CELL, max_age)
        self._corner, self._time = 0j, -math.inf

    def add(
        self,
        time: float,
        beams: Beams,
        solid: BoolArray,
        loose: np.ndarray,
        discs: list[tuple[complex, float]],
    ) -> Cover:
        """``solid`` is for each beam. Somebody may also be at the points ``loose``, which could be
        legs, and in ``discs``, which hold those who are stepping out of sight."""
        middle = complex(round(beams.origin.real / CELL), round(beams.origin.imag / CELL))
        corner = (middle - len(self._walks) // 2 * (1 + 1j)) * CELL
        step = (corner - self._corner) / CELL
        shift = round(step.imag), round(step.real)
        walked = self._speed * (time - self._time) if time > self._time else math.inf
        self._walks = walks = _shifted(self._walks, *shift)
        self._corner, self._time = corner, time
        self._walls.add(time, beams, solid)
        sight, solidity = _sight(beams, corner, len(walks)), np.ones_like(walks)
        # Two cells thick, so that no diagonal step gets through.
        _zero(solidity, corner, self._walls.points, np.full(len(self._walls.points), CELL))
        walls = solidity == 0.0
        _advance(walks, sight, walked)
        loose = loose[~_are_on(walls, corner, loose)]
        places = np.append(loose, [place for place, _ in discs])
        radii = np.append(np.full(len(loose), 0.75 * CELL), [radius for _, radius in discs])
        _zero(walks, corner, places, radii)
        known = walks
        if (blind := sight == _BLIND).any():
            _spread(known := walks.copy(), walls | blind)
        _spread(walks, walls)
        return Cover(read_only(known), corner)


@kernel
def _shifted(values: FloatArray, rows: int, columns: int) -> FloatArray:
    side = len(values)
    moved = np.zeros((side, side))
    for i in range(max(0, -rows), min(side, side - rows)):
        for j in range(max(0, -columns), min(side, side - columns)):
            moved[i, j] = values[i + rows, j + columns]
    return moved


@inlined
def _trace(sight: NDArray[np.uint8], start: complex, bearing: float, far: float, kind: int) -> None:
    """Mark the cells along a ray, from ``start`` up to ``far``, both in cells."""
    step = complex(math.cos(bearing), math.sin(bearing)) / 2
    for n in range(int(2 * min(max(far, 0.0), len(sight)))):
        i, j = int(start.imag + n * step.imag + 1) - 1, int(start.real + n * step.real + 1) - 1
        if not (0 <= i < len(sight) and 0 <= j < len(sight)):
            break
        sight[i, j] = max(sight[i, j], kind)


@kernel
def _sight(beams: Beams, corner: complex, side: int) -> NDArray[np.uint8]:
    """Which cells a beam passes through, and which are outside the field of view."""
    sight, start = np.zeros((side, side), np.uint8), (beams.origin - corner) / CELL
    for n in range(len(beams.ranges)):
        found, bearing = beams.ranges[n], beams.bearings[n]
        if found > 0.0:
            far = beams.sure if found == np.inf else found - beams.errors[n]
            _trace(sight, start, bearing, far / CELL, _EMPTY)
        gap = (beams.bearings[(n + 1) % len(beams.ranges)] - bearing) % math.tau
        for ray in range(1, int(gap * side) if gap >= BLIND_GAP else 0):
            _trace(sight, start, bearing + ray / side, side, _BLIND)
    closed = sight.copy()  # A shadow of one cell between two beams holds nobody.
    for i in range(1, side - 1):
        for j in range(1, side - 1):
            across = min(sight[i, j - 1], sight[i, j + 1]), min(sight[i - 1, j], sight[i + 1, j])
            if max(across) == _EMPTY:
                closed[i, j] = _EMPTY
    return closed


@lean
def _zero(values: FloatArray, corner: complex, places: np.ndarray, radii: FloatArray) -> None:
    """Clear the cells whose middles are within some discs."""
    for n in range(len(places)):
        place, radius, side = (places[n] - corner) / CELL, radii[n] / CELL, len(values)
        x, y = place.real - 0.5, place.imag - 0.5
        for i in range(max(0, math.ceil(y - radius)), min(side, math.floor(y + radius) + 1)):
            for j in range(max(0, math.ceil(x - radius)), min(side, math.floor(x + radius) + 1)):
                if (i - y) ** 2 + (j - x) ** 2 <= radius**2:
                    values[i, j] = 0.0


def _are_on(walls: BoolArray, corner: complex, points: np.ndarray) -> BoolArray:
    cells = (points - corner) / CELL
    rows, columns = np.clip([cells.imag, cells.real], 0, len(walls) - 1).astype(int)
    return walls[rows, columns]


@lean
def _advance(walks: FloatArray, sight: NDArray[np.uint8], walked: float) -> None:
    """Keep the cells where somebody may be by now, and those that they are on the way into."""
    side = len(walks)
    for i in range(side):
        for j in range(side):
            left = walks[i, j] - walked if walked < np.inf else 0.0
            keep = left <= _DIAGONAL and sight[i, j] != _EMPTY
            edge = i == 0 or j == 0 or i == side - 1 or j == side - 1
            walks[i, j] = 0.0 if edge else max(left, 0.0) if keep else np.inf


@kernel
def _spread(walks: FloatArray, barred: BoolArray) -> None:
    """Turn the walks that are known into the shortest ones to every cell."""
    side, flat, shut = len(walks), walks.reshape(-1), barred.reshape(-1)
    queue, waiting = np.empty(len(flat) + 1, np.int64), np.zeros(len(flat), np.bool_)
    head = tail = 0
    for cell in range(len(flat)):
        if shut[cell]:
            flat[cell] = np.inf
        elif flat[cell] < np.inf:
            queue[tail], waiting[cell], tail = cell, True, tail + 1
    while head != tail:
        cell = queue[head]
        head, waiting[cell] = 0 if head == len(flat) else head + 1, False
        row, column = divmod(cell, side)
        for i in range(max(row - 1, 0), min(row + 2, side)):
            for j in range(max(column - 1, 0), min(column + 2, side)):
                near = i * side + j
                walk = flat[cell] + (_STRAIGHT if i == row or j == column else _DIAGONAL)
                if walk < flat[near] and not shut[near]:
                    flat[near] = walk
                    if not waiting[near]:
                        queue[tail], waiting[near] = near, True
                        tail = 0 if tail == len(flat) else tail + 1
