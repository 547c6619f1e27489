"""What must hold at every step. A collision shows only the worst ways in which it may not."""

import math

import numba
import numpy as np

from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.tasks.robot.space.grid import FREE


@numba.njit(cache=True)
def _deepest(cells, corner, size, centres, radii):
    deepest = 0.0
    for n in range(len(radii)):
        x, y, r = centres[n].real - corner[0], centres[n].imag - corner[1], radii[n]
        for i in range(max(0, int((y - r) / size)), min(len(cells), int((y + r) / size) + 1)):
            for j in range(max(0, int((x - r) / size)), min(len(cells), int((x + r) / size) + 1)):
                if cells[i, j] == FREE:
                    across = max(0.0, abs((j + 0.5) * size - x) - size / 2)
                    along = max(0.0, abs((i + 0.5) * size - y) - size / 2)
                    deepest = max(deepest, r - math.hypot(across, along))
    return deepest


def free_inside_obstacle(planner, base):
    """How deep any free cell reaches into a true obstacle, as seen from the true body; m."""
    if (space := planner.space) is None or not len(base.discs):
        return 0.0
    heading, *place = base.believed_pose
    centres = base.discs[:, 0] + 1j * base.discs[:, 1] - complex(*base.state[3:])
    centres = complex(*place) + centres * np.exp(1j * (heading - base.state[2]))
    return _deepest(*space.grid, centres, base.discs[:, 2].copy())


def body_outside_promise(loop, base, config):
    """How far the true body sticks out of the outlines of the plan in force; m."""
    if loop.planner.promised is None or loop.controller.mode not in (Mode.FOLLOWING, Mode.HOLDING):
        return 0.0
    (start, motion), (heading, *place) = loop.planner.promised, base.believed_pose
    corners = complex(*(place - motion.centre)) + config.body.vertices @ [1, 1j] * np.exp(
        1j * heading
    )
    reach = (np.column_stack([corners.real, corners.imag]) @ motion.fan).max(axis=0)
    # A stamp that is late puts the start of the motion earlier than it seems.
    elapsed = base.time - start + np.array([-1e-6, base.plant.odom.jitter + 1e-6])
    first, last = np.clip(elapsed // config.dt, 0, len(motion.outlines) - 1).astype(int)
    excess = (reach + config.body.radius - motion.outlines[first : last + 1]).max(axis=1)
    return max(0.0, excess.min())
