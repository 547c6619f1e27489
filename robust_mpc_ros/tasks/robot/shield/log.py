"""The commands that went out, at whatever times, as the prover needs them."""

import math
from collections import deque

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.tube import SAME_INSTANT
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.flight import history_steps


class Log:
    """Each command holds until the next. Before the first, it was anything within the limits.

    Attributes:
        command: the one that holds now, or None if that is unknown.
    """

    def __init__(self, config: RobotConfig) -> None:
        self._dt, self._steps = config.dt, history_steps(config)
        self._unknown = tuple(np.ravel(model.command_bounds(config)).tolist())
        # Rows of the time, the least v and ω from then on, and the greatest.
        self._rows: deque[tuple[float, ...]] = deque([(-math.inf, *self._unknown)])
        self.command: FloatArray | None = None

    def add(self, command: FloatArray | None, time: float) -> None:
        """From ``time`` on the base has this command, or with None one that we do not know."""
        bounds = self._unknown if command is None else tuple(command.tolist()) * 2
        rows, self.command = self._rows, command
        if bounds != rows[-1][1:]:
            rows.append((time, *bounds))
        while len(rows) > 1 and rows[1][0] < time - (self._steps + 1) * self._dt:
            rows.popleft()

    def lapse(self, time: float) -> None:
        """From ``time`` on the base has zero, or the command that it had."""
        _, *bounds = self._rows[-1]
        self._rows.append((time, *np.minimum(bounds[:2], 0.0), *np.maximum(bounds[2:], 0.0)))
        self.command = None

    def has_unknown(self, time: float) -> bool:
        """Whether ``before`` has a step in which the command could be anything."""
        _, *ends = *(row[0] for row in self._rows), math.inf
        return any(
            row[1:] == self._unknown and end > time - self._steps * self._dt
            for row, end in zip(self._rows, ends, strict=True)
        )

    def before(self, time: float) -> FloatArray:
        """As ``Flight.before``, for steps that end at ``time``, which no command is later than.

        The range of a step holds every command that was in force during any part of it.
        """
        rows = np.array(self._rows)
        begun = time - rows[:, 0]
        ended = np.append(begun[1:], -math.inf)
        ages = self._dt * np.arange(self._steps)[:, None]
        during = (begun > ages + SAME_INSTANT) & (ended < ages + self._dt - SAME_INSTANT)
        least = np.where(during[..., None], rows[:, 1:3], np.inf).min(axis=1)
        most = np.where(during[..., None], rows[:, 3:], -np.inf).max(axis=1)
        return np.array([(most + least) / 2, (most - least) / 2])
