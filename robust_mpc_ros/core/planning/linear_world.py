"""The part of a world that follows from linear models and a list of affine actions."""

from collections.abc import Mapping, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.world import Situation, World
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import Predictor, in_flight
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.core.prediction.rollout import roll_out
from robust_mpc_ros.core.records import Plan, Sample
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.settings import PlannerSettings
from robust_mpc_ros.core.system import LinearSystem


class LinearWorld(World):
    """Predicts with every candidate in ``systems`` that has not been rejected.

    Policies see the state exactly, or through a ``sensor`` that measures all of it.

    Attributes:
        predictors: the zonotope predictor of each such model, after ``update``.
        start: centre and radius of where the state may be, shape (2, p).
    """

    def __init__(
        self,
        systems: Mapping[str, LinearSystem],
        actions: Mapping[str, Policy],
        settings: PlannerSettings,
        dt: float,
        sensor: Sensor | None = None,
    ) -> None:
        super().__init__(settings, dt)
        self.systems, self._sensor = systems, sensor
        self.names = list(actions)
        self.set_actions(Schedule.of(list(actions.values())))
        self.rows = self.actions.gains.shape[2]
        self.resolution = np.full(self.rows, 1e-9)
        self.start = np.zeros((2, self.rows))
        self._work = np.zeros((self.actions.offsets.shape[1], 0))
        self._made: dict[str, tuple[bytes, Predictor]] = {}

    def set_actions(self, actions: Schedule) -> None:
        """Give the same names other policies."""
        self.actions = actions
        self._each_action = actions.pick(range(actions.steps), self.period)

    def update(self, situation: Situation) -> None:
        super().update(situation)
        self.locate(situation.sample)
        own = [model for model in situation.estimates if model.adequate and not model.subject]
        remaining = [(self.systems[model.name], model.polytope) for model in own]
        self.models = len(remaining)
        self.predictors = [self._predictor(model.name, model.polytope) for model in own]
        self._past = [in_flight(system, self.dt, situation.recent) for system, _ in remaining]
        self._chosen = self.predictors
        if (kind := self.settings.predictor) != "zonotope":
            gain, origin = self.actions.gains[0], self.start[0]
            self._chosen = [
                Predictor(*model, self.dt, kind, gain, origin, self._sensor) for model in remaining
            ]

    def locate(self, sample: Sample) -> None:
        """Set ``start``."""
        self.start[0] = sample.state
        if self._sensor:
            self.start[1] = self._sensor.bound(sample.state)

    def _predictor(self, name: str, polytope: Polytope) -> Predictor:
        """The last one again, unless the set has changed."""
        parts = polytope.center, polytope.generators, polytope.lower, polytope.upper
        key = b"".join([part.tobytes() for part in parts])
        if name not in self._made or self._made[name][0] != key:
            self._made[name] = (
                key,
                Predictor(self.systems[name], polytope, self.dt, sensor=self._sensor),
            )
        return self._made[name][1]

    def policies(self, actions: Sequence[int]) -> Schedule:
        return self.situation.committed.then(self.actions.pick(actions, self.period))

    def root(self) -> FloatArray:
        if self.situation.committed.steps:
            return super().root()
        return self.start[:1].repeat(self.models, axis=0)

    def predict(self, schedule: Schedule) -> Batch:
        tube = self.batch("proof", schedule.steps, 1)
        action_end = self.situation.committed.steps + self.period
        for m, out in enumerate(tube.traces):
            self._chosen[m].write(self.start, self._past[m], schedule, out)
            if self._chosen is not self.predictors and schedule.steps > action_end:
                self._predict_way_out(m, schedule, action_end, out)
        return tube

    def _predict_way_out(self, m: int, schedule: Schedule, first: int, out: Trace) -> None:
        """Overwrite the tube from step ``first`` on, since intervals cannot prove a hold."""
        rest = Trace(*(array[first:] for array in out))
        box = rest.center[0].copy(), rest.radius[0].copy()
        self.predictors[m].write(self.start, self._past[m], schedule, rest, shared=first)
        # Interpolating from the interval's box is sound if it also covers the zonotope's.
        low = np.minimum(box[0] - box[1], rest.center[0] - rest.radius[0])
        high = np.maximum(box[0] + box[1], rest.center[0] + rest.radius[0])
        rest.center[0], rest.radius[0] = (low + high) / 2, (high - low) / 2

    def on_course(self, plan: Plan) -> bool:
        box, (center, radius) = plan.tube.at(self.situation.sample.time - plan.time), self.start
        return box is not None and bool((abs(center - box.center) <= radius + box.radius).all())

    def fails(self, plan: Plan) -> bool:
        if not self.settings.way_out:
            return False
        if plan.tube.hold is None:  # It was only an evasion.
            return True
        first = round((self.situation.sample.time - plan.time) / self.dt)
        if not 0 <= first < plan.schedule.steps or self.on_course(plan):
            return False
        path = LinearWorld.predict(self, plan.schedule.part(first))
        path.radius[:], path.slack[:] = 0.0, 0.0
        self.collide(path)
        return bool(path.blocked[0])

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        trunk = self.policies(actions)
        schedule = trunk.then(self._each_action)
        for predictor, past, out in zip(self._chosen, self._past, batch.traces, strict=True):
            predictor.write(self.start, past, schedule, out, trunk.steps, batch.count)

    def glance(self, batch: Batch) -> None:
        if self._work.shape[1] < batch.count:
            self._work = np.zeros((len(self._work), len(batch.action)))
        gains, offsets = self.actions
        for predictor, out in zip(self.predictors, batch.traces, strict=True):
            steps, count = batch.steps, batch.count
            roll_out(predictor.step, gains, offsets, batch.action, steps, count, out, self._work)
