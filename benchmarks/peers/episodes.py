"""One episode of any agent, timed in the same way for all."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.obstacle.task import ObstacleTask
from robust_mpc_ros.tasks.registry import load_task

OURS, MPPI, DO_MPC = "robust_mpc_ros", "pytorch_mppi", "do-mpc"
"""The agents, by the names of their packages."""

Values = Mapping[str, Any]


class Agent(Protocol):
    """It sees the scene and the measurements, and never the plant."""

    def start(self, scene: Scene, seed: int) -> None:
        """Forget the last episode. ``seed`` is for the agent's own random draws."""

    def act(self, sample: Sample) -> FloatArray:
        """The force for the next ``dt``."""


class Entry(NamedTuple):
    """An agent with its settings, and the keys of the task's configuration that differ."""

    agent: str
    settings: Values
    condition: Values

    def changed(self, settings: Values) -> "Entry":
        return self._replace(settings={**self.settings, **settings})


class Episode(NamedTuple):
    """``computing`` is the agent's CPU time and ``motion`` the simulated time, in seconds."""

    seed: int
    score: float
    collided: bool
    arrived: bool
    computing: float
    motion: float


def build(entry: Entry) -> tuple[ObstacleTask, Agent]:
    """A peer's package is imported only when it is needed.

    Raises:
        InputError: if our agent can prove no hold under the condition.
    """
    own = entry.settings if entry.agent == OURS else {}
    task = load_task("obstacle", {**entry.condition, **own})
    assert isinstance(task, ObstacleTask)
    if entry.agent == OURS:
        from benchmarks.peers.ours import Ours

        return task, Ours(task)
    task.warm_up(planner=False)
    if entry.agent == MPPI:
        from benchmarks.peers import mppi

        return task, mppi.Mppi(task, mppi.Settings(**entry.settings))
    from benchmarks.peers import multistage

    return task, multistage.Multistage(task, multistage.Settings(**entry.settings))


def play(task: ObstacleTask, agent: Agent, seed: int) -> Episode:
    """The clock counts every thread of the process, and runs for all but the plant."""
    plant = task.plant(seed)
    started = time.process_time()
    agent.start(plant.scene, seed)
    computing = time.process_time() - started
    while not plant.done:
        sample = plant.measure()
        started = time.process_time()
        control = agent.act(sample)
        computing += time.process_time() - started
        plant.step(control)
    outcome, motion = plant.outcome(), plant.measure().time
    return Episode(seed, outcome.score, outcome.collided, outcome.arrived, computing, motion)
