"""Small indoor courses. Each leads along x from the origin."""

import math
from itertools import pairwise

import numpy as np

from robust_mpc_ros.tasks.robot.simulation.scenes import Course

_THICK = 0.05  # m, half of a wall


def walls(*corners):
    """Discs along a broken line, so close that it is nearly flat."""
    lines = [np.linspace(a, b, math.ceil(math.dist(a, b) / 0.04) + 1) for a, b in pairwise(corners)]
    points = np.concatenate(lines)
    return np.column_stack([points, np.full(len(points), _THICK)])


def _course(length, *parts):
    return Course(np.zeros(3), np.array([length, 0.0]), np.vstack(parts), length, 0.5, 60.0)


def _room(length, half):
    return walls((-5, -half), (length + 5, -half), (length + 5, half), (-5, half), (-5, -half))


def hall(length=10.0):
    return _course(length, _room(length, 6.0))


def corridor(width, length=10.0):
    return _course(length, _room(length, width / 2 + _THICK))


def door(width, length=10.0):
    """In the middle of a wall between two rooms."""
    sides = [
        walls((length / 2, side * (width / 2 + _THICK)), (length / 2, side * 4)) for side in (-1, 1)
    ]
    return _course(length, _room(length, 4.0), *sides)


def junction(width, opening, length=10.0):
    """A corridor with a side passage, to the left, half way along."""
    half, near = width / 2 + _THICK, (length - opening) / 2 - _THICK
    far, end = length - near, length + 5
    left = (end, half), (far, half), (far, 6), (near, 6), (near, half), (-5, half)
    return _course(length, walls((-5, -half), (end, -half), *left, (-5, -half)))


def pillar(aside, side, length=10.0):
    """A square pillar half way along a hall, whose near face is ``aside`` to the left."""
    x, y = (length - side) / 2, aside + _THICK
    square = walls((x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y))
    return _course(length, _room(length, 6.0), square)
