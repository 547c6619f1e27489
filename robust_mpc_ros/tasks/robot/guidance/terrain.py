"""Turning the memory and a goal into the fields that steer the search."""

from functools import lru_cache

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.guidance import fields
from robust_mpc_ros.tasks.robot.guidance.fields import Field
from robust_mpc_ros.tasks.robot.guidance.lookahead import Terrain
from robust_mpc_ros.tasks.robot.space.grid import Grid, occupied

_BORDER = 3.0  # m of open space around all that is known, through which a way may lead
_OPEN = 0.4  # m of room beyond the least, from which full speed is expected
_SLOWEST = 0.03  # share of full speed that is expected in the narrowest gap
_MARGIN_PER_SPEED = 0.04  # s
_MOST_ROOM = 2.0  # m


def least_room(config: RobotConfig) -> float:
    """The distance from footprint to obstacle that a proof needs at a crawl, roughly, in m."""
    blur = config.scan.noise + config.scan.relative_noise * 2 * config.body.outer_radius
    return 1.6 * config.memory.resolution + blur + 2 * config.odom.position_noise


def narrowest_gap(config: RobotConfig) -> float:
    """The width of the narrowest gap that the robot will try, in m."""
    return 2 * (config.body.half_width + least_room(config) + 0.5 * config.memory.resolution)


def survey(
    config: RobotConfig, grid: Grid, position: FloatArray, goal: FloatArray, shunned: FloatArray
) -> Terrain:
    """The terrain between a position and a goal, each of shape (2,).

    ``shunned`` are places, shape (n, 2), where the robot got stuck: any detour is preferred.
    """
    body, obstacles = config.body, occupied(grid)
    known = np.vstack([obstacles, position, goal]).T.copy()  # A row is far quicker to reduce.
    border = _BORDER + body.outer_radius
    lower = np.maximum(known.min(axis=1) - border, grid.corner)
    upper = np.minimum(known.max(axis=1) + border, grid.corner + len(grid.cells) * grid.resolution)
    narrowest = narrowest_gap(config) / 2
    cap = max(narrowest + _OPEN, body.outer_radius + 0.3)
    cap += min(_MOST_ROOM, 2 * config.obstacle_speed)
    clearance = fields.clearance_field(obstacles, lower, upper, 2 * grid.resolution, cap)

    room = clearance.values[::2, ::2] - narrowest
    speed = config.limits.speed
    pace = Field(
        np.where(room < 0, np.inf, 1 / (speed * np.clip(room / _OPEN, _SLOWEST, 1.0))),
        clearance.corner,
        2 * clearance.spacing,
    )
    for place in shunned:
        first = np.maximum((place - body.outer_radius - pace.corner) / pace.spacing, 0).astype(int)
        size = int(2 * body.outer_radius / pace.spacing) + 2
        pace.values[first[1] : first[1] + size, first[0] : first[0] + size] += 20 / speed
    outline, rim = _probes(body.vertices.tobytes(), body.radius)
    return Terrain(
        clearance,
        fields.time_to_goal(pace, goal, 0.8 * config.goal_tolerance, 1 / speed),
        grid,
        outline,
        body.radius,
        rim,
        body.outer_radius,
        (least_room(config), _MARGIN_PER_SPEED),
        float(config.obstacle_speed),
        (float(goal[0]), float(goal[1]), 0.6 * config.goal_tolerance),
    )


@lru_cache(maxsize=4)
def _probes(vertices: bytes, radius: float) -> tuple[FloatArray, FloatArray]:
    """Points along the body and just outside it, at which the search feels for room."""
    body = Footprint.of(np.frombuffer(vertices).reshape(-1, 2), radius)
    return body.outline(spacing=max(0.12, body.outer_radius / 2.5)), body.rim(0.01)
