"""Listening to ``odom``, ``scan``, ``/tf`` and ``/tf_static``."""

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from robust_mpc_ros.nodes.base_node import BaseNode, latched
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree
from robust_mpc_ros.tasks.robot.sensing.intake import Intake


def listen_to_sensors(node: BaseNode, intake: Intake) -> None:
    """Until the node is deactivated."""

    def on_odom(odometry: Any, _: Odometry) -> None:
        intake.add_odometry(odometry, node.seconds())

    def on_scan(scan: Any, _: LaserScan) -> None:
        intake.add_scan(scan, node.seconds())

    _listen_to_frames(node, intake.frames)
    node.listen(Odometry, "odom", qos_profile_sensor_data, conversion.odometry_from, on_odom, False)
    node.listen(LaserScan, "scan", qos_profile_sensor_data, conversion.scan_from, on_scan, False)


def _listen_to_frames(node: BaseNode, tree: FrameTree) -> None:
    def store(message: TFMessage) -> None:
        for link in message.transforms:
            t, q = link.transform.translation, link.transform.rotation
            place, turn = (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)
            tree.set(link.header.frame_id, link.child_frame_id, place, turn)

    # Best-effort matches any publisher. Many share the topic, so the queue is as deep as tf2's.
    moving = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.subscribe(TFMessage, "/tf", moving, store)
    node.subscribe(TFMessage, "/tf_static", latched(100), store)
