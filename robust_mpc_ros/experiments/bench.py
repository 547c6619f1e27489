"""Many episodes, with a progress bar."""

import sys
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.experiments.workers import Workers
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.results import Result


def bench(
    task: Task,
    seeds: Sequence[int],
    scenes: Sequence[Any] = (),
    jobs: int = 1,
    progress: bool = False,
    dask: str | None = None,
) -> list[Result]:
    """Episode i uses ``seeds[i]``, and scene i of ``scenes``, starting over when they run out."""
    episodes = [(seed, scenes[i % len(scenes)] if scenes else None) for i, seed in enumerate(seeds)]
    results = Workers(jobs, dask).map(run_episode, task, episodes)
    bar = tqdm(results, total=len(episodes), unit="episode", file=sys.stderr, disable=not progress)
    return list(bar)
