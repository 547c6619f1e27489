"""The user's system, as the search sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.hold import hull
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.linear_world import LinearWorld
from robust_mpc_ros.core.planning.world import Situation
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.ranking import Ranking, resolution

NO_DERIVATIVE = "The measurements carry no derivative, so nothing is learnt about θ."
AGED = "The measurements have an age, which this task ignores: its tubes need the present state."


class FileWorld(LinearWorld):
    """A way out is the hold at the place where stopping is cheapest, or else at its home.

    Each proof runs over cells of the θ set, since one wide set of frequencies has no tight tube.
    """

    def __init__(self, problem: Problem) -> None:
        config, regulator = problem.config, problem.regulator
        if config.planner.way_out:
            problem.require_hold()
        gains, offsets = problem.actions.policies(regulator.nominal, None)
        actions = dict(zip(problem.actions.names, map(Policy, gains, offsets), strict=True))
        super().__init__(problem.believed, actions, config.planner, config.dt)
        self.resolution = resolution(problem, self.actions)
        self._problem, self._target = problem, np.zeros(0)
        self._parts = Batch(0, 0, self.rows, 1)
        self._obstacle = ""
        self._doubts = [each.text for each in problem.describe_models() if each.level != "fine"]

    def set_scene(self, scene: Scene) -> None:
        names = self._problem.goal.names
        if len(scene.goal) not in (0, len(names)):
            raise InputError(
                f"the goal has {len(scene.goal)} values. Give one for each of [{', '.join(names)}]."
            )
        if len(scene.discs) or scene.scan is not None:
            raise InputError("this task takes no discs or scans. List obstacles under keep_out.")
        self._target = scene.goal

    def update(self, situation: Situation) -> None:
        super().update(situation)
        problem, regulator = self._problem, self._problem.regulator
        models = [model for model in situation.estimates if model.adequate and not model.subject]
        self._cells = [problem.cells(m.name, m.polytope) for m in models if self.settings.way_out]
        self._likeliest = min(range(len(models)), key=lambda m: models[m].error)
        best = models[self._likeliest]
        self._rests = rests = regulator.rests(self.systems[best.name], best.estimate)
        place = rests.place_of(problem.goal, self._target) if len(self._target) else None
        self.set_actions(problem.actions.policies(rests, place))
        self._ranking = Ranking(problem, rests, self._target, place, self._margins())

    def _margins(self) -> FloatArray | None:
        """The radii of the tube and then of the envelope of a stop from here: (steps + 2, p)."""
        self._obstacle = ""
        if not self.settings.way_out:
            return None
        schedule = next(self.ways_out(()))
        tube = self.predict(schedule)
        first = self.situation.committed.steps
        radii = tube.radius[:, first : tube.steps + 1, :, 0].max(axis=0)
        envelope = self._envelope(schedule, tube)
        if envelope is None:
            self._obstacle = "No stop from here can be proved within model.input_bounds."
        elif key := self._problem.constraints.broken(envelope):
            self._obstacle = f"A stop from here comes too near to {key} to be proved."
        return np.vstack([radii, radii[-1] if envelope is None else envelope.radius])

    def predict(self, schedule: Schedule) -> Batch:
        """Each model's tube is the hull over its cells, whose own tubes are kept for ``hold``."""
        count = sum(map(len, self._cells))
        if count <= self.models or self.settings.predictor != "zonotope":
            tube = super().predict(schedule)
            self._traces = [tube.traces[m] for m, cells in enumerate(self._cells) for _ in cells]
            return tube
        n, tube = schedule.steps, self.batch("proof", schedule.steps, 1)
        if not self._parts.fits(count, n, 1):
            self._parts = Batch(count, n, self.rows, 1)
        self._traces, first = self._parts.traces, 0
        for cells, past, out in zip(self._cells, self._past, tube.traces, strict=True):
            for cell, part in zip(cells, self._traces[first:], strict=False):
                cell.predictor.write(self.start, past, schedule, part)
            _write_hull(self._parts, slice(first, first := first + len(cells)), n, out)
        return tube

    def collide(self, batch: Batch) -> None:
        batch.blocked[: batch.count] = False
        self._problem.constraints.mark(batch, batch.blocked)

    def reward(self, batch: Batch) -> None:
        last, goal = np.s_[batch.steps, :, : batch.count], self._problem.goal
        for m, (center, radius, _) in enumerate(batch.traces):
            batch.reward[m, : batch.count] = goal.least_reward(
                self._target, center[last], radius[last]
            )

    def assess(self, batch: Batch) -> None:
        self.glance(batch)
        batch.blocked[: batch.count] = False
        self._problem.constraints.mark(batch, batch.blocked, rough=True)
        self._ranking.score(batch, self.discount)
        self._ranking.expose(batch, self.batch("stop", self._ranking.stop_samples, batch.count))

    def ways_out(self, actions: Sequence[int]) -> Iterator[Schedule]:
        regulator, rests, first = self._problem.regulator, self._rests, self.policies(actions)
        x = self.start[0]
        if first.steps:
            m = self._likeliest
            path = self.batch("nominal", first.steps, 1).traces[0]
            self.predictors[m].write(self.start, self._past[m], first, path)
            x = path.center[first.steps, :, 0]
        places = [rests.nearest @ (x - rests.state), regulator.home]
        for place in places if regulator.home.any() else places[:1]:
            hold = Schedule(regulator.gain[None], rests.offset_at(place)[None])
            yield first.then(hold.pick([0], regulator.stop_steps))

    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        envelope = self._envelope(schedule, tube)
        return None if envelope is None or self._problem.constraints.broken(envelope) else envelope

    def _envelope(self, schedule: Schedule, tube: Batch) -> Box | None:
        last = np.s_[tube.steps - 1 : tube.steps + 1, :, 0]
        cells = (cell for cells in self._cells for cell in cells)
        return hull(
            [
                cell.envelope(schedule.offsets[-1], trace.center[last], trace.radius[last])
                for cell, trace in zip(cells, self._traces, strict=True)
            ]
        )

    def warnings(self) -> tuple[str, ...]:
        sample = self.situation.sample
        blind = sample.control is not None and sample.derivative is None
        notes = (NO_DERIVATIVE * blind, AGED * (sample.age > 0), self._obstacle, *self._doubts)
        return tuple(filter(None, notes))


def _write_hull(parts: Batch, cells: slice, steps: int, out: Trace) -> None:
    center, radius = parts.center[cells, : steps + 1], parts.radius[cells, : steps + 1]
    lower, upper = (center - radius).min(axis=0), (center + radius).max(axis=0)
    with np.errstate(invalid="ignore"):
        out.center[: steps + 1] = np.nan_to_num((lower + upper) / 2)
    out.radius[: steps + 1] = (upper - lower) / 2
    out.slack[:steps] = parts.slack[cells, :steps].max(axis=0)
