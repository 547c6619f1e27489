"""From a goal in any frame to what the planner is told of it."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance.brief import Brief
from robust_mpc_ros.tasks.robot.navigation.goals import Goal, Route


class Navigator:
    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self.route = Route()
        self.chart: Chart | None = None

    def brief(self, goal: Goal, transform: FloatArray) -> Brief:
        """``transform`` leads from the goal's frame to that of the odometry."""
        if goal.heading is None:
            return Brief(goal.tolerance)
        x, y = transform[:2, :2] @ [np.cos(goal.heading), np.sin(goal.heading)]
        tolerance = goal.heading_tolerance or self._config.navigation.heading_tolerance
        return Brief(goal.tolerance, (math.atan2(y, x), tolerance))
