"""The textbook controller: an LQR with the file's weights, on a Kalman filter."""

import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.linear.model import rest_at_goal, step_of
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.linear.task import LinearTask


class Lqg:
    """For the middle of the prior. Each bound b counts as uniform noise, of variance b² / 3.

    The filter's gain starts from the doubt of the first measurement, and settles to the steady one.
    That alone would never correct the first error of an integrator which no disturbance reaches.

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

        self._C = np.eye(len(A))[task.sensor.measured]
        self._V = np.diag(np.maximum(task.sensor.noise, 1e-9) ** 2 / 3)
        self._W = D * system.disturbance_bounds.radius**2 / 3 @ D.T

    def start(self, scene: Scene, seed: int) -> None:
        self._predicted: tuple[FloatArray, FloatArray] | None = None
        self._input = self.task.idle_control()

    def act(self, sample: Sample) -> FloatArray:
        task = self.task
        x, S = self._estimate(sample.state)
        u = self.feedback(x)
        if (rates := task.config.model.input_rate_bounds) is not None:
            u = np.clip(u, *(self._input + rates * task.config.dt))
        self._input = u = np.clip(u, *task.system.input_bounds)
        A, B, D = self.step
        drift = D @ task.system.disturbance_bounds.center
        self._predicted = A @ x + B @ u + drift, A @ S @ A.T + self._W
        return u

    def _estimate(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The state and its covariance. What is not measured starts as in the file."""
        C, V, config = self._C, self._V, self.task.config
        if self._predicted is None:
            hidden, x = 1 - C.sum(axis=0), config.first_state
            spread = 0.0 if config.plant.start_spread is None else config.plant.start_spread
            return hidden * x + C.T @ y, np.diag(hidden * spread**2 / 3) + C.T @ V @ C
        x, S = self._predicted
        gain = np.linalg.solve(C @ S @ C.T + V, C @ S).T
        kept = np.eye(len(x)) - gain @ C
        return x + gain @ (y - C @ x), kept @ S @ kept.T + gain @ V @ gain.T

    def feedback(self, x: FloatArray) -> FloatArray:
        """The input for the estimate x, before it is clipped."""
        return self.rest[1] - self._gain @ (x - self.rest[0])
