"""Fits on one half of a drive, and tries the result on the other."""

from typing import Any

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify import axes, bumps, validation
from robust_mpc_ros.analysis.identify.checkup import drive_checkup
from robust_mpc_ros.analysis.identify.drive import Drive, TooLittleError, read_drive
from robust_mpc_ros.analysis.identify.keys import built, keys_of, with_findings
from robust_mpc_ros.analysis.identify.lidar.checkup import lidar_checkup, scan_topic
from robust_mpc_ros.core.arrays import BoolArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AXES

BLOCK = 2 * validation.HORIZON
"""Seconds. The halves take turns, so that both see each speed, floor and state of the battery."""
SHORTEST_DRIVE = 8.0
HOW_TO_DRIVE = (
    "For a better bag, record cmd_vel, odom, scan and /tf_static for a minute or two, on a clear "
    "floor within a few metres of walls. Drive forward, stop, back up, and turn both ways. Use two "
    "or three speeds, up to the highest that you want to allow, change between them abruptly, and "
    "hold each for one to three seconds. For the braking, stop dead from the highest speed and "
    "turn rate. For the dead bands, creep and turn on the spot ever more slowly, until the robot "
    "stands. For the lidar, turn on the spot once all round, then quickly left and right, and let "
    "it look into space that is beyond its range."
)


def identify(
    bag: Bag,
    base: RobotConfig,
    cmd_vel: str | None = None,
    odom: str | None = None,
    scan: str | None = None,
) -> dict[str, Any]:
    """What ``identify --json`` prints. Its ``identified`` are the keys to lay over ``base``.

    Raises:
        InputError: also if the motion tells too little, saying how to drive.
    """
    try:
        drive = read_drive(bag, base, cmd_vel, odom)
        scan = scan_topic(bag, drive.topics[1], scan)
        return identify_drive(bag, base, drive, *halves(drive), scan)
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
    bag: Bag,
    base: RobotConfig,
    drive: Drive,
    fitted: BoolArray,
    held_out: BoolArray,
    scan: str | None = None,
) -> dict[str, Any]:
    """Identify from the samples in ``fitted``, and validate on those in ``held_out``.

    Few moments show a limit, a dead band or a bump, so those are sought in all that is usable.
    """
    _windows(drive, fitted, held_out)
    for axis in (0, 1):
        axes.check_commands(drive, axis, fitted)
    drive = axes.with_timeout(bag, drive)
    responses = axes.responses(drive)
    if knocks := bumps.find(drive, responses):
        calm = ~bumps.during(drive, knocks)
        drive, fitted, held_out = (
            drive._replace(usable=drive.usable & calm),
            fitted & calm,
            held_out & calm,
        )
        responses = axes.responses(drive)
        for bump in knocks:
            bag.warn(bump.text)
    spans = _windows(drive, fitted, held_out)
    drive, responses = axes.on_the_robots_clock(bag, drive, responses)
    fits = [axes.fit_axis(bag, drive, axis, fitted, responses[axis]) for axis in (0, 1)]
    most = np.array([fit.best.saturation for fit in fits])
    drive = drive._replace(commands=np.clip(drive.commands, -most, most))

    intervals = [fit.intervals for fit in fits]
    checkup = drive_checkup(base, [fit.firmware for fit in fits])
    keys = keys_of(base, drive, intervals, fitted)
    checkup += lidar_checkup(bag, built(base, keys), drive, scan)
    keys = with_findings(keys, checkup)
    found = validation.coverage(built(base, keys), drive, spans)
    assert found is not None
    if widened := found.inside < found.samples:
        bag.warn(
            f"{found.samples - found.inside} held-out samples left their tube, so the bounds on "
            "noise and disturbance were then widened to explain the whole bag."
        )
        keys = with_findings(keys_of(base, drive, intervals, drive.usable), checkup)
    written = validation.coverage(built(base, keys), drive, spans) if widened else found
    unchanged, scaled = (
        validation.coverage(base, drive, spans),
        validation.matched(base, drive, spans, found),
    )
    assert unchanged is not None and written is not None
    counts = {"horizon_s": validation.HORIZON, "tubes": len(spans), "samples": found.samples}
    return {
        "topics": dict(zip(("cmd_vel", "odom"), drive.topics, strict=True)),
        "scan_topic": scan,
        "fitted_s": float(fitted.sum() * drive.period),
        "held_out_s": float(held_out.sum() * drive.period),
        "best_fit": {name: fit.figures() for name, fit in zip(AXES, fits, strict=True)},
        "identified": keys,
        "checkup": [finding._asdict() for finding in checkup],
        "bumps": [{"from_s": bump.start, "to_s": bump.end} for bump in knocks],
        "held_out": counts | found.figures(),
        "widened": written.figures() if widened else None,
        "default": unchanged.figures(),
        "default_at_same_coverage": scaled and {"scale": scaled[0]} | scaled[1].figures(),
        "warnings": bag.warnings,
    }


def _windows(drive: Drive, fitted: BoolArray, held_out: BoolArray) -> list[slice]:
    spans = validation.windows(drive, held_out)
    if len(spans) < 5 or not validation.windows(drive, fitted):
        raise TooLittleError(f"{drive.topics[1]} is too slow, or has too many gaps and jumps")
    return spans
