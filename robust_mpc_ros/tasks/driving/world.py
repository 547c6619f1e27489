"""The intersection as the shared search sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, Box, FloatArray, IntArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.world import Situation, World
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import Predictor
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.core.prediction.rollout import roll_out
from robust_mpc_ros.core.records import Plan, Scene
from robust_mpc_ros.core.tube import AgentTube
from robust_mpc_ros.tasks.driving import car, odometry, road, scoring
from robust_mpc_ros.tasks.driving.car import DISTANCE, VELOCITY
from robust_mpc_ros.tasks.driving.config import DrivingConfig
from robust_mpc_ros.tasks.driving.forecast import FRAMES, Forecaster, Own
from robust_mpc_ros.tasks.driving.occupancy import Occupancy, is_blocked
from robust_mpc_ros.tasks.driving.odometry import Course
from robust_mpc_ros.tasks.driving.scoring import Marks
from robust_mpc_ros.tasks.driving.watch import Watch

_ROUNDING = 1e-6
_NO_INPUTS = np.zeros((2, 0, 1))


def route_of(scene: Scene) -> int:
    """Our route, which a scene gives as the arm that we come from and the arm that we leave by."""
    arms = scene.route
    if len(arms) != 2 or arms[0] == arms[1] or not set(arms) <= set(road.ARMS):
        raise InputError(f"route is {list(arms)}. Give two different arms of {list(road.ARMS)}.")
    start, end = (road.ARMS.index(arm) for arm in arms)
    return 3 * start + (start + 3 - end) % 4


class DrivingWorld(World):
    """Our car is known, so a batch has one model. The others' models are in the diagrams."""

    names = car.ACTION_NAMES
    rows = len(car.STATE_NAMES)
    resolution = np.array([1.0, 1.0, np.inf, np.inf, np.inf])

    def __init__(self, config: DrivingConfig, forecaster: Forecaster) -> None:
        super().__init__(config.planner, config.dt)
        self._config, self._forecaster = config, forecaster
        system = car.system()
        self._predictor = Predictor(system, Polytope.box(*system.theta_bounds), config.dt)
        self._watch = Watch(forecaster.corridors)
        self._route = -1
        self._reached: dict[tuple[int, ...], FloatArray] = {}

    def set_scene(self, scene: Scene) -> None:
        route, config = route_of(scene), self._config
        if route != self._route:
            self._route, self._whole_course = route, odometry.course(route)
            self._occupancy = Occupancy(route, self._forecaster.corridors, config.way_out)
            arrival = float(road.EXIT_START[route]) + scoring.ARRIVAL
            self._marks = Marks(*self._occupancy.zone, arrival)

    def update(self, situation: Situation) -> None:
        if self._route < 0:
            raise InputError("The car has no route. Set a scene first.")
        super().update(situation)
        self._reached.clear()
        sample = situation.sample
        distance, _, x, y, heading = sample.state
        s, lateral = road.route_coordinates(self._route, x, y)
        self._course = self._whole_course.from_here(s, distance, heading)
        least, most = odometry.pose_bounds(self._course, distance, distance)
        self._on_course = bool(((least <= sample.state[2:]) & (sample.state[2:] <= most)).all())
        self.forecast = self._forecaster.forecast(sample, situation.estimates, self._own_reach(s))
        self._worst = self._occupancy.worst(self.forecast, s)
        self._likely = self._occupancy.likely(self.forecast, s)
        self._tubes = self.forecast.tubes()
        self._warnings = self._watch.review(sample, self._tubes)
        if not self._on_course:
            self._worst[:] = True
            self._warnings += (f"The car is off its route, by {abs(lateral):.2g} m.",)

    def _own_reach(self, s: float) -> Own:
        """From standing still to full speed at once, for the drivers who may brake for us."""
        distance, speed = self.situation.sample.state[:2]
        top, decay = car.TARGET_SPEEDS[-1], 1 - car.SPEED_GAIN * self.dt
        speeds = top + (speed - top) * decay ** np.arange(FRAMES + 1)
        front = odometry.furthest(self._course, distance + np.cumsum(speeds) * self.dt)
        return Own(self._route, np.column_stack([np.full(FRAMES + 1, s), front]))

    def policies(self, actions: Sequence[int]) -> Schedule:
        return self.situation.committed.then(car.ACTIONS.pick(actions, self.period))

    def predict(self, schedule: Schedule) -> Batch:
        tube = self.batch("proof", schedule.steps, 1)
        start = np.array([self.situation.sample.state[:2], [0.0, 0.0]])
        self._predictor.write(start, _NO_INPUTS, schedule, tube.traces[0])
        if self.situation.committed.steps:  # In real time, a command can miss its frame.
            center, radius = car.lateness(schedule)
            tube.center[0, : schedule.steps + 1, :2, 0] += center
            tube.radius[0, : schedule.steps + 1, :2, 0] += radius
        _add_poses(self._course, tube.traces[0], schedule.steps)
        return tube

    def glance(self, batch: Batch) -> None:
        work, out = np.zeros((1, len(batch.action))), batch.traces[0]
        step = self._predictor.step
        roll_out(step, *car.ACTIONS, batch.action, batch.steps, batch.count, out, work)

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        """Our car is known, so a child can go on from where its parent ended."""
        if self.situation.committed.steps:  # A command may be late, and the tube has a width.
            super().branch(actions, batch)
            return
        path = tuple(actions)
        batch.center[0, 0] = (self._reached[path] if path else self.root()[0])[:, None]
        self.glance(batch)
        for action, end in enumerate(batch.center[0, batch.steps].T.copy()):
            self._reached[(*path, action)] = end

    def collide(self, batch: Batch) -> None:
        self._collide(batch, self._worst)

    def _collide(self, batch: Batch, diagram: BoolArray) -> None:
        nodes = batch.start[: batch.count], batch.steps
        _block(diagram, self._course, self._route, batch.traces[0], nodes, batch.blocked)

    def reward(self, batch: Batch) -> None:
        last = np.s_[0, batch.steps, VELOCITY, : batch.count]
        slowest = batch.center[last] - batch.radius[last]
        batch.reward[0, : batch.count] = np.where(slowest >= scoring.FULL_SPEED, 1.0, 0.5)

    def assess(self, batch: Batch) -> None:
        self.glance(batch)
        self._collide(batch, self._likely)
        states = batch.center[0, batch.steps]
        verdicts = batch.reward[0], batch.outlook, batch.exposed
        _rank(self._course, self._marks, states, batch.count, verdicts)

    def ways_out(self, actions: Sequence[int]) -> Iterator[Schedule]:
        """Lower the setting a step a second; but first drive on, if that would stop in the zone."""
        if not actions:
            setting = car.nearest_setting(self.root()[0, VELOCITY])
            yield self.policies([*range(setting - 1, 0, -1), 0])
            return
        run = list(actions)
        while run[-1] and self._stops_in_zone(run):
            run.append(run[-1])
        yield self.policies([*run, *range(run[-1] - 1, 0, -1), 0])
        if len(run) > 1 and run[-1] == 2:  # Half a step shorter, behind a car that may stop.
            yield self.policies([*run[:-1], 1, 1, 0])

    def _stops_in_zone(self, run: Sequence[int]) -> bool:
        distance, speed = self.root()[0, :2]
        settings = [*run, *range(run[-1])]
        halt = distance + speed / car.SPEED_GAIN + sum(car.TARGET_SPEEDS[i] for i in settings)
        # As the proof will allow for late commands; or a stop near the edge is never given up.
        late = car.TARGET_SPEEDS[max(run)] * self.dt if self.situation.committed.steps else 0.0
        rear, front = odometry.stretch(self._course, halt - late, halt + late)
        return bool(front >= self._marks.zone_start and rear <= self._marks.zone_end)

    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        """With a target of zero, the car covers exactly ``v / SPEED_GAIN`` more."""
        center, radius = tube.center[0, tube.steps, :2, 0], tube.radius[0, tube.steps, :2, 0]
        least = center[DISTANCE] - radius[DISTANCE]
        most, speed = center + radius
        most += speed / car.SPEED_GAIN
        rear, front = odometry.stretch(self._course, least, most)
        ever = np.atleast_2d(self._worst[min(tube.steps, FRAMES) :].any(axis=0))
        if is_blocked(ever, 0, rear, front):
            return None
        lower, upper = odometry.pose_bounds(self._course, least, most)
        return Box(np.hstack([least, -_ROUNDING, lower]), np.hstack([most, speed, upper]))

    def alarm(self, plan: Plan | None) -> str:
        """Keep to the old plan, unless it now leads into something that braking would miss."""
        if plan is None:
            return ""
        done = round((self.situation.sample.time - plan.time) / self.dt)
        if done >= plan.schedule.steps:
            return ""
        ahead = self._first_meeting(plan.schedule.part(done))
        if ahead < self._first_meeting(next(self.ways_out(()))):
            return "A vehicle that left its tube is now in the way of the plan."
        return ""

    def _first_meeting(self, schedule: Schedule) -> float:
        """The frame at which a schedule probably meets another vehicle."""
        distances = self.predict(schedule).center[0, : schedule.steps + 1, DISTANCE, 0]
        for k, distance in enumerate(distances):
            if is_blocked(self._likely, k, *odometry.stretch(self._course, distance, distance)):
                return k
        return np.inf

    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def agent_tubes(self) -> tuple[AgentTube, ...]:
        return self._tubes


@kernel
def _add_poses(course: Course, tube: Trace, steps: int) -> None:
    """Fill in the rows x, y and heading of one tube from its distance."""
    for k in range(steps + 1):
        tube.radius[k, :2, 0] += _ROUNDING
        distance, spread = tube.center[k, DISTANCE, 0], tube.radius[k, DISTANCE, 0]
        least, most = odometry.pose_bounds(course, distance - spread, distance + spread)
        for i in range(3):
            tube.center[k, 2 + i, 0] = (least[i] + most[i]) / 2
            tube.radius[k, 2 + i, 0] = (most[i] - least[i]) / 2


@kernel
def _block(
    diagram: BoolArray,
    course: Course,
    route: int,
    tubes: Trace,
    nodes: tuple[IntArray, int],
    blocked: BoolArray,
) -> None:
    starts, steps = nodes
    for node, start in enumerate(starts):
        blocked[node] = scoring.is_ruled_out(diagram, course, route, tubes, (node, start, steps))


@kernel
def _rank(
    course: Course,
    marks: Marks,
    states: FloatArray,
    count: int,
    verdicts: tuple[FloatArray, FloatArray, BoolArray],
) -> None:
    reward, outlook, exposed = verdicts
    for node in range(count):
        reward[node], outlook[node], exposed[node] = scoring.worth(course, marks, states[:, node])
