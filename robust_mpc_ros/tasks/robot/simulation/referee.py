"""Scoring a run."""

import math

from robust_mpc_ros.tasks.base import Outcome
from robust_mpc_ros.tasks.robot.simulation.base import Base, SimulatedBase
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.state import X

START_RADIUS = 0.1  # m


class Referee:
    """Scores a run by the rules of the BARN challenge. Its clock starts when the robot moves."""

    def __init__(self, base: Base, course: Course) -> None:
        self._base, self._course = base, course
        self._started: float | None = None
        self._since = base.time
        self._elapsed = 0.0
        self._arrived = self.done = False

    def watch(self) -> None:
        """Look at the base. Call this at every tick."""
        if self.done:
            return
        base, position = self._base, self._base.state[X:]
        if self._started is None and math.dist(position, self._course.start[:2]) > START_RADIUS:
            self._started = self._since = base.time
        self._elapsed = base.time - self._since
        there = math.dist(position, self._course.goal) <= self._course.arrival_radius
        self._arrived = there and not base.collided
        self.done = there or base.collided or self._elapsed >= self._course.time_limit

    def outcome(self) -> Outcome:
        """``OT / clip(time, 2·OT, 8·OT)``, with OT the time of the reference path at 2 m/s."""
        base, optimal = self._base, self._course.reference_length / 2
        score = self._arrived * optimal / min(max(self._elapsed, 2 * optimal), 8 * optimal)
        if not isinstance(base, SimulatedBase):
            return Outcome(base.collided, self._arrived, score, details={"time": self._elapsed})
        details = {"time": self._elapsed, "clearance": base.clearance}
        if base.crowd is not None:
            details["touches"] = len(base.crowd.touches)
        return Outcome(base.collided, self._arrived, score, base.response.theta, details)
