"""What each beam of a raw scan shows, however its driver spells that."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.tasks.robot.config import ScanConfig

MAX_BEAMS = 20_000
LONGEST_REACH = 100.0  # m
UNREAD = -1.0
"""The range of a beam in a wide sector that was looked at and gave no reading."""
_WIDE = math.radians(6.0)  # Fewer beams in a row than span this are lost by chance.
_LONGEST_SWEEP = 0.5  # s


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
        duration = abs(self.time_increment) * (len(self.ranges) - 1)
        return duration if duration <= _LONGEST_SWEEP else 0.0


def clean_ranges(scan: LaserScan, config: ScanConfig) -> FloatArray:
    """Ranges with ``inf`` for no return, 0 for too close, ``UNREAD``, and ``NaN`` to be left out.

    Raises:
        ScanError: If the scan as a whole makes no sense.
    """
    if not 2 <= len(scan.ranges) <= MAX_BEAMS:
        raise ScanError(f"scan has {len(scan.ranges)} beams, but needs 2 to {MAX_BEAMS}")
    if not (abs(scan.angle_min) < 100.0 and 0.0 < abs(scan.angle_increment) < math.pi):
        raise ScanError("scan has an invalid angle_min or angle_increment")
    if not scan.range_max > max(scan.range_min, 0.0):
        raise ScanError("scan has a range_max that is not above its range_min")
    raw, spacing = np.asarray(scan.ranges, dtype=float), abs(scan.angle_increment)
    # The two are rounded to float32 apart.
    reach = min(scan.range_max, LONGEST_REACH) * (1 - 1e-6)
    beyond = np.isfinite(raw) & (raw > scan.range_max + config.noise + 1e-6 * scan.range_max)
    own_parts = (raw > 0.0) & (raw < config.min_range)
    masked = _masked(scan, config.masked) | own_parts | (beyond & (not config.beyond_is_no_return))
    ranges = np.where(raw >= reach, np.inf, raw)
    ranges[(raw <= 0.0) | (raw < scan.range_min)] = np.nan
    if config.min_range == 0.0 or config.min_range < scan.range_min:
        ranges[raw == -np.inf] = 0.0
    else:
        masked |= raw == -np.inf
    empty = ((raw == 0.0) & config.zero_is_no_return) | (np.isnan(raw) & config.nan_is_no_return)
    ranges[empty & wide_runs(np.isnan(ranges) & ~masked, spacing)] = np.inf
    ranges[wide_runs(np.isnan(ranges) & ~masked, spacing)] = UNREAD
    ranges[masked] = np.nan
    if np.count_nonzero(ranges >= 0.0) < 2:
        raise ScanError("scan has no valid beams: all are NaN, zero, masked or out of its range")
    return ranges


def wide_runs(chosen: BoolArray, spacing: float) -> BoolArray:
    """Those of the chosen beams, ``spacing`` radians apart, that have many more beside them."""
    if not chosen.any():
        return chosen
    runs = np.cumsum(~chosen)
    return chosen & (np.bincount(runs, chosen)[runs] >= max(2.0, _WIDE / spacing))


def _masked(scan: LaserScan, sectors: FloatArray) -> BoolArray:
    masked = np.zeros(len(scan.ranges), bool)
    for first, last in sectors:
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        masked |= (angles - first) % math.tau <= (last - first) % math.tau
    return masked
