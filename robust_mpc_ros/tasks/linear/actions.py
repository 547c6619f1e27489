"""The actions: the user's own, or those that follow from the hold's gain."""

import itertools

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.constraints import Table
from robust_mpc_ros.tasks.linear.regulator import Regulator, Rests

SLOW, QUICK = 0.35, 3.0
"""Of the usual pace."""
WORTH_A_PACE = 2.0
"""How many times faster than usual the limits must let it cruise, for a quick pace to be added."""
LONGEST_STRIDE = 1e6
MOST_MIXED_AXES = 3
"""With more axes than this, an action moves along one at a time."""


class Actions:
    """A derived action holds the place that lies a stride beyond the cheapest one to stop at.

    That place moves with the state, so the action is still ``u_a - K x``, and the system cruises.
    One more action holds the goal itself.
    """

    def __init__(
        self, config: LinearConfig, system: LinearSystem, regulator: Regulator, limits: Table
    ) -> None:
        self._regulator = regulator
        self._given: Schedule | None = None
        if config.actions:
            given, zero = config.actions.values(), np.zeros_like(regulator.gain)
            gains = np.array([zero if action.K is None else action.K for action in given])
            self._given = Schedule(gains, np.array([action.u_a for action in given]))
            self.names = list(config.actions)
            return
        paces = _paces(*_strides(config, system, regulator, limits))
        axes = [config.states[axis] for axis in regulator.axes]
        moves = {"halt": np.zeros(len(axes))}
        for (adverb, strides), signs in itertools.product(paces.items(), _directions(len(axes))):
            parts = (f"{'+' if s > 0 else '-'}{a}" for s, a in zip(signs, axes, strict=True) if s)
            moves[adverb + " ".join(parts)] = signs * strides
        self.names = ["to the goal", *moves]
        self._moves = np.array(list(moves.values()))

    def policies(self, rests: Rests, goal: FloatArray | None) -> Schedule:
        """One policy per name, for the equilibria of the present θ and the goal's place."""
        if self._given is not None:
            return self._given
        follow = rests.pull @ rests.nearest
        moves = np.vstack([self._moves[:1], self._moves])
        gains = np.repeat([self._regulator.gain - follow], len(moves), axis=0)
        offsets = rests.offset - follow @ rests.state + moves @ rests.pull.T
        if goal is not None:
            gains[0], offsets[0] = self._regulator.gain, rests.offset_at(goal)
        return Schedule(gains, offsets)

    @property
    def derived(self) -> bool:
        """Whether the first action is the hold at the goal, and all follow from the hold."""
        return self._given is None


def _directions(axes: int) -> list[FloatArray]:
    if axes > MOST_MIXED_AXES:
        return [*np.eye(axes), *-np.eye(axes)]
    return [np.array(signs) for signs in itertools.product((1, 0, -1), repeat=axes) if any(signs)]


def _paces(by_inputs: FloatArray, by_limits: FloatArray) -> dict[str, FloatArray]:
    """The strides of each pace.

    A weak input, such as a thruster, reaches the limit on its speed only by staying saturated for
    a while. The quick pace does that.
    """
    usual = np.minimum(by_inputs, by_limits)
    paces = {"": usual, "slowly ": SLOW * usual}
    if (by_limits > WORTH_A_PACE * usual).all():
        paces["quickly "] = np.minimum(by_limits, QUICK * usual)
    return paces


def _strides(
    config: LinearConfig, system: LinearSystem, regulator: Regulator, limits: Table
) -> tuple[FloatArray, FloatArray]:
    """For each axis, the stride whose start from rest uses the share ``lqr.authority`` of the
    room in the inputs, and the same for those limits that do not depend on the place."""
    rests = regulator.nominal
    gain = regulator.gain - rests.pull @ rests.nearest
    weights = limits.weights[: len(limits.limits)]
    passing = abs(weights @ np.vstack([rests.along, rests.effort])).max(axis=1, initial=0) < 1e-9
    weights, (least, most) = weights[passing], limits.limits[passing].T
    values = np.concatenate([rests.input, weights @ np.concatenate([rests.state, rests.input])])
    room = np.minimum(
        values - np.concatenate([system.input_bounds.lower, least]),
        np.concatenate([system.input_bounds.upper, most]) - values,
    )
    # At the edge of its range, an input still has all the room on its other side.
    room[: system.inputs] = np.maximum(room[: system.inputs], system.input_bounds.radius / 2)
    x, peak = np.zeros_like(rests.along), np.full((len(room), len(regulator.axes)), 1e-12)
    for _ in range(regulator.stop_steps):
        u = rests.pull - gain @ x
        passing_input = u - rests.effort @ rests.nearest @ x
        peak = np.maximum(peak, abs(np.vstack([passing_input, weights @ np.vstack([x, u])])))
        x = regulator.flow @ x + regulator.response @ u
    longest = np.where(room[:, None] > 0, room[:, None] / peak, np.inf)
    by_inputs, by_limits = (
        config.lqr.authority * part.min(axis=0, initial=LONGEST_STRIDE)
        for part in np.split(longest, [system.inputs])
    )
    return by_inputs, by_limits
