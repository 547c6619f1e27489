"""How the beam orders its nodes. Nothing here is promised."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.regulator import Rests

STOP_SHARES = np.array([0, 0.06, 0.12, 0.2, 0.3, 0.45, 0.65, 1])
"""When the beam looks at a stop, as shares of its duration. Most happens early."""
STOP_MARGIN = 1.25
"""On the radii of a stop from here, since a stop from a node starts later and less certain."""
EFFORT_IN_REWARD = 0.02
"""Against a reward of at most 1, a full input counts as a distance of this."""
MERGING = 0.3
"""Nodes merge within this share of what one action can change."""


class Ranking:
    """For one decision.

    Args:
        place: of the goal, if there is one.
        margins: the radii of x and u at each step of a stop, and then at rest; None without a
            way out.
    """

    stop_samples = len(STOP_SHARES)

    def __init__(
        self,
        problem: Problem,
        rests: Rests,
        target: FloatArray,
        place: FloatArray | None,
        margins: FloatArray | None,
    ) -> None:
        self._problem, self._rests, self._target = problem, rests, target
        regulator = problem.regulator
        at_rest = place is not None and problem.goal.reached(target, rests.point_at(place))
        self._place = place if at_rest and regulator.stable else None
        self._metric = rests.along.T @ regulator.cost @ rests.along
        self._margins = margins
        if margins is not None:
            times = np.round(STOP_SHARES * regulator.stop_steps).astype(int)
            self._margins = STOP_MARGIN * margins[[*times, -1], :, None]
            left = [np.linalg.matrix_power(regulator.loop, k) for k in times]
            moving = np.eye(len(rests.state)) - rests.along @ rests.nearest
            motions = np.array([*left, 0 * moving]) @ moving
            states = motions + rests.along @ rests.nearest
            inputs = rests.effort @ rests.nearest - regulator.gain @ motions
            self._stop = np.concatenate([states, inputs], axis=1)

    def score(self, batch: Batch, discount: float) -> None:
        """Set ``reward`` and ``outlook``.

        The built-in reward would lure the search into dead ends, so the distance around the
        obstacles ranks in its place. A user's reward always counts as it is.
        """
        goal, count, last = self._problem.goal, batch.count, batch.steps
        free = np.flatnonzero(~batch.blocked[:count])
        outlook, p = np.full(len(free), np.inf), len(self._rests.state)
        for m, trace in enumerate(batch.traces):
            center, radius = trace.center[last][:, free], trace.radius[last][:, free]
            states, effort = center[:p], self._effort(trace.center[: last + 1, :, free])
            if self._place is not None and not goal.function:
                later = reward = -self._distance(states, self._place)
            elif len(self._target) or goal.function:
                later = reward = goal.least_reward(self._target, center, radius)
                effort *= EFFORT_IN_REWARD / self._size(self._problem.system.input_bounds.radius)
                if self._place is not None:
                    whole = self._distance(self._rests.state[:, None], self._place) + 1e-9
                    later = reward - self._distance(states, self._place) / whole
            else:  # With nowhere to go, the best is to stay.
                here = self._rests.nearest @ (
                    trace.center[0, :p][:, free] - self._rests.state[:, None]
                )
                later = reward = -np.sqrt(np.add(*self._cost(states, here)))
            batch.reward[m, free] = reward - effort
            outlook = np.minimum(outlook, later)
        batch.outlook[free] = outlook / (1 - discount)

    def expose(self, batch: Batch, stops: Batch) -> None:
        """Set ``exposed`` where the nominal stop, with its margins, breaks a constraint."""
        count, state = batch.count, self._rests.state[:, None]
        batch.exposed[:count] = batch.blocked[:count]
        if self._margins is None or not self._problem.constraints.keys:
            return
        ends = batch.center[:, None, batch.steps, : len(state), :count]
        rest = np.concatenate([state, self._rests.input[:, None]])
        stops.center[..., :count] = rest + self._stop @ (ends - state)
        stops.radius[..., :count] = self._margins
        self._problem.constraints.mark(stops, batch.exposed, rough=True)

    def _effort(self, points: FloatArray) -> FloatArray:
        """What each node pays for its inputs, from points ``[step, row, node]``, as a distance."""
        rests, weights = self._rests, self._problem.config.effort
        p, inputs = len(rests.state), points[:, len(rests.state) :].transpose(1, 0, 2)
        places = rests.nearest @ (points[0, :p] - rests.state[:, None])
        resting = rests.input[:, None] + rests.effort @ places
        size = np.sqrt((self._size(inputs[:, 1:] - resting[:, None]) ** 2).sum(axis=0))
        return weights.size * size + weights.change * self._size(np.diff(inputs, axis=1)).sum(
            axis=0
        )

    def _size(self, inputs: FloatArray) -> FloatArray:
        """The root of what it costs the regulator if one step's input is off by this."""
        weighted = np.tensordot(self._problem.regulator.input_cost, inputs, 1)
        return np.sqrt(abs((inputs * weighted).sum(axis=0)) + 1e-300)

    def _distance(self, states: FloatArray, place: FloatArray) -> FloatArray:
        """The root of the regulator's cost to ``place``, with the way there made longer."""
        rests = self._rests
        places = rests.nearest @ (states - rests.state[:, None])
        travel, stopping = self._cost(states, place[:, None])
        detour = self._problem.detours(tuple(self._target)).at(places)
        return np.sqrt((np.sqrt(travel) + detour) ** 2 + stopping)

    def _cost(self, states: FloatArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The cost to ``place``, in two parts: from the cheapest stop, and of that stop."""
        rests, errors = self._rests, states - self._rests.state[:, None]
        places = rests.nearest @ errors
        way, motion = places - place, errors - rests.along @ places
        travel = (way * (self._metric @ way)).sum(axis=0)
        return abs(travel), abs((motion * (self._problem.regulator.cost @ motion)).sum(axis=0))


def resolution(problem: Problem, actions: Schedule) -> FloatArray:
    """For each state, the distance within which the beam merges nodes. The inputs do not count."""
    system, config = problem.system, problem.config
    flow, response = problem.regulator.flow, problem.regulator.response
    states = np.tile(problem.start, (actions.steps, 1))
    for _ in range(config.planner.period_steps):
        inputs = actions.offsets - np.einsum("aqp,ap->aq", actions.gains, states)
        states = states @ flow.T + np.clip(inputs, *system.input_bounds) @ response.T
    spread = np.ptp(states, axis=0) / 2
    return np.append(np.where(spread > 1e-12, MERGING * spread, np.inf), [np.inf] * system.inputs)
