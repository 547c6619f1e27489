"""Confidence intervals, all at 95%."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def share_interval(count: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval, which stays valid when the count is 0."""
    interval = stats.binomtest(count, trials).proportion_ci(0.95, method="exact")
    return float(interval.low), float(interval.high)


def mean_margin(deviation: float, count: int) -> float:
    """Half the width of Student's interval, from the sample standard deviation."""
    return float(stats.t.ppf(0.975, count - 1) * deviation / np.sqrt(count))


def mean_and_margin(values: ArrayLike) -> tuple[float, float]:
    sample = np.asarray(values, float)
    return float(sample.mean()), mean_margin(float(sample.std(ddof=1)), len(sample))
