"""Of the inputs that pass a costly test, find one near to a wish in a few tries."""

import math
from collections.abc import Generator

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray

HALVINGS = 4
TILT, CLOSER = math.radians(30), 0.9
"""A side step turns this far about the wish, and has this share of the best input's distance."""
SIDE_STEPS = 2
SAME = 1e-3
"""The share of an input's range within which two values are not told apart."""

Tries = Generator[FloatArray, bool, None]
"""Yields inputs, and is sent whether each passed."""


def approach(wish: FloatArray, refuge: FloatArray, bounds: Box) -> Tries:
    """Inputs to try after ``wish`` has failed. Each is nearer to it than all that have passed.

    First along the line from ``refuge``, which is likely to pass. Then each input by itself goes
    back to its wish, since a limit often concerns only one. Then side steps follow a slanted edge.
    Distances count each input in units of its range.
    """
    scale = np.where(bounds.radius > 0, bounds.radius, 1.0)
    gap = yield from _bisect(wish, refuge - wish, HALVINGS)
    if gap is None:
        if not (yield refuge):
            return
        gap = refuge - wish
    for j in np.argsort(abs(gap) / scale):
        if np.count_nonzero(abs(gap) > SAME * scale) > 1 and gap[j]:
            restored = np.where(np.arange(len(gap)) == j, 0.0, gap)
            gap = restored if (yield wish + restored) else gap
    for _ in range(SIDE_STEPS):
        for side in _sides(gap / scale):
            trial = np.clip(wish + side * scale, *bounds)
            if (yield trial):
                shorter = yield from _bisect(wish, trial - wish, HALVINGS - 1)
                gap = trial - wish if shorter is None else shorter
                break
        else:
            return


def _bisect(
    wish: FloatArray, gap: FloatArray, halvings: int
) -> Generator[FloatArray, bool, FloatArray | None]:
    """The shortest share of ``gap`` that passes, short of the whole, or None if none does."""
    fails, passes = 0.0, 1.0
    for _ in range(halvings):
        share = (fails + passes) / 2
        if (yield wish + share * gap):
            passes = share
        else:
            fails = share
    return passes * gap if passes < 1 else None


def _sides(gap: FloatArray) -> list[FloatArray]:
    """``gap`` turned both ways in each plane that holds it and an axis, and shortened."""
    basis, _ = np.linalg.qr(np.column_stack([gap, np.eye(len(gap))]))
    across = math.sin(TILT) * np.linalg.norm(gap) * basis.T[1:]
    return [CLOSER * (math.cos(TILT) * gap + sign * way) for way in across for sign in (1, -1)]
