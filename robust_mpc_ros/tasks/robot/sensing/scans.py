"""Cleaning laser scans (REP 117), and placing them in the frame of the odometry."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig, ScanConfig
from robust_mpc_ros.tasks.robot.sensing.odometry import LARGEST, OdometryFilter

MAX_BEAMS = 20_000
_LONGEST_SWEEP = 0.5  # s
_LONGEST_REACH = 100.0  # m
_MOST_TILT = math.radians(15.0)


class ScanError(ValueError):
    """A scan cannot be used."""


class LaserScan(NamedTuple):
    """The fields of a ``sensor_msgs/LaserScan`` that the robot uses."""

    stamp: float
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    ranges: FloatArray
    frame: str = "base_link"

    @property
    def sweep_time(self) -> float:
        """Seconds from the first beam to the last; 0 if the driver's figure is nonsense."""
        duration = self.time_increment * (len(self.ranges) - 1)
        return duration if 0.0 < duration <= _LONGEST_SWEEP else 0.0


def clean_ranges(scan: LaserScan, config: ScanConfig) -> FloatArray:
    """Ranges with ``inf`` for no return, 0 for too close, and ``NaN`` where nothing is known.

    Raises:
        ScanError: If the scan as a whole makes no sense.
    """
    if not 2 <= len(scan.ranges) <= MAX_BEAMS:
        raise ScanError(f"scan has {len(scan.ranges)} beams, but needs 2 to {MAX_BEAMS}")
    if not (abs(scan.angle_min) < 100.0 and 0.0 < abs(scan.angle_increment) < math.pi):
        raise ScanError("scan has an invalid angle_min or angle_increment")
    if not scan.range_max > max(scan.range_min, 0.0):
        raise ScanError("scan has a range_max that is not above its range_min")
    raw = np.asarray(scan.ranges, dtype=float)
    ranges = np.where(raw >= min(scan.range_max, _LONGEST_REACH), np.inf, raw)
    ranges[(raw <= 0.0) | (raw < max(scan.range_min, config.min_range))] = np.nan
    if config.zero_is_no_return:
        ranges[raw == 0.0] = np.inf
    if config.min_range == 0.0 or config.min_range < scan.range_min:
        ranges[raw == -np.inf] = 0.0
    if np.count_nonzero(~np.isnan(ranges)) < 2:
        raise ScanError("scan has no valid beams: all are NaN, zero or below range_min")
    return ranges


def check_mount(mount: FloatArray) -> None:
    """Refuse a lidar, at this pose on the base, shape (4, 4), that does not scan level."""
    tilt = math.acos(min(1.0, abs(mount[2, 2])))
    if tilt > _MOST_TILT:
        raise ScanError(f"the frame of scan is tilted by {math.degrees(tilt):.0f} degrees")


def place(
    scan: LaserScan, mount: FloatArray, odometry: OdometryFilter, config: RobotConfig, epoch: int
) -> Scan:
    """Express a cleaned scan, stamped on the odometry's clock, in the odometry's frame.

    Each beam turns with the robot's heading at its own time. The lidar's travel during the sweep
    goes into ``position_error``.
    """
    beams = np.flatnonzero(~np.isnan(scan.ranges))
    angles = scan.angle_min + scan.angle_increment * beams
    level = mount[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    poses, blur = odometry.poses(scan.stamp + scan.sweep_time * beams / (len(scan.ranges) - 1))
    origins = poses[:, 1] + 1j * poses[:, 2] + np.exp(1j * poses[:, 0]) * complex(*mount[:2, 3])
    origin = origins[len(origins) // 2]
    bearing_error = config.odom.heading_noise + blur[1]
    position_error = config.odom.position_noise + blur[0] + np.abs(origins - origin).max()
    # Rounded as on the wire, so that a planner decides the same in this process or another.
    bearings = ((poses[:, 0] + np.arctan2(level[1], level[0])) % math.tau).astype(np.float32)
    ranges = (scan.ranges[beams] * np.hypot(*level)).astype(np.float32)
    order = np.argsort(bearings)
    return Scan(
        time=scan.stamp + odometry.clock.offset,
        origin=np.array([origin.real, origin.imag]),
        bearings=bearings[order].astype(float),
        ranges=ranges[order].astype(float),
        reach=min(scan.range_max, _LONGEST_REACH) * abs(mount[2, 2]),
        position_error=float(position_error + bearing_error * math.hypot(*mount[:2, 3])),
        bearing_error=float(bearing_error),
        epoch=epoch,
    )


def check_scan(scan: Scan) -> None:
    """Raise InputError unless a scan from another node is one that ``place`` could have made."""
    bearings, bounds = scan.bearings, (scan.reach, scan.position_error, scan.bearing_error)
    turn = np.diff(bearings, prepend=0.0, append=math.tau + 1e-6)
    if len(bearings) > MAX_BEAMS or (turn < 0).any():
        raise InputError(f"its scan needs at most {MAX_BEAMS} bearings, increasing from 0 to 2π")
    if (scan.ranges < 0).any() or min(bounds) < 0 or max(*bounds, *abs(scan.origin)) > LARGEST:
        raise InputError("its scan has a negative or absurd range, origin or bound")


def returns(scan: Scan) -> FloatArray:
    """The points that a scan's beams hit, shape (n, 2)."""
    hit = np.isfinite(scan.ranges)
    directions = np.column_stack([np.cos(scan.bearings[hit]), np.sin(scan.bearings[hit])])
    return scan.origin + scan.ranges[hit, None] * directions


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
    after = np.searchsorted(scan.bearings, np.arctan2(north, east) % math.tau)
    gaps = (scan.bearings[after % len(scan.bearings)] - scan.bearings[after - 1]) % math.tau
    return (gaps < 0.1) & (np.hypot(east, north) < 0.8 * scan.reach)
