"""The model of one axis: ``lag·ż = gain·c(t - delay) - z``, where the firmware makes c of u.

It clips the command u, ignores a small one, and limits how fast c or z changes.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.state import Pair

_MOST_SAMPLES = 6000
_TINY = 1e-9


class Signals(NamedTuple):
    """The commands of one axis from their times on, and the rates that were measured."""

    command_times: FloatArray
    commands: FloatArray
    times: FloatArray
    rates: FloatArray

    def thinned(self) -> "Signals":
        stride = len(self.times) // _MOST_SAMPLES + 1
        return self._replace(times=self.times[::stride].copy(), rates=self.rates[::stride].copy())


class Limiter(IntEnum):
    """Where a base limits its acceleration."""

    COMMAND = 0
    """Before the lag, as ``diff_drive_controller`` does."""
    BEFORE_DEAD_BAND = 1
    """The same, with motors that stand still while the limited command is small."""
    MOTION = 2
    """On ż itself, as a limit on the current does."""


class Response(NamedTuple):
    """How one axis follows its commands.

    Attributes:
        saturation: the largest command that the base obeys, or infinity.
        rise, fall: the seconds that speeding up and slowing down take at least, per unit of the
            command. Each is the inverse of a limit, and so 0 where there is none.
        back_rise, back_fall: the same at negative rates, if they differ.
    """

    lag: float
    gain: float
    delay: float
    saturation: float = math.inf
    dead_band: float = 0.0
    limiter: Limiter = Limiter.COMMAND
    rise: float = 0.0
    fall: float = 0.0
    back_rise: float | None = None
    back_fall: float | None = None

    def rates(self, signals: Signals) -> FloatArray:
        commands, late = np.clip(signals.commands, -self.saturation, self.saturation), 0.0
        if self.limiter is Limiter.BEFORE_DEAD_BAND:
            late = self.dead_band
        elif self.dead_band:
            commands[np.abs(commands) < self.dead_band] = 0.0
        back_rise = self.rise if self.back_rise is None else self.back_rise
        back_fall = self.fall if self.back_fall is None else self.back_fall
        paces = (self.rise, self.fall), (back_rise, back_fall)
        base = _Base(float(self.lag), paces, float(late), self.limiter is Limiter.MOTION)
        return self.gain * _follow(
            signals.command_times, commands, base, signals.times - self.delay
        )


class _Base(NamedTuple):
    """``paces`` has a rise and a fall for each direction. ``dead_band`` comes after them."""

    lag: float
    paces: tuple[Pair, Pair]
    dead_band: float
    limits_motion: bool


@kernel
def _follow(
    switches: FloatArray, commands: FloatArray, base: _Base, times: FloatArray
) -> FloatArray:
    """The exact response at unit gain, from rest, at increasing times."""
    out, limited, rate, target, k = np.empty(len(times)), 0.0, 0.0, 0.0, 0
    now = min(switches[0], times[0]) if len(times) else 0.0
    for i in range(len(times)):
        while now < times[i]:
            while k < len(switches) and switches[k] <= now:
                target, k = commands[k], k + 1
            until = min(times[i], switches[k]) if k < len(switches) else times[i]
            if base.limits_motion:
                rate = _clipped(base, rate, target, until - now)
            else:
                limited, rate = _ramped(base, limited, rate, target, until - now)
            now = until
        out[i] = rate
    return out


@kernel
def _pace(base: _Base, value: float, target: float) -> float:
    """The seconds per unit with which a value sets out for the target."""
    backward = value < 0.0 or (value == 0.0 and target < 0.0)
    return base.paces[int(backward)][int((target - value) * value < 0.0)]


@kernel
def _ramped(base: _Base, limited: float, rate: float, target: float, time: float) -> Pair:
    """The limited command and the rate after some time. Between corners, the first is a line."""
    while time > 0.0:
        corner, pace = target, _pace(base, limited, target)
        for edge in (-base.dead_band, 0.0, base.dead_band):
            if min(limited, corner) < edge < max(limited, corner):
                corner = edge
        slope, span = 0.0, time
        if limited != target:
            span = abs(corner - limited) * pace
            if span < _TINY:
                limited = corner
                continue
            slope = (corner - limited) / span
        step, acts = min(span, time), 1.0 * (abs(limited + corner) >= 2 * base.dead_band)
        steady = acts * (limited - slope * base.lag)
        rate = steady + acts * slope * step + (rate - steady) * math.exp(-step / base.lag)
        limited, time = corner if step == span else limited + slope * step, time - step
    return limited, rate


@kernel
def _clipped(base: _Base, rate: float, target: float, time: float) -> float:
    """The rate after some time: a line while the limit acts, and then an exponential."""
    while time > 0.0:
        pace, gap, crossing = _pace(base, rate, target), target - rate, rate * target < 0.0
        span = abs(gap) * pace - base.lag
        if span > _TINY:
            zero = abs(rate) * pace if crossing else np.inf
            step = min(span, zero, time)
            rate += math.copysign(step / pace, gap)
        else:
            zero = base.lag * math.log(gap / target) if crossing else np.inf
            step = min(zero, time)
            rate = target - gap * math.exp(-step / base.lag)
        rate, time = 0.0 if step == zero else rate, time - step
    return rate
