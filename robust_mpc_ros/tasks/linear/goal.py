"""The goal, and the reward."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.functions import BoxFunction
from robust_mpc_ros.tasks.linear.outputs import full_weights_of


class Goal:
    """``weights @ x + direct @ u`` should be ``within`` of a target.

    A scene may replace the file's ``at``. A point is x and then u; one without u has it at zero.
    """

    def __init__(self, config: LinearConfig) -> None:
        self.names = list(config.goal)
        self.both = full_weights_of(config, "goal", self.names)
        self.weights, self.direct = np.split(self.both, [len(config.states)], axis=1)
        self.at = np.array([target.at for target in config.goal.values()])
        self.within = np.array([target.within for target in config.goal.values()])
        self.function = BoxFunction("reward", config.reward) if config.reward else None
        self._scale = config.reward_distance

    def reached(self, target: FloatArray, points: FloatArray) -> bool:
        """Whether there is a target, and all of ``points``, one per row, are at it."""
        values = points @ self.both[:, : points.shape[-1]].T
        return bool(len(target) and (abs(values - target) <= self.within).all())

    def least_reward(
        self, target: FloatArray, center: FloatArray, radius: FloatArray
    ) -> FloatArray:
        """A lower bound on the reward in each of n boxes, given as columns."""
        rewards = np.zeros(center.shape[1])
        bounded = np.isfinite(radius).all(axis=0)
        center, radius = center[:, bounded], radius[:, bounded]
        if self.function:
            p = self.weights.shape[1]
            corners = zip((center - radius)[:p].T, (center + radius)[:p].T, strict=True)
            rewards[bounded] = [self.function.reward(*box) for box in corners]
        elif len(target):
            weights = self.both[:, : len(center)]
            farthest = abs(weights @ center - target[:, None]) + abs(weights) @ radius
            distance = np.sqrt(((farthest / self.within[:, None]) ** 2).sum(axis=0))
            rewards[bounded] = 1 / (1 + distance / self._scale)
        return rewards

    @property
    def lipschitz(self) -> float:
        """Of the built-in reward, in the Euclidean norm of the state."""
        return float(np.linalg.norm(self.weights / self.within[:, None], 2)) / self._scale
