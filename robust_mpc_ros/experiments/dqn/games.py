"""The two benchmarks as a Q-network sees them: a few actions, and the paper's observations."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.api import Shield
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.experiments.gym import Observation, ObstacleEnv, episode_seed
from robust_mpc_ros.experiments.gym_shield import Shielded
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.driving import car
from robust_mpc_ros.tasks.obstacle.world import constant_forces

RAYS = 24
RAY_LENGTH = 15.0
VEHICLES = 15
LENGTH_SCALE, SPEED_SCALE = 50.0, 10.0
"""Metres, and metres per second, that a network sees as 1."""


class Game(gymnasium.Env[Observation, np.int64], ABC):
    """One step is one decision of the task's planner. The rewards add up to the task's score.

    Attributes:
        arrival_ends: whether an arrival is terminal, as a collision is.
    """

    arrival_ends = False

    def __init__(self, task: Task, actions: int, shape: tuple[int, ...]) -> None:
        self.task = task
        self.action_space = gymnasium.spaces.Discrete(actions)
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float32)

    @abstractmethod
    def observe(self, sample: Sample) -> NDArray[Any]: ...

    @abstractmethod
    def policy(self, action: int, sample: Sample) -> Policy: ...

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """``seed`` seeds the stream of training episodes; ``options["episode"]`` picks a test."""
        super().reset(seed=seed)
        self._begin(options["episode"] if options else episode_seed(self))
        return self.observe(self._sample).astype(np.float32), {}

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        plant, before = self.plant, self.plant.outcome().score
        policy = self.policy(int(action), self._sample)
        for _ in range(self.task.config.planner.period_steps):
            if not plant.done:
                linear = self._sample.state[: self.task.system.states]
                self._advance(policy.offset - policy.gain @ linear)
        outcome, observation = plant.outcome(), self.observe(self._sample).astype(np.float32)
        collided = bool(outcome.collided)
        ended = collided or (self.arrival_ends and bool(outcome.arrived))
        info = {"collided": collided}
        return observation, outcome.score - before, ended, plant.done and not ended, info

    def _begin(self, seed: int) -> None:
        self.plant = self.task.plant(seed)
        self._sample = self.plant.measure()

    def _advance(self, control: FloatArray) -> None:
        self.plant.step(control)
        self._sample = self.plant.measure()


class ObstacleGame(Game):
    """Sees the velocity, the goal from the robot, and how near a disc is along each of 24 rays."""

    def __init__(self, task: Task) -> None:
        forces = constant_forces(task.config.actions, task.system.input_bounds)
        self._forces = list(forces.values())
        super().__init__(task, len(forces), (6 + RAYS,))

    def observe(self, sample: Sample) -> FloatArray:
        position, velocity = sample.state[:2], sample.state[2:]
        to_goal = self.plant.scene.goal - position
        # Bounded and steep near the goal, as the reward is.
        pull = to_goal / (np.linalg.norm(to_goal) + self.task.config.reward_distance)
        nearness = 1 - ray_ranges(position, self.plant.scene.discs) / RAY_LENGTH
        return np.concatenate([velocity / SPEED_SCALE, to_goal / LENGTH_SCALE, pull, nearness])

    def policy(self, action: int, sample: Sample) -> Policy:
        return self._forces[action]


class ShieldedObstacleGame(ObstacleGame):
    """The same game, with a shield for the task ``shielding`` between the network and the plant."""

    def __init__(self, task: Task, shielding: Task) -> None:
        super().__init__(task)
        self._bare = ObstacleEnv(task, nearest=0)
        self._env = Shielded(self._bare, Shield(shielding))

    def _begin(self, seed: int) -> None:
        _, info = self._env.reset(seed=seed)
        assert self._bare.plant is not None
        self.plant, self._sample = self._bare.plant, Sample(info["time"], info["state"])

    def _advance(self, control: FloatArray) -> None:
        bounds = self.task.system.input_bounds
        info = self._env.step((control - bounds.center) / bounds.radius)[4]
        self._sample = Sample(info["time"], info["state"])


class DrivingGame(Game):
    """Sees a row per vehicle, ours first and then by distance, and goes slower, on, or faster.

    A row is presence, x, y, vx, vy and the heading's cosine and sine. Ours ends with the goal,
    since every agent knows its own route.
    """

    arrival_ends = True  # As in highway-env.

    def __init__(self, task: Task) -> None:
        super().__init__(task, 3, (VEHICLES, 9))

    def observe(self, sample: Sample) -> FloatArray:
        own = np.array([*sample.state[2:], sample.state[car.VELOCITY]])
        others = sorted((a.state for a in sample.agents), key=lambda s: np.hypot(*(s - own)[:2]))
        rows = np.zeros((VEHICLES, 9))
        for row, (x, y, heading, speed) in zip(rows, [own, *others], strict=False):
            facing = np.array([np.cos(heading), np.sin(heading)])
            velocity = facing * speed / SPEED_SCALE
            row[:7] = 1, x / LENGTH_SCALE, y / LENGTH_SCALE, *velocity, *facing
        rows[0, 7:] = self.plant.scene.goal / LENGTH_SCALE
        return rows

    def policy(self, action: int, sample: Sample) -> Policy:
        wanted = car.nearest_setting(sample.state[car.VELOCITY]) + action - 1
        setting = min(max(wanted, 0), len(car.TARGET_SPEEDS) - 1)
        return Policy(car.ACTIONS.gains[setting], car.ACTIONS.offsets[setting])


def ray_ranges(position: FloatArray, discs: FloatArray) -> FloatArray:
    """To the first disc along each ray, anticlockwise from the x axis, up to ``RAY_LENGTH``."""
    offsets = discs[:, :2] - position
    near = np.hypot(*offsets.T) < RAY_LENGTH + discs[:, 2]
    offsets, radii = offsets[near], discs[near, 2]
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    along = np.column_stack([np.cos(angles), np.sin(angles)]) @ offsets.T
    half_chord_squared = radii**2 - (offsets**2).sum(axis=1) + along**2
    entry = along - np.sqrt(np.maximum(half_chord_squared, 0))
    hits = np.where((half_chord_squared >= 0) & (along > 0), np.maximum(entry, 0), RAY_LENGTH)
    return hits.min(axis=1, initial=RAY_LENGTH)
