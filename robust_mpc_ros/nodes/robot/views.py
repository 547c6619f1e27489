"""What the bridge shows: its route, its footprint, and the map that it read from a file."""

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import QoSProfile
from std_msgs.msg import Header

from robust_mpc_ros.nodes.base_node import BaseNode, latched
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.nodes.robot.topics import FOOTPRINT
from robust_mpc_ros.tasks.robot.bridge import Bridge, Chart, Route
from robust_mpc_ros.tasks.robot.footprint import Footprint

PERIOD = 0.2  # s
MOST_POSES = 250
"""Of a route. Publishing more would hold up the commands."""


class Views:
    """The route and the footprint are built only while somebody listens."""

    def __init__(self, node: BaseNode, body: Footprint) -> None:
        self._node = node
        self._routes = node.advertise(Path, "route", latched())
        self._footprints = node.advertise(PolygonStamped, FOOTPRINT, QoSProfile(depth=1))
        self._maps = node.advertise(OccupancyGrid, "map_file", latched())
        self._shown: Route | None = None
        self._poses = [PoseStamped() for _ in range(MOST_POSES)]
        self._footprint = PolygonStamped()
        corners = body.rim(0.0) if body.radius else body.vertices
        self._footprint.polygon.points = [Point32(x=x, y=y) for x, y in corners.tolist()]

    def show_map(self, chart: Chart | None) -> None:
        if chart is not None:
            self._maps.publish(conversion.grid_message(chart, self._header(chart.frame).stamp))

    def show(self, bridge: Bridge) -> None:
        if bridge.odom_frame and self._footprints.get_subscription_count():
            self._footprint.header = self._header(bridge.base_frame)
            self._footprints.publish(self._footprint)
        if bridge.route is not self._shown and self._routes.get_subscription_count():
            self._shown = points, frame = bridge.route
            header = self._header(frame or bridge.odom_frame)
            kept = np.linspace(0, len(points) - 1, min(len(points), MOST_POSES)).round().astype(int)
            for pose, place in zip(self._poses, points[kept].tolist(), strict=False):
                pose.header, (pose.pose.position.x, pose.pose.position.y) = header, place
            self._routes.publish(Path(header=header, poses=self._poses[: len(kept)]))

    def _header(self, frame: str) -> Header:
        return Header(stamp=self._node.get_clock().now().to_msg(), frame_id=frame)
