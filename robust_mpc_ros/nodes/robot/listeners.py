"""Whether the commands can reach a base, judged by who subscribes to them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from rclpy.node import Node

from robust_mpc_ros.nodes.stack import RECORDER

WATCHERS = (RECORDER, "rosbag2", "_ros2cli", "rviz", "rqt", "plotjuggler", "foxglove")
"""How the names of nodes begin that record or show a topic, and drive nothing."""
_TYPES = {True: "TwistStamped", False: "Twist"}


class Listener(NamedTuple):
    """A subscription: its node's full name, and its type without the package."""

    node: str
    kind: str


def command_fault(node: Node, stamped: bool) -> str:
    """Why no base can hear the node's ``cmd_vel``, or an empty string."""
    topic, odom = map(node.resolve_topic_name, ("cmd_vel", "odom"))
    listeners = [
        Listener(_full(each.node_namespace, each.node_name), each.topic_type.rpartition("/")[2])
        for each in node.get_subscriptions_info_by_topic(topic)
        if not each.node_name.startswith(WATCHERS)
    ]
    bases = [
        _full(each.node_namespace, each.node_name)
        for each in node.get_publishers_info_by_topic(odom)
        if not each.node_name.startswith("_")  # All nodes without a name share a placeholder.
    ]
    return judge(topic, listeners, bases, stamped)


def judge(topic: str, listeners: Sequence[Listener], bases: Collection[str], stamped: bool) -> str:
    """A listener that also publishes the odometry is the base. Otherwise any of them may be."""
    candidates = [each for each in listeners if each.node in bases] or listeners
    ours, other = _TYPES[stamped], _TYPES[not stamped]
    if any(each.kind == ours for each in candidates):
        return ""
    if not candidates:
        return (
            f"waiting for a base to listen to {topic}: start its driver, check the topic's name, "
            f"and that it takes {ours}, as enable_stamped_cmd_vel says"
        )
    node, kind = min(candidates, key=lambda each: (each.kind != other, each))
    fix = f"set enable_stamped_cmd_vel to {str(not stamped).lower()}"
    if kind != other:
        fix = f"enable_stamped_cmd_vel offers only that or {other}, so put a converter between"
    return f"{node} takes {kind} on {topic}, but we send {ours}: {fix}"


def _full(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"
