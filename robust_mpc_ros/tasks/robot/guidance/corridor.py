"""The stretch of a route or a path that the planner is given, as a valley in the pace."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.guidance import fields
from robust_mpc_ros.tasks.robot.guidance.brief import Brief
from robust_mpc_ros.tasks.robot.guidance.fields import UNREACHABLE, Field

RADIUS = 0.15
"""m around the end of a stretch that count as being there."""
_ROUTE = 0.5, 0.35, 1.8  # m aside that are free; m more that double the pace; the valley's edge
_PATH = 0.0, 0.15, 0.35
_WORTH_GOING = 1.2  # m to where the way is cut off
_SOON = 2.0  # m
_POINTS = 4  # between two places of the way


def deepen(pace: Field, brief: Brief) -> None:
    """Make it dearer to be away from the way.

    A path is left as far as an obstacle demands. A route is not: beside it lie walls that the
    planner has not seen, and a longer way round is for whoever made the route to find.
    """
    free, scale, edge = _PATH if brief.keep else _ROUTE
    index = np.arange(_POINTS * (len(brief.way) - 1) + 1) / _POINTS
    points = np.column_stack([np.interp(index, np.arange(len(brief.way)), x) for x in brief.way.T])
    nodes = (points - pace.corner) / pace.spacing
    aside = fields.distances(nodes, pace.values.shape, pace.spacing, edge)
    pace.values[:] *= 1 + (np.maximum(aside - free, 0.0) / scale) ** 2
    if not brief.keep:
        pace.values[aside > edge - 1e-6] = np.inf


def parts_from(way: FloatArray, earlier: FloatArray) -> bool:
    """Whether a stretch soon leads elsewhere than an earlier one did."""
    if not len(way) or not len(earlier):
        return False
    soon = way[np.abs(np.linalg.norm(way - way[0], axis=1) - _SOON).argmin()]
    return bool(np.linalg.norm(earlier - soon, axis=1).min() > _SOON / 2)


def time_along(
    pace: Field, way: FloatArray, position: FloatArray, best_pace: float
) -> tuple[Field, FloatArray]:
    """The time to the furthest place of a way that can be reached, and that place.

    If the way is cut off close by, the time is that to a place beyond, and out of reach.
    """
    open_ = np.flatnonzero(_at(pace, way) < np.inf)
    end = way[open_[-1] if len(open_) else -1]
    times = fields.time_to_goal(pace, end, RADIUS, best_pace)
    if fields.value_at(times, *position) >= UNREACHABLE / 10:
        reached = (
            _at(fields.time_to_goal(pace, position, RADIUS, best_pace), way) < UNREACHABLE / 10
        )
        places = way[reached & (_at(pace, way) < np.inf)]
        if len(places) and np.linalg.norm(places[-1] - position) > _WORTH_GOING:
            return fields.time_to_goal(pace, places[-1], RADIUS, best_pace), places[-1]
    return times, end


def _at(field: Field, places: FloatArray) -> FloatArray:
    """At the nearest nodes."""
    nodes = np.round((places - field.corner) / field.spacing).astype(int)
    columns, rows = np.clip(nodes, 0, np.array(field.values.shape[::-1]) - 1).T
    return field.values[rows, columns]
