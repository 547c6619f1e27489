"""The user's system, as the search sees it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.belief import UNKNOWN
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.linear_world import LinearWorld
from robust_mpc_ros.core.planning.world import Candidate, Situation
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.prediction.channels import channelled
from robust_mpc_ros.core.records import Plan, Sample, Scene
from robust_mpc_ros.core.tube import Tube
from robust_mpc_ros.tasks.linear import nominal
from robust_mpc_ros.tasks.linear.locating import Locator
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.ranking import Ranking, resolution
from robust_mpc_ros.tasks.linear.regulator import MOST_STOP_STEPS, STOP_DECAY
from robust_mpc_ros.tasks.linear.tubes import Part, Tubes

NO_CONTROL = "The measurements do not tell the input that acted, so little can be learnt from them."
UNEXPLAINED = (
    "The measurements contradict model.state_noise or the model: the state is sought anew."
)
NOT_FOUND = "The measurements have not yet revealed the states that are not measured."
AGED = "The measurements have an age, which this task ignores: its tubes need the present state."
LONGEST_APPROACH = 1.5
"""In times a stop's length: how long a way out that leads to the goal may take."""
STANDS = 0.15
"""In the same unit: how long such a plan is kept before it is proved again."""
SAME_INPUT = 1e-3
"""The share of an input's range within which a hold counts as unchanged."""
CALM = 0.5
"""A motion has settled once it cannot stray by more than this share of the goal's tolerance."""


class FileWorld(LinearWorld):
    """A way out is the hold at the place where stopping is cheapest, or else at its home.

    If the hold at the goal is safe from here, that is the whole plan, and nothing is searched. A
    box has the states' rows and then the inputs', of which only the first are published.
    """

    def __init__(self, problem: Problem) -> None:
        config, regulator = problem.config, problem.regulator
        if config.planner.way_out:
            problem.require_hold()
        gains, offsets = problem.actions.policies(regulator.nominal, None)
        actions = dict(zip(problem.actions.names, map(Policy, gains, offsets), strict=True))
        sensor = None if problem.wiring.observes else problem.sensor
        super().__init__(problem.believed, actions, config.planner, config.dt, sensor)
        self._states, self.rows = self.rows, len(problem.wiring.first)
        self.resolution = resolution(problem, self.actions)
        self._problem, self._target = problem, np.zeros(0)
        self._locator, self._tubes = Locator(problem), Tubes(problem.wiring, problem.constraints)
        goal = problem.goal
        reach = (goal.weights * np.linalg.solve(regulator.cost, goal.weights.T).T).sum(axis=1)
        costs = (CALM * goal.within[reach > 0]) ** 2 / reach[reach > 0]
        self._calm = float(costs.min()) if len(costs) else 0.0
        self._held: FloatArray | None = None
        self._path = Batch(1, MOST_STOP_STEPS, self.rows, 1)
        self._obstacle, self._last_seen, self._upset = "", -math.inf, -math.inf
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

    def observe(self, sample: Sample) -> None:
        self._locator.observe(sample)
        if sample.time - self._last_seen > 1.5 * self.dt or self._locator.unexplained:
            self._upset = sample.time
        self._last_seen = sample.time

    def locate(self, sample: Sample) -> None:
        own = [model for model in self.situation.estimates if model.adequate and not model.subject]
        memory, self._start = self._locator.locate(sample, tuple(own))
        self._own, self.start[:] = own, self._start[:, : self._states]
        self.memory = memory if self._problem.wiring.remembers else None

    def update(self, situation: Situation) -> None:
        super().update(situation)
        problem, wiring, own = self._problem, self._problem.wiring, self._own
        self._likeliest = min(range(len(own)), key=lambda m: own[m].error)
        best = own[self._likeliest]
        self._models = [nominal.Model(each.step, wiring.changes) for each in self.predictors]
        self._rests = rests = problem.regulator.rests(self.systems[best.name], best.estimate)
        self._goal = rests.place_of(problem.goal, self._target) if len(self._target) else None
        self._ideal = gains, offsets = problem.actions.policies(rests, self._goal)
        if problem.actions.derived and wiring.observes:
            here = rests.place_near(self.start[0])
            offsets = offsets + gains @ wiring.bias(rests.state_at(here), rests.input_at(here))
            if self._goal is not None:
                offsets[0] = problem.hold_at(rests, self._goal).offset
        self.set_actions(Schedule(gains, offsets))
        self._obstacle = ""

    def stands(self, plan: Plan) -> bool:
        """A plan that is only the hold at the goal stands for a while, if it is on course."""
        problem, (sample, _, committed, _) = self._problem, self.situation
        steps = round((sample.time - plan.time) / self.dt)
        fresh = 0 < steps < STANDS * problem.regulator.stop_steps
        fresh = fresh and self._upset <= plan.time
        if not (fresh and self._direct and (box := plan.tube.at(steps * self.dt))):
            return False
        ahead = plan.schedule.part(min(steps, plan.schedule.steps - 1)).then(committed)
        drift = abs(ahead.offsets - self.actions.offsets[0])
        same = (ahead.gains == self.actions.gains[0]).all()
        same &= (drift <= SAME_INPUT * problem.system.input_bounds.radius).all()
        return bool(same and problem.sensor.excess(box, sample.state).max() <= 0)

    @property
    def _direct(self) -> bool:
        """Whether the first action is the hold at the goal, and would be best if it were free."""
        problem, settings = self._problem, self.settings
        plain = settings.way_out and settings.search == "beam" and problem.actions.derived
        return plain and self._goal is not None and not problem.goal.function

    def prepare_proofs(self) -> None:
        """Give the tubes this decision's θ sets, in cells."""
        parts, cells_of = [], self._problem.cells
        for m, model in enumerate(self._own):
            cells = cells_of(model.name, model.polytope) if self.settings.way_out else []
            parts += [Part(m, cell.model, self._past[m], cell) for cell in cells]
            if not cells:
                parts.append(Part(m, channelled(self.predictors[m].step), self._past[m], None))
        self._tubes.update(parts, self._start)

    def shortcuts(self) -> Iterator[Candidate]:
        """The hold at the goal for ever, or else for one period, if its nominal path is free."""
        problem, place = self._problem, self._goal
        if place is None or not self._direct:
            return
        path = self._settling(self._after(()), place, self._calm)
        self.collide(path)
        if path.blocked[0]:
            return
        if path.steps <= LONGEST_APPROACH * problem.regulator.stop_steps:
            steps = max(path.steps, self.period)
            yield (0,), self.situation.committed.then(self.actions.pick([0], steps))
        yield (0,), next(self.ways_out((0,)))

    def prepare_search(self) -> None:
        margins = self._margins() if self.settings.way_out else None
        self._ranking = Ranking(self._problem, self._rests, self._target, self._goal, margins)

    def _margins(self) -> FloatArray:
        """The radii of the tube and then of the envelope of a stop from here: (steps + 2, rows)."""
        place = self._rests.place_near(self._after(())[: self._states])
        schedule = self._stop(self.policies(()), place, self._problem.regulator.stop_steps)
        tube = self.batch("proof", schedule.steps, 1)
        self._tubes.predict(schedule, tube, give_up=False)
        envelope = self._tubes.envelope
        radii = tube.radius[:, self.lead : tube.steps + 1, :, 0].max(axis=0)
        if self.start[1].max() > UNKNOWN / 100:
            self._obstacle = NOT_FOUND
        elif envelope is None:
            self._obstacle = "No stop from here can be proved within model.input_bounds."
        elif key := self._problem.constraints.broken(envelope):
            self._obstacle = f"A stop from here comes too near to {key} to be proved."
        return np.vstack([radii, radii[-1] if envelope is None else envelope.radius])

    def root(self) -> FloatArray:
        point, committed = self._start[0, : self.rows].copy(), self.situation.committed
        return np.array([nominal.after(model, point, *committed) for model in self._models])

    def glance(self, batch: Batch) -> None:
        for model, out in zip(self._models, batch.traces, strict=True):
            nominal.glance(model, *self._ideal, batch.action, (batch.steps, batch.count), out)

    def predict(self, schedule: Schedule) -> Batch:
        tube = self.batch("proof", schedule.steps, 1)
        ends_at_rest = self.settings.way_out and schedule.steps > self.lead + self.period
        self._tubes.predict(schedule, tube, give_up=ends_at_rest)
        if self.settings.predictor != "zonotope" and np.isfinite(tube.radius[:, 0]).all():
            super().predict(schedule)  # The same arrays: the states' rows become the paper's.
        return tube

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        problem, p = self._problem, self._states
        direct = problem.constraints.table.weights[:, p:].any() or problem.goal.direct.any()
        if not (direct or problem.wiring.remembers):
            super().branch(actions, batch)
            return
        for action in range(batch.count):
            schedule = self.policies([*actions, action])
            tube, first = self.batch("proof", schedule.steps, 1), schedule.steps - batch.steps
            self._tubes.predict(schedule, tube, give_up=False)
            batch.take(action, tube, first)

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
        first, point = self.policies(actions), self._after(actions)
        for place in self._places(point):
            yield from self._stops(first, place, self._settling(point, place, self._calm).steps)

    def ways_after(self, first: Schedule) -> Iterator[Schedule]:
        """Near a limit, the last hold may be the only one in reach, or one still further back.

        The disturbance can carry a held system to where no hold fits, and one step is too short to
        leave that place.
        """
        point = self._end_of(first)
        places = self._places(point)
        if self._held is not None:
            held = self._rests.place_near(self._held)
            places[1:1] = held, 2 * held - self._rests.place_near(self.start[0])
        for place in places:
            path = self._settling(point, place, calm=0.0)
            self.collide(path)
            if not path.blocked[0]:
                yield from self._stops(first, place, path.steps)

    def _places(self, point: FloatArray) -> list[FloatArray]:
        """Where to stop from ``point``."""
        near, home = self._rests.place_near(point[: self._states]), self._problem.regulator.home
        return [near, home] if home.any() else [near]

    def _stops(self, first: Schedule, place: FloatArray, steps: int) -> Iterator[Schedule]:
        """``first``, and then the hold at ``place``, which likely settles within ``steps``."""
        yield self._stop(first, place, steps)
        longer = self._problem.regulator.stop_steps
        if steps < longer / 2:  # A tube that has settled too has a snugger hold.
            yield self._stop(first, place, longer)

    def _after(self, actions: Sequence[int]) -> FloatArray:
        return self._end_of(self.situation.committed.then(self._ideal.pick(actions, self.period)))

    def _end_of(self, schedule: Schedule) -> FloatArray:
        """The likeliest state and input after ``schedule``."""
        point = self._start[0, : self.rows].copy()
        return nominal.after(self._models[self._likeliest], point, *schedule)

    def _settling(self, point: FloatArray, place: FloatArray, calm: float) -> Batch:
        """The likeliest path from ``point`` under the hold at ``place``, until it has settled."""
        regulator, rests, path = self._problem.regulator, self._rests, self._path
        hold = regulator.gain, rests.offset_at(place), rests.state_at(place)
        rest = nominal.Rest(*hold, regulator.cost, calm, STOP_DECAY**2)
        path.steps = nominal.settle(self._models[self._likeliest], point, rest, path.traces[0])
        return path

    def _stop(self, first: Schedule, place: FloatArray, steps: int) -> Schedule:
        hold = Schedule.of([self._problem.hold_at(self._rests, place)])
        return first.then(hold.pick([0], steps))

    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        envelope = self._tubes.envelope
        return None if envelope is None or self._problem.constraints.broken(envelope) else envelope

    def promise(self, tube: Batch, hold: Box | None) -> Tube:
        whole, states = tube.tube(self.dt), np.s_[..., : self._states]
        boxes = (array[states].copy() for array in (whole.lower, whole.upper, whole.slack))
        lower, upper, slack = boxes
        self._held = None if hold is None else hold.center[states]
        return Tube(lower, upper, slack, self.dt, hold and Box(*(end[states] for end in hold)))

    def warnings(self) -> tuple[str, ...]:
        sample = self.situation.sample
        blind = sample.control is None and sample.time > self._upset
        notes = NO_CONTROL * blind, UNEXPLAINED * self._locator.unexplained, AGED * (sample.age > 0)
        return tuple(filter(None, (*notes, self._obstacle, *self._doubts)))
