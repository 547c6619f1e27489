"""Finds the moments at which something other than its commands moved the robot.

Whatever may be the base's own doing has to stay in the bounds. So a bump is brief and rare, stands
far above every other error, and is no late or weak answer to a command.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from robust_mpc_ros.analysis.identify.bounds import smoothed
from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.analysis.identify.response import Response
from robust_mpc_ros.core.arrays import BoolArray

LONGEST = 4.0
"""Seconds."""
_EVERY = 30.0  # s of the drive for each bump, beyond the first
_LEAST = 0.05, 0.2  # m/s and rad/s
_SMOOTHING = 0.1  # s
_ABOVE_USUAL, _ABOVE_THE_REST = 4.0, 2.0
_MARGIN = 0.5  # s before and after, which are left out too
_MEMORY = 1.0  # s around a sample, within which a command may explain it
_WORDS = "drove at {:.2f} m/s", "turned at {:.2f} rad/s"


class Bump(NamedTuple):
    """From when to when the samples are left out, and by how much one axis was off."""

    start: float
    end: float
    axis: int
    size: float

    @property
    def text(self) -> str:
        return (
            f"A bump from {self.start:.1f} to {self.end:.1f} s is left out: the robot "
            f"{_WORDS[self.axis].format(self.size)} more or less than it was told to. If nothing "
            "pushed, held or lifted it then, the bounds are too narrow for this base."
        )


def find(drive: Drive, responses: Sequence[Response]) -> list[Bump]:
    """In the order of time. None at all if there are so many that they are a habit of the base."""
    both = (_on_axis(drive, axis, response) for axis, response in enumerate(responses))
    found: list[Bump] = []
    for bump in sorted(bump for bumps in both for bump in bumps):
        if found and bump.start <= found[-1].end:
            found[-1] = found[-1]._replace(end=max(found[-1].end, bump.end))
        else:
            found.append(bump)
    return found if len(found) <= 1 + drive.usable.sum() * drive.period / _EVERY else []


def during(drive: Drive, bumps: Sequence[Bump]) -> BoolArray:
    """Which samples lie within any of the bumps."""
    within = np.zeros(len(drive.times), bool)
    for bump in bumps:
        within |= (bump.start <= drive.times) & (drive.times <= bump.end)
    return within


def _on_axis(drive: Drive, axis: int, response: Response) -> list[Bump]:
    times, model = drive.times, response.rates(drive.signals(axis))
    width = max(_SMOOTHING / drive.period, 1.0)
    errors = smoothed(drive.states[:, axis] - model, drive.usable, width) * drive.usable
    sizes = np.abs(errors)
    threshold = max(_LEAST[axis], _ABOVE_USUAL * np.quantile(sizes[drive.usable], 0.8))
    if not len(large := np.flatnonzero(sizes > threshold)):
        return []
    # Standing, or still following an earlier command, is what a weak base does by itself.
    span = 2 * round(_MEMORY / drive.period) + 1
    least, most = minimum_filter1d(model, span), maximum_filter1d(model, span)
    rates = model + errors
    unasked = np.maximum(rates - np.maximum(most, 0.0), np.minimum(least, 0.0) - rates)

    bumps = []
    for run in np.split(large, np.flatnonzero(np.diff(times[large]) > 2 * _MARGIN) + 1):
        start, end, size = float(times[run[0]]), float(times[run[-1]]), float(sizes[run].max())
        onset = model[(start - _MEMORY < times) & (times < start + _SMOOTHING)]
        if end - start <= LONGEST and (np.ptp(onset) < size / 4 or unasked[run].max() > size / 2):
            margins = max(start - _MARGIN, 0.0), min(end + _MARGIN + 2 * response.lag, times[-1])
            bumps.append(Bump(margins[0], float(margins[1]), axis, size))
    rest = sizes[~during(drive, bumps)].max(initial=0.0)
    return [bump for bump in bumps if bump.size > _ABOVE_THE_REST * rest]
