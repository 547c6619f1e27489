"""What the drivers of a simulated base publish, and when."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from robust_mpc_ros.tasks.robot.sensing.frames import quaternion_of
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan
from robust_mpc_ros.tasks.robot.simulation import lidar
from robust_mpc_ros.tasks.robot.simulation.base import Base

TICK = 0.01  # s; periods and latencies are rounded to it
Link = tuple[str, str, tuple[float, float, float], tuple[float, float, float, float]]


def odometry_of(base: Base, stamp: float) -> Odometry:
    """What the base's driver would publish now."""
    speed, turn_rate, heading, x, y = base.odometry().tolist()
    return Odometry(stamp, (x, y), quaternion_of(heading), (speed, turn_rate))


class Drivers:
    """The sensors of one base, on a clock that moves in ticks."""

    def __init__(self, base: Base, seed: int = 0) -> None:
        self.base, self._rng = base, np.random.default_rng([seed, 1])
        self._under_way: list[tuple[int, int, Odometry | LaserScan]] = []
        self._numbers = itertools.count()

    @property
    def mount(self) -> Link:
        """The lidar's static transform: parent, child, translation and quaternion."""
        x, y, yaw = self.base.plant.scan.mount.tolist()
        return "base_link", lidar.FRAME, (x, y, 0.0), quaternion_of(yaw)

    def messages(self, tick: int) -> Iterator[Odometry | LaserScan]:
        """What arrives at a tick. Call it for each in turn, with the base advanced to it."""
        now, odom, scan = tick * TICK, self.base.plant.odom, self.base.plant.scan
        if tick % round(odom.period / TICK) == 0:
            late = self._rng.uniform(0.0, odom.jitter)
            self._send(odometry_of(self.base, now + late), now + max(late, odom.latency))
        if tick % round(scan.period / TICK) == 0 and (
            now > scan.sweep_time + 1e-9 or not scan.sweep_time
        ):
            late = self._rng.uniform(0.0, scan.jitter)
            stamp = now + late - (scan.sweep_time if scan.stamp == "start" else 0.0)
            self._send(self.base.scan(stamp), now + max(late, scan.latency))
        while self._under_way and self._under_way[0][0] <= tick:
            yield heapq.heappop(self._under_way)[2]

    def _send(self, message: Odometry | LaserScan, arrival: float) -> None:
        tick = math.ceil(arrival / TICK - 1e-6)
        heapq.heappush(self._under_way, (tick, next(self._numbers), message))
