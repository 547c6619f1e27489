"""The least step that the base can make each way, and the ground that a proof of it will need."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance.lattice import LEFT
from robust_mpc_ros.tasks.robot.guidance.lookahead import Drive
from robust_mpc_ros.tasks.robot.guidance.manoeuvres import Manoeuvres
from robust_mpc_ros.tasks.robot.proof import leaving, sweep
from robust_mpc_ros.tasks.robot.proof.motion import MotionPredictor
from robust_mpc_ros.tasks.robot.proof.prover import Premises

_SLOWEST = (0.04, 0.1)  # m/s, rad/s
_POINTS = 96


def axis_and_sign(move: int) -> tuple[int, int]:
    """Of one of the lattice's moves."""
    return int(move >= LEFT), -1 if move % 2 else 1


def rate_range(drive: Drive, move: int) -> tuple[float, float]:
    """The least and the greatest size of the command for a move."""
    axis, sign = axis_and_sign(move)
    top = drive.turn_rate if axis else abs(drive.speeds[int(sign > 0)])
    return min(top, max(drive.least[axis], _SLOWEST[axis])), top


def shapes(config: RobotConfig, premises: Premises, drive: Drive) -> FloatArray:
    """For each move from rest, points around all its outlines, shape (4, n, 2)."""
    rest = Sample(0.0, np.zeros(5), age=premises.sample.age)
    predictor = MotionPredictor(config, premises.bounds, rest, np.zeros_like(premises.past))
    manoeuvres = Manoeuvres(drive, np.zeros(2), config.planner.period_steps, config.dt)
    points = []
    for move in range(4):
        axis, sign = axis_and_sign(move)
        command = np.eye(2)[axis] * sign * rate_range(drive, move)[0]
        run = manoeuvres.towards(command, config.planner.period_steps)
        waits = len(premises.committed), predictor.steps_to_rest(run) + 1
        motion = predictor.motion(np.pad(run, (waits, (0, 0))))
        hull = motion.outlines.max(axis=0, keepdims=True)
        (corners,) = sweep.corners(motion.fan, hull)
        if not axis:
            cut = leaving.ahead_of(config, hull, sign, leaving.TRAILING_END)
            line = -cut[0, sweep.BEHIND if sign > 0 else sweep.AHEAD]
            corners[:, 0] = sign * np.maximum(sign * corners[:, 0], line)
        points.append(_evenly(corners))
    return np.array(points)


def _evenly(corners: FloatArray) -> FloatArray:
    ring = np.vstack([corners, corners[:1]])
    along = np.append(0.0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
    places = np.linspace(0.0, along[-1], _POINTS, endpoint=False)
    return np.column_stack([np.interp(places, along, column) for column in ring.T])
