"""The textbook controller: an LQR with the file's weights, on a steady Kalman filter."""

import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.linear.model import rest_at_goal, step_of
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.linear.task import LinearTask

FLOOR = 1e-6
"""Process noise on every state, as a share of the least variance of a sensor. Without it, the
filter has no steady gain for an undamped mode that the disturbance does not reach."""


class Lqg:
    """For the middle of the prior. Each bound b counts as uniform noise, of variance b² / 3.

    Attributes:
        cost: the LQR's cost to go.
        rest: the state and the input at the goal.
    """

    def __init__(self, task: LinearTask) -> None:
        self.task, system, lqr = task, task.system, task.config.lqr
        self.step = A, B, D = step_of(task, system.theta_bounds.center)
        self.rest = rest_at_goal(task, self.step)
        self.Q, self.R = np.diag(lqr.Q), np.diag(lqr.R)
        self.cost = P = solve_discrete_are(A, B, self.Q, self.R)
        self._gain = np.linalg.solve(self.R + B.T @ P @ B, B.T @ P @ A)

        self._C = C = np.eye(len(A))[task.sensor.measured]
        V = np.diag(np.maximum(task.sensor.noise, 1e-9) ** 2 / 3)
        W = D * system.disturbance_bounds.radius**2 / 3 @ D.T
        S = solve_discrete_are(A.T, C.T, W + FLOOR * V.diagonal().min() * np.eye(len(A)), V)
        self._correction = np.linalg.solve(C @ S @ C.T + V, C @ S).T

    def start(self, scene: Scene, seed: int) -> None:
        self._predicted: FloatArray | None = None
        self._input = self.task.idle_control()

    def act(self, sample: Sample) -> FloatArray:
        task, y = self.task, sample.state
        if (x := self._predicted) is None:
            x = task.config.first_state.copy()
            x[task.sensor.measured] = y
        x = x + self._correction @ (y - self._C @ x)
        u = self.feedback(x)
        if (rates := task.config.model.input_rate_bounds) is not None:
            u = np.clip(u, *(self._input + rates * task.config.dt))
        self._input = u = np.clip(u, *task.system.input_bounds)
        A, B, D = self.step
        self._predicted = A @ x + B @ u + D @ task.system.disturbance_bounds.center
        return u

    def feedback(self, x: FloatArray) -> FloatArray:
        """The input for the estimate x, before it is clipped."""
        return self.rest[1] - self._gain @ (x - self.rest[0])
