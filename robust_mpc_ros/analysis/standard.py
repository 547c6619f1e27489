"""The standard messages that the analysis reads: odometry, commands and diagnostics."""

from typing import Any, NamedTuple

from robust_mpc_ros.analysis.bag.decoding import UNREADABLE, decode
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.tasks.reading import seconds
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry

ODOMETRY = "nav_msgs/msg/Odometry"
COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
LEVELS = {0: "OK", 1: "WARN", 2: "ERROR", 3: "STALE"}


class Diagnostic(NamedTuple):
    """``time`` is that of receipt, in nanoseconds."""

    time: int
    node: str
    level: str
    text: str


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


def diagnostics_from(bag: Bag, message: Message) -> list[Diagnostic]:
    """Empty for a message of any other type."""
    if message.channel.kind != DIAGNOSTICS or (array := decoded(bag, message)) is None:
        return []
    return [
        Diagnostic(message.time, status.name, LEVELS.get(status.level, "STALE"), status.message)
        for status in array.status
    ]
