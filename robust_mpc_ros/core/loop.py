"""Estimator, planner and controller in one process, wired as the nodes are in lockstep."""

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.cadence import Cadence
from robust_mpc_ros.core.controller import Controller
from robust_mpc_ros.core.models import Learner
from robust_mpc_ros.core.planning.planner import Decider
from robust_mpc_ros.core.records import Decision, Sample


class Loop:
    """At each step: ``learner.update``, then ``decide``, then ``control``."""

    def __init__(
        self, learner: Learner, planner: Decider, controller: Controller, cadence: Cadence
    ) -> None:
        self.learner, self.planner, self.controller = learner, planner, controller
        self._cadence = cadence

    def decide(self, sample: Sample) -> Decision | None:
        """Plan again if that is due."""
        self.planner.observe(sample)
        if not self._cadence.due(sample.time):
            return None
        self.controller.sense(sample.time, sample.state)
        if (memory := self.controller.memory) is not None:
            sample = sample._replace(memory=memory)
        return self.planner.decide(sample, self.learner.estimates())

    def control(self, sample: Sample, decision: Decision | None) -> FloatArray:
        # The old promise is checked first: a new tube starts from the sample and cannot fail.
        self.controller.check(sample.time, sample.state, sample.age)
        if decision is not None:
            self.controller.offer(decision)
        return self.controller.control(sample.time, sample.state, sample.age)
