"""What planner and shield share: keeping a world up to date, and proving schedules in it."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.world import Expired, Situation, World
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.prediction.discretisation import MOST_DELAY_STEPS
from robust_mpc_ros.core.records import Decision, Estimates, Plan, Sample, Scene
from robust_mpc_ros.core.system import LinearSystem

REJECTED = "Every model of the robot has been rejected: a bound in the configuration is wrong."
STOP = "stop"


def never(expansions: int) -> bool:
    """No deadline."""
    return False


class Prover(ABC):
    """A subclass says which schedules to try.

    A decision depends on its inputs and on the work that the deadline allowed, and on no clock: a
    replay can repeat it.
    """

    def __init__(self, world: World, system: LinearSystem) -> None:
        self.world = world
        self._nothing = Schedule.empty(system.inputs, system.states)
        self._recent: deque[FloatArray] = deque(maxlen=MOST_DELAY_STEPS)
        self._last_seen = -np.inf
        self._plan: Plan | None = None

    def set_scene(self, scene: Scene) -> None:
        self.world.set_scene(scene)

    def observe(self, sample: Sample) -> None:
        """Note which input was applied, at every step: with a delay, it may still be acting."""
        if sample.control is None or not 0 < sample.time - self._last_seen < 1.5 * self.world.dt:
            self._recent.clear()
        if sample.control is not None:
            self._recent.appendleft(sample.control)
        self._last_seen = sample.time
        self.world.observe(sample)

    def decide(
        self,
        sample: Sample,
        estimates: Estimates,
        committed: Schedule | None = None,
        expired: Expired = never,
    ) -> Decision:
        """Decide from the sample last observed. The action starts after ``committed``."""
        own = [model.adequate for model in estimates if not model.subject]
        if own and not any(own):
            return Decision(sample.time, None, alarm=REJECTED, keep_plan=True)
        committed = self._nothing if committed is None else committed
        self.world.update(Situation(sample, estimates, committed, self._recent))
        return self._choose(sample.time, expired)

    @abstractmethod
    def _choose(self, time: float, expired: Expired) -> Decision:
        """Decide in the world, which is up to date."""

    def _proof(self, schedule: Schedule) -> tuple[Batch, Box] | None:
        """The free tube and hold of a schedule. The tube lasts until the next proof."""
        world = self.world
        tube = world.predict(schedule)
        world.collide(tube)
        if tube.blocked[0] or (hold := world.hold(schedule, tube)) is None:
            return None
        return tube, hold

    def _promise(self, name: str, schedule: Schedule, tube: Batch, hold: Box | None = None) -> Plan:
        world, situation = self.world, self.world.situation
        return Plan(
            time=situation.sample.time,
            name=name,
            lead=situation.committed.steps,
            schedule=schedule,
            tube=world.promise(tube, hold),
            value=self._value(tube),
            agents=world.agent_tubes(),
            memory=world.memory,
        )

    def _value(self, tube: Batch) -> float:
        """The return that a tube guarantees."""
        return 0.0
