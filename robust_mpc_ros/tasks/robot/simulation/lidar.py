"""A simulated lidar or depth camera among discs, with the habits of real drivers."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.plant_config import PlantScanConfig, Spelling
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan

FRAME = "laser"
_STRAY_RANGE = 1.0  # m


class Lidar:
    """Turns poses and discs into scans.

    Attributes:
        angles: of the beams, in the lidar's frame.
        ages: how long before the end of the sweep each beam is measured, in seconds.
    """

    def __init__(self, config: PlantScanConfig, rng: np.random.Generator) -> None:
        self.config, self._rng = config, rng
        view, whole = config.field_of_view, config.field_of_view > math.tau - 1e-3
        self.angles = np.linspace(-view / 2, view / 2, config.beams, endpoint=not whole)
        ages = np.linspace(0.0, config.sweep_time, config.beams)
        self.ages = ages if config.sweep == "backward" else ages[::-1]
        self._masked = np.zeros(config.beams, bool)
        for first, last in config.masked:
            self._masked |= (self.angles - first) % math.tau <= (last - first) % math.tau

    def scan(self, poses: FloatArray, discs: FloatArray, stamp: float) -> LaserScan:
        """``poses``, shape (beams, 3), are the heading, x and y of the base at each beam."""
        x, y, yaw = self.config.mount
        origins = poses[:, 1] + 1j * poses[:, 2] + np.exp(1j * poses[:, 0]) * complex(x, y)
        origins = np.column_stack([origins.real, origins.imag])
        exact, hit = _cast(origins, poses[:, 0] + yaw + self.angles, discs, self.config.range_max)
        # By the golden ratio, so that the same discs are always dark, and evenly spread.
        dark = hit * 0.6180339887 % 1.0 < self.config.dark_share
        exact[dark & (exact > self.config.dark_range)] = np.inf
        return self.message(exact, stamp)

    def message(self, exact: FloatArray, stamp: float) -> LaserScan:
        """What the driver makes of the true distances."""
        config, rng = self.config, self._rng
        ranges = exact + rng.uniform(-config.noise, config.noise, config.beams)
        ranges[exact >= config.range_max] = self._spelt(config.no_return)
        ranges[exact < config.range_min] = self._spelt(config.too_near)
        if config.strays:
            beams = rng.integers(config.beams, size=config.strays)
            false = rng.uniform(min(config.range_min, _STRAY_RANGE), _STRAY_RANGE, config.strays)
            ranges[beams] = np.where(false < exact[beams], false, ranges[beams])
        if config.lost_share:
            ranges[rng.random(config.beams) < config.lost_share] = np.nan
        ranges[self._masked] = self._spelt(config.masked_as)
        return LaserScan(
            stamp,
            float(self.angles[0]),
            float(self.angles[1] - self.angles[0]),
            config.sweep_time / (config.beams - 1),
            config.range_min,
            config.range_max,
            ranges,
            FRAME if config.mount.any() else "base_link",
        )

    def _spelt(self, spelling: Spelling) -> float:
        most = self.config.range_max
        numbers = {"zero": 0.0, "max": most, "beyond": most + 1}
        return numbers[spelling] if spelling in numbers else float(spelling)


def cast_rays(origin: FloatArray, bearings: FloatArray, discs: FloatArray) -> FloatArray:
    """Distance to the first disc along each of evenly spaced, increasing bearings."""
    return _cast(np.tile(origin, (len(bearings), 1)), bearings, discs, math.inf)[0]


@kernel
def _cast(
    origins: FloatArray, bearings: FloatArray, discs: FloatArray, reach: float
) -> tuple[FloatArray, IntArray]:
    """Each ray's distance to the first disc, and that disc. The rays fan out nearly evenly."""
    n = len(bearings)
    ranges, hit = np.full(n, np.inf), np.zeros(n, np.int64)
    spacing, centre = (bearings[-1] - bearings[0]) / (n - 1), origins[n // 2]
    uneven = np.abs(bearings - bearings[0] - spacing * np.arange(n)).max()
    travel = np.hypot(origins[:, 0] - centre[0], origins[:, 1] - centre[1]).max()
    cos, sin = np.cos(bearings), np.sin(bearings)
    for d in range(len(discs)):
        east, north, size = discs[d, 0] - centre[0], discs[d, 1] - centre[1], discs[d, 2] + travel
        if east * east + north * north > (reach + size) ** 2:
            continue
        distance = math.sqrt(east * east + north * north)
        near = distance <= size or spacing <= 0.0
        half = 0.0 if near else math.asin(size / distance) + uneven
        bearing = (math.atan2(north, east) - bearings[0]) % math.tau
        for turn in range(-1, 0 if near else 2):
            middle = bearing + turn * math.tau
            first = 0 if near else max(0, math.ceil((middle - half) / spacing))
            for i in range(first, n if near else min(n, math.floor((middle + half) / spacing) + 1)):
                x, y = discs[d, 0] - origins[i, 0], discs[d, 1] - origins[i, 1]
                along, inside = (
                    x * cos[i] + y * sin[i],
                    discs[d, 2] ** 2 - (y * cos[i] - x * sin[i]) ** 2,
                )
                depth = math.sqrt(max(inside, 0.0))
                if inside >= 0.0 and along + depth >= 0.0 and along - depth < ranges[i]:
                    ranges[i], hit[i] = max(0.0, along - depth), d
    return ranges, hit
