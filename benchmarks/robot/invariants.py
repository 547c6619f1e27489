"""What must hold at every step. A collision shows only the worst ways in which it may not."""

import cmath
import math

import numpy as np

from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.tasks.robot.space.glimpses import counts_from, is_empty
from robust_mpc_ros.tasks.robot.space.grid import FREE

NEAR = 0.8  # m from the robot, within which glimpses are checked
RIM = 12  # points of each disc; others at each step


@kernel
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


@kernel
def _deepest_glimpse(glimpses, centres, radii, phase):
    deepest = 0.0
    for n in range(len(radii)):
        for k in range(RIM):
            depth = 1e-6
            while depth < radii[n]:
                point = centres[n] + (radii[n] - depth) * np.exp(1j * (phase + k * math.tau / RIM))
                oldest = counts_from(glimpses, point.real, point.imag, 0.0)
                if not is_empty(glimpses, point.real, point.imag, 0.0, oldest):
                    break
                deepest, depth = max(deepest, depth), 2 * depth
    return deepest


@kernel
def _as_believed(discs, true_place, believed_place, turn):
    """The centres in the frame of the odometry, and which discs are near."""
    centres, near = np.empty(len(discs), np.complex128), np.empty(len(discs), np.bool_)
    for n in range(len(discs)):
        offset = complex(discs[n, 0], discs[n, 1]) - true_place
        centres[n] = believed_place + offset * turn
        near[n] = offset.real**2 + offset.imag**2 < (NEAR + discs[n, 2]) ** 2
    return centres, near


def free_inside_obstacle(planner, base):
    """How deep a free cell or a glimpse reaches into an obstacle, seen from the true body; m."""
    if (space := planner.space) is None or not len(base.discs):
        return 0.0
    heading, *place = base.believed_pose
    turn, radii = cmath.exp(1j * (heading - base.state[2])), base.discs[:, 2]
    centres, near = _as_believed(base.discs, complex(*base.state[3:]), complex(*place), turn)
    glimpsed = _deepest_glimpse(space.glimpses, centres[near], radii[near], 17.0 * base.time)
    return max(glimpsed, _deepest(*space.grid, centres, radii))


def body_outside_promise(loop, base, config):
    """How far the true body sticks out of the outlines of the plan in force; m."""
    if loop.planner.promised is None or loop.controller.mode not in (Mode.FOLLOWING, Mode.HOLDING):
        return 0.0
    return outside_motion(*loop.planner.promised, base, config)


def outside_motion(start, motion, base, config):
    """How far the true body sticks out of a motion that started at some time; m."""
    heading, *place = base.believed_pose
    corners = complex(*(place - motion.centre)) + config.body.vertices @ [1, 1j] * np.exp(
        1j * heading
    )
    reach = (np.column_stack([corners.real, corners.imag]) @ motion.fan).max(axis=0)
    # A stamp that is late puts the start of the motion earlier than it seems.
    elapsed = base.time - start + np.array([-1e-6, base.plant.odom.jitter + 1e-6])
    first, last = np.clip(elapsed // config.dt, 0, len(motion.outlines) - 1).astype(int)
    excess = (reach + config.body.radius - motion.outlines[first : last + 1]).max(axis=1)
    return max(0.0, excess.min())
