"""What each scan tells of people: who is in sight, and where others may come from."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, read_only
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.space.people import pieces, stirring
from robust_mpc_ros.tasks.robot.space.people.cover import Cover, Shadows
from robust_mpc_ros.tasks.robot.space.people.sightings import sightings
from robust_mpc_ros.tasks.robot.space.people.stirring import Beams, Signs
from robust_mpc_ros.tasks.robot.space.people.tracks import Track, Tracks
from robust_mpc_ros.tasks.robot.space.reach import hidden_horizon

_LOOKS_BACK = (0.15, 0.5)  # s, for those who walk and those who shuffle
_IN_SIGHT = 0.25  # s for which somebody whom the scans miss does not count as hidden yet
_TOO_FAST_FOR = 2.0  # s for which that is told


class Seen(NamedTuple):
    """The people in sight, one to a row. Places and velocities are complex, x + iy.

    Attributes:
        names: stay the same for as long as somebody is followed.
        times, places, radii: when each was last seen, and a disc that held them then.
        velocities, doubts: a disc that held their velocity then; it may be infinite.
        speeds: a bound on their speed: ``obstacle_speed``, unless they were seen to exceed it.
        guesses: their likeliest velocity.
        walked: whether they have ever gone anywhere.
    """

    names: FloatArray
    times: FloatArray
    places: np.ndarray
    radii: FloatArray
    velocities: np.ndarray
    doubts: FloatArray
    speeds: FloatArray
    guesses: np.ndarray
    walked: FloatArray


class People(NamedTuple):
    """As of the latest scan. ``fastest`` is a speed above ``obstacle_speed`` that somebody has
    just had, and ``runner`` where they were; it is 0 if nobody has."""

    seen: Seen
    cover: Cover
    fastest: float
    runner: complex


class Lookout:
    """Is shown the scans of one epoch."""

    def __init__(self, config: RobotConfig) -> None:
        self._config, self._tracks = config, Tracks(config)
        self._shadows = Shadows(
            hidden_horizon(config), config.obstacle_speed, config.memory.max_age
        )
        self._earlier: deque[tuple[float, Beams]] = deque()
        self._time, self._too_fast = -math.inf, (-math.inf, 0.0, 0j)

    def add(self, scan: Scan) -> tuple[People, BoolArray]:
        """Also returns which beams met something that stays where it is."""
        if scan.time <= self._time:  # No velocity can be had from that.
            self._tracks = Tracks(self._config)
            self._earlier.clear()
        time, beams, tracks = scan.time, Beams.of(scan, self._config.scan), self._tracks
        parts = pieces.cut(beams, self._signs(time, beams))
        found = sightings(beams, parts, tracks.expected(time), self._config.people.sway)
        tracks.see(found, time, beams.origin)
        people = [each for each in tracks.all if each.is_person and time - each.time < _IN_SIGHT]
        theirs, whole = np.zeros((2, len(parts.first)), np.bool_)
        theirs[[k for each in people if each.time == time for k in each.last.pieces]] = True
        # Somebody who is seen whole has not got into a shadow.
        plain = [each for each in people if each.time == time and each.last.whole]
        whole[[k for each in plain for k in each.last.pieces]] = True
        speed, solid = self._config.obstacle_speed, parts.solid & ~theirs
        discs = [
            (each.last.place, each.last.radius + speed * (time - each.time))
            for each in tracks.all
            if each.is_person and each not in plain and each.time >= self._time
        ]
        loose = beams.points[parts.beams(~solid & ~whole)]
        cover, self._time = self._shadows.add(time, beams, parts.beams(solid), loose, discs), time
        seen, (then, fastest, runner) = self._table(people), self._too_fast
        known = People(seen, cover, fastest * (time - then < _TOO_FAST_FOR), runner)
        return known, parts.beams((parts.solid | parts.stayed) & ~theirs)

    def _signs(self, time: float, beams: Beams) -> Signs:
        earlier, signs = self._earlier, Signs.none(beams)
        while len(earlier) > 1 and earlier[1][0] <= time - _LOOKS_BACK[-1]:
            earlier.popleft()
        old_enough = (sum(then <= time - age for then, _ in earlier) for age in _LOOKS_BACK)
        for index in {max(count - 1, 0) for count in old_enough if earlier}:
            stirring.compare(beams, earlier[index][1], signs)
        if not earlier:
            signs.stayed[:] = True
        earlier.append((time, beams))
        return signs

    def _table(self, people: list[Track]) -> Seen:
        stated, rows = self._config.obstacle_speed, []
        for each in people:
            speed, last = stated, each.last
            if each.least_speed > stated and each.has_walked:
                speed = 1.5 * max(each.least_speed, abs(each.guess))
                self._too_fast = (each.time, each.least_speed, last.place)
            where = each.name, each.time, last.place, last.radius
            rows.append((*where, each.velocity, each.doubt, speed, each.guess, each.has_walked))
        columns = np.array(rows, dtype=complex).reshape(-1, len(Seen._fields)).T
        planar = ("places", "velocities", "guesses")
        return Seen(
            *(
                read_only((column if name in planar else column.real).copy())
                for name, column in zip(Seen._fields, columns, strict=True)
            )
        )
