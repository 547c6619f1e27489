"""What one scan shows to be empty, whatever the noise and whatever hides between two beams."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import ScanConfig
from robust_mpc_ros.tasks.robot.sensing.scans import gaps_of

SECTORS = 2048
_WEDGES = 64
_LEVELS = 12  # The last one spans all sectors.
BLIND_GAP = math.radians(20.0)
"""A wider gap between two beams is outside the field of view, not a hole in it."""


class View(NamedTuple):
    """How far space is empty around a point, by sector of bearing."""

    origin: tuple[float, float]
    ranges: FloatArray  # Row k holds the least over 2ᵏ sectors, so any span takes two look-ups.
    position_error: float
    bearing_error: float


def range_errors(config: ScanConfig, ranges: FloatArray) -> FloatArray:
    """A bound on the error of each range, in m."""
    return config.noise + config.relative_noise * ranges


def facing(scan: Scan, heading: float) -> float:
    """Which way the robot should drive to see where it goes: 1 forwards, -1 backwards."""
    ahead = np.cos(scan.bearings - heading)
    # Wide, so that a few lost beams ahead do not turn the robot round.
    return -1.0 if len(ahead) and ahead.max() < math.cos(0.5) and ahead.min() < -0.99 else 1.0


def looks(scan: Scan, bearing: float) -> bool:
    """Whether a direction is within the field of view."""
    return bool(np.cos(scan.bearings - bearing).max(initial=-1.0) > math.cos(BLIND_GAP / 2))


def views_of(scan: Scan, config: ScanConfig, blind_range: float = 0.0) -> tuple[View, View]:
    """Up to where nothing can be, and up to where the beams themselves met nothing.

    An obstacle at least ``thinnest_obstacle`` thick cannot slip between two beams where
    they are closer than that. It can only bulge into the wedge, by half their distance.
    Outside the field of view, nothing is taken to be within ``blind_range``.
    """
    empty_reach = scan.reach if config.dark_range is None else min(scan.reach, config.dark_range)
    ranges = np.where(scan.ranges == np.inf, empty_reach, np.minimum(scan.ranges, scan.reach))
    ranges = np.maximum(ranges - range_errors(config, ranges), 0.0)
    widths = np.maximum(gaps_of(scan.bearings), 0.0)
    following = np.concatenate([ranges[1:], ranges[:1]])
    passed = np.where(widths < BLIND_GAP, np.minimum(ranges, following), 0.0)
    sine = np.maximum(np.sin(widths / 2), 1e-9)
    resolved = np.minimum(passed, config.thinnest_obstacle / (2 * sine))
    empty = np.where(widths < BLIND_GAP, resolved * (np.cos(widths / 2) - sine), blind_range)
    origin = float(scan.origin[0]), float(scan.origin[1])
    errors = float(scan.position_error), float(scan.bearing_error)
    return (
        View(origin, _range_table(scan.bearings, widths, empty), *errors),
        View(origin, _range_table(scan.bearings, widths, passed), *errors),
    )


@kernel
def _range_table(bearings: FloatArray, widths: FloatArray, ranges: FloatArray) -> FloatArray:
    table = np.full((_LEVELS, SECTORS), np.inf if len(bearings) else 0.0)
    scale = SECTORS / math.tau
    for i in range(len(bearings)):
        first = math.floor(bearings[i] * scale)
        for sector in range(first, math.floor((bearings[i] + widths[i]) * scale) + 1):
            table[0, sector % SECTORS] = min(table[0, sector % SECTORS], ranges[i])
    for level in range(1, len(table)):
        for sector in range(SECTORS):
            beyond = (sector + (1 << (level - 1))) % SECTORS
            table[level, sector] = min(table[level - 1, sector], table[level - 1, beyond])
    return table


@kernel
def extents(view: View) -> FloatArray:
    """How far a view reaches at most, in each of some wide wedges and both of its neighbours."""
    furthest = np.zeros(_WEDGES)
    for wedge in range(_WEDGES):
        most = view.ranges[0, wedge * SECTORS // _WEDGES : (wedge + 1) * SECTORS // _WEDGES].max()
        for near in (wedge - 1, wedge, (wedge + 1) % _WEDGES):
            furthest[near] = max(furthest[near], most)
    return furthest


@inlined
def is_hidden(furthest: FloatArray, x: float, y: float, radius: float) -> bool:
    """A quick test, on ``extents``, that no point of a disc at (x, y) from the lidar is in view."""
    distance, width = math.sqrt(x * x + y * y), math.tau / _WEDGES
    return bool(
        radius < 0.95 * width * distance
        and furthest[math.floor(_rough_bearing(x, y) / width) % _WEDGES] < distance - radius
    )


@inlined
def sees(view: View, x: float, y: float, radius: float) -> bool:
    """Whether a whole disc, at (x, y) from the lidar, is within a view."""
    table, scale = view.ranges, SECTORS / math.tau
    distance, radius = math.sqrt(x * x + y * y), radius + view.position_error
    if distance <= radius:
        least = table[-1, 0]
    else:
        # Most discs are deep in a shadow. A rough bearing only ever rules one out.
        least = table[0, math.floor(_rough_bearing(x, y) * scale) % SECTORS]
        if distance + radius <= least:
            sine = radius / distance
            half = sine * (1 + 0.571 * sine * sine) + view.bearing_error  # At least the arcsine.
            bearing = math.atan2(y, x)
            first, last = math.floor((bearing - half) * scale), math.floor((bearing + half) * scale)
            level = 0
            while 2 << level <= last - first + 1 and level < _LEVELS - 1:
                level += 1
            second = last + 1 - (1 << level)
            least = min(table[level, first % SECTORS], table[level, second % SECTORS])
    return bool(distance + radius <= least)


@inlined
def sees_closely(
    ranges: FloatArray, x: float, y: float, radius: float, bearing_error: float
) -> bool:
    """As ``sees``, from the first row of a view's ranges, with its position error in ``radius``.

    It is slower and sharper: a sector has to reach only as far as the disc does in that sector.
    """
    scale, distance = SECTORS / math.tau, math.sqrt(x * x + y * y)
    if distance <= radius or ranges[math.floor(_rough_bearing(x, y) * scale) % SECTORS] < distance:
        return False
    bearing, half = math.atan2(y, x), min(math.asin(radius / distance) + bearing_error, math.pi)
    for sector in range(
        math.floor((bearing - half) * scale), math.floor((bearing + half) * scale) + 1
    ):
        beyond = ranges[sector % SECTORS] - distance
        if not beyond >= radius:
            angle = max(0.0, abs((sector + 0.5) / scale - bearing) - 0.5 / scale - bearing_error)
            aside = distance * math.sin(angle)
            if not (beyond >= 0.0 and beyond * beyond + aside * aside >= radius * radius):
                return False
    return True


@inlined
def _rough_bearing(x: float, y: float) -> float:
    """``atan2(y, x)`` to within 0.002, away from the origin."""
    slope = min(abs(x), abs(y)) / max(abs(x), abs(y))
    angle = slope * (math.pi / 4 + (1 - slope) * (0.2447 + 0.0663 * slope))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
