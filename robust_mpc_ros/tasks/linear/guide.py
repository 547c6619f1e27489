"""How far the goal is around the obstacles. It only ranks, and promises nothing."""

import itertools

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.tasks.linear.constraints import Constraints
from robust_mpc_ros.tasks.linear.regulator import Regulator

POINTS = {1: 1, 2: 101, 3: 23}
"""Per axis, by the number of axes. On a line there is no way around, and above 3 no room."""
BLOCKED_COST = 20.0
"""Per unit of distance. It is finite, so that a goal or a start in the margin still works."""


class Detours:
    """On a grid of places of rest: how much the obstacles lengthen the way to ``goal``.

    Distances are the square root of the regulator's cost. ``margin``, shape (p + q,), is the room
    that the state and the input need around a place.
    """

    def __init__(
        self, regulator: Regulator, constraints: Constraints, goal: FloatArray, margin: FloatArray
    ) -> None:
        rests, points = regulator.nominal, POINTS.get(len(goal), 1)
        self._extra: FloatArray | None = None
        in_the_way = constraints.function or len(constraints.table.sides)
        if points == 1 or not in_the_way or not goal.any():
            return
        metric = rests.along.T @ regulator.cost @ rests.along
        # The start and the goal, and as much again on every side.
        half = abs(goal) / 2 + np.sqrt(goal @ metric @ goal / metric.diagonal())
        self._pitch = 2 * half / (points - 1)
        target = np.round((goal / 2 + half) / self._pitch).astype(int)
        self._corner = goal - target * self._pitch
        shape = (points,) * len(goal)
        places = self._corner + np.indices(shape).reshape(len(goal), -1).T * self._pitch

        boxes = Batch(1, 1, len(margin), len(places))
        moves = np.vstack([rests.along, rests.effort])
        boxes.center[0] = rests.point_at(0 * goal)[:, None] + moves @ places.T
        boxes.radius[0] = (margin + abs(moves) @ self._pitch / 2)[:, None]
        constraints.mark(boxes, boxes.blocked)
        blocked, metric = boxes.blocked.reshape(shape), metric * np.outer(self._pitch, self._pitch)
        around = _distances(blocked, metric, target)
        self._extra = around - _distances(np.zeros_like(blocked), metric, target)

    def at(self, places: FloatArray) -> FloatArray | float:
        """For places of shape (m, n). Off the grid, that of the nearest point on it."""
        from scipy.ndimage import map_coordinates

        if self._extra is None:
            return 0.0
        indices = (places - self._corner[:, None]) / self._pitch[:, None]
        return map_coordinates(self._extra, indices, order=1, mode="nearest")


def _distances(blocked: BoolArray, metric: FloatArray, target: FloatArray) -> FloatArray:
    """Of every grid point from ``target``, moving between neighbours, diagonal ones included."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    index = np.arange(blocked.size, dtype=np.int32).reshape(blocked.shape)
    price = np.where(blocked, BLOCKED_COST, 1.0).ravel()
    tails, heads, lengths = [], [], []
    for move in itertools.product((1, 0, -1), repeat=blocked.ndim):
        if move > (0,) * blocked.ndim:
            cuts = {1: slice(1, None), 0: slice(None), -1: slice(None, -1)}
            tails.append(index[tuple(cuts[-d] for d in move)].ravel())
            heads.append(index[tuple(cuts[d] for d in move)].ravel())
            length = np.sqrt(np.array(move) @ metric @ np.array(move))
            lengths.append(length * (price[tails[-1]] + price[heads[-1]]) / 2)
    ends = np.concatenate(tails), np.concatenate(heads)
    graph = coo_array((np.concatenate(lengths), ends), shape=(blocked.size,) * 2)
    return dijkstra(graph, directed=False, indices=index[tuple(target)]).reshape(blocked.shape)
