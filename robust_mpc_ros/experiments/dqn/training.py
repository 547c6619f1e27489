"""Training stable-baselines3's DQN in stages, so that an interrupted run resumes unchanged."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import BaseCallback

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.experiments.dqn.attention import WIDTH, EgoAttention
from robust_mpc_ros.experiments.dqn.games import (
    DrivingGame,
    Game,
    ObstacleGame,
    ShieldedObstacleGame,
)
from robust_mpc_ros.tasks.base import Outcome, Task

SEED = 1
STAGE = 100
"""Episodes between two checkpoints."""
EXPLORING = 0.2
"""The share of the episodes over which ε falls from 1 to ``LEAST_EPSILON``."""
LEAST_EPSILON = 0.05
MEMORY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class Design(NamedTuple):
    game: type[ObstacleGame] | type[DrivingGame]
    discount: float
    network: dict[str, Any]


DESIGNS = {
    "obstacle": Design(ObstacleGame, 0.9, {"net_arch": [100, 100]}),
    "driving": Design(
        DrivingGame, 0.95, {"features_extractor_class": EgoAttention, "net_arch": [WIDTH, WIDTH]}
    ),
}


class _Tally(BaseCallback):
    """Notes how each episode ends, and stops the learning once there are ``until``."""

    def __init__(self, collided: list[bool], until: int) -> None:
        super().__init__()
        self._collided, self._until = collided, until

    def _on_step(self) -> bool:
        # One step late, since the step that is refused here never reaches the memory.
        if len(self._collided) >= self._until:
            return False
        if self.locals["dones"][0]:
            self._collided.append(self.locals["infos"][0]["collided"])
        return True


class Training:
    """A network that learns ``task`` for ``episodes``, with its progress kept in ``checkpoint``.

    With ``shielding``, a configuration of the obstacle task, it learns and plays behind a shield.

    Attributes:
        collided: for each training episode so far, whether it ended in a collision.
    """

    def __init__(
        self, task: Task, episodes: int, checkpoint: Path, shielding: Task | None = None
    ) -> None:
        torch.set_num_threads(1)  # The networks are tiny, and sums then have one order.
        design = DESIGNS[task.config.task]
        self._episodes, self._checkpoint = episodes, checkpoint

        def game() -> Game:
            return ShieldedObstacleGame(task, shielding) if shielding else design.game(task)

        self._game = game()
        self.collided: list[bool] = []
        self.model = DQN(
            "MlpPolicy",
            game(),
            learning_rate=5e-4,
            buffer_size=30_000,
            learning_starts=200,
            batch_size=64,
            gamma=design.discount,
            train_freq=1,
            target_update_interval=500,
            policy_kwargs=design.network,
            seed=SEED,
            device="cpu",
        )
        self.model.exploration_schedule = self._epsilon
        if checkpoint.exists():
            self._load()

    def train(self) -> Iterator[int]:
        """Run the stages that remain, and yield the episodes that each one added."""
        while (done := len(self.collided)) < self._episodes:
            seeds = np.random.SeedSequence([SEED, done])
            self.model.set_random_seed(int(seeds.generate_state(1)[0]))
            self.model.set_env(self.model.get_env())  # So that it starts a new episode.
            self.model.exploration_rate = self._epsilon()
            tally = _Tally(self.collided, min(done + STAGE, self._episodes))
            self.model.learn(2**62, tally, log_interval=None, reset_num_timesteps=False)
            self._save()
            yield len(self.collided) - done

    def play(self, seed: int) -> Outcome:
        """The episode that ``bench`` runs for ``seed``, with no exploration."""
        observation, _ = self._game.reset(options={"episode": seed})
        while not self._game.plant.done:
            action, _ = self.model.predict(observation, deterministic=True)
            observation, *_ = self._game.step(action)
        return self._game.plant.outcome()

    def _epsilon(self, _: float = 0.0) -> float:
        return max(1 - len(self.collided) / (EXPLORING * self._episodes), LEAST_EPSILON)

    def _save(self) -> None:
        """Tensors and numbers only: the library's own format is a pickle, which can run code."""
        model, memory = self.model, self.model.replay_buffer
        state = {
            "parameters": model.get_parameters(),
            "memory": {name: torch.from_numpy(getattr(memory, name)) for name in MEMORY},
            "counters": (memory.pos, memory.full, model.num_timesteps, model._n_calls),
            "collided": self.collided,
        }
        unfinished = self._checkpoint.with_suffix(".part")
        torch.save(state, unfinished)
        unfinished.replace(self._checkpoint)

    def _load(self) -> None:
        model, memory = self.model, self.model.replay_buffer
        try:
            state = torch.load(self._checkpoint, weights_only=True)
            model.set_parameters(state["parameters"])
            for name in MEMORY:
                getattr(memory, name)[:] = state["memory"][name].numpy()
            memory.pos, memory.full, model.num_timesteps, model._n_calls = state["counters"]
            self.collided = state["collided"]
        except Exception as error:  # torch raises nearly anything on a damaged file.
            raise InputError(
                f"{self._checkpoint}: it is no checkpoint of this network. "
                "Move it away to train again."
            ) from error
