"""Which returns of a scan show that something has moved, by comparing it with an earlier one."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import ScanConfig
from robust_mpc_ros.tasks.robot.sensing.scans import hits
from robust_mpc_ros.tasks.robot.space.view import BLIND_GAP, range_errors

_STEP_BACK = 0.35  # m; a return further behind one that has gone is from something else
_STEP_ASIDE = 0.6  # m
_AROUND = 0.05  # m


class Beams(NamedTuple):
    """A scan as the kernels take it. A beam without a return has NaN for its point.

    ``errors`` bound each range. ``sure`` is how far a beam without a return counts.
    """

    origin: complex
    bearings: FloatArray
    ranges: FloatArray
    points: np.ndarray
    errors: FloatArray
    position_error: float
    bearing_error: float
    sure: float

    @classmethod
    def of(cls, scan: Scan, config: ScanConfig) -> "Beams":
        origin, found = complex(*scan.origin), np.where(hits(scan), scan.ranges, np.nan)
        return cls(
            origin,
            np.array(scan.bearings),
            np.array(scan.ranges),
            origin + found * np.exp(1j * scan.bearings),
            range_errors(config, found),
            float(scan.position_error),
            float(scan.bearing_error),
            float(scan.reach if config.dark_range is None else min(scan.reach, config.dark_range)),
        )


class Signs(NamedTuple):
    """For each beam: its return is where nothing was, is just behind one that has gone, or is
    where one was."""

    came: BoolArray
    receded: BoolArray
    stayed: BoolArray

    @classmethod
    def none(cls, beams: Beams) -> "Signs":
        return cls(*np.zeros((3, len(beams.ranges)), np.bool_))


class _Look(NamedTuple):
    """How far the beams round a point go past it: at best, and if those without a return count
    only as far as is sure. Also its distance, and the beam next to it."""

    past: float
    surely_past: float
    distance: float
    beam: int


@lean
def _look(beams: Beams, point: complex, shift: float, turn: float) -> _Look:
    """The point may be off by a ``shift`` and a ``turn``."""
    offset, bearings, count = point - beams.origin, beams.bearings, len(beams.bearings)
    distance = max(math.sqrt(offset.real**2 + offset.imag**2), 1e-6)
    bearing = math.atan2(offset.imag, offset.real) % math.tau
    half = min((shift + beams.position_error) / distance + turn + beams.bearing_error, 1.0)
    after, least, sure = np.searchsorted(bearings, bearing), np.inf, np.inf
    for way in (-1, 1):
        i, last = after - (way < 0), 0.0
        for _ in range(count):
            angle = way * (bearings[i % count] - bearing) % math.tau
            found = beams.ranges[i % count] if angle - last < BLIND_GAP / 2 else 0.0
            least, sure = min(least, found), min(sure, found if found < np.inf else beams.sure)
            if angle >= half or least < distance:
                break
            i, last = i + way, angle
    return _Look(least - distance, sure - distance, distance, int(after % count))


@lean
def is_passed(beams: Beams, point: complex) -> bool:
    """Whether the beams all round a point go well past it."""
    return len(beams.ranges) > 0 and _look(beams, point, _AROUND, 0.0).past > 2 * _AROUND


@inlined
def _is_near(points: np.ndarray, point: complex, reach: float) -> bool:
    near = False
    for other in points:
        near |= (other.real - point.real) ** 2 + (other.imag - point.imag) ** 2 < reach**2
    return near


@kernel
def compare(now: Beams, before: Beams, signs: Signs) -> None:
    """Add to ``signs`` what an earlier scan tells of each return of this one."""
    if not (len(now.ranges) and len(before.ranges)):
        return
    gone, count = np.empty(len(before.ranges), np.complex128), 0
    shift = now.position_error + before.position_error + 0.01
    for n in range(len(before.ranges)):
        if not math.isnan(before.errors[n]):
            look = _look(now, before.points[n], before.position_error, before.bearing_error)
            error = shift + 2 * before.errors[n]
            if look.past > error:
                gone[count], count = before.points[n], count + 1
            if look.surely_past > error:
                step = now.ranges[look.beam] - look.distance
                signs.receded[look.beam] |= step < _STEP_BACK + error
    for n in range(len(now.ranges)):
        if not math.isnan(now.errors[n]):
            look = _look(before, now.points[n], now.position_error, now.bearing_error)
            error = shift + 2 * now.errors[n]
            signs.stayed[n] |= abs(before.ranges[look.beam] - look.distance) < error
            # Something dark comes out of nothing when it is near, but leaves no other place.
            signs.came[n] |= look.surely_past > error or (
                look.past > error and _is_near(gone[:count], now.points[n], _STEP_ASIDE)
            )
