"""A crane on its own node. Replace `move` by your drives, and `measure` by your sensors."""

import contextlib

import numpy as np
import rclpy
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

from robust_mpc_ros.msg import Control, Measurement

DT, ROPE, DAMPING = 0.1, 3.5, 0.05
NOISE = np.random.default_rng(0)


def rate(x, u):
    velocity, sway, sway_rate = x[2:4], x[4:6], x[6:8]
    return np.concatenate([velocity, u, sway_rate, -9.81 / ROPE * sway - DAMPING * sway_rate - u])


def move(x, u, substeps=20):
    for _ in range(substeps):
        x = x + DT / substeps * rate(x + DT / substeps / 2 * rate(x, u), u)
    return x


def measure(x):
    """x, y, sway_x and sway_y, each to 2 mm."""
    return x[[0, 1, 4, 5]] + NOISE.uniform(-0.002, 0.002, 4)


class Crane(Node):
    def __init__(self):
        super().__init__("crane")
        self.x, self.u, self.time = np.zeros(8), np.zeros(2), self.get_clock().now()
        self.publisher = self.create_publisher(Measurement, "measurement", 10)
        self.create_subscription(Control, "control", self.on_control, 10)
        self.create_timer(DT, self.tick)

    def on_control(self, message):
        self.u = np.array(message.control)

    def tick(self):
        self.x, self.time = move(self.x, self.u), self.time + Duration(seconds=DT)
        message = Measurement(state=measure(self.x).tolist(), control=self.u.tolist())
        message.header.stamp, message.header.frame_id = self.time.to_msg(), "world"
        self.publisher.publish(message)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Crane())
