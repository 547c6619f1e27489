"""Serving Nav2's actions from the bridge, one goal at a time."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from std_msgs.msg import Header

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.base_node import BaseNode
from robust_mpc_ros.nodes.robot.conversion import pose_message
from robust_mpc_ros.nodes.robot.nav2 import requests
from robust_mpc_ros.nodes.robot.nav2.paths import quick_follow_path
from robust_mpc_ros.nodes.robot.nav2.requests import Request, Standing
from robust_mpc_ros.nodes.robot.nav2.server import Server
from robust_mpc_ros.tasks.robot.bridge import Bridge, Failure
from robust_mpc_ros.tasks.robot.sensing.frames import FrameError

NAVIGATING = (requests.ToPose, requests.ThroughPoses)
ALL = (*NAVIGATING, requests.AlongPath)
REPLACED = "Another goal took its place."


class _Job(NamedTuple):
    request: Request
    handle: Any
    frame: str
    started: float


class Actions:
    """Gives each goal to ``bridge``, and ends it as that reports. Call ``follow`` at every step.

    ``top_speed`` is for the estimate of the time that is left.
    """

    def __init__(self, node: BaseNode, bridge: Bridge, top_speed: float) -> None:
        self._node, self._bridge, self._top_speed = node, bridge, top_speed
        self._servers: dict[type[Request], Server] = {}
        self._job: _Job | None = None
        self._told = -math.inf

    def offer(self, actions: Iterable[type[Request]]) -> None:
        for action in actions:
            kind = quick_follow_path() if action is requests.AlongPath else action.kind
            begin = partial(self._begin, action)
            self._servers[action] = Server(self._node, kind, action.name, begin)

    def withdraw(self, actions: Iterable[type[Request]], why: str) -> None:
        for action in self._servers.keys() & set(actions):
            if self._job is not None and isinstance(self._job.request, action):
                self._fail(self._job.request.unknown, why)
            self._servers.pop(action).destroy()

    def give_way(self, why: str) -> None:
        """End the action in hand, because the caller changes the bridge's goal.

        As in Nav2, it is aborted with no error code.
        """
        if self._job is not None:
            handle = self._job.handle
            self._end(handle.canceled if handle.is_cancel_requested else handle.abort, 0, why)

    def follow(self, state: FloatArray | None) -> None:
        """``state`` is the robot's, if it is known."""
        if (job := self._job) is None:
            return
        progress, now = self._bridge.progress, self._node.seconds()
        if progress.arrived:
            self._end(job.handle.succeed, 0, "")
        elif job.handle.is_cancel_requested:
            self._end(job.handle.canceled, 0, "")
            self._bridge.set_goal(None, now)
        elif progress.failure is not Failure.NONE:
            code = job.request.codes.get(progress.failure, requests.FAILED_TO_MAKE_PROGRESS)
            reason = progress.reason.replace("of goal_pose", "of the goal")
            self._fail(code, f"The goal was given up: {reason}.")
        elif state is not None and not 0 <= now - self._told < 0.9 * job.request.feedback_period:
            self._told = now
            if (standing := self._standing(job, state, now)) is not None:
                job.handle.publish_feedback(job.request.feedback(standing))

    def _begin(self, action: type[Request], handle: Any) -> None:
        self.give_way(REPLACED)
        request, now = action(handle.request), self._node.seconds()
        self._job = _Job(request, handle, "", now)
        try:
            goal = request.goal(self._bridge.frames)
            self._bridge.set_goal(goal, now)
        except FrameError as error:
            self._fail(request.codes[Failure.UNKNOWN_FRAME], f"The goal is invalid: {error}.")
        except InputError as error:
            code = request.empty if isinstance(error, requests.EmptyError) else request.invalid
            self._fail(code, f"The goal is invalid: {error}")
        else:
            self._job = self._job._replace(frame=goal.frame)
        if getattr(handle.request, "behavior_tree", ""):
            self._node.get_logger().warning("No behaviour tree runs, so the goal's is ignored.")

    def _fail(self, code: int, text: str) -> None:
        assert self._job is not None
        self._node.get_logger().warning(f"{self._job.request.name}: {text}")
        self._end(self._job.handle.abort, code, text)
        self._bridge.set_goal(None, self._node.seconds())

    def _end(self, set_state: Any, code: int, text: str) -> None:
        assert self._job is not None
        (request, handle, *_), self._job = self._job, None
        set_state()
        result = request.result(code, text, self._bridge.progress)
        self._servers[type(request)].conclude(handle, result)

    def _standing(self, job: _Job, state: FloatArray, now: float) -> Standing | None:
        progress, (speed, _, heading, x, y) = self._bridge.progress, state.tolist()
        try:
            into_goal = self._bridge.frames.lookup(job.frame, self._bridge.odom_frame)
        except FrameError:
            return None
        if not math.isfinite(progress.distance_left):
            return None
        ahead = into_goal[:2, :2] @ np.array([math.cos(heading), math.sin(heading)])
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=job.frame)
        x, y = (into_goal[:2] @ [x, y, 0.0, 1.0]).tolist()
        pose = pose_message(x, y, math.atan2(ahead[1], ahead[0]), header)
        remaining = progress.distance_left / max(abs(speed), self._top_speed / 2)
        return Standing(pose, abs(speed), max(0.0, now - job.started), remaining, progress)
