"""How often odometry stays inside the tubes that the robot's own predictor gives for it."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.flight import history_steps
from robust_mpc_ros.tasks.robot.proof.motion import MotionPredictor

HORIZON = 1.0
"""Seconds."""
MOST_TUBES = 200
_LARGEST_SCALE = 256.0


class Coverage(NamedTuple):
    """Of ``samples`` pairs of a tube and a later measurement, ``inside`` had all five states in
    it. ``widths``, shape (5,), are the mean full widths at the end of a tube."""

    samples: int
    inside: int
    widths: FloatArray

    def figures(self) -> dict[str, Any]:
        speed, turn_rate, heading, x, y = self.widths.tolist()
        widths = {"position_m": math.hypot(x, y), "heading_rad": heading}
        widths |= {"speed_m_s": speed, "turn_rate_rad_s": turn_rate}
        return {"coverage": self.inside / self.samples, "widths": widths}


def windows(drive: Drive, part: BoolArray) -> list[slice]:
    """Spans of one horizon that lie wholly within the part, spread evenly over it."""
    runs = np.cumsum(np.diff(part, prepend=False) | (np.diff(drive.stretch, prepend=0) != 0))
    ends = np.searchsorted(drive.times, drive.times + HORIZON, side="right") - 1
    long = drive.times[ends] - drive.times > max(HORIZON - 1.5 * drive.period, 0.0)
    starts = np.flatnonzero(part & long & (runs == runs[ends]))
    if len(starts) > MOST_TUBES:
        starts = starts[np.linspace(0, len(starts) - 1, MOST_TUBES).astype(int)]
    return [slice(start, ends[start] + 1) for start in starts]


def coverage(
    config: RobotConfig, drive: Drive, spans: list[slice], most_outside: float = math.inf
) -> Coverage | None:
    """Predict from the first sample of each span, with the configured bounds and no learning.

    None as soon as more than ``most_outside`` samples are outside.
    """
    bounds, steps = model.split(*model.prior(config)), math.ceil(HORIZON / config.dt)
    earlier, integral = history_steps(config), _integral(drive)
    edges = config.dt * np.arange(-earlier, steps + 3)
    samples, outside, widths = 0, 0, np.zeros(5)
    for span in spans:
        times, states = drive.times[span], drive.states[span]
        # The predictor takes one command per step, so it gets the mean of those that were sent.
        sent = np.column_stack([np.interp(times[0] + edges, integral[0], u) for u in integral[1:]])
        commands = np.diff(sent, axis=0) / config.dt
        past = np.array([commands[:earlier][::-1], np.zeros((earlier, 2))])
        predictor = MotionPredictor(config, bounds, Sample(times[0], states[0]), past)
        tube = predictor.promise(predictor.motion(commands[earlier:]), steps)
        lower, upper = np.array([tube.at(time - times[0]) for time in times[1:]]).transpose(1, 0, 2)
        samples += len(lower)
        outside += int(((states[1:] < lower) | (states[1:] > upper)).any(axis=1).sum())
        widths += tube.upper[-1] - tube.lower[-1]
        if outside > most_outside:
            return None
    return Coverage(samples, samples - outside, widths / len(spans))


def matched(
    config: RobotConfig, drive: Drive, spans: list[slice], target: Coverage
) -> tuple[float, Coverage] | None:
    """The least factor, from 1 and to within 5%, on all of a configuration's bounds on noise and
    disturbance with which it covers as much as ``target``. None if no factor does."""

    def attempt(scale: float) -> Coverage | None:
        return coverage(_scaled(config, scale), drive, spans, target.samples - target.inside)

    if (found := attempt(1.0)) is not None:
        return 1.0, found
    low, high = 1.0, _LARGEST_SCALE
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        if (trial := attempt(middle)) is None:
            low = middle
        else:
            high, found = middle, trial
    return None if found is None else (high, found)


def _scaled(config: RobotConfig, scale: float) -> RobotConfig:
    def times(section: Any, *keys: str) -> Any:
        return dataclasses.replace(section, **{key: scale * getattr(section, key) for key in keys})

    linear, angular = (times(axis, "noise", "disturbance") for axis in config.axes)
    odom = times(config.odom, "position_noise", "heading_noise")
    return dataclasses.replace(config, linear=linear, angular=angular, odom=odom)


def _integral(drive: Drive) -> FloatArray:
    """Times, and the integral of each command up to them. Shape (3, m + 1)."""
    times = np.append(drive.command_times, max(drive.command_times[-1], drive.times[-1]) + 10.0)
    areas = np.cumsum(drive.commands * np.diff(times)[:, None], axis=0)
    return np.vstack([times, np.vstack([np.zeros(2), areas]).T])
