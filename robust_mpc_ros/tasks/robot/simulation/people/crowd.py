"""What a lidar sees of simulated people, and when they touch the robot. They never stop it."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.footprint import Footprint, distance_to_outline
from robust_mpc_ros.tasks.robot.plant_config import PlantPeopleConfig
from robust_mpc_ros.tasks.robot.state import HEADING, V, X

AT_REST = 0.1
"""m/s; a robot that is faster at a touch has driven into somebody."""
_LEG = (0.06, 0.1)  # m; its radius, and how far it is beside the middle
_STEP = 0.3  # m that a foot gets ahead of the body, at a brisk walk
_FINEST = 1e-4  # s
_BRISK = 1.3  # m/s


class Walkers(Protocol):
    """Decides where people go."""

    def move(self, time: float, robot: FloatArray) -> dict[int, complex]:
        """Where each is at a later time, by their number. ``robot`` is its true state."""

    def allowed_speed(self, person: int) -> float:
        """How fast the robot may be, if this one touches it now."""


class Touch(NamedTuple):
    """The first instant of a contact: the robot's speed then, and how fast it was allowed to be."""

    time: float
    person: int
    speed: float
    allowed: float


class _Gait(NamedTuple):
    phase: float
    facing: complex
    swing: float


class Crowd:
    """Moves with the base that it is given to.

    Attributes:
        places: of those who are there now.
        touches: so far.
    """

    def __init__(self, walkers: Walkers, config: PlantPeopleConfig, body: Footprint) -> None:
        self.walkers, self._config, self._body = walkers, config, body
        self.places: dict[int, complex] = {}
        self.touches: list[Touch] = []
        self._touching: set[int] = set()
        self._gaits: dict[int, _Gait] = {}
        self._time = -math.inf
        distance_to_outline(body, 0.0, 0.0)  # Compiled before time runs.

    @property
    def driven_into(self) -> bool:
        return any(touch.speed > touch.allowed for touch in self.touches)

    @property
    def discs(self) -> FloatArray:
        """What is in the lidar's plane: x, y and radius, shape (n, 3)."""
        discs = [disc for person in self.places for disc in self._discs_of(person)]
        return np.array([(at.real, at.imag, radius) for at, radius in discs]).reshape(-1, 3)

    def advance(self, time: float, robot: FloatArray) -> None:
        if time < self._time + _FINEST:
            return
        before, self.places = self.places, self.walkers.move(time, robot)
        if self._config.legs:
            self._walk(before, time - self._time)
        self._time, here, back = time, complex(*robot[X:]), np.exp(-1j * robot[HEADING])
        near = self._body.outer_radius + 1.0
        touching = {
            person
            for person, place in self.places.items()
            if abs(place - here) < near
            for at, radius in self._discs_of(person)
            if distance_to_outline(self._body, (z := (at - here) * back).real, z.imag) <= radius
        }
        for person in sorted(touching - self._touching):
            allowed = self.walkers.allowed_speed(person)
            self.touches.append(Touch(time, person, abs(float(robot[V])), allowed))
        self._touching = touching

    def _walk(self, before: dict[int, complex], duration: float) -> None:
        gaits = {}
        for person, place in self.places.items():
            phase, facing, swing = self._gaits.get(person, _Gait(person, 1j**person, 0.0))
            if step := place - before.get(person, place):
                facing += (step / abs(step) - facing) * min(1.0, abs(step) / _STEP)
            wanted = _STEP * min(1.0, abs(step) / duration / _BRISK)
            swing += (wanted - swing) * min(1.0, 5 * duration)
            gaits[person] = _Gait(phase + abs(step) / max(swing, _STEP / 3), facing, swing)
        self._gaits = gaits

    def _discs_of(self, person: int) -> list[tuple[complex, float]]:
        place = self.places[person]
        if not self._config.legs:
            return [(place, self._config.radius)]
        phase, facing, swing = self._gaits[person]
        leg = complex(swing * math.sin(phase), _LEG[1]) * facing / max(abs(facing), 1e-9)
        return [(place + leg, _LEG[0]), (place - leg, _LEG[0])]
