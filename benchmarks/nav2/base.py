"""A simulated base on the standard topics, with a localisation that is always right."""

import time
from typing import Any

from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from benchmarks.nav2.trials import Trial
from robust_mpc_ros.nodes.base_node import latched
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.tasks.robot.simulation.drivers import Drivers, odometry_of


class Base:
    """Its world stands still until ``release``, so the time that a stack takes to start is free.

    Its sensors have their noise, and no latency.
    """

    def __init__(self, node: Node, trial: Trial) -> None:
        self._node, self._base, config = node, trial.plant.base, trial.task.config
        self._released: float | None = None
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._poses = node.create_publisher(TFMessage, "/tf", 10)
        self._scans = node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        links = conversion.link_message(*Drivers(self._base).mount)
        origin = conversion.link_message("map", "odom", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
        links.transforms += origin.transforms
        node.create_publisher(TFMessage, "/tf_static", latched()).publish(links)
        if trial.chart is not None:
            grid = conversion.grid_message(trial.chart, self._header("map").stamp)
            node.create_publisher(OccupancyGrid, "map", latched()).publish(grid)
        kind = conversion.command_type(config.enable_stamped_cmd_vel)
        node.create_subscription(kind, "cmd_vel", self._obey, 10)
        node.create_timer(config.plant.odom.period, self._publish_odometry)
        node.create_timer(config.plant.scan.period, self._publish_scan)

    def release(self) -> None:
        self._released = time.monotonic() - self._base.time

    def _header(self, frame: str) -> Header:
        """Of the present, to which it brings the base."""
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=frame)
        if self._released is not None:
            self._base.advance(time.monotonic() - self._released)
        return header

    def _obey(self, message: Any) -> None:
        if self._released is not None:
            self._header("")
            self._base.command(conversion.command_from(message))

    def _publish_odometry(self) -> None:
        header = self._header("odom")
        message = conversion.odometry_message(odometry_of(self._base, 0.0), header, "base_link")
        self._poses.publish(conversion.transform_message(message))
        self._odometry.publish(message)

    def _publish_scan(self) -> None:
        header = self._header("")
        scan = self._base.scan(0.0)
        header.frame_id = scan.frame
        self._scans.publish(conversion.scan_message(scan, header))
