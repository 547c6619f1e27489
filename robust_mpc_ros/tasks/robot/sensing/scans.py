"""Placing laser scans in the frame of the odometry."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, read_only
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig, ScanConfig
from robust_mpc_ros.tasks.robot.sensing.odometry import LARGEST, OdometryFilter
from robust_mpc_ros.tasks.robot.sensing.ranges import (
    LONGEST_REACH,
    MAX_BEAMS,
    UNREAD,
    LaserScan,
    ScanError,
)

_MOST_TILT = math.radians(15.0)
_TIME_STEP = 0.01  # s between the poses that bound an error in time
_STILL = (0.002, 0.002)  # rad and m, over a sweep
_LONE = 0.03  # m, besides their errors, by which a stray return is nearer than both neighbours
_SURELY_LONE = 0.15  # m, whatever their errors
_SAME_PLACE = 0.03  # m
_MOST_STRAYS = 64


class Timing(NamedTuple):
    """When a sweep began, on the odometry's clock; how long it took; how far off any beam is."""

    start: float
    duration: float
    error: float

    @property
    def span(self) -> tuple[float, float]:
        """From when to when the poses must be known."""
        return self.start - self.error, self.start + self.duration + self.error


def check_mount(mount: FloatArray) -> None:
    """Refuse a lidar, at this pose on the base, shape (4, 4), that does not scan level."""
    tilt = math.acos(min(1.0, abs(mount[2, 2])))
    if tilt > _MOST_TILT:
        raise ScanError(f"the frame of scan is tilted by {math.degrees(tilt):.0f} degrees")


def place(
    scan: LaserScan,
    mount: FloatArray,
    timing: Timing,
    odometry: OdometryFilter,
    config: RobotConfig,
) -> Scan:
    """Express a cleaned scan in the odometry's frame.

    Each beam turns with the robot's heading at its own time, if the order of the sweep is known.
    Otherwise any beam may be from any moment of it. An error in time becomes one in place, and the
    lidar's travel during the sweep goes into ``position_error`` too.
    """
    beams = np.flatnonzero(~np.isnan(scan.ranges))
    angles, shortening = _levelled(
        scan.angle_min, scan.angle_increment, len(scan.ranges), (*mount[:2, :2].ravel().tolist(),)
    )
    shares, error = beams / (len(scan.ranges) - 1), timing.error
    if config.scan.sweep == "unknown" or not timing.duration:
        shares, error = np.array([0.5]), error + timing.duration / 2
    times = timing.start + timing.duration * (
        1 - shares if config.scan.sweep == "backward" else shares
    )
    some = _evenly(times[0], times[-1], min(len(times), 17))
    shifts = _evenly(-error, error, 2 * math.ceil(error / _TIME_STEP) + 1)
    (heading, x, y), blur = odometry.poses(np.append(times, some[:, None] + shifts))
    origins, lever = x + 1j * y, complex(mount[0, 3], mount[1, 3])
    if lever:
        origins += np.exp(1j * heading) * lever
    origin, headings = origins[len(times) // 2], heading[len(times) :].reshape(len(some), -1)
    turned = np.abs(headings - headings[:, len(shifts) // 2, None]).max()
    unsure = config.odom.heading_noise + blur[1]
    travel = np.abs(origins - origin).max()
    position_error = config.odom.position_noise + blur[0] + travel
    bearings = heading[: len(times)] + angles[beams]
    ranges = scan.ranges[beams]
    if timing.duration and (np.ptp(headings) > _STILL[0] or travel > _STILL[1]):
        ranges[[0, -1]] = UNREAD  # A lidar that moves may leave a hole between its ends.
    # Rounded as on the wire, so that a planner decides the same in this process or another.
    bearings = (bearings % math.tau).astype(np.float32)
    ranges = np.where(ranges == UNREAD, UNREAD, ranges * shortening[beams]).astype(np.float32)
    order = bearings.argsort(kind="stable")  # Quick for runs that are in order.
    return Scan(
        time=timing.start + odometry.clock.offset,
        origin=np.array([origin.real, origin.imag]),
        bearings=bearings[order].astype(float),
        ranges=ranges[order].astype(float),
        reach=min(scan.range_max, LONGEST_REACH) * abs(mount[2, 2]),
        position_error=float(position_error + unsure * abs(lever)),
        bearing_error=float(unsure + turned),
        near=max(0.0, scan.range_min, config.scan.blind_range),
    )


@lru_cache(maxsize=4)
def _levelled(
    first: float, increment: float, count: int, rotation: tuple[float, ...]
) -> tuple[FloatArray, FloatArray]:
    """Each beam's bearing on the base, and the share of its length that is horizontal."""
    angles = first + increment * np.arange(count)
    ahead, left = np.reshape(rotation, (2, 2)) @ np.array([np.cos(angles), np.sin(angles)])
    return read_only(np.arctan2(left, ahead)), read_only(np.hypot(ahead, left))


def _evenly(first: float, last: float, count: int) -> FloatArray:
    """``np.linspace``, without its overhead."""
    return first + (last - first) / max(count - 1, 1) * np.arange(count, dtype=float)


def gaps_of(bearings: FloatArray) -> FloatArray:
    """The angle from each of some increasing bearings to the next, all the way round."""
    return np.concatenate([bearings[1:], bearings[:1] + math.tau]) - bearings


def usual(gaps: FloatArray) -> float:
    """The middle one in size."""
    return float(np.sort(gaps)[len(gaps) // 2])


def without_strays(scan: Scan, earlier: Iterable[FloatArray], config: ScanConfig) -> Scan:
    """Leave out returns that no obstacle of the least width could give, as sunlight makes them.

    To leave a beam out is always sound. One that three earlier scans saw too is kept all the same.
    ``earlier`` has the ``returns`` of each.
    """
    ranges, bearings = scan.ranges, scan.bearings
    lone = _too_thin(scan, config)
    if not 0 < np.count_nonzero(lone) <= _MOST_STRAYS:
        return scan
    places = returns(scan._replace(bearings=bearings[lone], ranges=ranges[lone]))
    # Near the lidar, strays are so dense that they would confirm each other.
    same = np.minimum(_SAME_PLACE, ranges[lone] / 10) ** 2
    lone[lone] = sum(_nearest_squared(places, other) < same for other in earlier) < 3
    return scan._replace(bearings=bearings[~lone], ranges=ranges[~lone])


def _nearest_squared(places: FloatArray, points: FloatArray) -> FloatArray:
    """The square of the distance from each place to the nearest point."""
    east, north = places[:, :1] - points[:, 0], places[:, 1:] - points[:, 1]
    return (east * east + north * north).min(axis=1, initial=np.inf)


def _too_thin(scan: Scan, config: ScanConfig) -> BoolArray:
    """The returns that stand out, alone or with one neighbour, from the beams on both sides."""
    ranges, found = scan.ranges, hits(scan)
    if len(ranges) < 4:
        return np.zeros_like(found)
    after = gaps_of(scan.bearings)
    far = np.where(ranges == UNREAD, np.inf, ranges)
    before = np.concatenate([after[-1:], after[:-1]])
    wrapped, spacing = np.concatenate([far[-2:], far, far[:2]]), usual(after)
    finite, thinnest = np.where(found, ranges, 0.0), config.thinnest_obstacle
    errors = 2 * (config.noise + config.relative_noise * finite)
    # Seen at a slant, a bump of a rough wall stands out too, but its two neighbours differ.
    one, other = wrapped[1:-3], wrapped[3:-1]
    flat = np.maximum(one, other) <= np.minimum(one, other) + errors
    behind = ranges + np.minimum(np.where(flat, _LONE, 2 * _LONE) + errors, _SURELY_LONE)
    left2, left, right, right2 = (wrapped[k : k + len(ranges)] > behind for k in (0, 1, 3, 4))
    left |= before > 4 * spacing  # Beside a hole in the view there is no neighbour.
    right |= after > 4 * spacing
    width = spacing * finite
    paired = ((left2 & right) | (left & right2)) & (3 * width < thinnest)
    return found & (paired | (left & right & (2 * width < thinnest)))


def check_scan(scan: Scan) -> None:
    """Raise InputError unless a scan from another node is one that ``place`` could have made."""
    bearings, bounds = (
        scan.bearings,
        (scan.reach, scan.position_error, scan.bearing_error, scan.near),
    )
    turn = np.diff(bearings, prepend=0.0, append=math.tau + 1e-6)
    if len(bearings) > MAX_BEAMS or (turn < 0).any():
        raise InputError(f"its scan needs at most {MAX_BEAMS} bearings, increasing from 0 to 2π")
    if (
        ((scan.ranges < 0) & (scan.ranges != UNREAD)).any()
        or min(bounds) < 0
        or max(*bounds, *abs(scan.origin)) > LARGEST
    ):
        raise InputError("its scan has a negative or absurd range, origin or bound")


def hits(scan: Scan) -> BoolArray:
    """Which beams met something."""
    return (scan.ranges >= 0.0) & (scan.ranges < np.inf)


def returns(scan: Scan) -> FloatArray:
    """The points that a scan's beams hit, shape (n, 2)."""
    hit = hits(scan)
    bearings, ranges = scan.bearings[hit], scan.ranges[hit]
    points = np.empty((len(ranges), 2))
    points[:, 0] = scan.origin[0] + ranges * np.cos(bearings)
    points[:, 1] = scan.origin[1] + ranges * np.sin(bearings)
    return points


def overlooks(empty: Scan, earlier: Scan, background: Scan | None) -> bool:
    """Whether a scan without returns should have shown what an earlier one did.

    What stood where ``background``, a still earlier scan without returns, saw nothing has come
    since, and so may well have gone again.
    """
    points = returns(earlier)
    missed = _in_view(empty, points)
    if background is not None:
        missed &= ~_in_view(background, points)
    return bool(np.count_nonzero(missed) >= 5)  # A few may be noise, or fall between two beams.


def _in_view(scan: Scan, points: FloatArray) -> BoolArray:
    east, north = (points - scan.origin).T
    bearings = scan.bearings[scan.ranges != UNREAD]
    after = np.searchsorted(bearings, np.arctan2(north, east) % math.tau)
    gaps = (bearings[after % len(bearings)] - bearings[after - 1]) % math.tau
    return (gaps < 0.1) & (np.hypot(east, north) < 0.8 * scan.reach)
