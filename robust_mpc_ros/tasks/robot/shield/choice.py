"""The nearest command to a wish that the prover accepts. No promise rests on how it is sought."""

import cmath
import math
from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import FIRM, RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.proof.prover import Premises, Promise, Prover, Refusal
from robust_mpc_ros.tasks.robot.shield.steering import Steering
from robust_mpc_ros.tasks.robot.state import HEADING, OMEGA, V, X

HELD_STEPS = 2
"""A command is proved for this long, so that the next one may come at any time until then."""
_SLOWEST = (0.04, 0.1)  # m/s, rad/s
_RUNGS = (1.15, 0.85, 0.6, 0.35)  # of the last command
_FEWEST_PROOFS = 3  # however late it is, or a slow computer could only pass a wish or block it


class Change(Enum):
    """What became of a wish."""

    NONE = "passed"
    LIMITED = "limited"
    SLOWED = "slowed"
    STEERED = "steered"
    BLOCKED = "blocked"


class Choice(NamedTuple):
    """``promise`` is None if no motion can be proved. ``refusal`` is that of the wish."""

    change: Change
    promise: Promise | None
    refusal: Refusal | None = None


def with_way_out(config: RobotConfig, command: FloatArray) -> FloatArray:
    """The command while it is held, and then a firm ramp to zero along its arc; shape (n, 2)."""
    limits = config.limits
    rates = FIRM * np.array([limits.acceleration, limits.turn_acceleration])
    steps = max(1.0, (np.abs(command) / rates).max() / config.dt)
    shares = np.append(np.ones(HELD_STEPS), 1 - np.arange(1, math.ceil(steps)) / steps)
    return shares[:, None] * command


def within_limits(config: RobotConfig, wish: FloatArray) -> FloatArray:
    """The wish itself if it is, and otherwise the quickest command along the same arc."""
    lower, upper = model.command_bounds(config)
    tops = np.where(wish < 0, -lower, upper)
    beyond = (np.abs(wish) > tops) & (tops > 0)
    share = (tops[beyond] / np.abs(wish[beyond])).min(initial=1.0)
    return (
        wish if ((lower <= wish) & (wish <= upper)).all() else np.clip(share * wish, lower, upper)
    )


class Chooser:
    """Seeks commands from one set of premises.

    Args:
        config: The robot's configuration.
        premises: To prove from.
        last: The command that was sent last, near which the search starts.
        expired: Whether the time for an answer is up.
    """

    def __init__(
        self, config: RobotConfig, premises: Premises, last: FloatArray, expired: Callable[[], bool]
    ) -> None:
        self._config, self._premises, self._last, self._expired = config, premises, last, expired
        self._prover, self._proofs = Prover(config, premises), 0
        # A hair more, so that rounding cannot put a command inside the dead band.
        self._least = np.maximum(_SLOWEST, [1.001 * axis.dead_band for axis in config.axes])

    def prove(self, command: FloatArray) -> Promise | Refusal:
        self._proofs += 1
        return self._prover.prove(with_way_out(self._config, command))

    def nearest(self, wish: FloatArray, steering: Steering | None) -> Choice:
        """The wish if it can be proved. Otherwise the most faithful command that can."""
        target = within_limits(self._config, wish)
        if isinstance(refusal := self.prove(target), Promise):
            return Choice(Change.NONE if target is wish else Change.LIMITED, refusal)
        for steered in steering.around(self._premises, target) if steering else ():
            if isinstance(verdict := self._along(steered), Promise):
                return Choice(Change.STEERED, verdict, refusal)
        if isinstance(verdict := self._along(target, refusal), Promise):
            return Choice(Change.SLOWED, verdict, refusal)
        refusal = verdict or refusal  # That of the mildest command names the nearest obstacle.
        for part in self._parts(target, refusal):
            if isinstance(verdict := self._along(part), Promise):
                return Choice(Change.STEERED, verdict, refusal)
        return Choice(Change.BLOCKED, None, refusal)

    def _parts(self, target: FloatArray, refusal: Refusal) -> Iterator[FloatArray]:
        """Close to something, no arc can be proved, but going straight or turning still may."""
        if not target.all():
            return
        state = self._premises.sample.state
        place = complex(*np.subtract(refusal.place or state[X:], state[X:]))
        if target[V] * (place * cmath.exp(-1j * state[HEADING])).real < 0:  # It leads away.
            yield np.array([target[V], 0.0])
        if abs(target[OMEGA]) >= self._least[OMEGA]:
            yield np.array([0.0, target[OMEGA]])

    def _along(
        self, command: FloatArray, refusal: Refusal | None = None
    ) -> Promise | Refusal | None:
        """The first share of a command that can be proved, on a ladder down from the last one.

        So a slowed command changes smoothly, and seldom takes more than two proofs. ``refusal`` is
        that of the whole command, if it has been tried. Without a promise, the last is returned.
        """
        sizes = np.abs(command)
        if not (moving := sizes >= self._least).any():
            return refusal
        least, main = (self._least[moving] / sizes[moving]).min(), (sizes / self._least).argmax()
        last = min(max(self._last[main] / command[main], 0.0), 1.0)
        shares = [_RUNGS[0] * last + least / 2, *(rung * last for rung in _RUNGS[1:])]
        shares = [share for share in shares if 1.1 * least < share < 0.95]
        for share in [1.0] * (refusal is None) + shares + [least] * bool(least < 1.0):
            if self._proofs >= _FEWEST_PROOFS and self._expired():
                break
            if isinstance(verdict := self.prove(share * command), Promise):
                return verdict
            refusal = verdict
        return refusal
