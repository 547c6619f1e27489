"""Pilots that a shield has to put up with. They see the true base, which the shield never does."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import LimitsConfig
from robust_mpc_ros.tasks.robot.state import HEADING, Pair, V, X

Pilot = Callable[[float, FloatArray], Pair]
"""From the time and the state to the wish (v, ω)."""
_TURN_GAIN = 2.0  # 1/s


def towards(place: FloatArray, state: FloatArray, speed: float, turn_rate: float) -> Pair:
    """At a steady speed, turning to a place. With a negative speed, the rear leads."""
    ahead = complex(*(place - state[X:])) * cmath.exp(-1j * state[HEADING])
    turn = _TURN_GAIN * cmath.phase(ahead * math.copysign(1.0, speed))
    return speed, max(-turn_rate, min(turn, turn_rate))


class Reckless:
    """Heads for the goal flat out, whatever is in the way. When stuck, it backs off and swerves."""

    def __init__(self, limits: LimitsConfig, goal: FloatArray, seed: int) -> None:
        self._limits, self._goal, self._rng = limits, goal, np.random.default_rng([seed, 3])
        self._moved: float | None = None
        self._antics: list[tuple[float, Pair]] = []

    def __call__(self, time: float, state: FloatArray) -> Pair:
        limits = self._limits
        self._antics = [antic for antic in self._antics if time < antic[0]]
        if self._moved is None or self._antics or abs(state[V]) > 0.1 * limits.speed:
            self._moved = time
        if time - self._moved > 1.0:
            turn, span = self._rng.choice([-1.0, 1.0]) * limits.turn_rate, self._rng.uniform(0.5, 1)
            wishes = (-limits.reverse, 0.0), (0.0, turn), (limits.speed, 0.0)
            ends = time + np.cumsum([0.8, 1.3 * span / limits.turn_rate, 1.2])
            self._antics = list(zip(ends.tolist(), wishes, strict=True))
        if self._antics:
            return self._antics[0][1]
        return towards(self._goal, state, limits.speed, limits.turn_rate)
