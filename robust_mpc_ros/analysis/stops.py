"""Finds the moments of any robot's bag at which a zero command would have come too late."""

import dataclasses
import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_mpc_ros.analysis import standard
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot import notes
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.proof.prover import Cause
from robust_mpc_ros.tasks.robot.sensing.frames import FrameError, FrameTree
from robust_mpc_ros.tasks.robot.shield.knowledge import Knowledge
from robust_mpc_ros.tasks.robot.shield.stopping import Overrun, overrun
from robust_mpc_ros.tasks.robot.state import V, X

NOTE = (
    "A stop is judged for the worst base that the configuration and the drive so far allow, so the "
    "real one may have stopped sooner."
)
MOST_MOMENTS = 10_000
_SAME_MOMENT = 0.3  # s between two late stops that count as one
_OUT_OF_ORDER = 2 * 10**9  # ns by which a recorder may write a message after a later one
_FASTEST = (10.0, 20.0)  # m/s, rad/s; the highest limits that a configuration may state
_UNSETTLED = "the commands before it are not known"
_CHANGED = "the base did not respond as the configuration says, or as it had before"


@dataclass
class Moment:
    """A stretch of late stops. ``time``, ``state`` and ``worst`` are those of the worst."""

    start: float
    end: float
    time: float
    state: list[float]
    worst: Overrun

    def figures(self) -> dict[str, Any]:
        return {
            "from_s": self.start,
            "to_s": self.end,
            "worst_s": self.time,
            "overrun_m": self.worst.length,
            "speed": self.state[V],
            "position": self.state[X:],
            "cause": self.worst.cause.name.lower(),
            "place": list(self.worst.place),
            "reason": self.worst.words,
        }


class Stops:
    """Reads the bag twice. Times count from ``origin``, its first receipt in nanoseconds.

    Args:
        bag: Anybody's.
        topics: The names of its ``odom``, ``scan`` and ``cmd_vel``.
        config: What is stated of the robot. Its limits are raised to the bag's commands.

    Raises:
        InputError: if a topic is lacking, or the robot moves and no stop can be judged.
    """

    def __init__(self, bag: Bag, topics: Mapping[str, str], config: RobotConfig) -> None:
        if missing := [role for role in standard.KINDS if role not in topics]:
            raise InputError(
                f"{bag.path} has no {' and no '.join(missing)}, which --shield needs. "
                "Record cmd_vel, odom, scan and /tf_static."
            )
        self._bag, self._topics = bag, topics
        self._roles = {topic: role for role, topic in topics.items()}
        self.moments: list[Moment] = []
        self._unjudged: Counter[str] = Counter()
        self._judged = self._late = 0
        self._looked = self._commanded = -math.inf
        self.origin, frames, self._config = self._prepare(config)
        self._knowledge = Knowledge(self._config)
        self._knowledge.frames = frames
        for now, message in self._in_order():
            self._take(message, now)
        self._conclude()

    def figures(self) -> dict[str, Any]:
        """What ``replay --shield --json`` prints."""
        return {
            "topics": dict(self._topics),
            "stops_judged": self._judged,
            "stops_late": self._late,
            "stops_unjudged": dict(self._unjudged),
            "moments": [moment.figures() for moment in self.moments],
            "note": NOTE,
            "warnings": self._bag.warnings,
        }

    def verdict(self) -> tuple[str, str]:
        """A level of the report, and one sentence."""
        if not self._judged:
            return "unknown", "The robot never moved, so there is no stop to judge."
        if not self.moments:
            return "kept", f"The robot could have stopped in time at all {self._judged:,} checks."
        worst, count = max(self.moments, key=_gravity), len(self.moments)
        return "broken", (
            f"At {count:,} moment{'s' * (count > 1)} the robot could not be sure to stop in time. "
            f"The worst is at {worst.time:.1f} s: {worst.worst.length:.2f} m too late for "
            f"{worst.worst.cause.value}."
        )

    def _prepare(self, config: RobotConfig) -> tuple[int, FrameTree, RobotConfig]:
        limits, origin, frames, moving = config.limits, 2**63, FrameTree(), 0
        tops = np.array([limits.speed, limits.reverse, limits.turn_rate])
        for message in self._bag:
            origin, channel = min(origin, message.time), message.channel
            if channel.kind == standard.TRANSFORMS:
                moving += 1
                if moving <= standard.MOST_TRANSFORMS or channel.topic.endswith("_static"):
                    standard.add_transforms(self._bag, message, frames)
            elif self._role(message) == "cmd_vel" and (command := self._command(message)):
                tops = np.maximum(tops, [abs(command[0]), -command[0], abs(command[1])])
        speed, reverse, turn = tops.tolist()
        limits = dataclasses.replace(limits, speed=speed, reverse_speed=reverse, turn_rate=turn)
        return origin, frames, dataclasses.replace(config, limits=limits)

    def _role(self, message: Message) -> str | None:
        role = self._roles.get(message.channel.topic)
        return role if role and message.channel.kind in standard.KINDS[role] else None

    def _command(self, message: Message) -> tuple[float, float] | None:
        if (fields := standard.decoded(self._bag, message)) is None:
            return None
        command = standard.command_from(fields)
        if (np.abs(command) <= _FASTEST).all():
            return command
        self._bag.warn(f"Some commands on {message.channel.topic} are NaN or absurd.")
        return None

    def _in_order(self) -> Iterator[tuple[float, Message]]:
        waiting: list[tuple[int, int, Message]] = []
        for number, message in enumerate(filter(self._role, self._bag)):
            while waiting and abs(message.time - waiting[0][0]) > _OUT_OF_ORDER:
                yield waiting[0][0] / 1e9, heapq.heappop(waiting)[2]
            heapq.heappush(waiting, (message.time, number, message))
        yield from ((time / 1e9, message) for time, _, message in sorted(waiting))

    def _take(self, message: Message, now: float) -> None:
        knowledge, role = self._knowledge, self._role(message)
        if role == "cmd_vel":
            command, self._commanded = self._command(message), now
            knowledge.note_sent(None if command is None else np.array(command), now)
        elif role == "scan" and knowledge.odom_frame:
            if (scan := standard.scan_from(self._bag, message)) is not None:
                knowledge.add_scan(scan._replace(frame=self._placed(scan.frame)), now)
        elif role == "odom" and (fields := standard.decoded(self._bag, message)) is not None:
            frames = {"frame": fields.header.frame_id, "child_frame": fields.child_frame_id}
            odometry = standard.odometry_from(fields)
            named = {key: name or getattr(odometry, key) for key, name in frames.items()}
            knowledge.add_odometry(odometry._replace(**named), now)
            if abs(now - self._looked) > 0.9 * self._config.dt:
                self._looked = now
                self._judge(now, np.array(odometry.twist))

    def _placed(self, frame: str) -> str:
        """The lidar's frame, or the base's if no transform connects the two."""
        knowledge = self._knowledge
        try:
            knowledge.frames.lookup(knowledge.base_frame, frame)
        except FrameError:
            self._bag.warn(
                "No transform places the lidar, so it is taken to be at the centre, facing "
                "forward. Record /tf_static too."
            )
            return knowledge.base_frame
        return frame

    def _judge(self, now: float, twist: Any) -> None:
        config, knowledge = self._config, self._knowledge
        still, silent = model.is_still(config, twist), now - self._commanded > config.shield.timeout
        if silent and still:
            knowledge.note_sent(None, now)
        elif silent:  # Some bases then stop, and some pilots send only what changes.
            knowledge.note_lapsed(now)
        if still:
            return
        if isinstance(premises := knowledge.premises(now), str):
            self._unjudged[_CHANGED if premises == notes.CHANGED else premises] += 1
        elif (found := overrun(config, premises)) is None:
            self._judged += 1
        elif knowledge.is_unsettled(now):
            self._unjudged[_UNSETTLED] += 1
        else:
            self._judged, self._late = self._judged + 1, self._late + 1
            time = now - self.origin / 1e9
            self._keep(Moment(time, time, time, premises.sample.state.tolist(), found))

    def _keep(self, new: Moment) -> None:
        if self.moments and 0 <= new.start - (last := self.moments[-1]).end < _SAME_MOMENT:
            worse = max(last, new, key=_gravity)
            self.moments[-1] = dataclasses.replace(worse, start=last.start, end=new.end)
        elif len(self.moments) < MOST_MOMENTS:
            self.moments.append(new)
        else:
            self._bag.warn(f"Only the first {MOST_MOMENTS:,} moments are listed.")

    def _conclude(self) -> None:
        reasons, total = self._unjudged.most_common(3), self._judged + self._unjudged.total()
        if reasons and not self._judged:
            raise InputError(f"{self._bag.path}: no stop can be judged, since {reasons[0][0]}.")
        for reason, count in reasons:
            self._bag.warn(f"{count:,} of {total:,} stops are not judged, since {reason}.")
        if changes := self._knowledge.learner.changes:
            self._bag.warn(
                f"The base left its stated or learnt bounds {changes:,} times, so stops may be "
                "longer than judged. Find its bounds with `robust-mpc identify`, and give --config."
            )


def _gravity(moment: Moment) -> tuple[bool, float]:
    return moment.worst.cause == Cause.OBSTACLE, moment.worst.length
