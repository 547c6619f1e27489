"""Compiling all that a shield can reach, before a robot waits for it."""

import dataclasses
import math

import numpy as np

from robust_mpc_ros.tasks.robot.config import RobotConfig, ScanConfig
from robust_mpc_ros.tasks.robot.drive.flight import history_steps
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan
from robust_mpc_ros.tasks.robot.shield.shield import Shield
from robust_mpc_ros.tasks.robot.shield.wishes import Wish
from robust_mpc_ros.tasks.robot.space.reach import horizon

_BEAMS = 2000


def rehearse(config: RobotConfig) -> None:
    """Creep in a round room until the learner has had samples, and then let its wall close in.

    The lidar is an ideal one, since the user's keys might keep the robot from ever moving here.
    """
    ideal = ScanConfig(noise=0.0, thinnest_obstacle=0.5, timeout=5.0)
    shield = Shield(config := dataclasses.replace(config, scan=ideal))
    knowledge, settled = shield.knowledge, history_steps(config) + 1
    closing = settled + math.ceil(1.0 / config.dt)
    for step in range(closing + 3):
        now = 1.0 + step * config.dt
        knowledge.add_odometry(Odometry(now, (0.0, 0.0), (0.0, 0.0, 0.0, 1.0), (0.0, 0.0)), now)
        if step in (0, settled, closing + 1):
            radius = config.body.outer_radius if step > closing else horizon(config) + 1.0
            ranges = np.append(np.inf, np.full(_BEAMS - 1, radius))
            beams = 0.0, math.tau / _BEAMS, 0.0, 1e-3, 1e3
            knowledge.add_scan(LaserScan(now, *beams, ranges, knowledge.base_frame), now)
        speed = config.limits.speed if step >= closing else 1e-6
        shield.hear(Wish.of(speed * (step >= settled), 1e-6 * (step >= settled)), now)
