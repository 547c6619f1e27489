"""Where the beams of a recorded scan point, and where its lidar sits on the base."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.tasks.robot.sensing.frames import FrameError, FrameTree
from robust_mpc_ros.tasks.robot.sensing.ranges import LONGEST_REACH, LaserScan

Points = NDArray[np.complex128]
"""Places in the plane, as x + iy."""


class Mount(NamedTuple):
    """The pose of a level lidar on the base. ``side`` is -1 if it hangs upside down."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    side: float = 1.0

    def on_base(self, angles: FloatArray, ranges: FloatArray) -> Points:
        """Where some beams end."""
        return complex(self.x, self.y) + ranges * np.exp(1j * (self.yaw + self.side * angles))

    def seen(self, points: Points) -> tuple[FloatArray, FloatArray]:
        """The angles and the ranges of places on the base."""
        rays = points - complex(self.x, self.y)
        return self.side * (np.angle(rays) - self.yaw), np.abs(rays)


def mount_of(tree: FrameTree, base: str, lidar: str) -> Mount | None:
    """None if no transforms connect the two frames."""
    try:
        pose = tree.lookup(base or "base_link", lidar)
    except FrameError:
        return None
    yaw, side = math.atan2(pose[1, 0], pose[0, 0]), math.copysign(1.0, pose[2, 2])
    x, y = pose[:2, 3].clip(-1e3, 1e3).tolist()
    return Mount(x, y, yaw, side)


def angles_of(scan: LaserScan) -> FloatArray:
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


def reach_of(scan: LaserScan) -> float:
    """A range from here on is no return. It and ``range_max`` are rounded to float32 apart."""
    return min(scan.range_max, LONGEST_REACH) * (1 - 1e-6)


def returned(scan: LaserScan) -> BoolArray:
    """Which beams met something."""
    return (scan.ranges > 0.0) & (scan.ranges >= scan.range_min) & (scan.ranges < reach_of(scan))
