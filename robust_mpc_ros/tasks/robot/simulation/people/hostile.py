"""One person who wants to touch the robot while it is fast. They know its true state."""

import cmath
import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.plant_config import PlantPeopleConfig
from robust_mpc_ros.tasks.robot.simulation.people.crowd import AT_REST
from robust_mpc_ros.tasks.robot.state import HEADING, V, X

_TRIES = 200
_ASIDE = 2.5  # m from the robot's way, at most
_TIMING = (0.3, 2.0)  # s before the meeting, between which they set off
_CHASE = 5.0  # s
_SLOWING = 1.0  # s in which they expect the robot to lose most of its speed
_LONG_SEEN = 2.5  # s in plain sight, after which every plan in force knows of them


class Hostile:
    """Waits beside the robot's way, out of its sight for as long as possible, and charges once.

    They keep to their bounds on speed and acceleration, but for being stopped by a wall.

    Attributes:
        place, velocity: now.
        seen_since: from when on nothing has been between them and the robot; infinite if it is.
        charged: when they set off; infinite until then.
    """

    def __init__(
        self,
        config: PlantPeopleConfig,
        ends: tuple[complex, complex],
        discs: FloatArray,
        hidden_speed: float,
        rng: np.random.Generator,
    ) -> None:
        self._config, self._discs, self._hidden_speed = config, discs, hidden_speed
        self._timing, self._way = rng.uniform(*_TIMING), ends[1] - ends[0]
        self.place = self._home = self._lair(ends, rng)
        self.velocity, self._time = 0j, 0.0
        self.seen_since = self.charged = math.inf

    def move(self, time: float, robot: FloatArray) -> dict[int, complex]:
        config, duration, self._time = self._config, time - self._time, time
        here, velocity = complex(*robot[X:]), cmath.rect(robot[V], robot[HEADING])
        seen = _room(self._discs, here, self.place)[0] > config.radius
        self.seen_since = min(self.seen_since, time) if seen else math.inf
        if self.charged == math.inf and self._is_time(here, velocity):
            self.charged = time
        change = self._wanted(here, velocity, duration) - self.velocity
        self.velocity += change * min(1.0, config.acceleration * duration / max(abs(change), 1e-9))
        self.place += self.velocity * duration
        room, wall = _room(self._discs, self.place, self.place)
        if room < config.radius:
            away = (self.place - wall) / abs(self.place - wall)
            self.place += away * (config.radius - room)
            self.velocity -= away * min(0.0, (self.velocity / away).real)
        return {0: self.place}

    def allowed_speed(self, person: int) -> float:
        long_seen = self._time - self.seen_since >= _LONG_SEEN
        return AT_REST if long_seen else max(AT_REST, self._hidden_speed)

    def _lair(self, ends: tuple[complex, complex], rng: np.random.Generator) -> complex:
        """Of some free places, the one that the robot gets nearest to before it can see it."""
        start, way, radius = ends[0], ends[1] - ends[0], self._config.radius
        shares, sides = rng.uniform([0.3, -_ASIDE], [0.8, _ASIDE], (_TRIES, 2)).T
        places = (start + way * shares + 1j * sides * way / abs(way)).tolist()
        route = (start + way * np.linspace(0.0, 1.0, 50)).tolist()

        def first_seen_from(place: complex) -> float:
            seen = (at for at in route if _room(self._discs, at, place)[0] > 0.0)
            at = next(seen, complex(math.inf))
            return math.inf if at == start else abs(at - place) + rng.uniform(0.0, 1.0)

        free = [place for place in places if _room(self._discs, place, place)[0] > radius + 0.02]
        return min(free or places, key=first_seen_from)

    def _is_time(self, here: complex, velocity: complex) -> bool:
        """Whether they can get, in a straight line, to where the robot will be.

        If it keeps too far off for that, they try their luck as it comes level with them.
        """
        config, meeting = self._config, here + velocity * self._timing
        rising = min(self._timing, config.speed / config.acceleration)
        reach = config.acceleration * rising * (self._timing - rising / 2) + 2 * config.radius
        passed = ((self.place - here) * self._way.conjugate()).real < abs(self._way) * self._timing
        if abs(meeting - self.place) > reach + 0.5 * (abs(velocity) < 2 * AT_REST) and not passed:
            return False
        return _room(self._discs, self.place, meeting)[0] > config.radius / 2

    def _wanted(self, here: complex, velocity: complex, duration: float) -> complex:
        config = self._config
        if not 0.0 <= self._time - self.charged < _CHASE:
            way = self._home - self.place
            return way * min(1.0, config.speed / 2 / max(abs(way), 1e-9))
        # The soonest meeting that their acceleration allows, with a robot that may slow down.
        soon = np.linspace(0.05, _CHASE, 100)
        misses = here + velocity * _SLOWING * -np.expm1(-soon / _SLOWING) - self.place
        spurts = misses - self.velocity * soon
        feasible = np.abs(spurts) <= config.acceleration * soon**2 / 2 + config.radius
        feasible &= np.abs(misses) <= config.speed * soon + config.radius
        wanted = self.velocity + cmath.rect(
            config.acceleration * duration, cmath.phase(spurts[feasible.argmax()])
        )
        if config.acceleration * duration > config.speed:
            wanted = cmath.rect(config.speed, cmath.phase(misses[feasible.argmax()]))
        return wanted * min(1.0, config.speed / max(abs(wanted), 1e-9))


@kernel
def _room(discs: FloatArray, start: complex, end: complex) -> tuple[float, complex]:
    """How far a segment is from the nearest disc, and that disc's centre."""
    way, least, nearest = end - start, np.inf, 0j
    length = max(way.real**2 + way.imag**2, 1e-18)
    for n in range(len(discs)):
        offset = complex(discs[n, 0], discs[n, 1]) - start
        gap = offset - way * min(1.0, max(0.0, (offset * way.conjugate()).real / length))
        room = math.sqrt(gap.real**2 + gap.imag**2) - discs[n, 2]
        if room < least:
            least, nearest = room, offset + start
    return least, nearest
