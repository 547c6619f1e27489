"""A bag's commands and odometry on one clock, screened as the running robot screens them."""

import dataclasses
import math
from array import array
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from robust_mpc_ros.analysis import standard
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify.response import Signals
from robust_mpc_ros.analysis.steps import namespace_of
from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.clocks import FOREIGN
from robust_mpc_ros.tasks.robot.sensing.odometry import Finding, Odometry, OdometryFilter
from robust_mpc_ros.tasks.robot.state import HEADING

SETTLING = 1.5
"""Seconds for which commands that the bag did not see may still show in the odometry."""
FEWEST_SAMPLES = 20
_ABSURD = 1e6
LONGEST_SPREAD = 1.0  # s between the ages of messages; more is a clock that was set
_OTHER_RATE = 0.02  # Stamps that run this much faster or slower are those of a simulation.


class Clock(NamedTuple):
    """Relates the bag's times of receipt to those of a drive, and to the odometry's stamps.

    Attributes:
        receipts, times: the same moments on both clocks. They run alike beyond the ends.
        age: of the quickest odometry on receipt, by its stamps; s. NaN if those are on a clock
            that runs at another rate, or on none.
        spread: how much later than the quickest all but a few of the others came; s.
        own: whether the robot must be told that the stamps are not to be believed.
    """

    receipts: FloatArray
    times: FloatArray
    age: float
    spread: float
    own: bool = False

    @property
    def latency(self) -> float:
        """How late the running robot will take the quickest odometry to be; s."""
        return self.age if 0 < self.age < FOREIGN and not self.own else 0.0

    def at(self, receipt: float) -> float:
        within = min(max(receipt, self.receipts[0]), self.receipts[-1])
        return float(np.interp(within, self.receipts, self.times) + (receipt - within))


class Drive(NamedTuple):
    """Times are in seconds since the first odometry.

    Attributes:
        states: (v, ω, heading, x, y) at ``times``, shape (n, 5).
        stretch: shape (n,). It changes at a gap or a jump of the pose.
        usable: shape (n,). Whether the commands that bear on a sample are known.
        commands: (v, ω) from ``command_times`` on, shape (m, 2).
        clock: how these times relate to those in the bag.
        frame: that of the base.
    """

    times: FloatArray
    states: FloatArray
    stretch: NDArray[np.int64]
    usable: BoolArray
    command_times: FloatArray
    commands: FloatArray
    topics: tuple[str, str]
    stamped: bool
    clock: Clock
    frame: str

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))

    def signals(self, axis: int, part: BoolArray | slice = np.s_[:]) -> Signals:
        """All the commands of one axis, and its rates at some of the samples."""
        changes = np.diff(self.commands[:, axis], prepend=np.inf) != 0
        sent = self.command_times[changes], self.commands[changes, axis]
        heard = self.times[part], self.states[part, axis]
        return Signals(*map(np.ascontiguousarray, (*sent, *heard)))

    def poses(self, times: FloatArray) -> tuple[FloatArray, NDArray[np.complex128]]:
        """The headings and the positions, as x + iy, at some times."""
        heading, x, y = (np.interp(times, self.times, row) for row in self.states[:, HEADING:].T)
        return heading, x + 1j * y

    def by_stamps(self) -> "Drive":
        """With each sample at the time of its stamp, and not at that of its receipt."""
        latency, clock = self.clock.latency, self.clock
        return self._replace(
            command_times=self.command_times + latency,
            clock=clock._replace(times=clock.times + latency),
        )


def read_drive(bag: Bag, config: RobotConfig, cmd_vel: str | None, odom: str | None) -> Drive:
    """Choose the two topics unless they are named, and read them."""
    commands, odometry, frames = _read(bag)
    odom = choose(bag, "odom", "nav_msgs/Odometry", list(odometry), odom)
    nearby = [name for name in commands if namespace_of(name) == namespace_of(odom)]
    names = nearby if nearby and not cmd_vel else list(commands)
    cmd_vel = choose(bag, "cmd_vel", "geometry_msgs/Twist or TwistStamped", names, cmd_vel)
    sent, heard = _valid(bag, cmd_vel, commands[cmd_vel]), _valid(bag, odom, odometry[odom])
    if len(heard) < FEWEST_SAMPLES or not len(sent):
        raise TooLittleError(f"{odom} has {len(heard)} valid messages, and {cmd_vel} {len(sent)}")
    receipts = heard[:, 0].copy()
    rewritten = _share_a_clock(bag, odom, sent, heard)
    times, states, stretch = _screen(bag, odom, heard, config)
    if len(times) < FEWEST_SAMPLES:
        raise TooLittleError(f"only {len(times)} messages on {odom} are usable")
    quickest, slowest = np.quantile(heard[:, 0] - heard[:, 1], [0.02, 0.98]).tolist()
    age = math.nan if rewritten else quickest
    spread = slowest - quickest if slowest - quickest < LONGEST_SPREAD else 0.0
    clock = Clock(receipts, heard[:, 0] - times[0], age, spread, config.odom.clock == "own")
    times, command_times = times - times[0], sent[:, 0] - times[0]
    usable = _usable(times, states, stretch, command_times)
    if not usable[min(np.searchsorted(times, command_times[0]), len(times) - 1)]:
        command_times[0] -= 60.0  # It was moving already, so the first command is no step.
    stamped = bag.channels[cmd_vel].kind.endswith("Stamped")
    motion = times, states, stretch, usable, command_times, sent[:, 1:]
    return Drive(*motion, (cmd_vel, odom), stamped, clock, frames[odom])


class TooLittleError(Exception):
    """The motion in the bag does not tell enough. The text says what is lacking."""


def _read(bag: Bag) -> tuple[dict[str, FloatArray], dict[str, FloatArray], dict[str, str]]:
    """By topic: rows of receipt, v and ω; rows of receipt and ``Odometry``; its child frame."""
    frames = {}
    commands: dict[str, array[float]] = defaultdict(lambda: array("d"))
    odometry: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for message in bag:
        kind, topic, receipt = message.channel.kind, message.channel.topic, message.time / 1e9
        if kind == standard.ODOMETRY and (fields := standard.decoded(bag, message)):
            stamp, position, quaternion, twist, *_ = standard.odometry_from(fields)
            odometry[topic].extend((receipt, stamp, *position, *quaternion, *twist))
            frames[topic] = fields.child_frame_id
        elif kind in standard.COMMANDS and (fields := standard.decoded(bag, message)):
            commands[topic].extend((receipt, *standard.command_from(fields)))
    return (
        {topic: np.asarray(rows).reshape(-1, 3) for topic, rows in commands.items()},
        {topic: np.asarray(rows).reshape(-1, 10) for topic, rows in odometry.items()},
        frames,
    )


def choose(bag: Bag, usual: str, kind: str, names: list[str], wanted: str | None) -> str:
    """The wanted one of the topics of a type, or the only one, or that with the usual name."""
    flag, listed = f"--{usual.replace('_', '-')}", ", ".join(sorted(names))
    if not names:
        present = ", ".join(sorted(bag.channels)[:20]) or "none"
        raise InputError(
            f"{bag.path} has no message of type {kind} (its topics: {present}). "
            "Record the robot with `ros2 bag record /cmd_vel /odom /scan /tf_static`."
        )
    if wanted is not None:
        for name in names:
            if name.lstrip("/") == wanted.lstrip("/"):
                return name
        raise InputError(
            f"{flag} {wanted}: it has no message of type {kind}. Give one of {listed}."
        )
    fitting = [name for name in names if name.rpartition("/")[2] == usual] or names
    if len(fitting) > 1:
        raise InputError(f"{bag.path}: {usual} could be any of {listed}. Choose one with {flag}.")
    return fitting[0]


def _valid(bag: Bag, topic: str, rows: FloatArray) -> FloatArray:
    """The finite rows, in the order of receipt."""
    valid = np.isfinite(rows).all(axis=1) & (np.abs(rows[:, -2:]) < _ABSURD).all(axis=1)
    if not valid.all():
        bag.warn(f"{(~valid).sum()} messages on {topic} hold NaN or absurd values: left out.")
    return rows[valid][np.argsort(rows[valid, 0], kind="stable")]


def _share_a_clock(bag: Bag, topic: str, sent: FloatArray, heard: FloatArray) -> bool:
    """Rewrite the times in place, and say so, if the stamps are not the receipt plus an offset.

    An offset is left to the robot's own filter, so that the delay comes out as the robot sees it.
    """
    receipts, steps = heard[:, 0].copy(), np.diff(heard[:, 1])
    if (steps > 0).mean() < 0.5:
        bag.warn(f"The stamps of {topic} do not advance, so the time of receipt is used.")
        heard[:, 1] = receipts
        return True
    jumped = (steps < 0) | (steps > 100 * np.median(steps[steps > 0]) + 10 * np.diff(receipts))
    stamps = 1.0 + np.append(0.0, np.where(jumped, np.median(steps), steps).cumsum())
    span = len(stamps) // 4
    waited = np.maximum(receipts[span:] - receipts[:-span], 1e-9)
    if abs((rate := np.median((stamps[span:] - stamps[:-span]) / waited)) - 1) > _OTHER_RATE:
        bag.warn(f"The clock of {topic} runs at {rate:.2f} times that of the bag, and is used.")
        before = np.minimum(sent[:, 0] - receipts[0], 0) * rate
        sent[:, 0] = np.interp(sent[:, 0], receipts, stamps) + before
        heard[:, 0] = heard[:, 1] = stamps
        return True
    return False


def _screen(
    bag: Bag, topic: str, heard: FloatArray, config: RobotConfig
) -> tuple[FloatArray, FloatArray, NDArray[np.int64]]:
    period = float(np.quantile(np.diff(heard[:, 0]), 0.9))
    smooth = median_filter(heard[:, 8:], (5, 1), mode="mirror")
    top, ripple = (
        np.abs(smooth).max(axis=0),
        np.quantile(np.abs(heard[:, 8:] - smooth), 0.98, axis=0),
    )
    lone = (np.abs(heard[:, 8:] - smooth) > 4 * ripple + top + 0.05).any(axis=1)
    config = _tolerant(config, top, ripple, period)
    # The commands have only the times of their receipt, so the stamps are mapped to those.
    config = dataclasses.replace(config, odom=dataclasses.replace(config.odom, clock="own"))
    screen, rows, findings = OdometryFilter(config), array("d"), Counter[str]()
    stretch, last = 0, -np.inf
    for is_lone, row in zip(lone, heard, strict=True):
        now, stamp, x, y, *turn, v, omega = row.tolist()
        finding = screen.add(Odometry(stamp, (x, y), turn, (v, omega)), now)
        finding = finding or (Finding.SPIKE if is_lone else None)
        findings[finding.value if finding else ""] += 1
        stretch += finding in (Finding.POSE_JUMP, Finding.TIME_JUMP)
        if finding is None and (accepted := screen.accepted[-1])[0] > last + 1e-4:
            stretch += bool(accepted[0] - last > config.odom.timeout)
            rows.extend((last := accepted[0], stretch, *accepted[1]))
    for text, count in findings.items():
        if text:
            bag.warn(f"{count} of the messages on {topic} are left out: {text}.")
    table = np.asarray(rows).reshape(-1, 7)
    return table[:, 0], table[:, 2:], table[:, 1].astype(np.int64)


def _tolerant(
    config: RobotConfig, top: FloatArray, ripple: FloatArray, period: float
) -> RobotConfig:
    """The configuration to screen with, before anything is known but how fast the robot went."""
    replace = dataclasses.replace
    return replace(
        config,
        limits=replace(config.limits, speed=max(top[0], 0.3), turn_rate=max(top[1], 1.0)),
        linear=replace(config.linear, noise=max(ripple[0], config.linear.noise)),
        angular=replace(config.angular, noise=max(ripple[1], config.angular.noise)),
        odom=replace(config.odom, timeout=max(config.odom.timeout, 3 * period)),
    )


def _usable(
    times: FloatArray, states: FloatArray, stretch: NDArray[np.int64], sent: FloatArray
) -> BoolArray:
    """At the start, and after both topics fell silent, the command is unknown until the next."""
    usable = np.ones(len(times), bool)
    for first in np.flatnonzero(np.diff(stretch, prepend=-1)):
        before = times[first - 1] if first else -np.inf
        margin = (times[first] - before) / 4 if first else SETTLING
        if (
            times[first] - before < 0.2
            or ((sent > before + margin) & (sent < times[first] - margin)).any()
        ):
            continue
        following = np.searchsorted(sent, times[first] - margin)
        known = sent[following] if following < len(sent) else np.inf
        until = max(np.searchsorted(times, known), first + 1)
        resting = bool((np.abs(states[first:until, :2]) < 0.05).all())
        usable[first : np.searchsorted(times, known + SETTLING * (not resting))] = False
    return usable
