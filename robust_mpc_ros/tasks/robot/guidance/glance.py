"""Looking aside. A narrow view does not show the flanks that a move ahead needs to be free."""

import math

import numpy as np

from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.drive.kinematics import Pose
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.guidance.lattice import LEFT, RIGHT, Leg
from robust_mpc_ros.tasks.robot.sensing.scans import gaps_of
from robust_mpc_ros.tasks.robot.space.grid import UNKNOWN, Grid

_NARROW = 2.0  # rad of view
_ANGLE = 0.7  # rad
_FLANK = (0.35, 0.13)  # m ahead of the body, and beside it


def is_narrow(scan: Scan) -> bool:
    """Whether a scan looks in few directions."""
    return bool(math.tau - gaps_of(scan.bearings).max(initial=0.0) < _NARROW)


def glance(body: Footprint, grid: Grid, pose: Pose) -> list[Leg]:
    """Turns to each flank ahead that is partly unknown, and one back; none if both are known."""
    heading, x, y = pose
    front = body.vertices[:, 0].max() + body.radius
    flank = np.linspace(front, front + _FLANK[0], 8) + 1j * (body.half_width + _FLANK[1])
    legs = []
    for move, sign, points in ((LEFT, 1, flank), (RIGHT, -1, flank.conj())):
        places = (
            complex(x, y) + points * np.exp(1j * heading) - complex(*grid.corner)
        ) / grid.resolution
        if (grid.cells[places.imag.astype(int), places.real.astype(int)] == UNKNOWN).any():
            legs.append(Leg(move, (heading + sign * _ANGLE, x, y)))
    return [*legs, Leg(legs[-1].move ^ 1, pose)] if legs else []
