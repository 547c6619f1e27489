"""One episode of any agent on the task's own plant, and the figures of several."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.linear.lqg import Lqg
from benchmarks.peers.episodes import Agent
from benchmarks.peers.ours import Ours
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.linear.task import LinearTask
from robust_mpc_ros.tasks.registry import load_task

AGENTS = ("ours", "lqg", "do-mpc")
NOISE = 0.1
"""Of the goal's smallest tolerance, on every measured state."""
HEADER = (
    "| System | Agent | Violations | Arrived | Settling (s) | Total variation | CPU (s/s) |\n"
    "|---|---|---|---|---|---|---|"
)


class Episode(NamedTuple):
    """``settling`` is None unless it arrived. ``variation`` is ``Σ |Δu|``, from the idle input on.
    ``computing`` is the agent's CPU time and ``motion`` the simulated time, in seconds."""

    violated: bool
    settling: float | None
    variation: float
    computing: float
    motion: float


def noisy_task(path: Path, overrides: Mapping[str, Any]) -> LinearTask:
    """The file's task, with noise on its measured states and no derivative."""
    changes = {"model.discrete": True} if path.stem.endswith("_discrete") else {}
    task = load_task(path, changes | dict(overrides))
    if not isinstance(task, LinearTask) or not task.config.goal or task.config.lqr.Q is None:
        raise InputError("give a linear task with a goal, lqr.Q and lqr.R.")
    noise = NOISE * min(target.within for target in task.config.goal.values())
    sensors = {"model.state_noise": [noise], "model.derivative_noise": None}
    task = load_task(path, changes | sensors | dict(overrides))
    assert isinstance(task, LinearTask)
    return task


def build(kind: str, task: LinearTask) -> Agent:
    if kind == "do-mpc":
        from benchmarks.linear.multistage import Multistage

        return Multistage(task)
    return Ours(task) if kind == "ours" else Lqg(task)


def play(task: LinearTask, agent: Agent, seed: int) -> Episode:
    plant, inputs, computing = task.plant(seed), [task.idle_control()], 0.0
    agent.start(plant.scene, seed)
    while not plant.done:
        sample = plant.measure()
        started = time.process_time()
        control = agent.act(sample)
        computing += time.process_time() - started
        inputs.append(control.copy())
        plant.step(control)
    outcome, motion = plant.outcome(), (len(inputs) - 1) * task.config.dt
    variation = float(abs(np.diff(inputs, axis=0)).sum())
    return Episode(outcome.collided, outcome.details.get("arrival_s"), variation, computing, motion)


def row(episodes: Sequence[Episode]) -> list[str]:
    """Means. A violation cuts its episode short, so only the others count for the variation."""
    settled = [episode.settling for episode in episodes if episode.settling is not None]
    whole = [episode.variation for episode in episodes if not episode.violated]
    load = sum(episode.computing for episode in episodes) / sum(e.motion for e in episodes)
    return [
        str(len(episodes) - len(whole)),
        f"{len(settled)} of {len(episodes)}",
        *(f"{np.mean(values):.3g}" if values else "" for values in (settled, whole)),
        f"{load:.2g}",
    ]
