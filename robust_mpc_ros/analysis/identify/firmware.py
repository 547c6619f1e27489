"""What a drive proves about the limits on acceleration and the dead band of one axis."""

from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.identify import fitting
from robust_mpc_ros.analysis.identify.fitting import Rivalry
from robust_mpc_ros.analysis.identify.response import Limiter, Response, Signals

MARGIN = 0.9
"""On the weakest limit that fits."""
_WINDOW = 0.2  # s for which a change of the rate must be kept up to count as shown
_QUIETEST = 0.005  # m/s or rad/s; no sensor is exact
_SHORTEST_RAMP = 0.03  # s from rest to the top rate
_HALVINGS = 3


class Limit(NamedTuple):
    """The base changes its rate by ``least`` per second or more.

    ``met`` is the limit that it ran into, if the data cannot be explained without one.
    """

    least: float
    met: float | None


class DeadBand(NamedTuple):
    """Commands from ``obeyed`` on move the base. Some up to ``ignored`` did not, unless it is 0."""

    ignored: float
    obeyed: float


class Firmware(NamedTuple):
    """``rivals`` have other limits than ``best``, and explain the data as well."""

    best: Response
    acceleration: Limit
    braking: Limit
    dead_band: DeadBand
    rivals: list[Response]


def examine(signals: Signals, fitted: Response) -> Firmware:
    """Try other limits and dead bands than those fitted, until the data refuse them."""
    rivalry = Rivalry(signals, fitted)
    best, limits = rivalry.best, []
    unmet: dict[str, Any] = {}
    # The same ramp takes another lag and delay under another limiter.
    others = (rivalry.refit(best._replace(limiter=each)) for each in Limiter)
    starts = [best, *(r for r in others if r.limiter != best.limiter and rivalry.admits(r))]
    rivals = list(starts)
    for name, shown in zip(("rise", "fall"), _shown(signals, best), strict=True):
        if (getattr(best, f"back_{name}") or 0.0) > getattr(best, name):
            name = f"back_{name}"
        slower = [_walk(rivalry, start, name, 1.0) for start in starts]
        quicker = [_walk(rivalry, start, name, -1.0) for start in starts]
        rivals += [rival for rival, _ in slower + quicker]
        # The limit may be meant of the command or of the motion, so it must hold for both.
        weakest = min(min(abs(rival.gain), 1.0) / pace for rival, pace in slower)
        met = None if any(not pace for _, pace in quicker) else 1 / getattr(best, name)
        if met is not None and best.limiter is Limiter.MOTION:
            met *= best.gain
        limits.append(Limit(MARGIN * min(weakest, shown), met))
        unmet |= {name: 0.0} if met is None else {}
    plain = rivalry.refit(best._replace(**unmet), list(unmet))
    simplest = plain if rivalry.admits(plain) else best
    return Firmware(simplest, limits[0], limits[1], _dead_band(rivalry), rivals)


def _walk(rivalry: Rivalry, start: Response, name: str, way: float) -> tuple[Response, float]:
    """Lengthen or shorten one pace, and fit the rest anew, for as long as the data admit it.

    Returns the last response that they admit, and the first pace that they do not, or else the end
    of its range.
    """
    inside, pace = start, getattr(start, name)
    step = max(0.1 * pace, _SHORTEST_RAMP / (np.abs(rivalry.signals.rates).max() + 1e-6))

    def attempt(value: float) -> Response | None:
        trial = rivalry.refit(inside._replace(**{name: value}), [name])  # type: ignore[arg-type]
        return trial if rivalry.admits(trial) else None

    while trial := attempt(pace := min(max(pace + way * step, 0.0), fitting.SLOWEST_PACE)):
        inside, step = trial, 2 * step
        if pace in (0.0, fitting.SLOWEST_PACE):
            return inside, pace
    for _ in range(_HALVINGS):
        middle = (getattr(inside, name) + pace) / 2
        inside, pace = (trial, pace) if (trial := attempt(middle)) else (inside, middle)
    return inside, max(pace, 1e-9)


def _shown(signals: Signals, best: Response) -> tuple[float, float]:
    """The hardest speeding up and slowing down in the drive, free of noise."""
    before, after = (best.rates(signals._replace(times=signals.times - t)) for t in (_WINDOW, 0.0))
    changes = (np.abs(after) - np.abs(before)) / _WINDOW
    return float(changes.max(initial=0.0)), float(-changes.min(initial=0.0))


def _dead_band(rivalry: Rivalry) -> DeadBand:
    signals, best = rivalry.signals, rivalry.best
    sizes, bands = np.abs(signals.commands), fitting.levels(signals)
    found = _refuses(rivalry, best, 0.0)
    ignored = float(sizes[sizes < best.dead_band].max(initial=0.0)) if found else 0.0
    if best.limiter is Limiter.BEFORE_DEAD_BAND and found:  # Every ramp shows where it ends.
        ignored = ignored if best.dead_band in sizes else best.dead_band
        bands = np.union1d(bands, best.dead_band * np.geomspace(1.2, 3.0, 8))
    elif best.limiter is Limiter.BEFORE_DEAD_BAND:
        best = best._replace(limiter=Limiter.COMMAND)
    larger = bands[bands >= best.dead_band].tolist()
    obeyed = (size for size in larger if _refuses(rivalry, best, size * (1 + 1e-9)))
    return DeadBand(ignored, next(obeyed, float(sizes.max())))


def _refuses(rivalry: Rivalry, response: Response, dead_band: float) -> bool:
    """Whether the data refuse to give the response another dead band.

    Only the few samples after small commands tell, so they are judged by their own noise.
    """
    signals = rivalry.signals
    rates = response.rates(signals)
    errors = signals.rates - rates
    change = response._replace(dead_band=dead_band).rates(signals) - rates
    power = float(change @ change)
    variance = max(float(np.square(change * errors).sum()) / (power + 1e-12), _QUIETEST**2)
    variance *= len(rates) / rivalry.independent
    return power - 2 * float(change @ errors) > fitting.CONFIDENCE**2 * variance
