"""Fits the two axes of a drive, and refuses one that tells too little."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify import firmware, fitting
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError
from robust_mpc_ros.analysis.identify.firmware import Firmware
from robust_mpc_ros.analysis.identify.fitting import Intervals
from robust_mpc_ros.analysis.identify.response import Limiter, Response
from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.tasks.robot.drive.model import AXES

MOTIONS = "drive forward or back", "turn"
UNITS = "m/s", "rad/s"
_LEAST_COMMANDS = 0.02, 0.05
_TIMEOUTS = 1.0, 0.5, 0.25
_LONGEST_RESPONSE = 2.0  # s of lag and delay together
_FORESIGHT = 0.03  # s by which the fit may put a motion before its command


class Fit(NamedTuple):
    """One axis."""

    best: Response
    intervals: Intervals
    firmware: Firmware

    def figures(self) -> dict[str, float | None]:
        """A limit is None unless the base ran into it."""
        limits = {key: getattr(self.firmware, key).met for key in ("acceleration", "braking")}
        return {key: getattr(self.best, key) for key in fitting.LINEAR} | limits


def check_commands(drive: Drive, axis: int, part: BoolArray) -> None:
    """Raise TooLittleError unless the axis was commanded for half a second of the part."""
    if len(_asked(drive, axis, part)) * drive.period < 0.5:
        raise TooLittleError(f"the robot was hardly ever told to {MOTIONS[axis]}")


def responses(drive: Drive) -> list[Response]:
    """The best response of each axis, over all that is usable."""
    return [fitting.fit(drive.signals(axis, drive.usable).thinned()) for axis in (0, 1)]


def on_the_robots_clock(
    bag: Bag, drive: Drive, fitted: Sequence[Response]
) -> tuple[Drive, list[Response]]:
    """The running robot believes old stamps, so their age is no part of the delay that it sees.

    But if that makes the base move before it is told to, the stamps are on a clock of their own.
    """
    latency = drive.clock.latency
    if latency > min(response.delay for response in fitted) + _FORESIGHT:
        bag.warn(
            f"By the stamps of {drive.topics[1]}, the base moves before it is told to, so their "
            f"clock is behind by up to {latency:.2f} s. odom.clock is set to own."
        )
        return drive._replace(clock=drive.clock._replace(own=True)), list(fitted)
    return drive.by_stamps(), [r._replace(delay=max(r.delay - latency, 0.0)) for r in fitted]


def with_timeout(bag: Bag, drive: Drive) -> Drive:
    """Some bases keep the last command for ever, and others stop. Take whichever fits."""
    silences = np.diff(drive.command_times, append=max(drive.times[-1], drive.command_times[-1]))
    silences[~drive.commands.any(axis=1)] = 0.0

    def stopping(timeout: float) -> Drive:
        late = np.flatnonzero(silences > timeout)
        times = np.insert(drive.command_times, late + 1, drive.command_times[late] + timeout)
        return drive._replace(
            command_times=times, commands=np.insert(drive.commands, late + 1, 0, 0)
        )

    def error(trial: Drive) -> float:
        both = [trial.signals(axis, drive.usable).thinned() for axis in (0, 1)]
        return math.prod(fitting.error(one, fitting.fit(one, [Limiter.COMMAND])) for one in both)

    errors = {
        timeout: error(stopping(timeout)) for timeout in _TIMEOUTS if timeout < silences.max()
    }
    if not errors or min(errors.values()) > 0.9 * error(drive):
        return drive
    timeout = min(errors, key=errors.__getitem__)
    bag.warn(f"The base seems to stop by itself about {timeout:g} s after the last command.")
    return stopping(timeout)


def fit_axis(bag: Bag, drive: Drive, axis: int, part: BoolArray, overall: Response) -> Fit:
    """The firmware from all that is usable, and the lag, gain and delay from the part."""
    name, motion, odom = AXES[axis], MOTIONS[axis], drive.topics[1]
    examined = firmware.examine(drive.signals(axis, drive.usable).thinned(), overall)
    signals = drive.signals(axis, part).thinned()
    best = fitting.refit(signals, examined.best, fitting.LINEAR)
    found = fitting.intervals(signals, best, examined.rivals)
    if found.gain[1] < 0:
        raise TooLittleError(f"{odom} shows the opposite of each command to {motion}: check signs")
    if found.gain[0] < max(0.05, found.gain[1] / 2) or found.gain[1] > 5:
        raise TooLittleError(
            f"the twist in {odom} does not clearly follow the commands to {motion} "
            f"({name}.gain is between {found.gain[0]:.2g} and {found.gain[1]:.2g})"
        )
    if found.lag[1] + found.delay[1] > _LONGEST_RESPONSE:
        raise TooLittleError(f"the commands to {motion} change too seldom or too gently to time")
    if math.isfinite(best.saturation):
        bag.warn(f"The base does not obey commands beyond {best.saturation:.3g} {UNITS[axis]}.")
    moving = np.minimum(_asked(drive, axis, part), best.saturation)
    if found.gain[1] < 0.85 and np.quantile(moving, 0.1) > 0.7 * np.quantile(moving, 0.9):
        bag.warn(
            f"It was told to {motion} at one speed only, so a low gain cannot be told from a "
            f"limit, and {name}.gain goes up to 1.1. Record slower commands too."
        )
        found = found._replace(gain=(found.gain[0], 1.1))
    return Fit(best, found, examined)


def _asked(drive: Drive, axis: int, part: BoolArray) -> FloatArray:
    """The size of the command at those samples at which it asks for motion."""
    asked = np.abs(Response(0.01, 1.0, 0.0).rates(drive.signals(axis, part)))
    return asked[asked > _LEAST_COMMANDS[axis]]
