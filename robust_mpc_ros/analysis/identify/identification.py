"""Fits on one half of a drive, and tries the result on the other."""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify import response, validation
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError, read_drive
from robust_mpc_ros.analysis.identify.keys import built, keys_of
from robust_mpc_ros.analysis.identify.response import Intervals, Response
from robust_mpc_ros.core.arrays import BoolArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AXES

BLOCK = 2 * validation.HORIZON
"""Seconds. The halves take turns, so that both see each speed, floor and state of the battery."""
SHORTEST_DRIVE = 8.0
HOW_TO_DRIVE = (
    "For a better bag, record cmd_vel and odom for a minute on open floor. Drive forward, stop, "
    "back up, and turn both ways. Use two or three speeds, up to the highest that you want to "
    "allow, change between them abruptly, and hold each for one to three seconds."
)
_MOTIONS = "drive forward or back", "turn"
_UNITS = "m/s", "rad/s"
_LEAST_COMMANDS = 0.02, 0.05
_TIMEOUTS = 1.0, 0.5, 0.25
_LONGEST_RESPONSE = 2.0  # s of lag and delay together


class Fit(NamedTuple):
    """One axis."""

    best: Response
    intervals: Intervals


def identify(
    bag: Bag, base: RobotConfig, cmd_vel: str | None = None, odom: str | None = None
) -> dict[str, Any]:
    """What ``identify --json`` prints. Its ``identified`` are the keys to lay over ``base``.

    Raises:
        InputError: also if the motion tells too little, saying how to drive.
    """
    try:
        drive = read_drive(bag, base, cmd_vel, odom)
        return identify_drive(bag, base, drive, *halves(drive))
    except TooLittleError as error:
        notes = "".join(f" {warning}" for warning in bag.warnings)
        raise InputError(f"{bag.path} tells too little: {error}.{notes} {HOW_TO_DRIVE}") from None


def halves(drive: Drive) -> tuple[BoolArray, BoolArray]:
    """The samples to fit on, and those held out. The choice looks at the commands alone."""
    times = drive.times[drive.usable]
    if (length := len(times) * drive.period) < SHORTEST_DRIVE:
        raise TooLittleError(f"only {length:.1f} s of odometry follow a known command")
    even = (drive.times - times[0]) // BLOCK % 2 == 0
    # An abrupt change tells the most about lag and delay, and shows just after it is sent.
    top = np.quantile(np.abs(drive.commands), 0.95, axis=0) + 1e-9
    changes = np.diff(np.clip(drive.commands / top, -1, 1), axis=0) ** 2
    in_even = (drive.command_times[1:] + 0.3 - times[0]) // BLOCK % 2 == 0
    if changes[in_even].sum(axis=0).prod() < changes[~in_even].sum(axis=0).prod():
        even = ~even
    return drive.usable & even, drive.usable & ~even


def identify_drive(
    bag: Bag, base: RobotConfig, drive: Drive, fitted: BoolArray, held_out: BoolArray
) -> dict[str, Any]:
    """Identify from the samples in ``fitted``, and validate on those in ``held_out``."""
    spans = validation.windows(drive, held_out)
    if len(spans) < 5 or not validation.windows(drive, fitted):
        raise TooLittleError(f"{drive.topics[1]} is too slow, or has too many gaps and jumps")
    drive = _with_timeout(bag, drive, fitted)
    fits = [_fit_axis(bag, drive, axis, fitted) for axis in (0, 1)]
    most = np.array([fit.best.saturation for fit in fits])
    drive = drive._replace(commands=np.clip(drive.commands, -most, most))

    intervals = [fit.intervals for fit in fits]
    keys = keys_of(bag, base, drive, intervals, fitted)
    found = validation.coverage(built(base, keys), drive, spans)
    assert found is not None
    if widened := found.inside < found.samples:
        bag.warn(
            f"{found.samples - found.inside} held-out samples left their tube, so the bounds on "
            "noise and disturbance were then widened to explain the whole bag."
        )
        keys = keys_of(bag, base, drive, intervals, drive.usable)
    written = validation.coverage(built(base, keys), drive, spans) if widened else found
    unchanged, scaled = (
        validation.coverage(base, drive, spans),
        validation.matched(base, drive, spans, found),
    )
    assert unchanged is not None and written is not None
    counts = {"horizon_s": validation.HORIZON, "tubes": len(spans), "samples": found.samples}
    return {
        "topics": dict(zip(("cmd_vel", "odom"), drive.topics, strict=True)),
        "fitted_s": float(fitted.sum() * drive.period),
        "held_out_s": float(held_out.sum() * drive.period),
        "best_fit": {
            name: {"lag": fit.best.lag, "gain": fit.best.gain, "delay": fit.best.delay}
            for name, fit in zip(AXES, fits, strict=True)
        },
        "identified": keys,
        "held_out": counts | found.figures(),
        "widened": written.figures() if widened else None,
        "default": unchanged.figures(),
        "default_at_same_coverage": scaled and {"scale": scaled[0]} | scaled[1].figures(),
        "warnings": bag.warnings,
    }


def _with_timeout(bag: Bag, drive: Drive, part: BoolArray) -> Drive:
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
        return math.prod(response.fit(trial.signals(i, part).thinned())[1] for i in (0, 1))

    errors = {
        timeout: error(stopping(timeout)) for timeout in _TIMEOUTS if timeout < silences.max()
    }
    if not errors or min(errors.values()) > 0.9 * error(drive):
        return drive
    timeout = min(errors, key=errors.__getitem__)
    bag.warn(f"The base seems to stop by itself about {timeout:g} s after the last command.")
    return stopping(timeout)


def _fit_axis(bag: Bag, drive: Drive, axis: int, part: BoolArray) -> Fit:
    name, motion, odom = AXES[axis], _MOTIONS[axis], drive.topics[1]
    signals = drive.signals(axis, part).thinned()
    asked = np.abs(Response(0.01, 1.0, 0.0).rates(signals))
    if (asked > _LEAST_COMMANDS[axis]).mean() * part.sum() * drive.period < 0.5:
        raise TooLittleError(f"the robot was hardly ever told to {motion}")
    best, _ = response.fit(signals)
    found = response.intervals(signals, best)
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
        bag.warn(f"The base does not obey commands beyond {best.saturation:.3g} {_UNITS[axis]}.")
    moving = np.minimum(asked[asked > _LEAST_COMMANDS[axis]], best.saturation)
    if found.gain[1] < 0.85 and np.quantile(moving, 0.1) > 0.7 * np.quantile(moving, 0.9):
        bag.warn(
            f"It was told to {motion} at one speed only, so a low gain cannot be told from a "
            f"limit, and {name}.gain goes up to 1.1. Record slower commands too."
        )
        found = found._replace(gain=(found.gain[0], 1.1))
    return Fit(best, found)
