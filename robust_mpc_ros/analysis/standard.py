"""The standard messages that the analysis reads: odometry, commands, scans and so on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.bag.decoding import UNREADABLE, decode
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.analysis.steps import namespace_of
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.reading import seconds
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.sensing.ranges import MAX_BEAMS, LaserScan

ODOMETRY = "nav_msgs/msg/Odometry"
COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
SCAN = "sensor_msgs/msg/LaserScan"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
KINDS = {"odom": (ODOMETRY,), "cmd_vel": COMMANDS, "scan": (SCAN,)}
MOST_TRANSFORMS = 2000
"""Messages on /tf that are worth reading, since a lidar does not move on its base."""
LEVELS = {0: "OK", 1: "WARN", 2: "ERROR", 3: "STALE"}


class Diagnostic(NamedTuple):
    """``time`` is that of receipt, in nanoseconds."""

    time: int
    node: str
    level: str
    text: str


def topics_of(details: Mapping[str, Any]) -> dict[str, str]:
    """For each role the topic beside those before it, with the usual name, or the busiest."""
    chosen: dict[str, str] = {}
    for role, kinds in KINDS.items():
        near = [namespace_of(name) for name in chosen.values()]
        ranked = [
            (namespace_of(name) in near, name.rpartition("/")[2] == role, detail["messages"], name)
            for name, detail in details.items()
            if detail["type"] in kinds and detail["messages"]
        ]
        chosen |= {role: max(ranked)[-1]} if ranked else {}
    return chosen


def decoded(bag: Bag, message: Message) -> Any:
    """The message's fields, or None and a warning."""
    try:
        return decode(message)
    except UNREADABLE as error:
        bag.leave_out(message, error)
        return None


def odometry_from(message: Any) -> Odometry:
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    rates = message.twist.twist.linear.x, message.twist.twist.angular.z
    quaternion = turn.x, turn.y, turn.z, turn.w
    return Odometry(seconds(message.header.stamp), (place.x, place.y), quaternion, rates)


def command_from(message: Any) -> tuple[float, float]:
    twist = message.twist if hasattr(message, "header") else message
    return twist.linear.x, twist.angular.z


def scan_from(bag: Bag, message: Message) -> LaserScan | None:
    """None, and a warning, if it is damaged or makes no sense as a whole."""
    if (fields := decoded(bag, message)) is None:
        return None
    with np.errstate(invalid="ignore"):  # A signalling NaN is a NaN.
        ranges = np.array(fields.ranges, dtype=float)
    angles = fields.angle_min, fields.angle_increment
    reach = fields.range_min, fields.range_max
    if not (
        2 <= len(ranges) <= MAX_BEAMS
        and abs(angles[0]) < 100.0
        and 0.0 < abs(angles[1]) * (len(ranges) - 1) < 7.0
        and max(reach[0], 0.0) < reach[1]
    ):
        bag.leave_out(message, InputError("its angles, limits or number of beams are invalid"))
        return None
    stamp, frame = seconds(fields.header.stamp), fields.header.frame_id
    return LaserScan(stamp, *angles, fields.time_increment, *reach, ranges, frame)


def add_transforms(bag: Bag, message: Message, tree: FrameTree) -> None:
    """Store those of a message on ``/tf`` or ``/tf_static``."""
    fields = decoded(bag, message)
    for link in fields.transforms if fields else ():
        t, q = link.transform.translation, link.transform.rotation
        tree.set(link.header.frame_id, link.child_frame_id, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w))


def diagnostics_from(bag: Bag, message: Message) -> list[Diagnostic]:
    """Empty for a message of any other type."""
    if message.channel.kind != DIAGNOSTICS or (array := decoded(bag, message)) is None:
        return []
    return [
        Diagnostic(message.time, status.name, LEVELS.get(status.level, "STALE"), status.message)
        for status in array.status
    ]
