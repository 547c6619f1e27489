"""What the planner is told of a goal beside its place, and the words for that in ``Scene.route``.

A plain goal needs none. Otherwise each entry is a word and numbers, in the scene's frame::

    within 0.05         the tolerance; m
    facing 1.57 0.25    the heading and its tolerance; rad
    keep                the places are a path to keep to, and not only a route
    via 1.2 0.4         the next stretch of the way, place by place
    onward              the way goes on after the last of them
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, read_only
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.chart import FURTHEST

MOST_PLACES = 400
_NUMBERS = {"within": 1, "facing": 2, "keep": 0, "via": 2, "onward": 0}


class Brief(NamedTuple):
    """The fields are those of the words, in their order."""

    tolerance: float | None = None
    facing: tuple[float, float] | None = None
    keep: bool = False
    way: FloatArray = read_only(np.zeros((0, 2)))
    onward: bool = False

    def words(self) -> tuple[str, ...]:
        words = [] if self.tolerance is None else [f"within {self.tolerance:g}"]
        words += [] if self.facing is None else ["facing {:.4f} {:g}".format(*self.facing)]
        places = [f"via {x:.3f} {y:.3f}" for x, y in self.way.tolist()]
        return (*words, *["keep"] * self.keep, *places, *["onward"] * self.onward)


PLAIN = Brief()


@lru_cache(maxsize=2)
def read_brief(words: tuple[str, ...]) -> Brief:
    """The inverse of ``Brief.words``. Raises InputError for anything else."""
    if len(words) > MOST_PLACES + len(_NUMBERS):
        raise InputError(f"the route has over {MOST_PLACES} places. Give only its next stretch.")
    found: dict[str, list[list[float]]] = {word: [] for word in _NUMBERS}
    for entry in words:
        word, numbers = _read_entry(entry)
        found[word].append(numbers)
    way = read_only(np.array(found["via"]).reshape(-1, 2))
    return Brief(
        next((tolerance for (tolerance,) in found["within"]), None),
        next(((heading, tolerance) for heading, tolerance in found["facing"]), None),
        bool(found["keep"]),
        way,
        bool(found["onward"]) and len(way) > 0,
    )


def _read_entry(entry: str) -> tuple[str, list[float]]:
    word, *rest = entry.split() or [""]
    try:
        numbers = [float(text) for text in rest]
    except ValueError:
        numbers = [np.nan]
    valid = _NUMBERS.get(word) == len(numbers) and all(abs(n) < FURTHEST for n in numbers)
    if not valid or (word in ("within", "facing") and numbers[-1] <= 0):
        raise InputError(
            f"the route has the entry {entry[:40]!r}. Give 'within TOLERANCE', "
            "'facing HEADING TOLERANCE', 'keep', 'via X Y' or 'onward'."
        )
    return word, numbers
