"""The obstacle task as a Gymnasium environment. Importing this registers ``RobustMpcObstacle-v0``.

Example:
    >>> import gymnasium
    >>> env = gymnasium.make("robust_mpc_ros.experiments.gym:RobustMpcObstacle-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, collided, timed_out, info = env.step([1.0, 0.0])
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_mpc_ros.core.arrays import as_array
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Plant, Task
from robust_mpc_ros.tasks.obstacle.task import ObstacleTask
from robust_mpc_ros.tasks.registry import load_task

ID = "RobustMpcObstacle-v0"
FAR = 1e6
"""Bound on every observed value."""

Observation = NDArray[np.float32]


def episode_seed(env: gymnasium.Env[Any, Any]) -> int:
    """A drawn seed, beyond any that a benchmark uses, so that training never sees its test."""
    return int(env.np_random.integers(2**32, 2**62))


class ObstacleEnv(gymnasium.Env[Observation, ArrayLike]):
    """``reset(seed=n)`` starts the episode that ``robust-mpc bench`` runs for seed n.

    An action is the two forces, scaled so that the input bounds are ±1. An observation is the
    state (x, y, vx, vy), the goal from the robot, and then x and y from the robot and the radius
    of the ``nearest`` discs, padded with zeros. The rewards add up to the benchmark's score.
    ``info`` has all that our agent is told: ``time``, ``state``, ``derivative``, ``control``,
    ``goal`` and ``discs``, and also ``arrived``.

    Args:
        config: a bundled name or a YAML file of the obstacle task.
        overrides: by dotted key.
        nearest: how many discs an observation holds.
        repeat: steps of ``dt`` for which an action is held.
    """

    def __init__(
        self,
        config: str | Path | Task = "obstacle",
        overrides: Mapping[str, Any] | None = None,
        nearest: int = 16,
        repeat: int = 1,
        render_mode: None = None,
    ) -> None:
        self._task = config if isinstance(config, Task) else load_task(config, overrides)
        if not isinstance(self._task, ObstacleTask):
            raise InputError(f"{config} is another task. Give a file with `task: obstacle`.")
        if nearest < 0 or repeat < 1 or render_mode is not None:
            raise InputError("Give nearest from 0, repeat from 1, and no render_mode.")
        self._nearest, self._repeat = nearest, repeat
        self.plant: Plant | None = None
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-FAR, FAR, (6 + 3 * nearest,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self.plant = self._task.plant(episode_seed(self) if seed is None else seed)
        return self._observe(self.plant)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (plant := self.plant) is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        bounds = self._task.system.input_bounds
        force = bounds.center + bounds.radius * as_array("action", action, (2,))
        before = plant.outcome().score
        for _ in range(self._repeat):
            if not plant.done:
                plant.step(force)
        outcome, (observation, info) = plant.outcome(), self._observe(plant)
        collided = bool(outcome.collided)
        return observation, outcome.score - before, collided, plant.done and not collided, info

    def _observe(self, plant: Plant) -> tuple[Observation, dict[str, Any]]:
        sample, scene = plant.measure(), plant.scene
        discs = scene.discs - [*sample.state[:2], 0.0]
        nearest = discs[np.argsort(np.hypot(*discs[:, :2].T) - discs[:, 2])[: self._nearest]]
        padding = np.zeros(3 * (self._nearest - len(nearest)))
        parts = [sample.state, scene.goal - sample.state[:2], nearest.ravel(), padding]
        known = {"state": sample.state, "goal": scene.goal, "discs": scene.discs}
        if sample.derivative is not None and sample.control is not None:
            known |= {"derivative": sample.derivative, "control": sample.control}
        info: dict[str, Any] = {name: value.copy() for name, value in known.items()}
        info |= {"time": sample.time, "arrived": bool(plant.outcome().arrived)}
        return np.concatenate(parts).clip(-FAR, FAR).astype(np.float32), info


gymnasium.register(ID, f"{__name__}:ObstacleEnv")
