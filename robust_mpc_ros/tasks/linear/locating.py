"""Where the state is, and what the controller remembers, at the start of a tube."""

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.belief import Belief
from robust_mpc_ros.core.hold import hull
from robust_mpc_ros.core.observer import Observer, tolerance
from robust_mpc_ros.core.records import Estimates, Sample
from robust_mpc_ros.tasks.linear.problem import Problem


class Locator:
    """Hears every sample. Its own observer stands in when the controller's memory is not told.

    Attributes:
        unexplained: whether the last sample contradicted every model.
    """

    def __init__(self, problem: Problem) -> None:
        self._wiring = wiring = problem.wiring
        self._observer = Observer(wiring, problem.config.dt)
        self._beliefs: dict[str, Belief] = {}
        if wiring.observes and problem.config.agent == "robust":
            self._beliefs = {name: Belief(each) for name, each in problem.premises.items()}
        self.unexplained = False

    def observe(self, sample: Sample) -> None:
        self._observer.update(sample.time, sample.state, sample.control)
        explained = [belief.update(sample) for belief in self._beliefs.values()]
        self.unexplained = bool(explained) and not any(explained)

    def locate(self, sample: Sample, models: Estimates) -> tuple[FloatArray, FloatArray]:
        """The memory; and the centre and radius of the state, the last input and the estimate."""
        wiring, p = self._wiring, len(self._wiring.shift)
        if sample.memory is not None:
            self._observer.memory = sample.memory
        memory = self._observer.memory
        doubt = tolerance(memory) if wiring.remembers else 0 * memory
        errors = 0 * memory[:p] if wiring.observes else wiring.sensor.bound(sample.state)
        state = Box(memory[:p] - errors, memory[:p] + errors)
        if self._beliefs:
            for model in models:
                self._beliefs[model.name].narrow(Box(model.polytope.lower, model.polytope.upper))
            state = hull([self._beliefs[model.name].state for model in models]) or state
        center = np.concatenate([state.center, memory[p:], memory[:p]])
        return memory, np.array([center, np.concatenate([state.radius, doubt[p:], doubt[:p]])])
