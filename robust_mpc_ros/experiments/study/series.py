"""The long parts of the study, each a series of episodes that can be resumed."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

from robust_mpc_ros.experiments.study import suboptimality, tables
from robust_mpc_ros.experiments.study.design import BENCHMARKS, SUBOPTIMALITY_EPISODES, Design
from robust_mpc_ros.experiments.study.ledger import Ledger, Record
from robust_mpc_ros.experiments.workers import Workers
from robust_mpc_ros.tasks.base import Task

RUNS = {"paper preset": "paper", "default": None}
"""The preset of each run."""
LIBRARIES = {"driving": "highway_env", "dqn": "stable_baselines3"}
"""By the extra that installs it."""


class Series:
    """The episodes of one agent, for the study's ``part``."""

    def __init__(
        self,
        part: str,
        labels: tuple[str, str],
        task: Task,
        seeds: range,
        folder: Path,
        episode: Callable[[Task, int], Record] = tables.episode,
        keys: tuple[str, ...] = tables.KEYS,
    ) -> None:
        self.part, (self.agent, self.run), self.benchmark = part, labels, task.config.task
        self.name = "-".join(dict.fromkeys([self.benchmark, part, self.agent, *self.run.split()]))
        self._task, self._seeds, self._episode = task, seeds, episode
        self._ledger = Ledger(folder, self.name, task, keys)

    @property
    def size(self) -> int:
        """Episodes in all."""
        return len(self._seeds)

    @property
    def remaining(self) -> int:
        return len(self._ledger.missing(self._seeds))

    def missing_extras(self) -> list[str]:
        needed = [extra for extra in LIBRARIES if extra in (self.benchmark, self.part)]
        return [extra for extra in needed if find_spec(LIBRARIES[extra]) is None]

    def work(self, workers: Workers) -> Iterator[int]:
        """Run what remains, and yield the episodes finished since the last yield."""
        seeds = self._ledger.missing(self._seeds)
        records = workers.map(self._episode, self._task, [(seed,) for seed in seeds])
        for seed, record in zip(seeds, records, strict=True):
            self._ledger.add(seed, record)
            yield 1

    def records(self) -> list[Record]:
        return self._ledger.records(self._seeds)

    def row(self) -> tables.Row:
        return tables.measured(self.agent, self.run, self.records())


class Network(Series):
    """A DQN's training, and then its test. Both run in this process, one step after the other."""

    def __init__(
        self, task: Task, seeds: range, folder: Path, training: int, shielding: Task | None = None
    ) -> None:
        keys = (*tables.KEYS, "training_collisions")
        super().__init__(
            "dqn", ("dqn", "shielded" if shielding else "trained"), task, seeds, folder
        )
        self._ledger = Ledger(folder, f"{self.name}-{training}", shielding or task, keys)
        self._training, self._shielding = training, shielding

    @property
    def size(self) -> int:
        return self._training + super().size

    @property
    def remaining(self) -> int:
        return super().remaining and self._training + super().remaining

    def work(self, workers: Workers) -> Iterator[int]:
        from robust_mpc_ros.experiments.dqn.training import Training

        checkpoint = self._ledger.path.with_suffix(".pt")
        training = Training(self._task, self._training, checkpoint, self._shielding)
        yield len(training.collided)
        yield from training.train()
        collisions = {"training_collisions": sum(training.collided)}
        for seed in self._ledger.missing(self._seeds):
            self._ledger.add(seed, tables.record(training.play(seed)) | collisions)
            yield 1

    def row(self) -> tables.Row:
        collisions = self.records()[0]["training_collisions"]
        training = {"training_episodes": self._training, "training_collisions": collisions}
        return super().row() | training


def every_series(design: Design, folder: Path) -> Iterator[Series]:
    for name in BENCHMARKS:
        seeds, planners = design.seeds(name), design.task(name, None).agents
        for run, preset in RUNS.items():
            for agent in planners:
                yield Series(name, (agent, run), design.task(name, preset, agent), seeds, folder)
        paper, default = design.task(name, "paper"), design.task(name, None)
        yield Network(paper, seeds, folder, design.training_episodes)
        if default.takes_wishes and default.config.planner.way_out:
            yield Network(paper, seeds, folder, design.training_episodes, default)
    seeds = design.seeds("obstacle", SUBOPTIMALITY_EPISODES)
    for run, preset in RUNS.items():
        for agent in suboptimality.COLOURS:
            task = design.task("obstacle", preset, agent)
            measure = suboptimality.episode, suboptimality.KEYS
            yield Series("suboptimality", (agent, run), task, seeds, folder, *measure)
