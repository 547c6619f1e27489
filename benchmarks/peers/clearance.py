"""A map of the distance to the nearest disc, so that a sample's cost does not grow with them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.arrays import FloatArray

CELL = 0.2
"""Metres. Interpolation then errs by about ``CELL² / 8`` at the edge of a disc of radius 1."""


class ClearanceMap(NamedTuple):
    """``values[row, column]`` belongs to the point ``(column, row) * CELL - half_width``."""

    values: NDArray[np.float32]
    half_width: float


def clearance_map(discs: FloatArray, reach: float) -> ClearanceMap:
    """The signed distance to the discs (n, 3), capped at ``reach``, which the border holds."""
    window = int(np.ceil((discs[:, 2].max() + reach) / CELL)) + 1
    half = int(np.ceil(np.abs(discs[:, :2]).max() / CELL)) + window + 1
    values = np.full((2 * half + 1, 2 * half + 1), reach, np.float32)
    cells = np.rint(discs[:, :2] / CELL).astype(int)[..., None] + np.arange(-window, window + 1)
    squares = np.square(cells * CELL - discs[:, :2, None], dtype=np.float32)
    stamps = np.sqrt(squares[:, 0, None, :] + squares[:, 1, :, None])
    stamps -= discs[:, 2, None, None].astype(np.float32)
    size = 2 * window + 1
    for (column, row), stamp in zip((cells[..., 0] + half).tolist(), stamps, strict=True):
        patch = values[row : row + size, column : column + size]
        np.minimum(patch, stamp, out=patch)
    return ClearanceMap(values, half * CELL)
