"""The beam's compiled guesses: what a state is worth, and whether it can still stop.

They steer the search toward paths that will pass their proof. Safety does not rest on them.
Every inner loop runs over nodes without a branch, so that it is vectorised.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.compiled import inlined, lean
from robust_mpc_ros.tasks.obstacle.grid import Grid, cell_range

STRIDE = 0.5
"""Seconds per step of the obstacle-free drive that values a state."""
STRIDES = 10
STOP_PIECES = 3
STOP_SUBSTEPS = 2
POINTS = 2 + STOP_PIECES
"""Each node's course: its start, its end, and the corners of a stop from there."""


class Ranking(NamedTuple):
    goal_x: float
    goal_y: float
    reward_distance: float
    friction_x: float
    friction_y: float
    force: float
    braking: float  # The force of a planned stop.
    discount: float  # Per decision.
    period: float  # Seconds per decision.
    margin: float
    stop_margin: float
    exposure_cost: float
    park: int  # Which action that is, or -1.


@lean
def rank(
    grid: Grid,
    ranking: Ranking,
    center: FloatArray,
    sizes: tuple[int, int, int],
    verdicts: tuple[BoolArray, BoolArray, FloatArray],
    work: FloatArray,
) -> None:
    """Judge nodes from their centres ``[step, row, node]``; ``work`` has 2·POINTS + 4 rows."""
    steps, count, siblings = sizes
    blocked, exposed, outlook = verdicts
    course, state = work[: 2 * POINTS], work[2 * POINTS :]
    for axis in range(2):
        for node in range(count):
            course[axis, node] = center[0, axis, node]
            course[2 + axis, node] = center[steps, axis, node]
            state[2 + axis, node] = center[steps, 2 + axis, node]
    _trace_stops(ranking, course, state, count)
    _value(ranking, center[steps], state, count, outlook)

    gap, stop_gap = state[0], state[1]
    gap[:count], stop_gap[:count] = np.inf, np.inf
    for first in range(0, count, siblings):
        for piece in range(POINTS - 1):
            margin = ranking.stop_margin if piece else ranking.margin
            _approach(grid, course, piece, first, siblings, margin, stop_gap if piece else gap)
    for node in range(count):
        blocked[node], exposed[node] = gap[node] < 0, stop_gap[node] < 0
        outlook[node] -= ranking.exposure_cost * exposed[node]
    if ranking.park >= 0:  # Far from the goal it is a full force, whose name says more.
        for node in range(ranking.park, count, siblings):
            outlook[node] -= 1e-9


@lean
def _trace_stops(ranking: Ranking, course: FloatArray, state: FloatArray, count: int) -> None:
    """Brake against the velocity, in equal shares of the faster axis's speed."""
    n = STOP_PIECES * STOP_SUBSTEPS
    vx, vy = state[2], state[3]
    for k in range(n):
        row = 2 * (2 + k // STOP_SUBSTEPS)
        x, y = course[row], course[row + 1]
        if k % STOP_SUBSTEPS == 0:
            for node in range(count):
                x[node], y[node] = course[row - 2, node], course[row - 1, node]
        share = 1 / (n - k)
        for node in range(count):
            speed = max(abs(vx[node]), abs(vy[node]))
            friction = ranking.friction_x if abs(vx[node]) > abs(vy[node]) else ranking.friction_y
            middle = speed * (1 - share / 2)
            h = share * speed / (ranking.braking + friction * middle)
            step_x = vx[node] * (1 - share / 2) * h
            step_y = vy[node] * (1 - share / 2) * h
            x[node] += step_x
            y[node] += step_y
            vx[node] = vx[node] * (1 - share) + (friction - ranking.friction_x) * step_x
            vy[node] = vy[node] * (1 - share) + (friction - ranking.friction_y) * step_y


@inlined
def _approach(
    grid: Grid,
    course: FloatArray,
    piece: int,
    first: int,
    siblings: int,
    margin: float,
    gap: FloatArray,
) -> None:
    """Make ``gap`` negative for the siblings whose piece of course is within a margin of a disc."""
    nodes = slice(first, first + siblings)
    ax, ay = course[2 * piece, nodes], course[2 * piece + 1, nodes]
    bx, by = course[2 * piece + 2, nodes], course[2 * piece + 3, nodes]
    least = gap[nodes]
    # Siblings are in the order of their forces, so the first and the last span all the others.
    left = min(ax[0], ax[-1], bx[0], bx[-1]) - margin
    right = max(ax[0], ax[-1], bx[0], bx[-1]) + margin
    bottom = min(ay[0], ay[-1], by[0], by[-1]) - margin
    top = max(ay[0], ay[-1], by[0], by[-1]) + margin
    i_first, i_last = cell_range(grid, left, right, False)
    j_first, j_last = cell_range(grid, bottom, top, True)
    for i in range(i_first, i_last + 1):
        for n in range(grid.first[i * grid.rows + j_first], grid.first[i * grid.rows + j_last + 1]):
            x, y, reach = grid.discs[n, 0], grid.discs[n, 1], grid.discs[n, 2]
            if max(left - x, x - right, bottom - y, y - top) > reach:
                continue
            for s in range(siblings):
                dx, dy, px, py = bx[s] - ax[s], by[s] - ay[s], x - ax[s], y - ay[s]
                along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
                distance = (px - along * dx) ** 2 + (py - along * dy) ** 2
                # A course that starts within the margin may still lead away.
                wanted = min((reach + margin) ** 2, (px * px + py * py) * 0.999)
                least[s] = min(least[s], distance - max(wanted, reach * reach))


@lean
def _value(
    ranking: Ranking, start: FloatArray, state: FloatArray, count: int, outlook: FloatArray
) -> None:
    """The discounted return of driving each axis to the goal at full force, with no obstacles."""
    for node in range(count):
        state[0, node] = ranking.goal_x - start[0, node]
        state[1, node] = ranking.goal_y - start[1, node]
        state[2, node], state[3, node], outlook[node] = start[2, node], start[3, node], 0.0
    fade = ranking.discount ** (STRIDE / ranking.period)
    weight, scale = (1 - fade) / (1 - ranking.discount), ranking.reward_distance
    dx, dy = state[0], state[1]
    for stride in range(STRIDES):
        _drive(dx, state[2], count, ranking.friction_x, ranking.force)
        _drive(dy, state[3], count, ranking.friction_y, ranking.force)
        share = scale * (weight if stride < STRIDES - 1 else weight / (1 - fade))
        for node in range(count):
            outlook[node] += share / (scale + math.sqrt(dx[node] ** 2 + dy[node] ** 2))
        weight *= fade


@lean
def _drive(
    remaining: FloatArray, speed: FloatArray, count: int, friction: float, force: float
) -> None:
    """One stride along one axis, toward the speed from which braking just reaches the goal."""
    kept = (1 - friction * STRIDE / 2) / (1 + friction * STRIDE / 2)
    gained = force * STRIDE / (1 + friction * STRIDE / 2)
    braking = force * (1 + friction)
    half = braking * STRIDE / 2
    for node in range(count):
        v = speed[node]
        ahead = remaining[node] - v * (STRIDE / 2)
        wanted = math.copysign(math.sqrt(half * half + 2 * braking * abs(ahead)) - half, ahead)
        speed[node] = min(max(wanted, kept * v - gained), kept * v + gained)
        remaining[node] = ahead - speed[node] * (STRIDE / 2)
