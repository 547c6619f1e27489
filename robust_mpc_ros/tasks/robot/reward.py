"""What the robot's place is worth."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray

_DISTANCE = 10.0  # m at which the reward is a half


def least_reward(lower: FloatArray, upper: FloatArray, goal: FloatArray) -> FloatArray:
    """``1 / (1 + d/10)`` at the greatest distance d from the goal, in boxes of shape (..., 2)."""
    away = np.maximum(upper - goal, goal - lower)
    return 1 / (1 + np.hypot(away[..., 0], away[..., 1]) / _DISTANCE)
