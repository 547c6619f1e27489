"""How each peer is tuned. No seed here is one that the results use."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from benchmarks.peers.conditions import BOUND, DEFAULT, DENSE, HOSTILE, SWEEP, Condition
from benchmarks.peers.episodes import DO_MPC, MPPI, Entry, Values
from benchmarks.peers.search import Play, Space, climb, evolve

EVOLVING, CHOOSING = 100_000, 101_000
"""The first seeds of the two searches."""


class Recipe(NamedTuple):
    """``spreads`` and the next three sizes are for ``evolve``, ``choices`` and ``seeds`` for
    ``climb``. ``margins`` has the conditions in which the margin is tuned again, with their seeds.
    """

    start: Values
    spreads: Mapping[str, float]
    generations: int
    population: int
    batch: int
    choices: Space
    seeds: int
    margins: Mapping[Condition, int]

    def quick(self) -> "Recipe":
        margins = dict.fromkeys(self.margins, 2)
        return self._replace(generations=1, population=2, batch=1, seeds=2, margins=margins)


RECIPES = {
    MPPI: Recipe(
        start={
            "samples": 512,
            "period": 2,
            "horizon": 2,
            "sigma": 9,
            "temperature": 5e-4,
            "headroom": 4,
            "suggestions": True,
            "shape": "reward",
            "terminal": 1,
            "coast": 0.3,
            "margin": 0.1,
            "penalty": 30,
            "fading": 0.5,
        },
        spreads={
            "horizon": 1.2,
            "sigma": 1.4,
            "temperature": 2.5,
            "headroom": 1.4,
            "terminal": 1.8,
            "coast": 1.6,
            "margin": 1.4,
            "penalty": 2.5,
            "fading": 1.6,
        },
        generations=10,
        population=16,
        batch=8,
        choices={
            "shape": ("reward", "distance"),
            "suggestions": (True, False),
            "period": (1, 2, 3),
        },
        seeds=60,
        margins={DEFAULT: 120, **dict.fromkeys(SWEEP, 60)},
    ),
    DO_MPC: Recipe(
        start={
            "scenarios": 2,
            "period": 2,
            "horizon": 2.5,
            "discs": 10,
            "shape": "reward",
            "terminal": 1,
            "coast": 0.3,
            "smoothness": 1e-5,
            "margin": 0.12,
            "penalty": 1,
        },
        spreads={
            "horizon": 1.2,
            "terminal": 1.8,
            "coast": 1.6,
            "smoothness": 3,
            "margin": 1.4,
            "penalty": 2.5,
        },
        generations=4,
        population=8,
        batch=4,
        choices={"shape": ("reward", "distance"), "discs": (6, 10, 16), "scenarios": (2, 4)},
        seeds=18,
        margins=dict.fromkeys((HOSTILE[1], DENSE[0]), 18),
    ),
}


def tune(play: Play, agent: str, recipe: Recipe) -> dict[str, Any]:
    """The settings for the benchmark's own task, and the margin of each condition."""
    entry = tune_settings(play, agent, recipe)
    margins = {
        condition.name: tune_margin(play, entry, condition, seeds)
        for condition, seeds in recipe.margins.items()
    }
    return {"settings": entry.settings, "margins": margins}


def tune_settings(play: Play, agent: str, recipe: Recipe) -> Entry:
    firsts = (EVOLVING + recipe.batch * generation for generation in range(recipe.generations))
    batches = [range(first, first + recipe.batch) for first in firsts]
    entry = evolve(play, Entry(agent, recipe.start, {}), recipe.spreads, batches, recipe.population)
    return climb(play, entry, recipe.choices, range(CHOOSING, CHOOSING + recipe.seeds))


def tune_margin(play: Play, entry: Entry, condition: Condition, count: int) -> float:
    """From a guess that adds half a second of the extra drift, in steps of 40%."""
    guess = entry.settings["margin"] + 0.5 * (condition.bound - BOUND)
    margins = [round(guess * 1.4**step, 3) for step in range(-3, 5)]
    entry = entry._replace(condition=condition.overrides).changed({"margin": margins[3]})
    seeds = range(CHOOSING, CHOOSING + count)
    return climb(play, entry, {"margin": margins}, seeds).settings["margin"]
