"""States what was identified as keys of the robot's configuration."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify import bounds
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError
from robust_mpc_ros.analysis.identify.response import Intervals
from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.core.arrays import BoolArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import build_task
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AXES
from robust_mpc_ros.tasks.robot.space.reach import least_memory

_LEAST_ERRORS = (0.005, 0.02), (0.01, 0.05)  # Of noise and disturbance: no sensor is exact.


def keys_of(
    bag: Bag, base: RobotConfig, drive: Drive, intervals: Sequence[Intervals], part: BoolArray
) -> dict[str, Any]:
    """The limits, each axis and the odometry, with bounds that explain all of ``part``."""
    keys: dict[str, Any] = {"limits": _limits(drive, base)}
    pose_noise = []
    for axis, (name, found) in enumerate(zip(AXES, intervals, strict=True)):
        rates = found.slowest.rates(drive.signals(axis))
        errors = bounds.axis_errors(drive, axis, rates, found.slowest.lag, part)
        pose_noise.append(errors.pose_noise)
        pairs = {key: getattr(found, key) for key in ("lag", "gain", "delay")}
        keys[name] = {key: [_down(low), _up(high)] for key, (low, high) in pairs.items()}
        noise, disturbance = np.maximum(errors[:2], _LEAST_ERRORS[axis])
        keys[name] |= {"noise": _up(noise), "disturbance": _up(disturbance)}
        if errors.bump is not None:
            bag.warn(
                f"About {errors.bump:.0f} s into the bag, the robot moved unlike its commands, and "
                f"that alone sets {name}.disturbance. If it was bumped or lifted, a bag without "
                "that gives narrower tubes."
            )
    position, sideslip = bounds.sideways(drive, part, pose_noise[0])
    keys["odom"] = {
        "position_noise": _up(max(position, 0.002)),
        "heading_noise": _up(max(pose_noise[1], 0.002)),
        "sideslip": _up(max(sideslip, base.odom.sideslip)),
        "timeout": _up(max(base.odom.timeout, 3 * drive.period)),
    }
    keys["enable_stamped_cmd_vel"] = drive.stamped
    return keys


def _limits(drive: Drive, base: RobotConfig) -> dict[str, float]:
    """No faster than a command that was held, since the bounds say nothing beyond it."""
    grid = np.arange(drive.times[0], drive.times[-1], 0.05)
    held = drive.commands[np.maximum(np.searchsorted(drive.command_times, grid, "right") - 1, 0)]
    speed, turn = np.sort(held[:, 0]), np.sort(np.abs(held[:, 1]))
    half_a_second = 10
    forward, backward = speed[-half_a_second], -speed[half_a_second - 1]
    return {
        "speed": _down(max(forward if forward > 0.01 else backward, 0.01)),
        "reverse_speed": _down(min(max(backward, 0.0), base.limits.reverse_speed)),
        "turn_rate": _down(max(turn[-half_a_second], 0.05)),
    }


def built(base: RobotConfig, keys: dict[str, Any]) -> RobotConfig:
    """Check the keys as a user's file would be. A fast robot gets a larger memory added to them."""
    try:
        config = schema.build(RobotConfig, layers.override(schema.plain(base), keys))
        if (size := least_memory(config)) > base.memory.size:
            keys["memory"] = {"size": size}
        return build_task(layers.override(schema.plain(base), keys)).config
    except InputError as error:
        raise TooLittleError(f"its figures are beyond those of a robot ({error})") from None


def _rounded(value: float, way: Any) -> float:
    """To three digits, and four decimals at most."""
    scale = 10 ** min(4, 2 - math.floor(math.log10(value))) if value > 0 else 1
    return way(round(value * scale, 3)) / scale


def _up(value: float) -> float:
    return _rounded(value, math.ceil)


def _down(value: float) -> float:
    return _rounded(value, math.floor)
