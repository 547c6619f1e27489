"""Finds the response of one axis, and all those that the data cannot tell from it.

The model is run on the commands alone and compared with the odometry, so that noise in the
odometry does not bias it as it would a regression on past measurements.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from robust_mpc_ros.analysis.identify.response import Limiter, Response, Signals
from robust_mpc_ros.core.arrays import FloatArray

LAGS = np.geomspace(0.01, 2.0, 32)
DELAYS = np.linspace(0.0, 1.0, 81)
CONFIDENCE = 4.0
"""Standard errors."""
MARGINS = 1.2, 0.03, 0.015
"""For what the bag has not shown: a factor on the lag, a share of the gain, seconds of delay."""
LINEAR = "lag", "gain", "delay"
SLOWEST_PACE = 50.0
"""Seconds per unit of the command."""
_PACES = "rise", "fall", "back_rise", "back_fall"
_RANGES = {
    "lag": (LAGS[0], LAGS[-1]),
    "gain": (-np.inf, np.inf),
    "delay": (0.0, DELAYS[-1]),
    "saturation": (0.0, np.inf),
} | dict.fromkeys(_PACES, (0.0, SLOWEST_PACE))
_RAMPS = 0.3, 1.0, 3.0  # s from rest to the top rate, from which a search for limits starts
# The share of the error that may be left by a saturation, or by limits that differ in reverse.
_WORTH_A_LIMIT, _WORTH_TWO_DIRECTIONS = 0.85, 0.95


class Intervals(NamedTuple):
    """Pairs of bounds, and the response with the longest lag that fits as well as the best."""

    lag: tuple[float, float]
    gain: tuple[float, float]
    delay: tuple[float, float]
    slowest: Response


class Rivalry:
    """Tells which responses explain the signals as well as the best one.

    Those have a squared error within ``1 + CONFIDENCE²/n`` of its, with n the number of independent
    samples. Outliers count for less.
    """

    def __init__(self, signals: Signals, best: Response) -> None:
        self.signals, errors = signals, signals.rates - best.rates(signals)
        self.weights = (1 + (errors / (3 * np.abs(errors).mean() + 1e-9)) ** 2) ** -0.5
        self.independent = _independent_samples(errors * self.weights)
        self.slack = 1 + CONFIDENCE**2 / self.independent
        self.best = self.refit(best)
        self._allowed = self._cost(self.best) * self.slack

    def refit(self, start: Response, held: Sequence[str] = ()) -> Response:
        """The best response near this one that keeps the fields in ``held``."""
        names = [name for name in _free(start) if name not in held]
        return _descend(self.signals, start, names, self.weights)

    def admits(self, response: Response) -> bool:
        return self._cost(response) <= self._allowed

    def _cost(self, response: Response) -> float:
        errors = response.rates(self.signals) - self.signals.rates
        return float(np.square(errors * self.weights).sum())


def error(signals: Signals, response: Response) -> float:
    """The mean absolute error."""
    return float(np.abs(response.rates(signals) - signals.rates).mean())


def fit(signals: Signals, limiters: Sequence[Limiter] = tuple(Limiter)) -> Response:
    """The best response with one of the limiters."""

    def badness(response: Response) -> float:
        worth = _WORTH_A_LIMIT if math.isfinite(response.saturation) else 1.0
        worth *= _WORTH_TWO_DIRECTIONS if response.back_rise is not None else 1.0
        return error(signals, response) / worth

    def best_from(starts: Sequence[Response]) -> Response:
        start = min((_scaled(response, signals)[0] for response in starts), key=badness)
        return refit(signals, _with_dead_band(signals, refit(signals, start)))

    top = float(np.quantile(np.abs(signals.rates), 0.99)) + 1e-6
    most = np.abs(signals.commands).max()
    saturations = [top * share for share in (0.8, 1.0, 1.25) if top * share < most]
    paces = [min(time / top, SLOWEST_PACE) for time in (0.0, *_RAMPS)]
    found = []
    for limiter, tried in product(limiters, filter(None, ([math.inf], saturations))):
        grid = product(LAGS[7:24:8], DELAYS[2:60:12], tried, paces)
        starts = [Response(lag, 1.0, d, s, 0.0, limiter, pace, pace) for lag, d, s, pace in grid]
        found.append(best_from(starts))
    # Where the error is flat in a limit, the descent cannot find it, so each is tried afresh.
    first = min(found, key=badness)
    for limiter in limiters:
        like = first._replace(limiter=limiter)
        rises, falls = [first.rise, *paces[1:]], [first.fall, *paces[1:]]
        found.append(best_from([like._replace(rise=r, fall=f) for r, f in product(rises, falls)]))
    best = min(found, key=badness)
    if signals.commands.min() < 0.0 < signals.commands.max():
        for limiter in limiters:
            like = best._replace(limiter=limiter, back_rise=best.rise, back_fall=best.fall)
            slower = [like._replace(**{name: pace}) for name in _PACES for pace in paces[1:]]  # type: ignore[arg-type]
            found.append(best_from([like, *slower]))
    return min(found, key=badness)


def refit(signals: Signals, start: Response, names: Sequence[str] | None = None) -> Response:
    """The best response near this one, whatever the outliers. Only ``names`` change, if given."""
    scale = 2 * error(signals, start) + 1e-6
    return _descend(signals, start, names or _free(start), 1.0, loss="soft_l1", f_scale=scale)


def levels(signals: Signals) -> FloatArray:
    """The sizes of the commands, increasing, and at most one in every 8%."""
    sizes = np.unique(np.abs(signals.commands))
    sizes = sizes[sizes > 1e-3]
    return sizes[np.unique(np.log(sizes) // 0.08, return_index=True)[1]]


def _with_dead_band(signals: Signals, response: Response) -> Response:
    bands = levels(signals)
    if response.limiter is Limiter.BEFORE_DEAD_BAND and len(bands):  # Every ramp crosses it.
        bands = np.union1d(bands, np.geomspace(0.02, 0.7, 48) * min(bands[-1], response.saturation))
    trials = [response._replace(dead_band=band) for band in (0.0, *bands[1:].tolist())]
    return min(trials, key=lambda trial: error(signals, trial))


def _free(response: Response) -> list[str]:
    return [name for name in _RANGES if getattr(response, name) not in (None, math.inf)]


def _descend(
    signals: Signals,
    start: Response,
    names: Sequence[str],
    weights: FloatArray | float,
    **options: Any,
) -> Response:
    def at(values: FloatArray) -> Response:
        return start._replace(**dict(zip(names, values.tolist(), strict=True)))

    lower, upper = np.array([_RANGES[name] for name in names]).T
    found = least_squares(
        lambda values: (at(values).rates(signals) - signals.rates) * weights,
        np.clip([getattr(start, name) for name in names], lower, upper),
        bounds=(lower, upper),
        x_scale=0.1,
        ftol=1e-4,
        max_nfev=25,
        **options,
    )
    return at(found.x)


def _scaled(
    response: Response, signals: Signals, weights: FloatArray | float = 1.0
) -> tuple[Response, float, float]:
    """With the gain of least squares; then the sum of squared errors, and of the squared input."""
    unit = response._replace(gain=1.0).rates(signals) * weights
    power, measured = float(unit @ unit) + 1e-12, signals.rates * weights
    gain = float(unit @ measured) / power
    return response._replace(gain=gain), float(np.square(gain * unit - measured).sum()), power


def intervals(signals: Signals, best: Response, rivals: Sequence[Response]) -> Intervals:
    """The hull of all responses that the data cannot tell from the best, with margins.

    Lag and delay trade off, so every pair of a grid is tried. Both also trade off with the
    limits, so the hull takes in ``rivals``, which have other limits.
    """
    rivalry = Rivalry(signals, best)
    pairs = [(best.lag, best.delay), *product(LAGS, DELAYS)]
    fits = [_scaled(best._replace(lag=lag, delay=d), signals, rivalry.weights) for lag, d in pairs]
    allowed = max(min(cost for _, cost, _ in fits) * rivalry.slack, fits[0][1])
    kept = [(r, math.sqrt((allowed - cost) / power)) for r, cost, power in fits if cost <= allowed]
    slowest = max(kept, key=lambda pair: (pair[0].lag, pair[1]))[0]
    kept += [(rival, 0.0) for rival in rivals]
    lags, delays = [r.lag for r, _ in kept], [r.delay for r, _ in kept]
    gains = [r.gain + side * doubt for r, doubt in kept for side in (-1, 1)]
    return Intervals(
        (max(min(lags) / MARGINS[0], LAGS[0]), max(lags) * MARGINS[0]),
        (min(gains) - MARGINS[1] * abs(best.gain), max(gains) + MARGINS[1] * abs(best.gain)),
        (max(min(delays) - MARGINS[2], 0.0), max(delays) + MARGINS[2]),
        slowest,
    )


def _independent_samples(errors: FloatArray) -> float:
    """By batch means: errors that persist count as fewer."""
    size = max(2, round(math.sqrt(len(errors)) / 2))
    means = errors[: len(errors) // size * size].reshape(-1, size).mean(axis=1)
    return len(errors) / max(
        1.0, size * np.square(means).mean() / (np.square(errors).mean() + 1e-30)
    )
