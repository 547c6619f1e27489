"""Whether to drive at all, and how boldly. The core's planner then searches and proves."""

import math
from collections import deque

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, as_array
from robust_mpc_ros.core.planning.planner import STOP, Planner, never
from robust_mpc_ros.core.planning.world import Expired
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Estimates, Sample, Scene
from robust_mpc_ros.tasks.robot import guidance, model, terrain
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.lookahead import Terrain
from robust_mpc_ros.tasks.robot.model import HEADING, V, X
from robust_mpc_ros.tasks.robot.odometry import LARGEST
from robust_mpc_ros.tasks.robot.prediction import REST, Motion, history_steps
from robust_mpc_ros.tasks.robot.scans import check_scan
from robust_mpc_ros.tasks.robot.world import RobotWorld

ARRIVED = "at the goal"
NO_GOAL = "no goal"
NO_SCAN = "no recent scan"
BAD_SAMPLE = "a measurement is absurd, or older than odom.timeout"
WALLED_IN = "the goal is inside an obstacle, or too close to one"
NO_WAY = "no way to the goal is wide enough"
TOO_CLOSE = "an obstacle, or space that was not seen to be free, is too close to move"
NO_PROGRESS = "no motion towards the goal can be proved safe"
INTRUDER = "An obstacle appeared inside the promised tube."
CHANGED = "The base no longer responds as it was learned: slowing down, and learning it anew."
CAUTIOUS = "going slowly, since the base's response has changed"

_PATIENCE = 3.0  # s without progress, after which the robot looks for another way
_NOTE_TIME = 1.5  # s; longer than the period of diagnostics
_SHUNNED_FOR = 60.0  # s
_RECOVERY = 0.05  # share of the top speed that is regained per second after a change
_LEAST_CAUTION = 0.2


class RobotPlanner(Planner):
    """Keeps the memory, the goal and the commands in flight from one decision to the next."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._world = RobotWorld(config)
        super().__init__(self._world, model.base_system(config))
        self._goal = np.zeros(0)
        self._oldest = config.odom.timeout + config.dt
        self._time = -math.inf
        self._promised: tuple[float, Motion] | None = None
        self._anchor: tuple[float, FloatArray] | None = None
        self._restart()

    def set_scene(self, scene: Scene) -> None:
        if len(scene.goal):
            as_array("the goal", scene.goal, (2,))
        if scene.scan is not None:
            check_scan(scene.scan)
        super().set_scene(scene)

    def observe(self, sample: Sample) -> None:
        if not self._time <= sample.time:
            self._restart()
        if sample.time - self._time > 1.5 * self._config.dt:
            self._anchor = None  # With messages being lost, standing still is not the way's fault.
        self._time = sample.time
        if sample.control is not None:
            self._applied.append((sample.time, sample.control))

    def decide(
        self,
        sample: Sample,
        estimates: Estimates,
        committed: Schedule | None = None,
        expired: Expired = never,
    ) -> Decision:
        world, scan = self._world, self._world.scene.scan
        if not (abs(sample.state).max() < LARGEST and 0 <= sample.age <= self._oldest):
            return Decision(sample.time, None, warnings=(BAD_SAMPLE,))
        if not estimates[0].adequate:
            self._slow_down(sample.time)
            return Decision(sample.time, None, alarm=CHANGED)
        if scan is None or abs(sample.time - scan.time) > self._config.scan.timeout:
            self._anchor = None
            return Decision(sample.time, None, warnings=(NO_SCAN,))
        if world.memory.scan is None or world.memory.scan.time != scan.time:
            if world.memory.scan is not None and world.memory.scan.epoch != scan.epoch:
                self._promised = None
            world.memory.add(scan, sample.state[HEADING:])
        world.past = self._past(sample.time)
        world.caution = self._caution(sample.time)
        if intruded := self._is_intruded(sample.time):
            self._intruded = sample.time
        note = self._aim(sample)
        driving = any(command.any() for _, command in self._applied)
        if note and not driving and (committed is None or not committed.offsets.any()):
            # At rest there is nothing to promise, and somebody else may drive the robot.
            return Decision(sample.time, None, warnings=(note,))
        decision = super().decide(sample, estimates, committed, expired)
        return self._conclude(sample, decision, note, intruded)

    def _restart(self) -> None:
        self._world.memory.forget()
        self._applied: deque[tuple[float, FloatArray]] = deque(maxlen=history_steps(self._config))
        self._offered: deque[tuple[float, FloatArray]] = deque(maxlen=history_steps(self._config))
        self._promised = None
        self._slowed = (-math.inf, 1.0)
        self._intruded = -math.inf
        self._forget_progress()

    def _forget_progress(self) -> None:
        self._arrived = False
        self._anchor = None
        self._shunned: deque[tuple[float, FloatArray]] = deque(maxlen=20)

    def _past(self, time: float) -> FloatArray:
        """The commands before ``time``, as centre and radius.

        One whose measurement was lost was zero or part of a plan of ours, once we have been
        planning for long enough that no other planner's can be left.
        """
        config, steps = self._config, history_steps(self._config)
        past, known = np.zeros((2, steps, 2)), np.zeros(steps, bool)
        for until, command in self._applied:
            if 0 <= (age := round((time - until) / config.dt)) < steps:
                past[0, age], known[age] = command, True
        if not known.all():
            bounds = model.command_bounds(config)
            if len(self._offered) == steps:
                offered = np.concatenate([commands for _, commands in self._offered])
                bounds = Box(offered.min(axis=0, initial=0.0), offered.max(axis=0, initial=0.0))
            past[0, ~known], past[1, ~known] = bounds.center, bounds.radius
        return past

    def _caution(self, time: float) -> float:
        since, share = self._slowed
        return min(1.0, share + _RECOVERY * (time - since))

    def _slow_down(self, time: float) -> None:
        same_change = time - self._slowed[0] < 0.5
        share = self._caution(time) * (1.0 if same_change else 0.5)
        self._slowed, self._promised = (time, max(_LEAST_CAUTION, share)), None

    def _is_intruded(self, time: float) -> bool:
        if self._promised is None:
            return False
        start, motion = self._promised
        over = time - start > len(motion.outlines) * self._config.dt
        return not over and self._world.is_intruded(motion, time - start)

    def _aim(self, sample: Sample) -> str:
        """Give the world its terrain, or else say why the robot is to come to rest."""
        world, goal, position = self._world, self._world.scene.goal, sample.state[X:]
        tolerance = self._config.goal_tolerance
        world.terrain = None
        if len(goal) != len(self._goal) or math.dist(goal, self._goal) > tolerance / 2:
            self._goal = goal
            self._forget_progress()
        if not len(goal):
            return NO_GOAL
        if self._has_arrived(sample, math.dist(position, goal) / tolerance):
            self._anchor = None
            return ARRIVED
        places = [place for since, place in self._shunned if sample.time - since < _SHUNNED_FOR]
        found = terrain.survey(self._config, world.memory, position, goal, np.array(places))
        if obstruction := self._obstruction(found, position, goal):
            self._anchor = None
        else:
            world.terrain = found
        return obstruction

    def _obstruction(self, found: Terrain, position: FloatArray, goal: FloatArray) -> str:
        config, needed = self._config, terrain.narrowest_gap(self._config) / 2
        remembered = np.abs(goal - position).max() < config.memory.size / 2 - 1.0
        room = guidance.value_at(found.clearance, *goal) if remembered else math.inf
        if room + 0.6 * config.goal_tolerance < needed:
            return WALLED_IN  # Known at a glance, without driving round to see the other side.
        if guidance.value_at(found.time_to_goal, *position) < guidance.UNREACHABLE / 100:
            return ""
        if guidance.value_at(found.clearance, *position) < needed - found.clearance.spacing:
            return TOO_CLOSE
        return WALLED_IN if room < needed else NO_WAY

    def _has_arrived(self, sample: Sample, distance: float) -> bool:
        """Stop well inside the tolerance, and start again only outside it: no hunting."""
        speed = max(0.0, abs(sample.state[V]) - self._config.linear.noise)
        coasting = speed * self._config.linear.lag[1] / self._config.goal_tolerance
        if self._arrived:
            self._arrived = distance < 1.0 + 0.25 or speed > REST[0]
        else:
            self._arrived = distance + coasting < 0.9 and (distance < 0.6 or speed < REST[0])
        return self._arrived

    def _conclude(self, sample: Sample, decision: Decision, note: str, intruded: bool) -> Decision:
        world, plan = self._world, decision.plan
        self._offered.append((sample.time, plan.schedule.offsets if plan else np.zeros((0, 2))))
        stalled = plan is None or plan.name == STOP or not plan.schedule.offsets.any()
        # At the start it is the unknown commands in flight that stall the robot, not its guesses.
        stalled = stalled and not world.past[1, :2].any()
        world.thorough = stalled and abs(sample.state[V]) < 0.2 + self._config.linear.noise
        if plan is not None:
            self._promised = (sample.time - sample.age, world.motion)
        elif intruded:
            self._promised = None
            return decision._replace(alarm=INTRUDER)
        if not note and self._is_stuck(sample):
            note = TOO_CLOSE if plan is None else NO_PROGRESS
        if sample.time - self._intruded < _NOTE_TIME:
            note = note or INTRUDER
        note = note or (CAUTIOUS if world.caution < 1.0 else "")
        return decision._replace(warnings=(note,) if note else ())

    def _is_stuck(self, sample: Sample) -> bool:
        """Whether the robot has stayed in one place. If so, shun the way that it was trying."""
        config, position, found = self._config, sample.state[X:], self._world.terrain
        step = min(0.15, config.limits.speed * _LEAST_CAUTION * _PATIENCE / 2)
        if self._anchor is None or math.dist(position, self._anchor[1]) > step:
            self._anchor = (sample.time, position)
        patience = _PATIENCE + math.pi / config.limits.turn_rate
        if found is None or sample.time - self._anchor[0] < patience:
            return False
        if not self._shunned or sample.time - self._shunned[-1][0] > patience:
            around = position + config.body.rim(config.body.outer_radius)
            times = [guidance.value_at(found.time_to_goal, *place) for place in around]
            self._shunned.append((sample.time, around[np.argmin(times)]))
        return True
