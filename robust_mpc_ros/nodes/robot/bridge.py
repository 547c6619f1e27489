"""Between a robot's standard topics and the stack.

``odom``, ``scan``, ``goal_pose`` and ``/tf`` become ``measurement`` and ``scene``; ``control``
becomes ``cmd_vel``. It sets the beat of the stack, and tells on ``status`` what the robot does.
"""

import math
import time
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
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
from robust_mpc_ros.nodes.robot.transforms import listen_to_frames
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.robot.frames import FrameError
from robust_mpc_ros.tasks.robot.model import X
from robust_mpc_ros.tasks.robot.scenes import FURTHEST
from robust_mpc_ros.tasks.robot.sensors import Sensors
from robust_mpc_ros.tasks.robot.task import RobotTask
from robust_mpc_ros.tasks.robot.watch import State, Watch

STOP = np.zeros(2)


class BridgeNode(FreshNode):
    """While it is active it sends a command at every step, and its last one is zero."""

    task: RobotTask

    def build(self) -> None:
        if not isinstance(self.task, RobotTask):
            raise InputError("config is not of the robot task. Give robot, or such a file.")
        self._config = config = self.task.config
        self._dt = round(config.dt * 1e9)
        kind = conversion.command_type(config.enable_stamped_cmd_vel)
        self._commands = self.advertise(kind, "cmd_vel", QoSProfile(depth=1))
        self._measurements = self.advertise(msg.Measurement, "measurement", self.stream)
        self._scenes = self.advertise(msg.Scene, "scene", latched(2))
        self._statuses = self.advertise(msg.Status, "status", latched(10))

    def connect(self) -> None:
        # Numbered from the time, so that the planner also forgets if this node is restarted.
        self._sensors = Sensors(self._config, epoch=time.time_ns() // 10**6 % 2**31)
        self._watch = Watch(self._config)
        self._odom_frame, self._base_frame = "", "base_link"
        self._goal: PoseStamped | None = None
        self._scene, self._scene_stamp = Scene(), None
        self._command, self._answered = STOP, False
        self._step = self._latest = 0
        self._status = msg.Status(state=State.STOPPED.value, reason="waiting for odom and scan")
        self._frames = listen_to_frames(self)
        self._undo_connect.append(self._frames.close)
        self._subscribe()
        self._timer = self.create_timer(self._config.dt, self._tick)
        self._undo_connect += [lambda: self.destroy_timer(self._timer), self._stop]
        self.every(1.0, self._publish_status)

    def _subscribe(self) -> None:
        task, sensor = self.task, qos_profile_sensor_data
        self.listen(Odometry, "odom", sensor, conversion.odometry_from, self.on_odom, False)
        self.listen(LaserScan, "scan", sensor, conversion.scan_from, self.on_scan, False)
        # A goal is sent once, so it is best received reliably; but any publisher must match.
        for qos in (QoSProfile(depth=1), sensor):
            self.listen(PoseStamped, "goal_pose", qos, lambda m: m.pose, self.on_goal, False)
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

    def _now(self) -> float:
        """Our time in seconds. Whoever first sees it go back starts everything again."""
        now = self.get_clock().now().nanoseconds
        if now < self._latest:
            self._restart("our clock jumped backwards", now / 1e9)
        self._latest = now
        return now / 1e9

    def _restart(self, reason: str, now: float) -> None:
        self._sensors.restart(reason, now)
        self._frames.restart()
        self._watch = Watch(self._config)

    def on_odom(self, odometry: Any, message: Odometry) -> None:
        now = self._now()
        if self._odom_frame not in ("", frame := message.header.frame_id or "odom"):
            self._restart(f"the frame of odom changed to '{frame}'", now)
        self._odom_frame, self._base_frame = frame, message.child_frame_id or "base_link"
        self._sensors.add_odometry(odometry, now)

    def on_scan(self, scan: Any, message: LaserScan) -> None:
        now = self._now()
        try:
            mount = self._frames.lookup(self._base_frame, message.header.frame_id)
        except FrameError as error:
            self._sensors.refuse_scan(f"the frame of scan is unknown: {error}", now)
        else:
            self._sensors.add_scan(scan, mount, now)

    def on_goal(self, pose: Any, message: PoseStamped) -> None:
        place = pose.position
        valid = all(abs(value) < FURTHEST for value in (place.x, place.y, place.z))
        self._goal = message if valid else None
        self._watch.new_goal(self._now())
        if not valid:
            raise InputError("its position is NaN or absurd, so the robot now has no goal.")

    def on_action(self, decision: Decision, message: msg.Action) -> None:
        self._watch.hear_decision(decision, self._now())

    def on_control(self, control: FloatArray, message: msg.Control) -> None:
        if message.mode not in set(Mode):
            raise InputError(f"mode is {message.mode}, which is none of those in Control.msg.")
        now, mode = self._now(), Mode(message.mode)
        if self._sensors.is_paused(now):
            return
        self._watch.hear_control(mode, reading.seconds(message.plan), now)
        if mode != Mode.STOPPED and reading.nanoseconds(message.header.stamp) == self._step:
            self._answered = True
            self._send(np.clip(control, *self.task.system.input_bounds))
            if control.any() and now - self._step / 1e9 > self._config.jitter:
                self._sensors.note("late commands", "commands are later than jitter allows", now)

    def _tick(self) -> None:
        now, answered = self._now(), self._answered
        self._step, self._answered = self._beat(), False
        header = Header(stamp=stamp_of(self._step), frame_id=self._odom_frame)
        goal, goal_fault = self._resolve_goal()
        sample = None
        if self._sensors.is_paused(now):
            self._watch.drop_plan()
        if not self._sensors.odometry_fault(now):
            sample = self._sensors.sample(self._step / 1e9, self._command)
            self._publish_scene(Scene(goal, scan=self._sensors.scan(now)), header)
            scene_stamp = self._scene_stamp or Time()
            self._measurements.publish(measurement_message(sample, header, scene_stamp))
        if sample is None or not answered:
            self._send(self._watch.way_out(self._step / 1e9))
        fault = "; ".join(filter(None, [self._sensors.fault(now), goal_fault]))
        self._update_status(now, fault, sample.state if sample else None, goal)

    def _beat(self) -> int:
        """When this step was due, in nanoseconds. Steps stay evenly spaced if one runs late."""
        now = self.get_clock().now().nanoseconds
        due = min(now, now + self._timer.time_until_next_call() - self._dt)
        even = self._step + round((due - self._step) / self._dt) * self._dt
        return max(0, even if abs(even - due) < self._dt / 20 and even != self._step else due)

    def _resolve_goal(self) -> tuple[FloatArray, str]:
        """The goal in the frame of the odometry, which drifts, and else why there is none."""
        if self._goal is None or not self._odom_frame:
            return np.zeros(0), ""
        place = self._goal.pose.position
        try:
            transform = self._frames.lookup(self._odom_frame, self._goal.header.frame_id)
        except FrameError as error:
            return np.zeros(0), f"the frame of goal_pose is unknown: {error}"
        return (transform @ [place.x, place.y, place.z, 1.0])[:2], ""

    def _publish_scene(self, scene: Scene, header: Header) -> None:
        same = scene.scan is self._scene.scan and np.array_equal(scene.goal, self._scene.goal)
        if not same or self._scene_stamp is None:
            self._scene, self._scene_stamp = scene, header.stamp
            self._scenes.publish(scene_message(scene, header))

    def _send(self, command: FloatArray) -> None:
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._base_frame)
        stamped = self._config.enable_stamped_cmd_vel
        self._commands.publish(conversion.command_message(command, header, stamped))
        self._command = command

    def _stop(self) -> None:
        self._send(STOP)
        self._status = msg.Status(state=State.STOPPED.value, reason="the bridge is not active")
        self._publish_status()
        self._commands.wait_for_all_acked(Duration(seconds=0.3))

    def _update_status(
        self, now: float, fault: str, measured: FloatArray | None, goal: FloatArray
    ) -> None:
        state, reason = self._watch.status(now, fault, measured, len(goal) > 0)
        known = measured is not None and len(goal)
        distance = math.dist(measured[X:], goal) if measured is not None and known else math.nan
        changed = (state, reason) != (self._status.state, self._status.reason)
        self._status = msg.Status(state=state.value, reason=reason, distance_to_goal=distance)
        if changed:
            self._publish_status()
            self.report()
            self.get_logger().info(f"{state.name.capitalize()}: {reason}.")

    def _publish_status(self) -> None:
        status = self._status
        status.header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._odom_frame)
        status.name = State(status.state).name.lower()
        self._statuses.publish(status)

    def status(self) -> Status:
        state, now = State(self._status.state), self._now()
        values = {"state": state.name.lower(), "late commands": 0, **self._sensors.counts}
        values |= {f"{topic} stamps ahead (s)": s for topic, s in self._sensors.offsets.items()}
        if not now:
            return Status(WARN, "Waiting for /clock, since use_sim_time is set", values)
        notices = [text for text in self._sensors.notices(now) if text not in self._status.reason]
        text = "; ".join([self._status.reason, *notices])
        if state == State.STOPPED:
            starting = self._status.reason.startswith("waiting") and self._goal is None
            return Status(WARN if starting else ERROR, text, values)
        return Status(WARN if notices or state == State.BLOCKED else OK, text, values)


NODE = BridgeNode
