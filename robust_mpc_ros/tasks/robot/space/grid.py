"""A square grid of cells that are unknown, free or occupied."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean

UNKNOWN, FREE, OCCUPIED = 0, 1, 2
WORD = 8
"""Cells to a machine word. Most of a grid is unknown, and is skipped a word at a time."""
ANY_OCCUPIED = np.uint64(int.from_bytes(bytes([OCCUPIED] * WORD), "little"))


class Grid(NamedTuple):
    """Square cells: ``cells[i, j]`` starts at ``corner + (j, i)·resolution``."""

    cells: NDArray[np.uint8]
    corner: FloatArray
    resolution: float


@inlined
def span(grid: Grid, axis: int, low: float, high: float) -> tuple[int, int]:
    """The range of columns (axis 0) or rows (axis 1) that an interval touches."""
    first = math.floor((low - grid.corner[axis]) / grid.resolution)
    last = math.floor((high - grid.corner[axis]) / grid.resolution)
    return max(first, 0), min(last + 1, len(grid.cells))


@inlined
def middle(grid: Grid, axis: int, index: int) -> float:
    """The x of a column's centre (axis 0), or the y of a row's (axis 1)."""
    return float(grid.corner[axis] + (index + 0.5) * grid.resolution)


@lean
def distance_to(grid: Grid, i: int, j: int, x: float, y: float) -> float:
    """From a point to the nearest part of a cell."""
    across, along = abs(middle(grid, 0, j) - x), abs(middle(grid, 1, i) - y)
    half = grid.resolution / 2
    return math.hypot(max(0.0, across - half), max(0.0, along - half))


@lean
def is_free(grid: Grid, x: float, y: float, doubt: float) -> bool:
    """Whether every cell within ``doubt`` of a point is free."""
    (bottom, top), (west, east) = (
        span(grid, 1, y - doubt, y + doubt),
        span(grid, 0, x - doubt, x + doubt),
    )
    free = bottom < top and west < east
    for i in range(bottom, top):
        for j in range(west, east):
            free = free and (grid.cells[i, j] == FREE or distance_to(grid, i, j, x, y) > doubt)
    return free


@inlined
def kinds_in(words: NDArray[np.uint64], row: int) -> np.uint64:
    """All words of a row, or-ed together."""
    kinds = np.uint64(0)
    for word in range(words.shape[1]):
        kinds |= words[row, np.uint64(word)]  # Unsigned, or the loop would not be vectorised.
    return kinds


@kernel
def occupied(grid: Grid) -> FloatArray:
    """The centres of the occupied cells, shape (n, 2). A side must be a multiple of ``WORD``."""
    cells, words = grid.cells.reshape(-1), grid.cells.reshape(-1).view(np.uint64)
    busy = 0
    for word in range(len(words)):
        busy += words[word] & ANY_OCCUPIED != 0
    centres, count = np.empty((WORD * busy, 2)), 0
    for word in range(len(words)):
        if words[word] & ANY_OCCUPIED:
            i, first = divmod(word * WORD, len(grid.cells))
            for k in range(WORD):
                if cells[word * WORD + k] == OCCUPIED:
                    centres[count, 0] = middle(grid, 0, first + k)
                    centres[count, 1] = middle(grid, 1, i)
                    count += 1
    return centres[:count]
