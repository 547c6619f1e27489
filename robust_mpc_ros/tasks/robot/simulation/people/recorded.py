"""People who follow a recording, whatever the robot does."""

import csv
import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.configuration.files import read_text
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.simulation.people.crowd import AT_REST

LARGEST = 32 * 2**20  # bytes
COLUMNS = ("time", "person", "x", "y")
_DROPPED_IN = 1.5  # s after somebody's first row, in which the robot cannot be blamed


class Recording(NamedTuple):
    """Each person's times and places, and rows of the first and the last of those times."""

    paths: list[tuple[FloatArray, np.ndarray]]
    spans: FloatArray

    @property
    def middle(self) -> complex:
        """The median of all places."""
        places = np.concatenate([places for _, places in self.paths])
        return complex(np.median(places.real), np.median(places.imag))

    @property
    def flow(self) -> complex:
        """The unit vector along which people move the most, either way."""
        steps = np.concatenate([np.diff(places) for _, places in self.paths])
        return complex(np.exp(0.5j * np.angle((steps * steps).sum())))


def read_recording(path: Path) -> Recording:
    """A CSV file with a header, and a row for each person at each time, in any order."""
    return _parsed(read_text(path, LARGEST), path)


@lru_cache(maxsize=2)
def _parsed(text: str, path: Path) -> Recording:
    people: dict[str, dict[float, complex]] = {}
    lines = text.splitlines()
    lines = lines[bool(lines) and lines[0].lower().startswith("sep=") :]
    separator = max(",;\t", key=lines[0].count) if lines else ","
    try:
        header, *rows = list(csv.reader(lines, delimiter=separator)) or [[]]
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Give a CSV file.") from None
    names = [name.strip().lower() for name in header]
    if not set(COLUMNS) <= set(names):
        raise InputError(f"{path}: its first line must name the columns {', '.join(COLUMNS)}.")
    for number, row in enumerate(rows, 2):
        if any(cell.strip() for cell in row):
            person, time, place = _row(row, names, separator, f"{path}: line {number}")
            people.setdefault(person, {})[time] = place
    if not people:
        raise InputError(f"{path}: it has no rows. Give one for each person at each time.")
    paths = [
        (np.array(sorted(each)), np.array([each[time] for time in sorted(each)]))
        for each in people.values()
    ]
    return Recording(paths, np.array([(times[0], times[-1]) for times, _ in paths]))


def _row(row: list[str], names: list[str], separator: str, at: str) -> tuple[str, float, complex]:
    try:
        if any(row[len(names) :]):  # As decimal commas would make.
            raise IndexError
        when, person, *place = (row[names.index(name)].strip() for name in COLUMNS)
        point = "." if separator == "," else ","
        time, x, y = (float(cell.replace(point, ".")) for cell in (when, *place))
    except (IndexError, ValueError):
        time = x = y = math.nan
    if not (abs(time) < 1e12 and max(abs(x), abs(y)) < 1e6 and math.isfinite(x + y)):
        raise InputError(f"{at}: give one value for each column, with time, x and y as numbers.")
    return person, time, complex(x, y)


class Recorded:
    """Plays a recording from its time ``start`` on, and interpolates between its rows."""

    def __init__(self, recording: Recording, start: float) -> None:
        self._spans, self._start, self._time = recording.spans, start, start
        # One path after the other on a single axis of time, so that one call interpolates all.
        lengths = np.diff(recording.spans)[:, 0] + 1.0
        self._shifts = lengths.cumsum() - lengths - recording.spans[:, 0]
        shifted = zip(recording.paths, self._shifts, strict=True)
        self._times = np.concatenate([times + shift for (times, _), shift in shifted])
        self._places = np.concatenate([places for _, places in recording.paths])

    def move(self, time: float, robot: FloatArray) -> dict[int, complex]:
        self._time = now = self._start + time
        there = np.flatnonzero((self._spans[:, 0] <= now) & (now <= self._spans[:, 1]))
        places = np.interp(now + self._shifts[there], self._times, self._places)
        return dict(zip(there.tolist(), places.tolist(), strict=True))

    def allowed_speed(self, person: int) -> float:
        """Recordings drop people in from nowhere."""
        return AT_REST if self._time - self._spans[person, 0] >= _DROPPED_IN else math.inf
