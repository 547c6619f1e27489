"""Bounds on noise and disturbance, from what a response leaves unexplained.

The error r is split into a slow part s and the rest. The rest is noise. The model explains s by the
disturbance ``w = ṡ + s/lag``, so with these two bounds it explains every sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.analysis.identify.validation import HORIZON
from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.tasks.robot.state import HEADING, X

MARGIN = 1.25
"""On the largest error that was seen, for those that were not."""
SMOOTHINGS = 0.1, 0.2, 0.4, 0.8
"""Seconds. What changes faster than the chosen one counts as noise."""
_LEAST_TRAVEL = 0.03  # m; below it, a direction of travel means nothing


class AxisErrors(NamedTuple):
    """``pose_noise`` is of the axis's integral."""

    noise: float
    disturbance: float
    pose_noise: float


def axis_errors(
    drive: Drive, axis: int, model: FloatArray, lag: float, part: BoolArray
) -> AxisErrors:
    """From the samples in ``part`` alone. ``model`` is the response's rate at every sample.

    Every split is sound, so the one is taken that leaves the pose least uncertain after a horizon.
    """

    def doubt(errors: AxisErrors) -> float:
        return (errors.noise + errors.disturbance * HORIZON) * lag + 2 * errors.pose_noise

    return min((_split(drive, axis, model, lag, part, time) for time in SMOOTHINGS), key=doubt)


def _split(
    drive: Drive, axis: int, model: FloatArray, lag: float, part: BoolArray, smoothing: float
) -> AxisErrors:
    joined, steps = _joined(drive, part), np.diff(drive.times)
    errors, width = drive.states[:, axis] - model, max(smoothing / drive.period, 1.0)
    slow = smoothed(errors, part, width)
    # The pose has its own errors, which the twist need not share.
    slips = _moves(drive)[axis] - steps * (model[1:] + model[:-1]) / 2
    drift = smoothed(slips, joined, width) / np.maximum(smoothed(steps, joined, width), 1e-9)
    pushes = np.maximum(np.abs(np.diff(slow) / steps + slow[1:] / lag), np.abs(drift) / lag)
    pushes[~joined] = 0.0
    counts = np.unique(np.geomspace(1, max(HORIZON / drive.period, 1), 12).astype(int))
    wobble = np.concatenate([_sums(slips - drift * steps, joined, count) for count in counts])
    return AxisErrors(
        MARGIN * float(np.abs(errors - slow)[part].max()),
        MARGIN * float(pushes.max()),
        MARGIN * float(np.abs(wobble).max(initial=0.0)) / 2,
    )


def sideways(drive: Drive, part: BoolArray, position_noise: float) -> tuple[float, float]:
    """The position's noise, raised to cover turns on the spot, and the sideslip beyond it."""
    along, _, across = _moves(drive)
    joined, count = _joined(drive, part), max(1, round(0.9 / drive.period))
    travel, slip = _sums(np.abs(along), joined, count), np.abs(_sums(across, joined, count))
    moving = travel > _LEAST_TRAVEL
    noise = max(position_noise, MARGIN * float(slip[~moving].max(initial=0.0)) / 2)
    angles = np.arctan2(MARGIN * slip[moving] - 2 * noise, travel[moving])
    return noise, float(angles.max(initial=0.0))


def _moves(drive: Drive) -> FloatArray:
    """Between samples: the way forward, the turn and the way left. Shape (3, n - 1)."""
    turn, east, north = np.diff(drive.states[:, HEADING : X + 2], axis=0).T
    heading = drive.states[:-1, HEADING] + turn / 2
    cos, sin = np.cos(heading), np.sin(heading)
    return np.array([east * cos + north * sin, turn, north * cos - east * sin])


def _joined(drive: Drive, part: BoolArray) -> BoolArray:
    """Whether each step from one sample to the next lies within the part."""
    return part[1:] & part[:-1] & (np.diff(drive.stretch) == 0)


def smoothed(values: FloatArray, known: BoolArray, width: float) -> FloatArray:
    """A Gaussian mean of the known values, ``width`` samples wide."""
    total = gaussian_filter1d(np.where(known, values, 0.0), width, mode="constant")
    return total / np.maximum(gaussian_filter1d(known.astype(float), width, mode="constant"), 1e-9)


def _sums(values: FloatArray, known: BoolArray, count: int) -> FloatArray:
    """Over every ``count`` values in a row that are all known."""
    window = np.ones(count)
    whole = np.convolve(known, window, "valid") > count - 0.5
    return np.convolve(np.where(known, values, 0.0), window, "valid")[whole]
