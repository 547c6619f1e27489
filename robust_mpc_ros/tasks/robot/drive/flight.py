"""The commands that were sent, and that a delayed base may still be acting on."""

import math
from collections import deque

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.firmware import Firmware


def history_steps(config: RobotConfig) -> int:
    """How many earlier commands can bear on a prediction."""
    longest = max(axis.delay[1] for axis in config.axes) + config.jitter + config.odom.timeout
    return math.ceil((longest + longest_ramp(config)) / config.dt) + 2


def longest_ramp(config: RobotConfig) -> float:
    """For how long the firmware may trail a command, in seconds."""
    tops = config.limits.speed, config.limits.turn_rate
    firmwares = map(Firmware.of, config.axes)
    return max(top / each.braking for top, each in zip(tops, firmwares, strict=True))


def lingering(config: RobotConfig, past: FloatArray, age: float) -> FloatArray:
    """Earlier commands, newest first, with zero for those that were over ``age`` seconds ago."""
    ended = config.dt * np.arange(len(past))[:, None] - config.jitter - age
    delays = np.array([axis.delay[1] for axis in config.axes])
    ramps = np.abs(past) / [Firmware.of(axis).braking for axis in config.axes]
    return np.where(ended <= delays + ramps, past, 0.0)


class Flight:
    """A record of the latest commands. Each is (v, ω)."""

    def __init__(self, config: RobotConfig) -> None:
        self._config, self._steps = config, history_steps(config)
        self._applied: deque[tuple[float, FloatArray]] = deque(maxlen=self._steps)
        self._offered: deque[FloatArray] = deque(maxlen=self._steps)

    def note_applied(self, until: float, command: FloatArray) -> None:
        """A measurement tells that this command was in force up to its time."""
        self._applied.append((until, command))

    def note_offered(self, commands: FloatArray) -> None:
        """A decision was made, whose plan has these commands, shape (n, 2); n is 0 for no plan."""
        self._offered.append(commands)

    def before(self, time: float) -> FloatArray:
        """Centre and radius of each command before ``time``, newest first, shape (2, steps, 2).

        One whose measurement was lost was zero or part of a plan of ours, once we have been
        planning for long enough that no other planner's can be left.
        """
        past, known = np.zeros((2, self._steps, 2)), np.zeros(self._steps, bool)
        for until, command in self._applied:
            if 0 <= (age := round((time - until) / self._config.dt)) < self._steps:
                past[0, age], known[age] = command, True
        if not known.all():
            bounds = model.command_bounds(self._config)
            if len(self._offered) == self._steps:
                offered = np.concatenate(self._offered)
                bounds = Box(offered.min(axis=0, initial=0.0), offered.max(axis=0, initial=0.0))
            past[0, ~known], past[1, ~known] = bounds.center, bounds.radius
        return past
