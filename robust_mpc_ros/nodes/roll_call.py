"""How a simulation makes sure that its recorder gets every message.

DDS links a publisher to a subscription only once each side has discovered the other, and every
pair of processes does so in its own time. What is sent before then is lost, unless it is latched
and its publisher is still alive. So no node can speak for another, nor for the other side:

1. Each node answers on ``PRESENT`` once its publishers have found the recorder.
2. The recorder checks that it has found them too, and names on ``ABSENT`` those it still lacks.
3. The plant starts when nobody is absent.
4. At the end, each node stays until its messages are acknowledged, and the recorder goes last.
"""

import json
import time
from collections.abc import Iterable
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from robust_mpc_ros.nodes.stack import RECORDER

PRESENT, ABSENT = "_roll_call/present", "_roll_call/absent"
QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PERIOD = 0.05
"""Seconds between two looks at what has been discovered."""
STEPWISE = ("measurement", "action", "tube", "control")
LATCHED = ("scene", "polytopes", "outcome")
WISHED = ("cmd_vel_in", "control_in")
ANNOUNCED = ("odom", "scan", "cmd_vel", *WISHED, "goal_pose", "status", "/tf", "/tf_static")
"""Recorded once somebody publishes them, with that publisher's type and QoS."""
RECORDED = ("configuration", "/diagnostics", *LATCHED, *STEPWISE, *ANNOUNCED)


class Attendee:
    """The side of a node that is recorded."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._answers = node.create_publisher(String, PRESENT, QOS)

    def answer(self) -> bool:
        """Tell the recorder our topics, if we have found it on all of them. Returns whether."""
        publishers = self._publishers()
        if not all(map(self._reaches_recorder, publishers)):
            return False
        answer = {"node": self._node.get_name(), "topics": [p.topic_name for p in publishers]}
        self._answers.publish(String(data=json.dumps(answer)))
        return True

    def hand_over(self, deadline: float) -> None:
        """Stay to send again what was lost on the way, until ``deadline`` on the steady clock."""
        for publisher in self._publishers():
            if self._answers.get_subscription_count() and (left := deadline - time.monotonic()) > 0:
                publisher.wait_for_all_acked(Duration(seconds=left))

    def _publishers(self) -> list[Any]:
        recorded = set(map(self._node.resolve_topic_name, RECORDED))
        return [each for each in self._node.publishers if each.topic_name in recorded]

    def _reaches_recorder(self, publisher: Any) -> bool:
        known = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        fitting = [each for each in known if _fit(publisher.qos_profile, each.qos_profile)]
        return _linked(self._node, RECORDER, fitting, publisher.get_subscription_count())


class Roll:
    """The recorder's side. ``expected`` are the names of the nodes that must answer."""

    def __init__(self, node: Node, expected: Iterable[str]) -> None:
        self._node, self._absent = node, set(expected)
        self._topics: dict[str, list[str]] = {}

    def hear(self, message: String) -> None:
        try:
            answer = json.loads(message.data)
            self._topics[answer["node"]] = list(answer["topics"])
        except (ValueError, KeyError, TypeError):
            self._node.get_logger().warning(f"Dropped a message on {PRESENT}: it is no answer.")

    def absent(self) -> list[str]:
        """The nodes that are not yet linked to us from both sides."""
        self._absent -= {
            name
            for name in self._absent & self._topics.keys()
            if all(self._hears(name, topic) for topic in self._topics[name])
        }
        return sorted(self._absent)

    def _hears(self, name: str, topic: str) -> bool:
        for subscription in self._node.subscriptions:
            if subscription.topic_name == topic:
                known = self._node.get_publishers_info_by_topic(topic)
                fitting = [
                    each for each in known if _fit(each.qos_profile, subscription.qos_profile)
                ]
                return _linked(self._node, name, fitting, subscription.get_publisher_count())
        return False


def _fit(offered: QoSProfile, requested: QoSProfile) -> bool:
    """rclpy's own check takes the graph's infinite deadline for one that cannot be met."""
    demands = {
        "reliability": ReliabilityPolicy.RELIABLE,
        "durability": DurabilityPolicy.TRANSIENT_LOCAL,
    }
    return all(
        getattr(offered, policy) == strict or getattr(requested, policy) != strict
        for policy, strict in demands.items()
    )


def _linked(node: Node, peer: str, endpoints: list[Any], matched: int) -> bool:
    """ROS counts the matched endpoints without naming them, so all that fit must be matched."""
    names = {(each.node_namespace, each.node_name) for each in endpoints}
    return (node.get_namespace(), peer) in names and matched >= len(endpoints)
