"""Whether convex polygons touch the cells of a grid, and where."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.tasks.robot.proof.sweep import EAST, NORTH, SOUTH, WEST
from robust_mpc_ros.tasks.robot.space.glimpses import Glimpses, counts_from, is_empty
from robust_mpc_ros.tasks.robot.space.grid import FREE, UNKNOWN, Grid, middle, span

NOTHING = -1
FINEST = 0.001
"""m; a cell is quartered until its parts are no larger."""
_MOST_PARTS = 32  # that wait at once: three for each halving of the largest cell


@kernel
def find(
    grid: Grid, centre: FloatArray, fan: FloatArray, outlines: FloatArray, harmless: int
) -> tuple[int, float, float]:
    """The kind and the place of a harmful cell that some polygon touches, or ``NOTHING``.

    Polygon m is ``{p : (p - centre)·fan[:, k] ≤ outlines[m, k]}``, with the fan of
    ``sweep.directions``. Its edges are tested against whole cells, so no corner slips through.
    ``harmless`` has a bit set for each kind of cell that may be touched. To leave the grid, or to
    hold NaN, is harmful, and counts as unknown.
    """
    for m in range(len(outlines) - 1, -1, -1):  # The far end is the likeliest to be blocked.
        west, east, bottom, top = box = box_of(centre, outlines[m])
        if not _holds(grid, box):
            return UNKNOWN, (west + east) / 2, (bottom + top) / 2
        first, stop = span(grid, 0, west, east)
        for i in range(*span(grid, 1, bottom, top)):
            y = middle(grid, 1, i) - centre[1]
            for j in range(first, stop):
                if not harmless >> grid.cells[i, j] & 1:
                    x = middle(grid, 0, j) - centre[0]
                    if overlaps(fan, outlines[m], x, y, grid.resolution / 2):
                        return int(grid.cells[i, j]), centre[0] + x, centre[1] + y
    return NOTHING, 0.0, 0.0


@kernel
def find_unshown(
    grid: Grid, glimpses: Glimpses, centre: FloatArray, fan: FloatArray, outlines: FloatArray
) -> tuple[int, float, float]:
    """As ``find`` for cells that are not free, but ``NOTHING`` if the polygons are clear.

    It is one kernel, so that the first proof compiles what only a narrow place needs.
    """
    kind, x, y = find(grid, centre, fan, outlines, 1 << FREE)
    if kind != NOTHING and is_clear(grid, glimpses, centre, fan, outlines):
        kind = NOTHING
    return kind, x, y


@kernel
def is_clear(
    grid: Grid, glimpses: Glimpses, centre: FloatArray, fan: FloatArray, outlines: FloatArray
) -> bool:
    """Whether all that the polygons touch is a free cell, or a part of one that a glimpse shows."""
    hull, parts = np.full(outlines.shape[1], -np.inf), np.empty((_MOST_PARTS, 3))
    for m in range(len(outlines)):
        if not _holds(grid, box_of(centre, outlines[m])):
            return False
        for k in range(len(hull)):
            hull[k] = np.inf if math.isnan(outlines[m, k]) else max(hull[k], outlines[m, k])
    west, east, bottom, top = box_of(centre, hull)
    for i in range(*span(grid, 1, bottom, top)):
        for j in range(*span(grid, 0, west, east)):
            x, y, half = middle(grid, 0, j), middle(grid, 1, i), grid.resolution / 2
            if grid.cells[i, j] != FREE and overlaps(fan, hull, x - centre[0], y - centre[1], half):
                parts[0, 0], parts[0, 1], parts[0, 2] = x, y, half
                if not _is_shown(glimpses, centre, fan, outlines, parts):
                    return False
    return True


@lean
def _is_shown(
    glimpses: Glimpses, centre: FloatArray, fan: FloatArray, outlines: FloatArray, parts: FloatArray
) -> bool:
    """Whether glimpses show all that the polygons touch of a square, by quartering it.

    ``parts`` is a stack of squares, as x, y and half the side, with this one in its first row.
    """
    oldest, waiting = counts_from(glimpses, parts[0, 0], parts[0, 1], math.sqrt(2) * parts[0, 2]), 1
    while waiting:
        waiting -= 1
        x, y, half = parts[waiting, 0], parts[waiting, 1], parts[waiting, 2]
        touched = False
        for m in range(len(outlines) - 1, -1, -1):
            touched = touched or overlaps(fan, outlines[m], x - centre[0], y - centre[1], half)
        if not touched or is_empty(glimpses, x, y, math.sqrt(2) * half, oldest):
            continue
        if 2 * half <= FINEST:
            return False
        for east in (-half / 2, half / 2):
            for north in (-half / 2, half / 2):
                parts[waiting, 0], parts[waiting, 1] = x + east, y + north
                parts[waiting, 2], waiting = half / 2, waiting + 1
    return True


@inlined
def box_of(centre: FloatArray, outline: FloatArray) -> tuple[float, float, float, float]:
    """The least and the greatest x of a polygon, and then y."""
    x, y = centre[0], centre[1]
    return x - outline[WEST], x + outline[EAST], y - outline[SOUTH], y + outline[NORTH]


@inlined
def _holds(grid: Grid, box: tuple[float, float, float, float]) -> bool:
    x, y, side = grid.corner[0], grid.corner[1], len(grid.cells) * grid.resolution
    return bool(x < box[0] and box[1] < x + side and y < box[2] and box[3] < y + side)


@inlined
def overlaps(fan: FloatArray, outline: FloatArray, x: float, y: float, half: float) -> bool:
    """Whether no edge of a polygon separates it from a square."""
    apart = False
    for k in range(len(outline)):
        nearest = x * fan[0, k] + y * fan[1, k] - half * (abs(fan[0, k]) + abs(fan[1, k]))
        apart |= nearest > outline[k]
    return not apart
