"""Worlds for the simulated base: read from a file, or drawn from a seed."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.configuration.files import read_json
from robust_mpc_ros.core.arrays import FloatArray, as_array
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.simulation.base import clearance
from robust_mpc_ros.tasks.robot.simulation.walls import read_walls

ARRIVAL_RADIUS = 1.0  # m
TIME_LIMIT = 100.0  # s
MOST_DISCS = 100_000
FURTHEST = 1e6  # m
_DISC = 0.075  # m
_HALF_WIDTH = 2.2  # m, of the drawn corridor


class Course(NamedTuple):
    """Where a run starts (x, y, yaw), its goal, the discs (n, 3), and a length for the score.

    It has arrived within ``arrival_radius`` of the goal, if that takes under ``time_limit``.
    """

    start: FloatArray
    goal: FloatArray
    discs: FloatArray
    reference_length: float
    arrival_radius: float = ARRIVAL_RADIUS
    time_limit: float = TIME_LIMIT


def configured(config: RobotConfig, rng: np.random.Generator) -> Course:
    """The course of the configuration, with whatever that leaves open drawn at random."""
    scene = config.scene
    start, ahead = scene.start, np.array([math.cos(scene.start[2]), math.sin(scene.start[2])])
    goal = start[:2] + 10 * ahead if scene.goal is None else scene.goal
    course = Course(start, goal, np.zeros((0, 3)), scene.reference_path_length or 0.0)
    course = _checked(course, config.body, "scene.")
    parts = [] if scene.discs is None else [scene.discs]
    parts += [read_walls(Path(scene.map))] if scene.map else []
    discs = np.vstack(parts) if parts else _clutter(start[:2], goal, config.body, rng)
    return _checked(course._replace(discs=discs), config.body, "scene.")


def read_scenes(path: Path, body: Footprint) -> list[Course]:
    """A JSON list of objects: ``start``, ``goal``, ``discs`` and ``reference_path_length``."""
    entries = read_json(path)
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{path}: it holds no list of scenes. Give [{{start, goal, discs}}, ...].")
    return [_parse(entry, body, f"{path}: scene {i}: ") for i, entry in enumerate(entries)]


def _parse(entry: Any, body: Footprint, prefix: str) -> Course:
    if not isinstance(entry, dict) or not {"start", "goal", "discs"} <= entry.keys():
        raise InputError(f"{prefix}start, goal or discs is missing. Give all three.")
    key = "reference_path_length"
    length = float(as_array(prefix + key, entry.get(key) or 0.0, ()))
    if length < 0:
        raise InputError(f"{prefix}{key} is {length:g}. Give a positive length, or leave it out.")
    course = Course(
        as_array(f"{prefix}start", entry["start"], (3,)),
        as_array(f"{prefix}goal", entry["goal"], (2,)),
        as_array(f"{prefix}discs", entry["discs"] or np.zeros((0, 3)), (None, 3)),
        length,
    )
    return _checked(course, body, prefix)


def _checked(course: Course, body: Footprint, prefix: str) -> Course:
    (x, y, yaw), discs = course.start, course.discs
    if max(np.abs(course.start).max(), np.abs(course.goal).max()) > FURTHEST:
        raise InputError(f"{prefix}start or goal is over {FURTHEST:g} away. Give them in metres.")
    if len(discs) > MOST_DISCS:
        raise InputError(f"{prefix}discs has over {MOST_DISCS:,} rows. Give only the near ones.")
    if (discs[:, 2] <= 0).any():
        raise InputError(f"{prefix}discs has a radius that is not positive. Give x, y and radius.")
    if len(discs) and clearance(body, np.array([0.0, 0.0, yaw, x, y]), discs) <= 0:
        raise InputError(
            f"{prefix}start ({x:g}, {y:g}) puts the robot inside an obstacle. "
            "Move the start, or remove that disc."
        )
    straight = max(math.dist((x, y), course.goal), 1e-3)
    return course._replace(reference_length=course.reference_length or straight)


def _clutter(
    start: FloatArray, goal: FloatArray, body: Footprint, rng: np.random.Generator
) -> FloatArray:
    """A walled corridor of posts towards the goal, with one winding way kept open."""
    length = min(math.dist(start, goal), 100.0)
    along = np.arange(-1.0, length + 1.0, 2 * _DISC)
    width = _HALF_WIDTH + body.outer_radius
    walls = np.concatenate([along + 1j * width, along - 1j * width])
    count = int(9 * length)
    posts = rng.uniform(0.0, length, count) + 1j * rng.uniform(-width, width, count)
    knots = np.interp(along, np.linspace(0.0, length, 6), [0, *rng.uniform(-1.5, 1.5, 4), 0])
    open_way = np.abs(posts[:, None] - (along + 1j * knots)).min(axis=1, initial=np.inf)
    ends = np.minimum(np.abs(posts), np.abs(posts - length))
    posts = posts[(open_way > body.outer_radius + 0.25) & (ends > body.outer_radius + 1.0)]
    turn = np.exp(1j * math.atan2(goal[1] - start[1], goal[0] - start[0]))
    centres = complex(*start) + np.concatenate([walls, posts]) * turn
    return np.column_stack([centres.real, centres.imag, np.full(len(centres), _DISC)])
