"""From a goal in any frame to what the planner is told of it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance.brief import Brief
from robust_mpc_ros.tasks.robot.navigation import plane
from robust_mpc_ros.tasks.robot.navigation.goals import Goal, Route
from robust_mpc_ros.tasks.robot.navigation.lookout import Lookout
from robust_mpc_ros.tasks.robot.navigation.plane import Places, Shift
from robust_mpc_ros.tasks.robot.navigation.router import AHEAD, Router
from robust_mpc_ros.tasks.robot.navigation.trail import Trail
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree

_SAME_GOAL = 0.3  # m that a goal may move, and keep its route
_LOCAL = 12.5  # m; the planner's memory reaches no further ahead
_OTHER_WAY = 1.0  # m by which a new path is longer, if it takes another way
_BLIND = 0.5  # s for which a robot in motion heads for a goal while its route is sought


class Fix(NamedTuple):
    """Where the robot is at some time, whether it is at rest, and its latest scan."""

    time: float
    frame: str
    here: complex
    still: bool
    scan: Scan | None


class Navigator:
    """Without a map, the planner finds its own way for as long as that stays within its memory.

    Attributes:
        distance_left: along the way, in m.
        passed: how many of the places in ``Goal.through`` have been.
        walled_in: whether the map has the next place to go to in a wall.
    """

    def __init__(self, config: RobotConfig, frames: FrameTree) -> None:
        self._config, self._frames = config, frames
        self.lookout = Lookout(config, frames)
        self._local = min(config.memory.size / 2, _LOCAL) - 1.0
        self._goal: Goal | None = None
        self._shown: tuple[Trail | None, Route] = None, Route()
        self.set_goal(None)

    def set_goal(self, goal: Goal | None) -> bool:
        """Returns whether this is only a new path to the last goal."""
        old, self._goal = self._goal, goal
        self._path: Trail | None = None
        same = old is not None and goal is not None and _is_renewed(old, goal)
        if not same or self.router.lost:
            self._set_out()
            self.passed, self.distance_left, self._detours = 0, math.nan, 0.0
        return same and goal is not None and goal.path is not None

    @property
    def detours(self) -> float:
        """By how much the way has been made longer since the goal was set, in m."""
        return self._detours + self.router.detours

    @property
    def route(self) -> Route:
        """The same object until the way changes."""
        trail = self._path or self.router.trail
        if trail is not self._shown[0]:
            frame = self._goal.frame if self._path and self._goal else self.lookout.frame
            self._shown = trail, Route(plane.rows_of(trail.places), frame) if trail else Route()
        return self._shown[1]

    def brief(self, fix: Fix) -> Brief | None:
        """What to tell the planner, or None while the robot is to wait for a route.

        There must be a goal, in a frame that is known.
        """
        assert self._goal is not None
        goal, settings = self._goal, self._config.navigation
        to_odom, facing = Shift.of(self._frames.lookup(fix.frame, goal.frame)), None
        if goal.heading is not None:
            heading = cmath.phase(to_odom.turn * cmath.rect(1.0, goal.heading))
            facing = heading, goal.heading_tolerance or settings.heading_tolerance
        keep = goal.path is not None
        found = self._along_path(goal, fix, to_odom) if keep else self._routed(goal, fix, to_odom)
        if found is None:
            return None
        return Brief(goal.tolerance, facing, keep, plane.rows_of(found[0]), bool(found[1]))

    def _set_out(self) -> None:
        self.router = Router(self._config, self.lookout.atlas)
        self._version, self._leading, self._since = self.lookout.version, False, math.inf
        self._checked: tuple[object, int] = None, -1  # the map, and ``passed``
        self.walled_in = False

    def _along_path(self, goal: Goal, fix: Fix, to_odom: Shift) -> tuple[Places, bool]:
        here = to_odom.back(fix.here)
        if self._path is None:
            assert goal.path is not None
            self._path = Trail(
                np.append(plane.places_of(goal.path), complex(*goal.position[:2])), here
            )
            self._path.follow(here)
            if (longer := self._path.left - self.distance_left) > _OTHER_WAY:
                self._detours += longer
        self._path.follow(here)
        self.distance_left = self._path.left + self._path.aside
        way, onward = self._path.stretch(min(AHEAD, self._local))
        return to_odom(way), onward

    def _routed(self, goal: Goal, fix: Fix, to_odom: Shift) -> tuple[Places, bool] | None:
        lookout = self.lookout
        lookout.look(fix.time, fix.frame, fix.here, fix.scan)
        if lookout.version != self._version:
            self._set_out()
        if self._since == math.inf:
            lookout.trust_the_map(fix.time)
        here, self._since = lookout.shift(fix.here), min(self._since, fix.time)
        targets = self._targets(goal, fix, to_odom)
        mapped, trail = lookout.atlas.chart is not None, self.router.trail
        extent = np.abs(np.append(trail.rest() if trail else [], targets[0]) - here).max()
        self._leading |= mapped or len(targets) > 1 or bool(extent > self._local)
        self.router.update(fix.time, here, targets[:100].tolist(), fix.still, self._leading)
        self._measure(goal, here, targets)
        if self._leading and (trail := self.router.trail) is not None:
            way, onward = self._stretch(trail, here, targets)
            return lookout.shift.back(way), onward
        heading_on = not fix.still and fix.time - self._since < _BLIND
        if len(targets) > 1 or (mapped and not heading_on):
            return None
        return np.zeros(0, complex), False

    def _targets(self, goal: Goal, fix: Fix, to_odom: Shift) -> Places:
        """The places that are left to pass, and the goal, in the frame of the atlas."""
        places = np.append(plane.places_of(goal.through), complex(*goal.position[:2]))
        near = np.abs(to_odom(places[:-1]) - fix.here) < self._config.navigation.pass_tolerance
        while self.passed < len(near) and near[self.passed]:
            self.passed += 1
            self.router.pass_target()
        return self.lookout.from_frame(goal.frame)(places[self.passed :])

    def _measure(self, goal: Goal, here: complex, targets: Places) -> None:
        trail, marks, atlas = self.router.trail, self.router.marks, self.lookout.atlas
        if trail is None:
            self.distance_left = _length(here, targets)
        else:
            beyond = _length(trail.places[-1], targets[len(marks) - 1 :])
            self.distance_left = trail.aside + trail.left + beyond
        if atlas.chart is not self._checked[0] or self.passed != self._checked[1]:
            self._checked, config = (atlas.chart, self.passed), self._config
            last = goal.tolerance or config.goal_tolerance
            leeway = config.navigation.pass_tolerance if len(targets) > 1 else last
            self.walled_in = self.lookout.is_in_a_wall(complex(targets[0]), leeway)

    def _stretch(self, trail: Trail, here: complex, targets: Places) -> tuple[Places, bool]:
        """It goes on beyond a place to pass only while a straight line to its end passes that."""
        way, onward = trail.stretch(min(AHEAD, self._local))
        marks, near = self.router.marks, self._config.navigation.pass_tolerance / 2
        for mark, target in zip(marks, targets[:-1], strict=False):
            first = trail.index_of(mark) + 1
            heading = way[first:] - here
            share = np.clip(((target - here) / (heading + 1e-9)).real, 0.0, 1.0)
            if (missed := np.abs(here + share * heading - target) > near).any():
                way, onward = way[: first + missed.argmax()], True
        return way, onward or len(marks) < len(targets) or abs(way[-1] - targets[-1]) > AHEAD


def _length(start: complex, places: Places) -> float:
    return float(np.abs(np.diff(places, prepend=start)).sum())


def _is_renewed(old: Goal, new: Goal) -> bool:
    same_kind = old.frame == new.frame and (old.path is None) == (new.path is None)
    plain = not len(old.through) and not len(new.through)
    return same_kind and plain and math.dist(old.position, new.position) < _SAME_GOAL
