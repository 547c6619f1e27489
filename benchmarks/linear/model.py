"""What the two peers know of a system. It shares no design with our agent."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.linear.task import LinearTask


class Step(NamedTuple):
    """``x⁺ = A x + B u + D ω``, for an input and a disturbance that are held over dt."""

    A: FloatArray
    B: FloatArray
    D: FloatArray


def step_of(task: LinearTask, theta: FloatArray) -> Step:
    system = task.system
    p, q = system.B.shape
    field = np.hstack([*system.matrices(theta), system.D]) * task.config.dt
    square = np.pad(field, ((0, field.shape[1] - p), (0, 0)))
    step = np.eye(len(square)) + square if task.config.model.discrete else expm(square)
    return Step(*np.split(step[:p], [p, p + q], axis=1))


def rest_at_goal(task: LinearTask, step: Step) -> tuple[FloatArray, FloatArray]:
    """The state and the input of the equilibrium at the goal that is nearest to the start."""
    config, (p, q) = task.config, step.B.shape
    field = np.vstack([np.hstack([step.A - np.eye(p), step.B]), task.problem.goal.both])
    drift = step.D @ task.system.disturbance_bounds.center
    wanted = np.concatenate([-drift, [target.at for target in config.goal.values()]])
    start = np.concatenate([config.first_state, np.zeros(q)])
    rest = start + np.linalg.lstsq(field, wanted - field @ start, rcond=1e-12)[0]
    return rest[:p], rest[p:]
