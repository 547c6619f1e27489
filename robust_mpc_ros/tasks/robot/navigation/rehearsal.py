"""A short made-up trip, so that no kernel is compiled on a real one."""

import math

import numpy as np

from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.chart import OCCUPIED, Chart
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.navigation.goals import Goal
from robust_mpc_ros.tasks.robot.navigation.navigator import Fix, Navigator
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree


def rehearse(config: RobotConfig) -> None:
    """Raises InputError if ``navigation.map`` cannot be read."""
    navigator, cells = Navigator(config, FrameTree()), np.zeros((20, 20), np.int8)
    cells[0, 0] = OCCUPIED
    navigator.lookout.set_chart(Chart(cells, 0.1, (7.0, 7.0, 0.0), "odom"))
    navigator.set_goal(Goal((0.5, 0.0, 0.0), "odom"))
    bearings = np.linspace(0.0, math.tau, 90, endpoint=False)
    scan = Scan(0.0, np.zeros(2), bearings, np.full(len(bearings), 7.0), 10.0)
    while not navigator.router.searched:
        navigator.brief(Fix(0.0, "odom", 0j, True, scan))
