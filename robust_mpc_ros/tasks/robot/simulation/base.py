"""A simulated differential-drive base with a lidar, among discs."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.footprint import Footprint, distance_to_outline

ODOM_PERIOD = 0.02
SCAN_PERIOD = 0.05
BEAMS = 720
FIELD_OF_VIEW = 1.5 * math.pi
RANGE = 10.0
TWIST_NOISE = 0.02
RANGE_NOISE = 0.01
COMMAND_LIMITS = np.array([2.0, 1.57])
COMMAND_TIMEOUT = 0.5
_SUBSTEP = 0.002  # s; the body moves 6 mm at most between two tests for contact


class Base(Protocol):
    """What a simulation of a base offers. Its lidar is the one that the constants describe."""

    time: float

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

    def ranges(self) -> FloatArray:
        """Measure one range per beam, from right to left, with ``inf`` for no return."""


@dataclass(frozen=True)
class Response:
    """How a base follows commands: ``lag·ż = gain·u(t - delay) - z`` for z = v and z = ω."""

    lag: tuple[float, float]
    gain: tuple[float, float]
    delay: tuple[float, float]

    @classmethod
    def draw(cls, bounds: Box, rng: np.random.Generator) -> "Response":
        """Draw the hidden truth of an episode within bounds on ``theta``."""
        theta = rng.uniform(*bounds).tolist()
        return cls((theta[0], theta[3]), (theta[1], theta[4]), (theta[2], theta[5]))

    @property
    def theta(self) -> FloatArray:
        """Lag, gain and delay of the linear axis, then of the angular one."""
        return np.array([self.lag, self.gain, self.delay]).T.ravel()


class SimulatedBase:
    """The base of the benchmark. ``state`` is its true (v, ω, heading, x, y).

    ``response`` and ``discs`` may be replaced while it runs. A collision stops it for good.
    """

    def __init__(
        self,
        footprint: Footprint,
        start: FloatArray,
        discs: FloatArray,
        response: Response,
        rng: np.random.Generator,
    ) -> None:
        self.footprint = footprint
        self.discs = discs
        self.response = response
        self.state = np.array([0.0, 0.0, start[2], start[0], start[1]])
        self.time = 0.0
        self.clearance = clearance(footprint, self.state, discs)
        self._rng = rng
        self._acting = np.zeros(2)
        self._pending: tuple[deque[tuple[float, float]], ...] = (deque(), deque())
        self._silent_at = math.inf

    @property
    def collided(self) -> bool:
        """Whether the body has ever touched a disc."""
        return self.clearance <= 0.0

    def command(self, twist: FloatArray) -> None:
        """Receive a command (v, ω) now."""
        clipped = np.clip(twist, -COMMAND_LIMITS, COMMAND_LIMITS)
        for queue, delay, value in zip(self._pending, self.response.delay, clipped, strict=True):
            queue.append((self.time + delay, value))
        self._silent_at = self.time + COMMAND_TIMEOUT

    def advance(self, time: float) -> None:
        """Move on to a later time, exactly in v, ω and heading."""
        while self.time < time:
            if self.time >= self._silent_at:
                self.command(np.zeros(2))
                self._silent_at = math.inf
            for axis, queue in enumerate(self._pending):
                while queue and queue[0][0] <= self.time:
                    self._acting[axis] = queue.popleft()[1]
            until = min(time, self._silent_at, *(queue[0][0] for queue in self._pending if queue))
            if not self.collided:
                target, lag = self._acting * self.response.gain, np.array(self.response.lag)
                nearest = _move(
                    self.footprint, self.state, target, lag, until - self.time, self.discs
                )
                self.clearance = min(self.clearance, nearest)
            self.time = until

    def odometry(self) -> FloatArray:
        """Measure (v, ω, heading, x, y), with a noisy twist."""
        measured = self.state.copy()
        measured[:2] += self._rng.uniform(-TWIST_NOISE, TWIST_NOISE, 2)
        return measured

    def ranges(self) -> FloatArray:
        """Measure one noisy range per beam, from right to left, with ``inf`` for no return."""
        exact = cast_rays(self.state[3:], self.state[2] + beam_angles(), self.discs)
        noisy = exact + self._rng.uniform(-RANGE_NOISE, RANGE_NOISE, BEAMS)
        return np.where(exact < RANGE, noisy, np.inf)


def beam_angles() -> FloatArray:
    """The direction of each beam in the frame of the base, shape (BEAMS,)."""
    return np.linspace(-FIELD_OF_VIEW / 2, FIELD_OF_VIEW / 2, BEAMS)


@kernel
def cast_rays(origin: FloatArray, bearings: FloatArray, discs: FloatArray) -> FloatArray:
    """Distance to the first disc along each of evenly spaced, increasing bearings."""
    ranges = np.full(len(bearings), np.inf)
    spacing = bearings[1] - bearings[0]
    for disc in discs:
        distance = math.hypot(disc[0] - origin[0], disc[1] - origin[1])
        if distance <= disc[2]:
            return np.zeros(len(bearings))
        bearing = math.atan2(disc[1] - origin[1], disc[0] - origin[0])
        half = math.asin(disc[2] / distance)
        for turn in (-math.tau, 0.0, math.tau):
            centre = (bearing - bearings[0]) % math.tau + turn
            first = max(0, math.ceil((centre - half) / spacing))
            for beam in range(first, min(len(ranges), math.floor((centre + half) / spacing) + 1)):
                angle = beam * spacing - centre
                inside = max(0.0, disc[2] ** 2 - (distance * math.sin(angle)) ** 2)
                ranges[beam] = min(ranges[beam], distance * math.cos(angle) - math.sqrt(inside))
    return ranges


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
def _move(
    footprint: Footprint,
    state: FloatArray,
    target: FloatArray,
    lag: FloatArray,
    duration: float,
    discs: FloatArray,
) -> float:
    """Advance the state in place under a constant command, and return the least clearance."""
    steps = math.ceil(duration / _SUBSTEP)
    step, nearest = duration / steps, 1.0
    decay_v, decay_w = math.exp(-step / lag[0]), math.exp(-step / lag[1])
    for _ in range(steps):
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
