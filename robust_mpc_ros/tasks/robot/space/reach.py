"""How much space around the robot a proof may need."""

import math

from robust_mpc_ros.tasks.robot.config import FIRM, RobotConfig
from robust_mpc_ros.tasks.robot.state import REST

_FURTHEST = 10.0  # m; anybody further off counts as hidden, which caps the speed


def horizon(config: RobotConfig) -> float:
    """How far from the robot a proof may need space to be free, in m."""
    return _unbraked(config) + 0.6 * _top(config) * _slowing(config)


def hidden_horizon(config: RobotConfig) -> float:
    """From how far somebody hidden may reach the robot before it has slowed down, in m."""
    top, allowed = _top(config), max(config.hidden_contact_speed, REST[0])
    time = _waiting(config) + config.linear.lag[1] * math.log(max(top / allowed, 1.0))
    time += _slowing(config)
    return min((config.obstacle_speed + top) * time + config.body.outer_radius + 0.5, _FURTHEST)


def least_memory(config: RobotConfig) -> int:
    """The smallest ``memory.size``, in m. The memory grows by itself for a weak ``braking``."""
    return math.ceil(2 * _unbraked(config) + 2)


def _top(config: RobotConfig) -> float:
    return config.limits.speed * max(1.0, config.linear.gain[1])


def _slowing(config: RobotConfig) -> float:
    return 0.0 if config.linear.braking is None else _top(config) / config.linear.braking


def _waiting(config: RobotConfig) -> float:
    steps = config.planner.lead_steps + 2 * config.planner.period_steps
    ramp = config.limits.speed / config.limits.acceleration / FIRM / 2
    return float(config.linear.delay[1] + steps * config.dt + ramp)


def _unbraked(config: RobotConfig) -> float:
    linear = config.linear
    reach = config.limits.speed * linear.gain[1] * (_waiting(config) + linear.lag[1])
    return max(2.0, 1.2 * (reach + config.body.outer_radius))
