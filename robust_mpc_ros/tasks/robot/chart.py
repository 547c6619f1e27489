"""An occupancy map, as in ``nav_msgs/OccupancyGrid``."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.errors import InputError

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
MOST_CELLS = 25_000_000
LONGEST_SIDE = 300.0  # m
FURTHEST = 1e6  # m from the origin of a frame


class Chart(NamedTuple):
    """A map.

    Attributes:
        cells: from 0 for free to 100 for occupied, or -1 for unknown. Shape (height, width); rows
            go up along y.
        resolution: the side of a cell, in m.
        origin: x, y and yaw of the outer corner of ``cells[0, 0]``.
        frame: which that pose is in.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float]
    frame: str

    @property
    def corners(self) -> list[complex]:
        """As x + iy in its frame."""
        (height, width), (x, y, yaw) = self.cells.shape, self.origin
        ends = 0, width, complex(width, height), 1j * height
        return [complex(x, y) + end * cmath.rect(self.resolution, yaw) for end in ends]


def check_size(width: int, height: int, resolution: float) -> None:
    """Raise InputError for a map that is empty or too large. It needs none of the cells."""
    if not 1e-3 <= resolution <= 10:
        raise InputError(
            f"the map's resolution is {resolution:g}. Give the side of a cell, 0.001 to 10 m."
        )
    if min(width, height) < 1:
        raise InputError(f"the map has {width} × {height} cells. Give one that is not empty.")
    if width * height > MOST_CELLS:
        raise InputError(
            f"the map has {width} × {height} cells, which is over {MOST_CELLS:,}. "
            "Crop it, or save it with larger cells."
        )
    if (side := max(width, height) * resolution) > LONGEST_SIDE * (1 + 1e-6):
        raise InputError(
            f"the map is {side:.0f} m long, which is over {LONGEST_SIDE:.0f} m. "
            "Crop it, or check its resolution."
        )


def check_chart(chart: Chart) -> None:
    """Raise InputError for a map that cannot be used."""
    if chart.cells.ndim != 2:
        raise InputError("the map's cells are no table. Give them the shape (height, width).")
    check_size(chart.cells.shape[1], chart.cells.shape[0], chart.resolution)
    if not all(math.fabs(value) < FURTHEST for value in chart.origin):
        raise InputError("the map's origin is NaN or absurd. Give x, y and yaw in m and rad.")
    if not chart.frame:
        raise InputError("the map has no frame. Name one, such as 'map'.")
