"""One decision: search for good paths, then commit to the best one that can be proved."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import lean
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.prover import STOP, Prover, never
from robust_mpc_ros.core.planning.search import runs_of, search_of
from robust_mpc_ros.core.planning.world import Candidate, Expired, World
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Estimates, Plan, Sample, Scene
from robust_mpc_ros.core.system import LinearSystem

__all__ = ["EVADING", "STOP", "Decider", "Planner", "never"]

EVADING = "After a breach, no way out is left: steering along the best path, which is not proved."


class Decider(Protocol):
    """What a loop or a node asks of a planner."""

    def set_scene(self, scene: Scene) -> None:
        """Take a new goal or new obstacles. Raises InputError if they make no sense."""

    def observe(self, sample: Sample) -> None:
        """Take note of a sample. Every one comes here first, also those that are decided on."""

    def decide(
        self,
        sample: Sample,
        estimates: Estimates,
        committed: Schedule | None = None,
        expired: Expired = never,
    ) -> Decision:
        """Decide from the sample last observed. The action starts after ``committed``."""


class Planner(Prover):
    """Returns a plan only with a way out, so that the current one is never lost for a worse."""

    def __init__(self, world: World, system: LinearSystem) -> None:
        super().__init__(world, system)
        self._search = search_of(world)

    def _choose(self, time: float, expired: Expired) -> Decision:
        world = self.world
        if self._plan is not None and world.stands(self._plan):
            return Decision(time, None, warnings=world.warnings(), keep_plan=True)
        world.prepare_proofs()
        expansions, plan = 0, self._proved_plan(world.shortcuts())
        if plan is None:
            world.prepare_search()
            expansions = self._search.search(expired)
            proving = world.settings.way_out
            plan = self._proved_plan(self._candidates()) if proving else self._plain_plan()
        alarm = "" if plan else world.alarm(self._plan)
        lost = not (plan or alarm) and self._plan is not None and world.fails(self._plan)
        if lost and (plan := self._plain_plan()):
            self._plan = plan
            return Decision(time, plan, expansions, EVADING, world.warnings(), True)
        self._plan = None if alarm else plan or self._plan
        return Decision(time, plan, expansions, alarm, world.warnings())

    def rehearse(self) -> None:
        """After a decision, run what it may have been spared, so that all of it is compiled."""
        world = self.world
        world.prepare_search()
        self._search.search(never)
        self._value(world.batch("rehearsal", world.lead + world.period, 1))

    def _plain_plan(self) -> Plan | None:
        """The paper's choice: the first action of the best path, whatever comes after it."""
        for path in self._search.paths():
            schedule = self.world.policies(path.actions[:1])
            name = self.world.names[path.actions[0]]
            return self._promise(name, schedule, self.world.predict(schedule))
        return None

    def _proved_plan(self, candidates: Iterator[Candidate]) -> Plan | None:
        for actions, schedule in candidates:
            if proof := self._proof(schedule):
                name = self.world.names[actions[0]] if actions else STOP
                return self._promise(name, schedule, *proof)
        return None

    def _candidates(self) -> Iterator[Candidate]:
        """The ways out to try, best first. The last resort is to stop at once."""
        runs = runs_of(self._search.paths())
        tries = ((run, way) for run in runs for way in self.world.ways_out(run))
        yield from islice(tries, self.world.settings.proofs)
        yield from (((), way) for way in self.world.ways_out(()))

    def _value(self, tube: Batch) -> float:
        """``min over models of Σ γⁿ R̲ₙ``, over the whole periods of the tube after the lead."""
        world = self.world
        first = world.situation.committed.steps + world.period
        count = len(range(first, tube.steps + 1, world.period))
        if not world.settings.way_out:
            world.collide(tube)
        if not count or tube.blocked[0]:
            return 0.0
        boxes, ends = world.batch("value", 0, count), (first, world.period, count)
        _pick(tube.center, tube.radius, ends, boxes.center, boxes.radius, boxes.start)
        world.reward(boxes)
        return _least_return(boxes.reward, count, world.discount)


@lean
def _pick(
    center: FloatArray,
    radius: FloatArray,
    ends: tuple[int, int, int],
    picked_center: FloatArray,
    picked_radius: FloatArray,
    start: IntArray,
) -> None:
    """Make a node of each box of one tube at the steps ``first + n·period``."""
    first, period, count = ends
    for n in range(count):
        start[n] = first + n * period
        for m in range(len(center)):
            for row in range(center.shape[2]):
                picked_center[m, 0, row, n] = center[m, start[n], row, 0]
                picked_radius[m, 0, row, n] = radius[m, start[n], row, 0]


@lean
def _least_return(reward: FloatArray, count: int, discount: float) -> float:
    least = np.inf
    for m in range(len(reward)):
        total = 0.0
        for n in range(count):
            total += discount**n * reward[m, n]
        least = np.minimum(least, total)
    return least
