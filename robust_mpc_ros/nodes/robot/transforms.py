"""Listening to ``/tf`` and ``/tf_static``."""

from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from robust_mpc_ros.nodes.base_node import BaseNode, latched
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree


def listen_to_frames(node: BaseNode, tree: FrameTree) -> None:
    """Keep the tree up to date until the node is deactivated."""

    def store(message: TFMessage) -> None:
        for link in message.transforms:
            t, q = link.transform.translation, link.transform.rotation
            place, turn = (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)
            tree.set(link.header.frame_id, link.child_frame_id, place, turn)

    # Best-effort matches any publisher. Many share the topic, so the queue is as deep as tf2's.
    moving = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.subscribe(TFMessage, "/tf", moving, store)
    node.subscribe(TFMessage, "/tf_static", latched(100), store)
