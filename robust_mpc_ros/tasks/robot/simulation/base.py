"""A simulated differential-drive base with a lidar, among discs."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from itertools import takewhile
from typing import Protocol

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.footprint import Footprint, distance_to_outline
from robust_mpc_ros.tasks.robot.plant_config import PlantConfig
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan
from robust_mpc_ros.tasks.robot.simulation.lidar import Lidar, cast_rays
from robust_mpc_ros.tasks.robot.simulation.people.crowd import Crowd

COMMAND_LIMITS = np.array([2.0, 1.57])
COMMAND_TIMEOUT = 0.5
_LONGEST_STEP = 0.02  # s between two poses of the trail
_TRAIL = 400  # poses; more than the longest sweep needs
CLEAN = PlantConfig()
_SUBSTEP = 0.002  # s; the body moves 6 mm at most between two tests for contact


class Base(Protocol):
    """What a simulation of a base offers. ``plant`` has its flaws."""

    time: float
    plant: PlantConfig

    @property
    def state(self) -> FloatArray:
        """The true (v, ω, heading, x, y)."""

    @property
    def collided(self) -> bool:
        """Whether the body has ever touched an obstacle."""

    def command(self, twist: FloatArray) -> None:
        """Receive a command (v, ω) now."""

    def advance(self, time: float) -> None:
        """Move on to a later time."""

    def odometry(self) -> FloatArray:
        """Measure (v, ω, heading, x, y)."""

    def scan(self, stamp: float) -> LaserScan:
        """The scan whose sweep ends now."""


@dataclass(frozen=True)
class Response:
    """How a base follows commands: ``lag·ż = gain·u(t - delay) - z`` for z = v and z = ω."""

    lag: tuple[float, float]
    gain: tuple[float, float]
    delay: tuple[float, float]

    @classmethod
    def draw(cls, bounds: Box, rng: np.random.Generator, plant: PlantConfig = CLEAN) -> "Response":
        """The hidden truth of an episode: what ``plant`` leaves open is drawn within bounds."""
        given = [
            x for axis in (plant.linear, plant.angular) for x in (axis.lag, axis.gain, axis.delay)
        ]
        drawn = rng.uniform(*bounds).tolist()
        theta = [own if own is not None else x for own, x in zip(given, drawn, strict=True)]
        return cls((theta[0], theta[3]), (theta[1], theta[4]), (theta[2], theta[5]))

    @property
    def theta(self) -> FloatArray:
        """Lag, gain and delay of the linear axis, then of the angular one."""
        return np.array([self.lag, self.gain, self.delay]).T.ravel()


class SimulatedBase:
    """A base with the flaws of ``plant``. ``state`` is its true (v, ω, heading, x, y).

    ``response``, ``discs`` and ``crowd`` may be replaced meanwhile. A collision stops it for good.
    """

    def __init__(
        self,
        footprint: Footprint,
        start: FloatArray,
        discs: FloatArray,
        response: Response,
        rng: np.random.Generator,
        plant: PlantConfig = CLEAN,
    ) -> None:
        self.plant = plant
        self.footprint = footprint
        self.discs = discs
        self.crowd: Crowd | None = None
        self.response = response
        self.state = np.array([0.0, 0.0, start[2], start[0], start[1]])
        self.time = 0.0
        self.clearance = clearance(footprint, self.state, discs)
        self._rng = rng
        self._lidar = Lidar(plant.scan, rng)
        cast_rays(self.state[3:], self._lidar.angles, discs)  # Compiled before time runs.
        axes = plant.linear, plant.angular
        self._dead_bands = np.array([axis.dead_band for axis in axes])
        self._limits = np.array([[a.acceleration or np.inf, a.braking or np.inf] for a in axes])
        self._acting, self._limited = np.zeros((2, 2))
        self._drift = np.zeros(3)  # What odometry adds to the heading, x and y.
        self._trail = deque([(0.0, *self.state[2:])], maxlen=_TRAIL)
        self._pending: tuple[deque[tuple[float, float]], ...] = (deque(), deque())
        self._silent_at = math.inf

    @property
    def collided(self) -> bool:
        """Whether the body has ever touched a disc, or driven into somebody."""
        return self.clearance <= 0.0 or (self.crowd is not None and self.crowd.driven_into)

    def command(self, twist: FloatArray) -> None:
        """Receive a command (v, ω) now."""
        clipped = np.minimum(np.maximum(twist, -COMMAND_LIMITS), COMMAND_LIMITS)
        clipped[np.abs(clipped) < self._dead_bands] = 0.0
        for queue, delay, value in zip(self._pending, self.response.delay, clipped, strict=True):
            queue.append((self.time + delay, value))
        self._silent_at = self.time + COMMAND_TIMEOUT

    def advance(self, time: float) -> None:
        """Move on to a later time, exactly in v, ω and heading while no limit acts."""
        while self.time < time:
            if self.time >= self._silent_at:
                self.command(np.zeros(2))
                self._silent_at = math.inf
            for axis, queue in enumerate(self._pending):
                while queue and queue[0][0] <= self.time:
                    self._acting[axis] = queue.popleft()[1]
            until = min(time, self._silent_at, *(queue[0][0] for queue in self._pending if queue))
            until = min(until, self.time + _LONGEST_STEP)
            if not self.collided:
                self._move(until - self.time)
            self.time = until
            self._trail.append((until, *self.state[2:].tolist()))
            if self.crowd is not None:
                self.crowd.advance(until, self.state)

    def odometry(self) -> FloatArray:
        """Measure (v, ω, heading, x, y), with a noisy twist and a pose that drifts."""
        odom, measured = self.plant.odom, self.state.copy()
        measured[:2] = (
            measured[0] * (1 + odom.drift),
            measured[1] + odom.heading_drift * measured[0],
        )
        measured[:2] += self._rng.uniform(-odom.noise, odom.noise, 2)
        measured[2:] += self._drift
        return measured

    @property
    def believed_pose(self) -> FloatArray:
        """The heading, x and y in the frame of the odometry."""
        return self.state[2:] + self._drift

    def scan(self, stamp: float) -> LaserScan:
        """The scan whose sweep ends now."""
        ages, discs = self._lidar.ages, self.discs
        if self.crowd is not None:
            self.crowd.advance(self.time, self.state)
            discs = np.vstack([discs, self.crowd.discs])
        if not ages.any():
            return self._lidar.scan(np.tile(self.state[2:], (len(ages), 1)), discs, stamp)
        since = self.time - ages.max() - 2 * _LONGEST_STEP
        recent = list(takewhile(lambda row: row[0] >= since, reversed(self._trail)))
        times, *trail = np.array(recent[::-1]).T
        poses = np.column_stack([np.interp(self.time - ages, times, row) for row in trail])
        return self._lidar.scan(poses, discs, stamp)

    def _move(self, duration: float) -> None:
        before, response, odom = self.state[2:].tolist(), self.response, self.plant.odom
        drive = self._acting, self._limits, np.array(response.gain), np.array(response.lag)
        nearest = _move(self.footprint, self.state, self._limited, drive, duration, self.discs)
        self.clearance = min(self.clearance, nearest)
        if odom.drift or odom.heading_drift:
            step = complex(*self.state[3:].tolist()) - complex(*before[1:])
            error = step * ((1 + odom.drift) * cmath.exp(1j * self._drift[0]) - 1)
            ahead = (step * cmath.exp(-1j * before[0])).real
            self._drift += odom.heading_drift * ahead, error.real, error.imag


@kernel
def clearance(footprint: Footprint, state: FloatArray, discs: FloatArray) -> float:
    """Distance from the body to the nearest disc, up to 1 m."""
    cos, sin, nearest = math.cos(state[2]), math.sin(state[2]), 1.0
    for i in range(len(discs)):
        x, y = discs[i, 0] - state[3], discs[i, 1] - state[4]
        if x * x + y * y < (footprint.outer_radius + discs[i, 2] + nearest) ** 2:
            gap = distance_to_outline(footprint, cos * x + sin * y, cos * y - sin * x)
            nearest = max(0.0, min(nearest, gap - discs[i, 2]))
    return nearest


@kernel
def _within(discs: FloatArray, x: float, y: float, reach: float) -> FloatArray:
    near, count = np.empty_like(discs), 0
    for i in range(len(discs)):
        if (discs[i, 0] - x) ** 2 + (discs[i, 1] - y) ** 2 < (reach + discs[i, 2]) ** 2:
            near[count], count = discs[i], count + 1
    return near[:count]


@kernel
def _move(
    footprint: Footprint,
    state: FloatArray,
    limited: FloatArray,
    drive: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    duration: float,
    discs: FloatArray,
) -> float:
    """Advance the state and the limited command in place, and return the least clearance.

    ``drive`` has the command, the limits on speeding up and slowing down, the gain and the lag.
    """
    command, limits, gain, lag = drive
    steps = math.ceil(duration / _SUBSTEP)
    step, nearest = duration / steps, 1.0
    fastest = max(abs(state[0]), gain[0] * max(abs(command[0]), abs(limited[0])))
    discs = _within(discs, state[3], state[4], footprint.outer_radius + 1.0 + fastest * duration)
    decay_v, decay_w = math.exp(-step / lag[0]), math.exp(-step / lag[1])
    for _ in range(steps):
        for axis in range(2):
            change = command[axis] - limited[axis]
            most = step * limits[axis, int(change * limited[axis] < 0.0)]
            limited[axis] = (
                command[axis]
                if abs(change) <= most
                else limited[axis] + math.copysign(most, change)
            )
        target = gain[0] * limited[0], gain[1] * limited[1]
        travel = target[0] * step + (state[0] - target[0]) * lag[0] * (1 - decay_v)
        turn = target[1] * step + (state[1] - target[1]) * lag[1] * (1 - decay_w)
        state[0] = target[0] + (state[0] - target[0]) * decay_v
        state[1] = target[1] + (state[1] - target[1]) * decay_w
        state[3] += travel * math.cos(state[2] + turn / 2)
        state[4] += travel * math.sin(state[2] + turn / 2)
        state[2] += turn
        nearest = min(nearest, clearance(footprint, state, discs))
        if nearest <= 0.0:
            state[:2] = 0.0
            break
    return nearest
