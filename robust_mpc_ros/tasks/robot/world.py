"""The robot as the core's search and planner see it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.world import Situation, World
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.tasks.robot import lookahead, model
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.grid import FREE, UNKNOWN, Grid, touches
from robust_mpc_ros.tasks.robot.lookahead import Drive, Terrain
from robust_mpc_ros.tasks.robot.memory import Memory
from robust_mpc_ros.tasks.robot.model import HEADING, STATES, V, X
from robust_mpc_ros.tasks.robot.prediction import REST, Motion, MotionPredictor

_FIRM = 2.5  # A way out slows down this many times harder than an action does.
_MANY_CELLS = 8  # of both axes; from here on, one cell of each costs far less than a proof
_REWARD_DISTANCE = 10.0  # m at which the reward is a half


def horizon(config: RobotConfig) -> float:
    """How far from the robot a proof may need space to be free, in m."""
    linear, speed = config.linear, config.limits.speed
    steps = config.planner.lead_steps + 2 * config.planner.period_steps
    waiting = linear.delay[1] + steps * config.dt
    waiting += speed / config.limits.acceleration / _FIRM / 2
    reach = speed * linear.gain[1] * (waiting + linear.lag[1]) + config.body.outer_radius
    return max(2.0, 1.2 * reach + config.obstacle_speed * (waiting + 4 * linear.lag[1]))


def least_memory(config: RobotConfig) -> int:
    """The smallest ``memory.size`` that holds a stop from full speed, in m."""
    return math.ceil(2 * horizon(config) + 2)


class RobotWorld(World):
    """Every way out ends in the zero command, which is all that a base is sure to understand.

    ``RobotPlanner`` sets the attributes before each decision.

    Attributes:
        terrain: what steers the search, or None if the robot is only to come to rest.
        past: the commands before the sample, as ``MotionPredictor`` takes them.
        caution: the share of its top speed and accelerations that the robot may use.
        thorough: whether the beam proves each first action, and does not guess.
        motion: of the last prediction.
    """

    def __init__(self, config: RobotConfig) -> None:
        super().__init__(config.planner, config.dt)
        self._config = config
        self.names, self.rows = lookahead.NAMES, lookahead.ROWS
        speed, turn = config.limits.speed, config.limits.turn_rate
        place = speed * lookahead.LEVEL_TIME / 6
        self.resolution = np.array([np.inf, np.inf, turn / 12, place, place, speed / 8, np.inf])
        self._prior = model.prior(config)
        self.memory = Memory(config, horizon(config))
        self.scene = Scene()
        self.terrain: Terrain | None = None
        self.past = np.zeros((2, 0, 2))
        self.caution = 1.0
        self.thorough = False
        self._proof: Batch | None = None
        self._hopeless = False

    def set_scene(self, scene: Scene) -> None:
        self.scene = scene

    def batch(self, use: str, steps: int, count: int) -> Batch:
        """Only the beam's nodes carry the last command, so tubes have just the rows of a state."""
        if use == "beam":
            return super().batch(use, steps, count)
        return Batch(1, steps, len(STATES), count)

    def update(self, situation: Situation) -> None:
        super().update(situation)
        config, known = self._config, situation.estimates[0].polytope
        self._bounds = model.split(*np.clip([known.lower, known.upper], *self._prior))
        self._predictor = MotionPredictor(config, self._bounds, situation.sample, self.past)
        self._sketcher: MotionPredictor | None = None
        self._in_sight: Grid | None = self.memory.in_sight() if config.obstacle_speed else None
        self._drive = self._nominal_drive()
        self._root = self._nominal_start()

    def root(self) -> FloatArray:
        return self._root[None]

    def policies(self, actions: Sequence[int]) -> Schedule:
        return self._schedule(self._commands(actions, self.period))

    def ways_out(self, actions: Sequence[int]) -> Iterator[Schedule]:
        """An action for two periods, so that a lost plan is not felt, or else for one.

        A ramp down to zero follows. Since that was proved, the next decision can nearly always
        fall back on it, and need not jolt the robot. Without an action: slowing down along the
        same arc, as gently as can be proved.
        """
        last, period = self._root[len(STATES) :], self.period
        if len(actions) == 1:
            yield self._run_then_stop(actions[0], 2 * period)
            yield self._run_then_stop(actions[0], period)
        elif not actions:
            if last.any():
                gentle = np.vstack([last, self._ramp(last, 1.0)])[: period + 1]
                yield self._then_stop(gentle[1:], self._ramp(gentle[-1], _FIRM))
                yield self._then_stop(self._ramp(last, _FIRM))
                yield self._then_stop(self._ramp(last, 2 * _FIRM))
            yield self._then_stop()

    def predict(self, schedule: Schedule) -> Batch:
        """The tube is unbounded if the schedule is known to collide without one."""
        self._proof = batch = self.batch("proof", schedule.steps, 1)
        self._hopeless = self._is_hopeless(schedule)
        if self._hopeless:
            batch.radius.fill(np.inf)
            return batch
        self.motion = self._motion(schedule)
        self._promise = tube = self._predictor.promise(self.motion, schedule.steps)
        batch.center[0, :, :, 0] = (tube.upper + tube.lower) / 2
        batch.radius[0, :, :, 0] = (tube.upper - tube.lower) / 2
        batch.slack[0, :, :, 0] = tube.slack
        return batch

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        """For optimistic planning: each node's last box is where it would come to rest.

        Within one period a lagging base hardly moves, so nothing else would tell actions apart.
        """
        steps = max(self.period, round(lookahead.LEVEL_TIME / self.dt))
        for action in range(batch.count):
            motion = self._motion(self._then_stop(*self._commands([*actions, action], steps)))
            batch.center[0, batch.steps, :, action] = motion.rest.center
            batch.radius[0, batch.steps, :, action] = motion.rest.radius
            batch.blocked[action] = self.terrain is None or not self._is_free(motion)

    def collide(self, batch: Batch) -> None:
        """Test the last prediction by its polygons, which are far tighter than its boxes."""
        if batch is self._proof:
            batch.blocked[0] = self._hopeless or not self._is_free(self.motion)
            if batch.blocked[0] and self._sketcher is None:
                self._sketcher = self._slowest_predictor()

    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        return None if self._hopeless else self._promise.hold

    def reward(self, batch: Batch) -> None:
        """``1 / (1 + d/10)`` at the greatest distance d from the goal."""
        if len(self.scene.goal):
            place = np.s_[0, batch.steps, X:, : batch.count]
            away = np.abs(batch.center[place] - self.scene.goal[:, None]) + batch.radius[place]
            batch.reward[0, : batch.count] = 1 / (1 + np.hypot(*away) / _REWARD_DISTANCE)

    def glance(self, batch: Batch) -> None:
        n = batch.count
        if self.terrain is None:
            batch.blocked[:n] = True
            return
        first = batch.start[0] == self.situation.committed.steps
        verdicts = batch.blocked, batch.reward[0], batch.outlook
        states = batch.center[0, : batch.steps + 1]
        lookahead.expand(self._drive, self.terrain, states, batch.action[:n], first, verdicts)

    def assess(self, batch: Batch) -> None:
        self.glance(batch)
        if self.thorough and batch.start[0] == self.situation.committed.steps:
            for action in np.flatnonzero(~batch.blocked[: batch.count]):
                shortest = self._run_then_stop(int(action), self.period)
                batch.blocked[action] = not self._is_free(self._motion(shortest))

    def is_intruded(self, motion: Motion, elapsed: float) -> bool:
        """Whether an obstacle now lies well inside what is left of an earlier motion."""
        depth = 2 * (self._config.scan.noise + self._config.memory.resolution)
        first = min(max(0, int(elapsed / self.dt)), len(motion.outlines) - 1)
        outlines, harmless = motion.outlines[first:] - depth, 1 << FREE | 1 << UNKNOWN
        return touches(self.memory.grid, motion.centre, motion.fan, outlines, harmless)

    def _motion(self, schedule: Schedule) -> Motion:
        return self._predictor.motion(self._from_measurement(schedule))

    def _is_hopeless(self, schedule: Schedule) -> bool:
        """Whether the slowest bases alone may collide, which takes a fraction of a proof.

        It can only refuse. Failures come in runs, so it is tried after a decision's first one.
        """
        if self._sketcher is None:
            return False
        return not self._is_free(self._sketcher.motion(self._from_measurement(schedule)))

    def _slowest_predictor(self) -> MotionPredictor | None:
        """For the slowest cell of each axis, unless a proof has hardly more cells."""
        linear, angular = self._bounds
        if model.cell_count(linear) + model.cell_count(angular) < _MANY_CELLS:
            return None
        slowest = model.slowest(linear), model.slowest(angular)
        return MotionPredictor(self._config, slowest, self.situation.sample, self.past)

    def _from_measurement(self, schedule: Schedule) -> FloatArray:
        """A motion starts when the sample was measured, so it needs a few more commands."""
        spare = int(self.situation.sample.age / self.dt) + 1
        return np.concatenate([schedule.offsets, schedule.offsets[-1:].repeat(spare, axis=0)])

    def _is_free(self, motion: Motion) -> bool:
        if touches(self.memory.grid, motion.centre, motion.fan, motion.outlines, 1 << FREE):
            return False
        if self._in_sight is None or self.memory.scan is None:
            return True
        # Whatever was out of sight or in the way at the scan may have come closer since.
        rates = np.maximum(-motion.lower, motion.upper)[:, :HEADING]
        moving = np.flatnonzero((rates > np.add(REST, self._drift())).any(axis=1))
        steps = min(moving.max(initial=-1) + 1, len(motion.outlines))
        sample = self.situation.sample
        since = sample.time - sample.age - self.memory.scan.time + self.dt * np.arange(1, steps + 1)
        grown = motion.outlines[:steps] + self._config.obstacle_speed * since[:, None].clip(0.0)
        return not touches(self._in_sight, motion.centre, motion.fan, grown, 1 << FREE)

    def _drift(self) -> list[float]:
        """The rates that the disturbance alone can keep up."""
        pairs = zip(self._config.axes, self._bounds, strict=True)
        return [axis.disturbance * bounds.lag[1] for axis, bounds in pairs]

    def _commands(self, actions: Sequence[int], steps: int) -> list[FloatArray]:
        commands, last = [], self._root[len(STATES) :]
        for action in actions:
            commands.append(lookahead.commands_of(self._drive, last, action, steps, self.dt))
            last = commands[-1][-1]
        return commands

    def _schedule(self, commands: Sequence[FloatArray]) -> Schedule:
        offsets = np.concatenate([self.situation.committed.offsets, *commands])
        return Schedule(np.zeros((len(offsets), 2, 3)), offsets)

    def _ramp(self, last: FloatArray, urgency: float) -> FloatArray:
        """The commands between ``last`` and zero, at a multiple of the usual deceleration."""
        slowing, straightening = self._drive.accelerations
        duration = max(abs(last[0]) / slowing, abs(last[1]) / straightening)
        steps = max(1.0, duration / urgency / self.dt)
        return (1 - np.arange(1, math.ceil(steps)) / steps)[:, None] * last

    def _run_then_stop(self, action: int, steps: int) -> Schedule:
        (run,) = self._commands([action], steps)
        return self._then_stop(run, self._ramp(run[-1], _FIRM))

    def _then_stop(self, *commands: FloatArray) -> Schedule:
        offsets = np.concatenate([self.situation.committed.offsets, *commands])
        return self._schedule([*commands, np.zeros((self._predictor.steps_to_rest(offsets), 2))])

    def _nominal_drive(self) -> Drive:
        limits, (linear, angular) = self._config.limits, self._bounds
        waiting = self._config.jitter + self.situation.sample.age
        lags = [math.sqrt(math.prod(axis.lag)) + sum(axis.delay) / 2 for axis in self._bounds]
        ramp = limits.speed / limits.acceleration / _FIRM / 3  # Its mean length, at a usual speed.
        coasting = [axis.lag[1] + axis.delay[1] + waiting + ramp for axis in self._bounds]
        facing = self.memory.facing(self.situation.sample.state[HEADING])
        speeds = [-self.caution * limits.reverse, self.caution * limits.speed]
        if self._config.obstacle_speed:  # Never towards what the lidar may not see.
            speeds[facing < 0] = 0.0
        return Drive(
            (float(lags[0]), float(lags[1])),
            (float(sum(linear.gain) / 2), float(sum(angular.gain) / 2)),
            (float(coasting[0]), float(coasting[1])),
            float(sum(high - low for low, high in (angular.lag, angular.delay)) + waiting) / 4,
            (speeds[0], speeds[1]),
            float(limits.turn_rate),
            (self.caution * limits.acceleration, self.caution * limits.turn_acceleration),
            facing,
        )

    def _nominal_start(self) -> FloatArray:
        """The likeliest state when the action starts, and the command to ramp from."""
        sample, drive, committed = self.situation.sample, self._drive, self.situation.committed
        state, last = sample.state.copy(), self.past[0, 0]
        spans = [(sample.age, last), *((self.dt, command) for command in committed.offsets)]
        for duration, last in spans:
            course = state[HEADING] + state[1] * duration / 2
            state[X:] += state[V] * duration * np.array([math.cos(course), math.sin(course)])
            state[HEADING] += state[1] * duration
            caught_up = -np.expm1(-duration / np.array(drive.lag))
            state[:2] += (last * drive.gain - state[:2]) * caught_up
        if not last.any() and self.terrain is not None:
            # A way out has begun. Go on from the speed that is left, and not from zero.
            rolling = np.abs(state[:2]) > 2 * np.array(REST) + [a.noise for a in self._config.axes]
            last = np.clip(rolling * state[:2] / drive.gain, *model.command_bounds(self._config))
        return np.append(state, last)
