"""The shortest way out for a base that lags: a moment of reverse, which takes its speed off.

Among people it is proved far more often than it is run, since the next plan replaces it.
"""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AxisBounds
from robust_mpc_ros.tasks.robot.state import REST, V

_LEAST_LAG = 0.2  # s; a quicker base stops as soon on zero
_HARDEST = 0.3  # m/s
_SHARE = 0.92  # of the time that the slowest base would need, or the quickest rolls back for long


def can_counter(config: RobotConfig, known: AxisBounds) -> bool:
    """It gains nothing where the firmware limits the braking."""
    linear, weakest = config.linear, max(config.linear.dead_band, _HARDEST / 2)
    allowed = linear.braking is None and min(config.limits.reverse, _HARDEST) >= weakest
    return allowed and bool(known.lag[1] >= _LEAST_LAG)


def counter(config: RobotConfig, known: AxisBounds, speed: float) -> FloatArray:
    """The commands, shape (n, 2), that are to stop a base from a speed; none if zero does."""
    if not can_counter(config, known) or speed < 2 * REST[V]:
        return np.zeros((0, 2))
    back = min(config.limits.reverse, _HARDEST)
    time = _SHARE * known.lag[1] * math.log(1 + speed / (back + REST[V]))
    return np.tile([-back, 0.0], (round(time / config.dt), 1))
