"""How much space around the robot a proof may need."""

import math

from robust_mpc_ros.tasks.robot.config import FIRM, RobotConfig


def horizon(config: RobotConfig) -> float:
    """How far from the robot a proof may need space to be free, in m."""
    braking, top = config.linear.braking, config.limits.speed * max(1.0, config.linear.gain[1])
    slowing = 0.0 if braking is None else top / braking
    return _unbraked(config) + slowing * (0.6 * top + config.obstacle_speed)


def least_memory(config: RobotConfig) -> int:
    """The smallest ``memory.size``, in m. The memory grows by itself for a weak ``braking``."""
    return math.ceil(2 * _unbraked(config) + 2)


def _unbraked(config: RobotConfig) -> float:
    linear, speed = config.linear, config.limits.speed
    steps = config.planner.lead_steps + 2 * config.planner.period_steps
    waiting = linear.delay[1] + steps * config.dt
    waiting += speed / config.limits.acceleration / FIRM / 2
    reach = speed * linear.gain[1] * (waiting + linear.lag[1]) + config.body.outer_radius
    return max(2.0, 1.2 * reach + config.obstacle_speed * (waiting + 4 * linear.lag[1]))
