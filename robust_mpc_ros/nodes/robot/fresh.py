"""Subscriptions that prefer a fresh message to a complete stream."""

from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from robust_mpc_ros.nodes.base_node import BaseNode

OWN_TOPICS = ("measurement", "scene", "polytopes", "action", "control")


class FreshNode(BaseNode):
    """In real time it listens best-effort to the stack's own topics, which all repeat.

    On a lossy link, a reliable reader holds every new message back until a lost one has been
    sent again, which can take seconds. The robot would stand still all that while.
    """

    def listen(self, kind: type, topic: str, qos: QoSProfile, *rest: Any, **options: Any) -> None:
        complete = self.lockstep or (self.recorded and topic == "measurement")
        if topic in OWN_TOPICS and not complete:
            qos = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        super().listen(kind, topic, qos, *rest, **options)
