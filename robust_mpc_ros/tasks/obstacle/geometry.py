"""The compiled checks that proofs rest on: collisions of swept boxes, and the least reward."""

import math

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.compiled import inlined, lean
from robust_mpc_ros.tasks.obstacle.grid import Grid, cell_range

Rectangle = tuple[float, float, float, float]
"""Centre x and y, and half-widths along x and y."""


@lean
def mark_collisions(
    grid: Grid,
    center: FloatArray,
    radius: FloatArray,
    slack: FloatArray,
    steps: int,
    count: int,
    blocked: BoolArray,
) -> None:
    """Block each node whose box may touch a disc at any instant, under any model."""
    for node in range(count):
        blocked[node] = False
        for m in range(len(center)):
            c, r = center[m, :, :, node], radius[m, :, :, node]
            for k in range(steps):
                sx, sy = slack[m, k, 0, node], slack[m, k, 1, node]
                before = c[k, 0], c[k, 1], r[k, 0] + sx, r[k, 1] + sy
                after = c[k + 1, 0], c[k + 1, 1], r[k + 1, 0] + sx, r[k + 1, 1] + sy
                # Swept, because a fast robot can jump a disc between two samples.
                if _sweep_may_touch(grid, before, after):
                    blocked[node] = True
                    break


@lean
def may_touch(grid: Grid, box: Rectangle) -> bool:
    """Whether a box that stands still may touch a disc."""
    return _sweep_may_touch(grid, box, box)


@inlined
def _sweep_may_touch(grid: Grid, a: Rectangle, b: Rectangle) -> bool:
    if not math.isfinite(a[0] + a[1] + a[2] + a[3] + b[0] + b[1] + b[2] + b[3]):
        return True
    left, right = min(a[0] - a[2], b[0] - b[2]), max(a[0] + a[2], b[0] + b[2])
    bottom, top = min(a[1] - a[3], b[1] - b[3]), max(a[1] + a[3], b[1] + b[3])
    i_first, i_last = cell_range(grid, left, right, False)
    j_first, j_last = cell_range(grid, bottom, top, True)
    for i in range(i_first, i_last + 1):
        for n in range(grid.first[i * grid.rows + j_first], grid.first[i * grid.rows + j_last + 1]):
            x, y, reach = grid.discs[n, 0], grid.discs[n, 1], grid.discs[n, 2]
            gap_x, gap_y = max(left - x, x - right, 0.0), max(bottom - y, y - top, 0.0)
            if gap_x**2 + gap_y**2 <= reach**2 and not _line_separates(a, b, x, y, reach):
                return True
    return False


@inlined
def _line_separates(a: Rectangle, b: Rectangle, x: float, y: float, reach: float) -> bool:
    """Whether both boxes, and so all between them, are beyond the disc's tangent nearest to the
    line between their centres."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    along = min(max(((x - a[0]) * dx + (y - a[1]) * dy) / (dx**2 + dy**2 + 1e-30), 0.0), 1.0)
    nx, ny = a[0] + along * dx - x, a[1] + along * dy - y
    needed = reach * math.sqrt(nx**2 + ny**2)
    return (
        nx * (a[0] - x) + ny * (a[1] - y) - abs(nx) * a[2] - abs(ny) * a[3] > needed
        and nx * (b[0] - x) + ny * (b[1] - y) - abs(nx) * b[2] - abs(ny) * b[3] > needed
    )


@lean
def least_reward(
    goal: tuple[float, float, float],
    center: FloatArray,
    radius: FloatArray,
    step: int,
    count: int,
    reward: FloatArray,
) -> None:
    """``1 / (1 + d / scale)`` at each box's furthest corner; ``goal`` is x, y and the scale."""
    for m in range(len(center)):
        c, r = center[m, step], radius[m, step]
        for node in range(count):
            dx, dy = abs(c[0, node] - goal[0]) + r[0, node], abs(c[1, node] - goal[1]) + r[1, node]
            reward[m, node] = goal[2] / (goal[2] + math.sqrt(dx * dx + dy * dy))
