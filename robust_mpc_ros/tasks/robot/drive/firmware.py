"""What a base may make of commands before its lag: a dead band, and limits on their change.

The user states only how weak the limits may be. So the command that is really acting lies between
two envelopes, of which each follows the commands outwards at once, and back as slowly as allowed.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel
from robust_mpc_ros.tasks.robot.config import AxisConfig
from robust_mpc_ros.tasks.robot.state import Pair


class Firmware(NamedTuple):
    """The least rates at which the acting command follows, per second, and the dead band."""

    acceleration: float
    braking: float
    dead_band: float

    @classmethod
    def of(cls, axis: AxisConfig) -> "Firmware":
        """A stated rate may be that of the command, or that of the base, which has its gain."""
        gain = max(1.0, float(axis.gain[1]))
        rates = axis.acceleration or axis.braking or math.inf, axis.braking or math.inf
        return cls(rates[0] / gain, rates[1] / gain, float(axis.dead_band))

    @property
    def slowest(self) -> float:
        return min(self.acceleration, self.braking)


@inlined
def _upper(firmware: Firmware, high: float, most: float, dt: float) -> Pair:
    """The upper envelope during a step whose commands are at most ``most``, and after it."""
    most = 0.0 if -firmware.dead_band < most < 0.0 else most
    rate = firmware.braking if high > 0.0 else firmware.acceleration
    if high > 0.0 > max(most, high - rate * dt):
        rate = min(rate, firmware.acceleration)
    during = most if rate == np.inf else max(most, high)
    # The dead band may also come after the limits.
    return 0.0 if -firmware.dead_band < during < 0.0 else during, max(most, high - rate * dt)


@kernel
def envelopes(
    firmware: Firmware, start: Pair, commands: FloatArray, dt: float
) -> tuple[FloatArray, Pair]:
    """Bounds on the acting command during each step, shape (2, n), and after the last.

    ``start`` bounds it at first, and ``commands``, shape (2, n), bound what is asked for.
    """
    (low, high), out = start, np.empty_like(commands)
    for k in range(commands.shape[1]):
        least, mirrored = _upper(firmware, -low, -commands[0, k], dt)
        most, high = _upper(firmware, high, commands[1, k], dt)
        out[0, k], out[1, k], low = 0.0 - least, most + 0.0, -mirrored
    return out, (low, high)


@kernel
def loaded(
    run: FloatArray, sign: float, start: float, lags: tuple[FloatArray, float], dt: float
) -> FloatArray:
    """Commands under which a base with each of m first lags slows no faster than with the second.

    ``run``, shape (n,), and ``start`` are upper bounds on commands if ``sign`` is 1, and lower ones
    if it is -1. A lag L turns u into the same z as a lag ℓ turns ``u + (1 - ℓ/L)(z - u)`` into.
    The result has shape (m, n).
    """
    out, level = np.empty((len(lags[0]), len(run))), sign * start
    decay = math.exp(-dt / lags[1])
    for k in range(len(run)):
        target = sign * run[k]
        excess = level - target if level > max(target, 0.0) else 0.0
        for i in range(len(out)):
            out[i, k] = sign * (target + (1 - lags[0][i] / lags[1]) * excess)
        level = target + decay * excess
    return out
