"""This project's agent, behind the same two calls as the peers."""

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.base import Task


class Ours:
    def __init__(self, task: Task) -> None:
        self._task = task
        task.warm_up()

    def start(self, scene: Scene, seed: int) -> None:
        self._loop = self._task.loop()
        self._loop.planner.set_scene(scene)

    def act(self, sample: Sample) -> FloatArray:
        self._loop.learner.update(sample)
        return self._loop.control(sample, self._loop.decide(sample))
