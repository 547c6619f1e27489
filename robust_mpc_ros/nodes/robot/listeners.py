"""Whether commands can reach a base or a shield, judged by who subscribes and publishes."""

import contextlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

from rclpy.node import Node

from robust_mpc_ros.nodes.robot.topics import WISHES
from robust_mpc_ros.nodes.stack import RECORDER

WATCHERS = (RECORDER, "rosbag2", "_ros2cli", "rviz", "rqt", "plotjuggler", "foxglove")
"""How the names of nodes begin that record or show a topic, and drive nothing."""
_STANDING_BY = ("observer", RECORDER)
_TYPES = {True: "TwistStamped", False: "Twist"}


class Listener(NamedTuple):
    """A subscription or a publisher: its node's full name, and its type without the package."""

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


def wish_fault(node: Node, stamped: bool) -> str:
    """Why the node cannot make use of ``cmd_vel_in``, or an empty string."""
    topic, ours = node.resolve_topic_name(WISHES), _TYPES[stamped]
    for name, kind in _publishers(node, topic):
        if kind != ours:
            return (
                f"{name} sends {kind} on {topic}, but we take {ours}: change that node, or set "
                f"enable_stamped_cmd_vel to {str(not stamped).lower()} if the base takes {kind} too"
            )
    return ""


def bypass(node: Node) -> str:
    """Who else publishes the node's ``cmd_vel``, in words, or an empty string."""
    topic = node.resolve_topic_name("cmd_vel")
    others = [name for name, _ in _publishers(node, topic)]
    for own in (node.get_name(), *_STANDING_BY):
        with contextlib.suppress(ValueError):
            others.remove(_full(node.get_namespace(), own))
    if not others:
        return ""
    return f"{min(others)} also publishes {topic}, past the shield: remap that to cmd_vel_in"


def _publishers(node: Node, topic: str) -> list[Listener]:
    """Without those whose nodes have not been discovered yet, which share a placeholder."""
    return [
        Listener(_full(each.node_namespace, each.node_name), each.topic_type.rpartition("/")[2])
        for each in node.get_publishers_info_by_topic(topic)
        if not each.node_name.startswith("_NODE_NAME_UNKNOWN")
    ]


def _full(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"
