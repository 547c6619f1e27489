"""Many short tubes side by side: the unit in which a search talks to a task's world."""

import numpy as np

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.core.tube import Tube


class Batch:
    """Preallocated arrays, of which the first ``count`` nodes and ``steps`` steps are in use.

    Nodes come last in every array, so that compiled loops over them are vectorised.

    Attributes:
        center, radius: the boxes, ``[model, step, row, node]``.
        slack: around the interpolated boxes during each step, as in ``Tube``.
        start: for each node, the steps from the measurement to its first box.
        action: for each node, the action that it follows.
        blocked: whether the node's tube may collide, under any model.
        reward: ``[model, node]``, the least reward in the last box, in [0, 1].
        outlook: a guess at the discounted return that follows the last box.
        exposed: whether a direct stop from the last box looks blocked.
    """

    def __init__(self, models: int, steps: int, rows: int, capacity: int) -> None:
        self.steps, self.count = steps, capacity
        self.center = np.zeros((models, steps + 1, rows, capacity))
        self.radius = np.zeros((models, steps + 1, rows, capacity))
        self.slack = np.zeros((models, steps, rows, capacity))
        self.start = np.zeros(capacity, np.int64)
        self.action = np.zeros(capacity, np.int64)
        self.blocked = np.zeros(capacity, np.bool_)
        self.reward = np.zeros((models, capacity))
        self.outlook = np.zeros(capacity)
        self.exposed = np.zeros(capacity, np.bool_)
        self.traces = [Trace(self.center[m], self.radius[m], self.slack[m]) for m in range(models)]

    def fits(self, models: int, steps: int, capacity: int) -> bool:
        shape = self.slack.shape
        return shape[0] == models and shape[1] >= steps and shape[3] >= capacity

    def take(self, node: int, tube: "Batch", first: int) -> None:
        """Give a node the boxes of another batch's first node, from its step ``first`` on."""
        n = self.steps
        self.center[:, : n + 1, :, node] = tube.center[:, first : first + n + 1, :, 0]
        self.radius[:, : n + 1, :, node] = tube.radius[:, first : first + n + 1, :, 0]
        self.slack[:, :n, :, node] = tube.slack[:, first : first + n, :, 0]

    def tube(self, dt: float, hold: Box | None = None) -> Tube:
        """The hull, over the models, of the first node's tube."""
        n = self.steps
        if len(self.center) == 1:
            center, radius = self.center[0, : n + 1, :, 0], self.radius[0, : n + 1, :, 0]
            return Tube(center - radius, center + radius, self.slack[0, :n, :, 0].copy(), dt, hold)
        center, radius = self.center[:, : n + 1, :, 0], self.radius[:, : n + 1, :, 0]
        slack = self.slack[:, :n, :, 0].max(axis=0)
        return Tube((center - radius).min(axis=0), (center + radius).max(axis=0), slack, dt, hold)
