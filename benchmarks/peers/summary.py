"""The figures of a set of episodes, with their 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.peers.episodes import Episode


class Mean(NamedTuple):
    """``value ± spread`` is Student's interval."""

    value: float
    spread: float


class Summary(NamedTuple):
    """``risk`` is the Clopper-Pearson interval of the share of episodes that collide."""

    episodes: int
    collisions: int
    risk: tuple[float, float]
    arrived: float
    score: Mean


def summarise(episodes: Sequence[Episode]) -> Summary:
    count, collisions = len(episodes), sum(episode.collided for episode in episodes)
    risk = stats.binomtest(collisions, count).proportion_ci()
    arrived = sum(episode.arrived for episode in episodes) / count
    score = _mean([episode.score for episode in episodes])
    return Summary(count, collisions, (risk.low, risk.high), arrived, score)


def difference(episodes: Sequence[Episode], others: Sequence[Episode]) -> Mean:
    """The score of ``episodes`` minus that of ``others``, paired on the seeds that both played."""
    scores = {episode.seed: episode.score for episode in others}
    return _mean([each.score - scores[each.seed] for each in episodes if each.seed in scores])


def compute(episodes: Sequence[Episode]) -> float:
    """Milliseconds of CPU time per second of motion."""
    return 1e3 * sum(each.computing for each in episodes) / sum(each.motion for each in episodes)


def _mean(values: Sequence[float]) -> Mean:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return Mean(float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1) * error))
