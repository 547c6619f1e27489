"""Two searches over settings. Rivals always play the same seeds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.peers.episodes import Entry, Episode
from robust_mpc_ros.core.arrays import FloatArray

Play = Callable[[Entry, Sequence[int]], Sequence[Episode]]
Space = Mapping[str, Sequence[Any]]
"""The values that each setting may take, in order."""

LOOKS = (1 / 6, 1 / 3, 2 / 3)
"""Shares of the seeds after which a candidate that is behind is dropped."""


def evolve(
    play: Play,
    entry: Entry,
    spreads: Mapping[str, float],
    batches: Sequence[Sequence[int]],
    population: int,
) -> Entry:
    """An evolution strategy on positive settings, with one batch of seeds per generation.

    Candidates are drawn in mirrored pairs, each setting within about its factor in ``spreads``.
    The centre moves to the mean of the better half, so no single lucky candidate decides.
    """
    random = np.random.default_rng(0)
    centre = np.log([entry.settings[name] for name in spreads])

    def at(point: FloatArray) -> Entry:
        values = (float(f"{value:.2g}") for value in np.exp(point))
        return entry.changed(dict(zip(spreads, values, strict=True)))

    for seeds in batches:
        steps = random.normal(size=(population // 2, len(centre))) * np.log([*spreads.values()])
        points = centre + np.vstack([steps, -steps])
        merits = [_merits(play(at(point), seeds)).mean() for point in points]
        centre = points[np.argsort(merits)[population // 2 :]].mean(axis=0)
    return at(centre)


def climb(play: Play, entry: Entry, space: Space, seeds: Sequence[int]) -> Entry:
    """Move each setting in turn through its values, for as long as that pays."""
    for name, values in space.items():
        entry = _climb_along(play, entry, name, values, seeds)
    return entry


def _climb_along(
    play: Play, entry: Entry, name: str, values: Sequence[Any], seeds: Sequence[int]
) -> Entry:
    here, best = values.index(entry.settings[name]), entry
    for onward in (values[here + 1 :], values[:here][::-1]):
        for value in onward:
            candidate = entry.changed({name: value})
            if not beats(play, candidate, best, seeds):
                break
            best = candidate
        if best is not entry:
            break
    return best


def beats(play: Play, candidate: Entry, best: Entry, seeds: Sequence[int]) -> bool:
    """Whether it gains more than a standard error. An episode with a collision counts as 0."""
    for share in (*LOOKS, 1):
        some = seeds[: max(round(share * len(seeds)), 2)]
        gains = _merits(play(candidate, some)) - _merits(play(best, some))
        error = gains.std(ddof=1) / np.sqrt(len(gains))
        if gains.mean() < -error:
            return False
    return bool(gains.mean() > error)


def _merits(episodes: Sequence[Episode]) -> FloatArray:
    return np.array([0.0 if episode.collided else episode.score for episode in episodes])
