"""Between a robot's standard topics and the stack.

``odom``, ``scan``, ``goal_pose`` and ``/tf`` become ``measurement`` and ``scene``; ``control``
becomes ``cmd_vel``. It sets the beat of the stack, and tells on ``status`` what the robot does.
"""

import time
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from robust_mpc_ros import msg
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Decision, Scene
from robust_mpc_ros.nodes.base_node import latched
from robust_mpc_ros.nodes.conversion import measurement_message, scene_message, stamp_of
from robust_mpc_ros.nodes.health import ERROR, OK, WARN, Status
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.nodes.robot.fresh import FreshNode
from robust_mpc_ros.nodes.robot.listeners import command_fault
from robust_mpc_ros.nodes.robot.rivals import Rivals
from robust_mpc_ros.nodes.robot.topics import SENT
from robust_mpc_ros.nodes.robot.transforms import listen_to_frames
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.robot.bridge import Bridge, Goal
from robust_mpc_ros.tasks.robot.task import RobotTask
from robust_mpc_ros.tasks.robot.watch import State

STOP = np.zeros(2)
GRAPH_PERIOD = 0.25
"""Seconds between two looks at who listens to the commands."""


class BridgeNode(FreshNode):
    """While it is active it sends a command at every step, and its last one is zero."""

    task: RobotTask
    may_be_suspended = False

    def build(self) -> None:
        if not isinstance(self.task, RobotTask):
            raise InputError("config is not of the robot task. Give robot, or such a file.")
        self._config = config = self.task.config
        self._dt = round(config.dt * 1e9)
        kind = conversion.command_type(config.enable_stamped_cmd_vel)
        self._commands = self.advertise(kind, "cmd_vel", QoSProfile(depth=1))
        self._sent = self.advertise(TwistStamped, SENT, qos_profile_sensor_data)
        self._measurements = self.advertise(msg.Measurement, "measurement", self.stream)
        self._scenes = self.advertise(msg.Scene, "scene", latched(2))
        self._statuses = self.advertise(msg.Status, "status", latched(10))

    def connect(self) -> None:
        # Numbered from the time, so that the planner also forgets if this node is restarted.
        self._bridge = Bridge(self._config, epoch=time.time_ns() // 10**6 % 2**31)
        self._scene: Scene | None = None
        self._scene_stamp, self._step = Time(), 0
        self._status = msg.Status(state=State.STOPPED.value, reason="waiting for odom and scan")
        self._rivals = Rivals()
        self._look_for_base()
        listen_to_frames(self, self._bridge.frames)
        self._subscribe()
        self._offer_cancel()
        self._timer = self.create_timer(self._config.dt, self._tick)
        self._undo_connect += [lambda: self.destroy_timer(self._timer), self._stop]
        self.every(1.0, self._publish_status)
        self.every(GRAPH_PERIOD, self._look_for_base)

    def _subscribe(self) -> None:
        task, sensor = self.task, qos_profile_sensor_data
        self.listen(Odometry, "odom", sensor, conversion.odometry_from, self.on_odom, False)
        self.listen(LaserScan, "scan", sensor, conversion.scan_from, self.on_scan, False)
        self.subscribe(msg.Scene, "scene", sensor, self._rivals.hear, raw=True)
        # A goal is sent once, so it is best received reliably; but any publisher must match.
        for qos in (QoSProfile(depth=1), sensor):
            self.listen(PoseStamped, "goal_pose", qos, conversion.goal_from, self.on_goal, False)
        self.listen(
            msg.Control,
            "control",
            self.stream,
            lambda message: reading.numbers("control", message.control, 2),
            self.on_control,
            ordered=False,
        )
        self.listen(
            msg.Action,
            "action",
            self.stream,
            lambda message: reading.decision_from(message, task, agents=False),
            self.on_action,
            ordered=False,
        )

    def _offer_cancel(self) -> None:
        try:
            from std_srvs.srv import Trigger
        except ModuleNotFoundError:  # An installation that was updated without its dependencies.
            self.get_logger().warning(
                "There is no service cancel, since std_srvs is missing. Install this package "
                "again with pip, or run rosdep install."
            )
            return
        service = self.create_service(Trigger, "cancel", self.on_cancel)
        self._undo_connect.append(lambda: self.destroy_service(service))

    def _look_for_base(self) -> None:
        self._unheard = command_fault(self, self._config.enable_stamped_cmd_vel)

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def on_odom(self, odometry: Any, message: Odometry) -> None:
        self._bridge.add_odometry(odometry, self._now())

    def on_scan(self, scan: Any, message: LaserScan) -> None:
        self._bridge.add_scan(scan, self._now())

    def on_goal(self, goal: Goal, message: PoseStamped) -> None:
        self._bridge.set_goal(goal, self._now())

    def on_cancel(self, request: Any, response: Any) -> Any:
        response.success = True
        response.message = "The goal has ended." if self._bridge.has_goal else "There was no goal."
        self._bridge.set_goal(None, self._now())
        return response

    def on_action(self, decision: Decision, message: msg.Action) -> None:
        if not self._rivals.fault():
            self._bridge.hear_decision(decision, self._now())

    def on_control(self, control: FloatArray, message: msg.Control) -> None:
        if message.mode not in set(Mode):
            raise InputError(f"mode is {message.mode}, which is none of those in Control.msg.")
        if self._rivals.fault():  # It may serve the other's goal. The last way out runs instead.
            return
        times = reading.seconds(message.header.stamp), reading.seconds(message.plan)
        self._send(self._bridge.hear_control(control, Mode(message.mode), times, self._now()))

    def _tick(self) -> None:
        now, self._step = self._now(), self._beat()
        fault = self._rivals.fault() or self._unheard
        sample, scene, command, status = self._bridge.beat(self._step / 1e9, now, fault)
        if sample is not None:
            header = Header(stamp=stamp_of(self._step), frame_id=self._bridge.odom_frame)
            if scene is not self._scene:
                self._scene, self._scene_stamp = scene, header.stamp
                self._rivals.claim(header.stamp)
                self._scenes.publish(scene_message(scene, header))
            self._measurements.publish(measurement_message(sample, header, self._scene_stamp))
        self._send(command)
        self._update_status(*status)

    def _beat(self) -> int:
        """When this step was due, in nanoseconds. Steps stay evenly spaced if one runs late."""
        now = self.get_clock().now().nanoseconds
        due = min(now, now + self._timer.time_until_next_call() - self._dt)
        even = self._step + round((due - self._step) / self._dt) * self._dt
        return max(0, even if abs(even - due) < self._dt / 20 and even != self._step else due)

    def _send(self, command: FloatArray | None) -> None:
        if command is None:
            return
        stamp = stamp_of(max(0, round(self._bridge.stamp(self._now()) * 1e9)))
        header = Header(stamp=stamp, frame_id=self._bridge.base_frame)
        sent = conversion.command_message(command, header, stamped=True)
        outgoing = [
            (self._commands, sent if self._config.enable_stamped_cmd_vel else sent.twist),
            (self._sent, sent),
        ]
        # If we are killed between the two, those who stand by must take the base to be moving.
        for publisher, message in reversed(outgoing) if command.any() else outgoing:
            publisher.publish(message)

    def _stop(self) -> None:
        self._send(STOP)
        self._status = msg.Status(state=State.STOPPED.value, reason="the bridge is not active")
        self._publish_status()
        self._commands.wait_for_all_acked(Duration(seconds=0.3))

    def _update_status(self, state: State, reason: str, distance: float) -> None:
        changed = (state, reason) != (self._status.state, self._status.reason)
        self._status = msg.Status(state=state.value, reason=reason, distance_to_goal=distance)
        if changed:
            self._publish_status()
            self.report()
            self.get_logger().info(f"{state.name.capitalize()}: {reason}.")

    def _publish_status(self) -> None:
        status = self._status
        status.header = Header(
            stamp=self.get_clock().now().to_msg(), frame_id=self._bridge.odom_frame
        )
        status.name = State(status.state).name.lower()
        self._statuses.publish(status)

    def status(self) -> Status:
        state, now, sensors = State(self._status.state), self._now(), self._bridge.sensors
        values = {"state": state.name.lower(), "late commands": 0, **sensors.counts}
        values |= {f"{topic} stamps ahead (s)": s for topic, s in sensors.offsets.items()}
        if not now:
            return Status(WARN, "Waiting for /clock, since use_sim_time is set", values)
        notices = [text for text in sensors.notices(now) if text not in self._status.reason]
        text = "; ".join([self._status.reason, *notices])
        if state == State.STOPPED:
            starting = self._status.reason.startswith("waiting") and not self._bridge.has_goal
            return Status(WARN if starting else ERROR, text, values)
        return Status(WARN if notices or state == State.BLOCKED else OK, text, values)


NODE = BridgeNode
