"""The simulated system. It shares no code with the predictors and proofs that it checks."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.base import Outcome, Plant
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.motion import Motion
from robust_mpc_ros.tasks.sensing import Sensors


class LinearPlant(Plant):
    """A violation, looked for at every point of the motion's path, ends the episode.

    The score is the integral of the reward over the seconds before that.
    """

    def __init__(self, problem: Problem, seed: int, first_input: FloatArray) -> None:
        self._problem, self._config = problem, problem.config
        plant, p = problem.config.plant, problem.system.states
        draws, self._gusts, noise = np.random.default_rng(seed).spawn(3)
        self._sensors = Sensors(problem.config.model, problem.sensor, plant.state_noise, noise)
        self.model = plant.model or str(draws.choice(list(problem.systems)))
        self._system = system = problem.systems[self.model]
        self.theta = draws.uniform(*system.theta_bounds) if plant.theta is None else plant.theta
        self._wind = draws.choice([-1.0, 1.0], system.D.shape[1])
        spread = 0.0 if plant.start_spread is None else plant.start_spread
        self.state = problem.start + spread * draws.uniform(-1, 1, p)
        self.scene = Scene(problem.goal.at)

        self._motion = Motion(system, self.theta, self._config.dt, plant.input_delay)
        self._control, self._omega = first_input, system.disturbance_bounds.center
        self._steps, self._score, self._away_until, self._violated = 0, 0.0, 0.0, False

    @property
    def _time(self) -> float:
        return self._steps * self._config.dt

    def measure(self) -> Sample:
        rate = self._motion.rate(self.state, self._control, self._omega)
        y = self._sensors.state(self.state, rate)  # The worst noise lags, which feeds every swing.
        if not self._steps:
            return Sample(0.0, y)
        return Sample(self._time, y, self._sensors.derivative(rate), self._control)

    def step(self, control: FloatArray) -> None:
        control = np.clip(control, *self._system.input_bounds)
        self._omega = self._disturbance()
        path = self._motion.path(self.state, self._control, control, self._omega)
        acting = self._motion.times[:, None] >= self._config.plant.input_delay
        self.state, path = path[-1], np.hstack([path, np.where(acting, control, self._control)])
        self._violated, self._control = self._too_quick(control) or self._violates(path), control
        self._steps += 1
        goal, end = self._problem.goal, path[-1, :, None]
        if not self._violated:
            self._score += self._config.dt * goal.least_reward(goal.at, end, 0 * end).item()
        if not goal.reached(goal.at, path):
            self._away_until = self._time

    def _disturbance(self) -> FloatArray:
        plant, bounds = self._config.plant, self._system.disturbance_bounds
        if plant.disturbance == "noise":
            direction = self._gusts.uniform(-1, 1, len(self._wind))
        elif plant.disturbance == "wind":
            direction = self._wind
        else:  # A force along the velocity feeds every oscillation.
            direction = np.where(self.state @ self._system.D < 0, -1.0, 1.0)
        return bounds.center + direction * bounds.radius * plant.overload

    def _too_quick(self, control: FloatArray) -> bool:
        if (bounds := self._config.model.input_rate_bounds) is None:
            return False
        rate = (control - self._control) / self._config.dt
        return bool((rate / np.where(rate < 0, *bounds) > 1 + 1e-9).any())

    def _violates(self, path: FloatArray) -> bool:
        table, function = self._problem.constraints.table, self._problem.constraints.function
        if not abs(path).max() < 1e50:  # It has run away, which no later step could report.
            return True
        values = path @ table.weights.T
        limited = values[:, : len(table.limits)]
        if ((limited < table.limits[:, 0]) | (limited > table.limits[:, 1])).any():
            return True
        if len(table.sides):
            along = values[:, table.side_output]
            between = (table.sides[:, 0] <= along) & (along <= table.sides[:, 1])
            if np.logical_and.reduceat(between, table.first_side[:-1], axis=1).any():
                return True
        states = path[:, : table.states]
        return function is not None and not all(map(function.allows, states, states))

    @property
    def done(self) -> bool:
        return self._violated or self._time >= self._config.plant.duration - 1e-9

    def outcome(self) -> Outcome:
        stayed = self._time - self._away_until
        arrived = not self._violated and stayed > max(self._config.plant.settle_time - 1e-9, 0)
        details = {"model": float(list(self._problem.systems).index(self.model))}
        details |= {"arrival_s": self._away_until} if arrived else {}
        return Outcome(self._violated, arrived, self._score, self.theta, details)
