"""How wide a gap has to be, and where the narrow ones on the way are."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance import steps
from robust_mpc_ros.tasks.robot.guidance.fields import Field
from robust_mpc_ros.tasks.robot.proof import contact, sweep

AWKWARD = 0.14
"""m more than ``Widths.narrow``, within which the look-ahead may still fail at a gap."""
_LEARNED = 0.6  # share of a tube's width that may be left once the base is known
_ACROSS = ((0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2))  # nodes
_SHARP = 0.2  # of a ridge; 1 at its top between parallel walls
_AIM = 0.002  # m by which the robot may miss the middle of a gap


class Widths(NamedTuple):
    """Of gaps, in m.

    Attributes:
        tried: none that is narrower is tried.
        taken: from this one on, a proof can be expected with nothing learned.
        driven: the look-ahead keeps out of narrower ones.
    """

    tried: float
    taken: float
    driven: float

    @classmethod
    def of(cls, config: RobotConfig) -> "Widths":
        body, odom = config.body, config.odom
        outlines = steps.creep(config).outlines
        tube = float(outlines[:, sweep.NORTH].max() + outlines[:, sweep.SOUTH].max()) / 2
        doubt = odom.position_noise + odom.heading_noise * 2 * body.outer_radius + contact.FINEST
        driven = 2 * (body.half_width + least_room(config) + 1.3 * config.memory.resolution)
        # At best the sides are seen at such a slant that half of an error in range is across them.
        least = _LEARNED * (tube - body.half_width) + doubt + _range_error(config) / 2
        taken = 2 * (tube + doubt + _range_error(config) + _AIM)
        return cls(min(2 * (body.half_width + least), driven), taken, driven)

    @property
    def narrow(self) -> float:
        """The robot lines up at once for a gap that looks narrower than this."""
        return max(self.taken, self.driven)


def least_room(config: RobotConfig) -> float:
    """The distance from footprint to obstacle that the look-ahead keeps at a crawl, in m."""
    return 0.8 * config.memory.resolution + _range_error(config) + 2 * config.odom.position_noise


def blur(config: RobotConfig) -> float:
    """How far the centre of an occupied cell tends to be in front of its obstacle, at most; m."""
    return _range_error(config) + config.memory.resolution / 2


def _range_error(config: RobotConfig) -> float:
    return config.scan.noise + config.scan.relative_noise * 2 * config.body.outer_radius


def widths_between(clearance: Field, widest: float) -> Field:
    """On every other node: the width of the gap whose middle is next to it, or else infinity.

    The clearance has a ridge along that middle, which its samples alone would miss.
    """
    widths = np.full(clearance.values[::2, ::2].shape, np.inf)
    _mark_ridges(clearance.values, clearance.spacing, widest / 2, widths)
    return Field(widths, clearance.corner, 2 * clearance.spacing)


@kernel
def _mark_ridges(values: FloatArray, spacing: float, highest: float, widths: FloatArray) -> None:
    """Across a ridge, the clearance falls both ways, and the gap ends where it would be zero."""
    for i in range(2, values.shape[0] - 2, 2):
        for j in range(2, values.shape[1] - 2, 2):
            if not highest / 5 < values[i, j] < highest:
                continue
            sharpest, width = _SHARP, np.inf
            for up, right in _ACROSS:
                ends = values[i + up, j + right] + values[i - up, j - right]
                apart = 2 * spacing * math.sqrt(up * up + right * right)
                bend = (2 * values[i, j] - ends) / apart
                if bend > sharpest:
                    sharpest = bend
                    width = ends + apart
            if width < 2 * highest + 4 * spacing:
                widths[i // 2, j // 2] = width


@kernel
def way_ahead(times: Field, widths: Field, x: float, y: float, length: float) -> FloatArray:
    """The nodes on the way to the goal, over some length: rows of x, y and the width there."""
    rows, columns = times.values.shape
    i = min(max(round((y - times.corner[1]) / times.spacing), 1), rows - 2)
    j = min(max(round((x - times.corner[0]) / times.spacing), 1), columns - 2)
    nodes, count = np.empty((math.ceil(length / times.spacing) + 1, 3)), 0
    while count < len(nodes) and 0 < i < rows - 1 and 0 < j < columns - 1:
        nodes[count, 0] = times.corner[0] + j * times.spacing
        nodes[count, 1] = times.corner[1] + i * times.spacing
        nodes[count, 2], count = widths.values[i, j], count + 1
        steepest, step = 0.0, (0, 0)
        for up in range(-1, 2):
            for right in range(-1, 2):
                drop = times.values[i, j] - times.values[i + up, j + right]
                if drop > steepest * math.hypot(up, right):
                    steepest, step = drop / math.hypot(up, right), (up, right)
        if steepest == 0.0:
            break
        i, j = i + step[0], j + step[1]
    return nodes[:count]
