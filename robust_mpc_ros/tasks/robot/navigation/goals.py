"""What the robot is sent to do, and what comes back."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, read_only
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.chart import FURTHEST

MOST_POSES = 1000
MOST_PATH_POINTS = 100_000
LONGEST_PATH = 10_000.0  # m
LEAST_TOLERANCES = (0.05, 0.02)  # m, rad
NOWHERE = read_only(np.zeros((0, 2)))


class Goal(NamedTuple):
    """A place (x, y, z) in some frame, and how to get there. All else is in that frame too.

    Attributes:
        heading: to end with, in rad; None for any.
        heading_required: if False, a heading that cannot be reached safely is only reported.
        tolerance: in m; None for ``goal_tolerance``.
        heading_tolerance: in rad; None for ``navigation.heading_tolerance``.
        through: places to pass first, in order, shape (n, 2).
        path: to keep to, shape (n, 2), which should end at ``position``. No map is then used.
    """

    position: tuple[float, float, float]
    frame: str
    heading: float | None = None
    heading_required: bool = False
    tolerance: float | None = None
    heading_tolerance: float | None = None
    through: FloatArray = NOWHERE
    path: FloatArray | None = None


class Failure(Enum):
    """Why the goal is not being reached. The robot keeps trying until the goal is dropped."""

    NONE = ""
    UNKNOWN_FRAME = "unknown frame"
    GOAL_OCCUPIED = "goal occupied"
    NO_WAY = "no way"
    NO_PROGRESS = "no progress"
    NO_HEADING = "no heading"


class Progress(NamedTuple):
    """How the goal stands.

    Attributes:
        arrived: it is at rest at the goal, which has thereby ended.
        failure: one that has lasted long enough to end an action at once.
        reason: for people, with a failure or on arrival.
        distance_left: along the route, in m; NaN without a goal or a pose.
        poses_left: of ``Goal.through``, plus one for the goal itself.
    """

    arrived: bool = False
    failure: Failure = Failure.NONE
    reason: str = ""
    distance_left: float = math.nan
    poses_left: int = 0


class Route(NamedTuple):
    """Places from the robot to the goal, shape (n, 2); none without a goal."""

    points: FloatArray = NOWHERE
    frame: str = ""


def check_goal(goal: Goal) -> None:
    """Raise InputError, with a clause on what is wrong."""
    if not all(abs(value) < FURTHEST for value in goal.position):
        raise InputError("its position is NaN or absurd")
    if goal.heading is not None and not abs(goal.heading) < FURTHEST:
        raise InputError("its heading is NaN or absurd")
    asked = goal.tolerance, goal.heading_tolerance
    for tolerance, least, unit in zip(asked, LEAST_TOLERANCES, ("m", "rad"), strict=True):
        if tolerance is not None and not least <= tolerance < FURTHEST:
            raise InputError(f"a tolerance is {tolerance:g}, and not {least:g} {unit} or more")
    _check_places("list of poses", goal.through, MOST_POSES)
    if goal.path is None:
        return
    if not len(goal.path):
        raise InputError("its path is empty")
    if len(goal.through):
        raise InputError("it has both a path and poses to pass")
    _check_places("path", goal.path, MOST_PATH_POINTS)
    steps = np.diff(np.vstack([goal.path, goal.position[:2]]), axis=0)
    if np.hypot(*steps.T).sum() > LONGEST_PATH:
        raise InputError(f"its path is over {LONGEST_PATH:,.0f} m long")


def _check_places(name: str, places: FloatArray, most: int) -> None:
    if len(places) > most:
        raise InputError(f"its {name} has over {most:,} entries")
    if len(places) and (np.shape(places)[1:] != (2,) or not (np.abs(places) < FURTHEST).all()):
        raise InputError(f"its {name} has an entry that is NaN, absurd, or not x and y")
