"""States what was identified as keys of the robot's configuration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_mpc_ros.analysis.identify import bounds
from robust_mpc_ros.analysis.identify.checkup import Finding, keys_from
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError
from robust_mpc_ros.analysis.identify.fitting import Intervals
from robust_mpc_ros.analysis.identify.rounding import down, up
from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.core.arrays import BoolArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import build_task
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AXES
from robust_mpc_ros.tasks.robot.space.reach import least_memory

_LEAST_ERRORS = (0.005, 0.02), (0.01, 0.05)  # Of noise and disturbance: no sensor is exact.


def keys_of(
    base: RobotConfig, drive: Drive, intervals: Sequence[Intervals], part: BoolArray
) -> dict[str, Any]:
    """The limits, each axis and the odometry, with bounds that explain all of ``part``."""
    keys: dict[str, Any] = {"limits": _limits(drive, base)}
    pose_noise = []
    for axis, (name, found) in enumerate(zip(AXES, intervals, strict=True)):
        rates = found.slowest.rates(drive.signals(axis))
        errors = bounds.axis_errors(drive, axis, rates, found.slowest.lag, part)
        pose_noise.append(errors.pose_noise)
        pairs = {key: getattr(found, key) for key in ("lag", "gain", "delay")}
        keys[name] = {key: [down(low), up(high)] for key, (low, high) in pairs.items()}
        noise, disturbance = np.maximum(errors[:2], _LEAST_ERRORS[axis])
        keys[name] |= {"noise": up(noise), "disturbance": up(disturbance)}
    position, sideslip = bounds.sideways(drive, part, pose_noise[0])
    oldest = drive.clock.latency + drive.clock.spread + 3 * drive.period
    keys["odom"] = {
        "position_noise": up(max(position, 0.002)),
        "heading_noise": up(max(pose_noise[1], 0.002)),
        "sideslip": up(max(sideslip, base.odom.sideslip)),
        "timeout": up(max(base.odom.timeout, oldest)),
    }
    if drive.clock.own:
        keys["odom"]["clock"] = "own"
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
        "speed": down(max(forward if forward > 0.01 else backward, 0.01)),
        "reverse_speed": down(min(max(backward, 0.0), base.limits.reverse_speed)),
        "turn_rate": down(max(turn[-half_a_second], 0.05)),
    }


def with_findings(keys: dict[str, Any], findings: Sequence[Finding]) -> dict[str, Any]:
    """A robot must be allowed a command that it obeys, though the two are rounded apart."""
    keys = layers.override(keys, keys_from(findings))
    for name, limit in zip(AXES, ("speed", "turn_rate"), strict=True):
        keys["limits"][limit] = max(keys["limits"][limit], keys[name].get("dead_band", 0.0))
    return keys


def built(base: RobotConfig, keys: dict[str, Any]) -> RobotConfig:
    """Check the keys as a user's file would be. A fast robot gets a larger memory added to them."""
    try:
        config = schema.build(RobotConfig, layers.override(schema.plain(base), keys))
        if (size := least_memory(config)) > base.memory.size:
            keys.setdefault("memory", {})["size"] = size
        return build_task(layers.override(schema.plain(base), keys)).config
    except InputError as error:
        raise TooLittleError(f"its figures are beyond those of a robot ({error})") from None
