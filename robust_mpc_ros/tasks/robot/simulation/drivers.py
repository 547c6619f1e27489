"""What the drivers of a simulated base publish, and when."""

from collections.abc import Iterator

from robust_mpc_ros.tasks.robot.sensing.frames import quaternion_of
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.sensing.scans import LaserScan
from robust_mpc_ros.tasks.robot.simulation.base import (
    BEAMS,
    FIELD_OF_VIEW,
    ODOM_PERIOD,
    RANGE,
    SCAN_PERIOD,
    Base,
)

TICK = 0.01  # s; both sensors' periods are multiples of it


def odometry_of(base: Base, stamp: float) -> Odometry:
    """What the base's driver would publish now."""
    speed, turn_rate, heading, x, y = base.odometry().tolist()
    return Odometry(stamp, (x, y), quaternion_of(heading), (speed, turn_rate))


def scan_of(base: Base, stamp: float) -> LaserScan:
    """What the lidar's driver would publish now."""
    spacing = FIELD_OF_VIEW / (BEAMS - 1)
    return LaserScan(stamp, -FIELD_OF_VIEW / 2, spacing, 0.0, 0.0, RANGE, base.ranges())


class Drivers:
    """The sensors of one base, on a clock that moves in ticks."""

    def __init__(self, base: Base) -> None:
        self.base = base

    def messages(self, tick: int) -> Iterator[Odometry | LaserScan]:
        """What arrives at a tick, to which the base must have advanced."""
        if tick % round(ODOM_PERIOD / TICK) == 0:
            yield odometry_of(self.base, tick * TICK)
        if tick % round(SCAN_PERIOD / TICK) == 0:
            yield scan_of(self.base, tick * TICK)
