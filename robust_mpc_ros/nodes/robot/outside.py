"""What a simulation still offers under a robot's standard names."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from robust_mpc_ros.nodes.base_node import BaseNode
from robust_mpc_ros.nodes.robot.topics import OUTSIDE, WISHES
from robust_mpc_ros.nodes.stack import simulated


class Outside:
    """Takes goals from ``goal_pose``, and repeats ``odom`` and ``scan`` for whoever watches.

    Another publisher of either is taken for a real robot, and ends the repeating for good.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node, self._alone = node, True
        self._publishers = {
            Odometry: node.advertise(Odometry, OUTSIDE["odom"], QoSProfile(depth=10)),
            LaserScan: node.advertise(LaserScan, OUTSIDE["scan"], qos_profile_sensor_data),
        }

    def listen_to_goals(self, relay: Callable[[PoseStamped], None]) -> None:
        """Until the node is deactivated; reliably if the publisher can, as the bridge does."""
        for qos in (QoSProfile(depth=1), qos_profile_sensor_data):
            self._node.subscribe(PoseStamped, OUTSIDE["goal_pose"], qos, relay)

    def listen_to_wishes(self, kind: type, relay: Callable[[Any], None]) -> None:
        """Those on ``cmd_vel_in``, until the node is deactivated."""
        self._node.subscribe(kind, OUTSIDE[WISHES], qos_profile_sensor_data, relay)

    def repeat(self, message: Any) -> None:
        publisher = self._publishers[type(message)]
        if publisher.get_subscription_count() and self._is_alone():
            publisher.publish(message)

    def _is_alone(self) -> bool:
        names = [publisher.topic_name for publisher in self._publishers.values()]
        self._alone = self._alone and all(self._node.count_publishers(name) <= 1 for name in names)
        return self._alone


def is_simulated(node: BaseNode) -> bool:
    """Whether the node's commands go to a simulated base."""
    return bool(node.resolve_topic_name("cmd_vel").endswith(f"/{simulated('cmd_vel')}"))


def is_kept_apart(node: BaseNode) -> bool:
    """Whether the stack has renamed the node's topics. It may also be started by itself."""
    alias = OUTSIDE["odom"]
    return bool(node.resolve_topic_name(alias) != node.resolve_topic_name(alias, only_expand=True))
