"""A simulated base behind the bridge, as one plant: all that a robot runs, apart from ROS."""

import dataclasses

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.core.loop import Loop
from robust_mpc_ros.core.records import Decision, Sample
from robust_mpc_ros.tasks.base import Outcome, Plant
from robust_mpc_ros.tasks.robot.bridge import Bridge, Goal
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.simulation.base import SimulatedBase
from robust_mpc_ros.tasks.robot.simulation.drivers import TICK, Drivers
from robust_mpc_ros.tasks.robot.simulation.referee import Referee
from robust_mpc_ros.tasks.robot.simulation.scenes import Course


class RobotPlant(Plant):
    """The robot is sent to the course's goal.

    Attributes:
        sample: that of this step, or None while the bridge does not trust the odometry.
        status: what the bridge says at this step.
    """

    def __init__(self, config: RobotConfig, drivers: Drivers, course: Course) -> None:
        self.base, self.course, self.bridge = drivers.base, course, Bridge(config)
        self._drivers, self._referee = drivers, Referee(drivers.base, course)
        self._dt, self._steps, self._ticks = config.dt, 0, 0
        self._mode, self._plan_time = Mode.WAITING, 0.0
        self._measured = Sample(0.0, np.zeros(5))
        self._truth_lost = False
        self._audited: tuple[object, ...] = ()
        self.bridge.set_goal(Goal((course.goal[0], course.goal[1], 0.0), "odom"), 0.0)
        self.bridge.frames.set(*drivers.mount)
        if config.navigation.map and config.navigation.map_frame != "odom":
            self.bridge.frames.set(config.navigation.map_frame, "odom", (0, 0, 0), (0, 0, 0, 1))
        self._deliver()
        self._begin_step()

    @property
    def time(self) -> float:
        """That of this step."""
        return self._steps * self._dt

    def measure(self) -> Sample:
        """Steps without a sample go by under the bridge's own commands, as on a robot."""
        while self.sample is None and not self.done:
            self.skip()
        if self.sample is not None:
            self._measured = self.sample
        last = self._measured  # If the episode ends in a gap, the last sample has grown older.
        return last._replace(time=self.time, age=last.age + (self.time - last.time))

    def hear(self, decision: Decision | None, mode: Mode, plan_time: float) -> None:
        if decision is not None:
            self.bridge.hear_decision(decision, self.time)
        self._mode, self._plan_time = mode, plan_time

    def step(self, control: FloatArray) -> None:
        times = self.time, self._plan_time
        if (command := self.bridge.hear_control(control, self._mode, times, self.time)) is not None:
            self.base.command(command)
        self.skip()

    def skip(self) -> None:
        """Advance by dt without a word from the controller."""
        self._steps += 1
        while (self._ticks + 1) * TICK <= self.time + 1e-9:
            self._ticks += 1
            self.base.advance(self._ticks * TICK)
            self._referee.watch()
            self._deliver()
        self.base.advance(self.time)
        self._begin_step()

    @property
    def done(self) -> bool:
        return self._referee.done

    def audit(self, loop: Loop, decision: Decision | None) -> None:
        if decision is not None and isinstance(self.base, SimulatedBase):
            known = loop.learner.estimates()[0].polytope
            if (known, self.base.response) != self._audited:
                self._audited = known, self.base.response
                self._truth_lost |= not known.contains(self.base.response.theta)

    def outcome(self) -> Outcome:
        outcome = self._referee.outcome()
        return dataclasses.replace(
            outcome, details={**outcome.details, "truth_lost": float(self._truth_lost)}
        )

    def _deliver(self) -> None:
        now = min(self._ticks * TICK, self.time)  # Rounding must not set the clock back.
        for message in self._drivers.messages(self._ticks):
            if isinstance(message, Odometry):
                self.bridge.add_odometry(message, now)
            else:
                self.bridge.add_scan(message, now)

    def _begin_step(self) -> None:
        self.sample, self.scene, command, self.status = self.bridge.beat(self.time, self.time)
        if command is not None:
            self.base.command(command)
