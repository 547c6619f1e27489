"""From cmd_vel_in to cmd_vel through the shield node, beside a bare rclpy relay.

    python -m benchmarks.shield.latency [--seconds S] [--steer]

A reckless pilot drives a simulated base through clutter in real time, so the shield also takes in
odometry and scans, and has to change many wishes. Each wish goes to the relay too, half a period
later. Both are timed from publication until the middleware has their answer.
"""

import argparse
import math
import time

# First, since it keeps all traffic on this machine.
from benchmarks.nodes.rig import network, print_table, start_relay

# isort: split
import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from robust_mpc_ros.nodes.conversion import stamp_of
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.tasks.reading import nanoseconds
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.drivers import odometry_of
from robust_mpc_ros.tasks.robot.simulation.pilots import Reckless

PERIOD = 0.047  # s between two wishes, so that they meet the sensors at every phase


class Rig:
    """The base and the pilot. ``sent`` and ``came`` have times in ns, for each topic."""

    def __init__(self, ros, task):
        plant, probe = task.plant(0), ros.probe
        self._ros, self.base, self._limits = ros, plant.base, task.config.limits
        self._ends = [plant.course.goal, plant.course.start[:2]]
        self._pilot = Reckless(self._limits, self._ends[0], 0)
        self.sent = {"cmd_vel_in": [], "to_relay": []}
        self.came = {"cmd_vel": [], "relayed": []}
        self._wishes = {name: probe.create_publisher(TwistStamped, name, 10) for name in self.sent}
        self._odometry = probe.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self._scans = probe.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        probe.create_subscription(TwistStamped, "cmd_vel", self._obey, 100)
        probe.create_subscription(TwistStamped, "relayed", self._note_relayed, 100)
        self._start = time.monotonic()
        probe.create_timer(0.02, self._publish_odometry)
        probe.create_timer(0.05, self._publish_scan)

    def drive(self, seconds):
        for step in range(round(2 * seconds / PERIOD)):
            topic, header = list(self.sent)[step % 2], self._header("base_link")
            if math.dist(self.base.state[3:], self._ends[0]) < 1.0:
                self._ends.reverse()
                self._pilot = Reckless(self._limits, self._ends[0], step)
            wish = np.array(self._pilot(self.base.time, self.base.state))
            message = conversion.command_message(wish, header, stamped=True)
            self.sent[topic].append(time.time_ns())
            self._wishes[topic].publish(message)
            self._spin(PERIOD / 2)

    def _spin(self, seconds):
        over = []
        timer = self._ros.probe.create_timer(seconds, lambda: over.append(True))
        self._ros.until(lambda: over)
        self._ros.probe.destroy_timer(timer)

    def _header(self, frame):
        self.base.advance(time.monotonic() - self._start)
        return Header(stamp=stamp_of(time.time_ns()), frame_id=frame)

    def _obey(self, message, info):
        self._header("")
        self.base.command(conversion.command_from(message))
        self.came["cmd_vel"].append((nanoseconds(message.header.stamp), info["received_timestamp"]))

    def _note_relayed(self, message, info):
        self.came["relayed"].append(info["received_timestamp"])

    def _publish_odometry(self):
        header, odometry = self._header("odom"), odometry_of(self.base, 0.0)
        self._odometry.publish(conversion.odometry_message(odometry, header, "base_link"))

    def _publish_scan(self):
        header = self._header("base_link")
        self._scans.publish(conversion.scan_message(self.base.scan(0.0), header))

    def delays(self):
        """In ms, of the relay and of the shield, whose answer is the next command that it makes."""
        relayed = np.subtract(self.came["relayed"], self.sent["to_relay"])
        (made, came), sent = np.array(self.came["cmd_vel"]).T, np.array(self.sent["cmd_vel_in"])
        return relayed / 1e6, (came[np.searchsorted(made, sent)] - sent) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--steer", action="store_true")
    arguments = parser.parse_args()
    with network() as ros:
        start_relay(ros, TwistStamped)
        ros.start("robot.shield", config="robot", **{"shield.steer": arguments.steer})
        rig = Rig(ros, load_task("robot"))
        ros.until(
            lambda: any(values.get("state") == "idle" for *_, values in ros.diagnostics("shield"))
        )
        ros.spin(2.0)
        rig.drive(arguments.seconds)
        ros.spin(1.5)
        counts = ros.diagnostics("shield")[-1][2]
    bare, ours = rig.delays()
    rows = []
    for name, share in (("Median", 50), ("99th percentile", 99)):
        theirs, mine = np.percentile(bare, share), np.percentile(ours, share)
        rows.append([name, *(f"{value:.2f} ms" for value in (theirs, mine, mine - theirs))])
    print_table([f"{len(ours)} wishes", "Bare relay", "Shield", "More"], rows)
    print(", ".join(f"{key}: {value}" for key, value in counts.items() if "commands" in key))
    print(f"breaches: {counts['breaches']}, collided: {rig.base.collided}")


if __name__ == "__main__":
    main()
