"""A decision that has no goal of its own: prove somebody's wish, or the nearest input to it."""

from collections.abc import Iterable

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.planning.nearest import approach
from robust_mpc_ros.core.planning.prover import STOP, Prover
from robust_mpc_ros.core.planning.world import Expired, World
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Plan, Sample, Scene
from robust_mpc_ros.core.system import LinearSystem

WISH, NEAREST = "wish", "nearest"
"""With ``STOP``, the names of a shield's plans."""
MOST_TRIES = 40


class Shielding(Prover):
    """A plan is one input for one step, and then a way out. So decide at every step.

    A decision's ``expansions`` are the inputs that it tried.
    """

    def __init__(self, world: World, system: LinearSystem) -> None:
        super().__init__(world, system)
        self._bounds = system.input_bounds
        self._no_gain = np.zeros((1, system.inputs, system.states))
        self._wish: FloatArray | None = None
        self._stop: Plan | None = None
        self._tried = 0

    def set_wish(self, wish: FloatArray | None) -> None:
        """For the decisions from now on. None is the wish to stop."""
        self._wish = None if wish is None else np.clip(wish, *self._bounds)

    def set_scene(self, scene: Scene) -> None:
        super().set_scene(scene)
        self._stop = None

    def observe(self, sample: Sample) -> None:
        if not 0 < sample.time - self._last_seen < 1.5 * self.world.dt:
            self._stop = None
        super().observe(sample)

    def _choose(self, time: float, expired: Expired) -> Decision:
        world, wish, self._tried = self.world, self._wish, 0
        # A stop that was proved anew at each step would drift with the wind.
        if wish is None and self._stop and world.on_course(self._stop):
            return Decision(time, None, warnings=world.warnings(), keep_plan=True)
        world.prepare_proofs()
        plan = None if wish is None else self._try(WISH, wish)
        if plan is None and (stops := list(world.ways_after(world.situation.committed))):
            if wish is not None:
                plan = self._nearest(wish, self._first_input(stops[0]), expired)
            plan = plan or self._first_proved(STOP, stops)
        self._stop = plan if plan and plan.name == STOP else None
        alarm = "" if plan else world.alarm(self._plan)
        self._plan = None if alarm else plan or self._plan
        return Decision(time, plan, self._tried, alarm, world.warnings())

    def _nearest(self, wish: FloatArray, refuge: FloatArray, expired: Expired) -> Plan | None:
        tries, best = approach(wish, refuge, self._bounds), None
        try:
            u = next(tries)
            while self._tried < MOST_TRIES and not expired(self._tried):
                plan = self._try(NEAREST, u)
                best = plan or best
                u = tries.send(plan is not None)
        except StopIteration:
            pass
        return best

    def _try(self, name: str, u: FloatArray) -> Plan | None:
        self._tried += 1
        first = self.world.situation.committed.then(Schedule(self._no_gain, u[None]))
        return self._first_proved(name, self.world.ways_after(first))

    def _first_proved(self, name: str, schedules: Iterable[Schedule]) -> Plan | None:
        for schedule in schedules:
            if proof := self._proof(schedule):
                return self._promise(name, schedule, *proof)
        return None

    def _first_input(self, stop: Schedule) -> FloatArray:
        gain, offset = stop.gains[self.world.lead], stop.offsets[self.world.lead]
        return np.clip(offset - gain @ self.world.root()[0, : gain.shape[1]], *self._bounds)
