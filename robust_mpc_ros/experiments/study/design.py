"""What the study measures: the benchmarks, their sizes, and the paper's figures for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import load_task

PAPER_EPISODES = 100
TRAINING_EPISODES = 3000
SUBOPTIMALITY_EPISODES = 100
QUICK_EPISODES, QUICK_TRAINING = 4, 30


class Published(NamedTuple):
    """One row of Table 1 in Leurent, Efimov and Maillard (2020)."""

    collisions: int
    lowest: float
    mean: float
    deviation: float


class Benchmark(NamedTuple):
    first_seed: int  # No agent was tuned on the seeds from here on.
    episodes: int
    published: Mapping[str, Published]  # By agent.
    training_collisions: str


BENCHMARKS = {
    "obstacle": Benchmark(
        first_seed=0,
        episodes=1000,
        published={
            "oracle": Published(0, 11.6, 14.2, 1.3),
            "nominal": Published(4, 2.8, 13.8, 2.0),
            "robust": Published(0, 10.4, 13.0, 1.5),
            "dqn": Published(6, 1.7, 12.3, 2.5),
        },
        training_collisions="897 ± 64",
    ),
    "driving": Benchmark(
        first_seed=30_000,
        episodes=200,
        published={
            "oracle": Published(0, 6.9, 7.4, 0.5),
            "nominal": Published(4, 5.2, 7.3, 1.5),
            "nominal-route": Published(33, 3.5, 6.4, 0.3),
            "robust": Published(0, 6.8, 7.1, 0.3),
            "dqn": Published(3, 5.4, 6.3, 0.6),
        },
        training_collisions="1,058 ± 113",
    ),
}


@dataclass(frozen=True)
class Design:
    """The sizes of one study. Each key of ``overrides`` starts with the name of a benchmark."""

    quick: bool = False
    episodes: int | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in self.overrides:
            name, _, rest = key.partition(".")
            if name not in BENCHMARKS or rest in ("", "agent"):
                raise InputError(
                    f"--set {key}: the study runs every agent on {' and '.join(BENCHMARKS)}. "
                    "Give a task and one of its other keys, as in obstacle.planner.budget=50."
                )

    def task(self, name: str, preset: str | None, agent: str = "robust") -> Task:
        prefix = f"{name}."
        own = {k.removeprefix(prefix): v for k, v in self.overrides.items() if k.startswith(prefix)}
        return load_task(name, own | {"agent": agent}, preset)

    def seeds(self, name: str, usually: int | None = None) -> range:
        benchmark = BENCHMARKS[name]
        count = self.episodes or (QUICK_EPISODES if self.quick else usually or benchmark.episodes)
        return range(benchmark.first_seed, benchmark.first_seed + count)

    @property
    def training_episodes(self) -> int:
        return QUICK_TRAINING if self.quick else TRAINING_EPISODES
