"""Nav2's three actions: the goal that each asks for, and its feedback, result and error codes.

The codes are those that ``bt_navigator`` passes on for the same cause. They are numbers here, since
Jazzy's types do not name them all.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import nav2_msgs.msg
import numpy as np
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import FollowPath, NavigateThroughPoses, NavigateToPose
from rclpy.duration import Duration

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.robot.conversion import heading_of
from robust_mpc_ros.nodes.robot.nav2.paths import poses_of, row_of
from robust_mpc_ros.tasks.robot.bridge import Failure, Goal, Progress
from robust_mpc_ros.tasks.robot.navigation.goals import MOST_POSES
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree

FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL = 105, 106


class Standing(NamedTuple):
    """Where the robot is in the goal's frame, its speed, and seconds since the goal and to go."""

    pose: PoseStamped
    speed: float
    elapsed: float
    remaining: float
    progress: Progress


class EmptyError(InputError):
    """There is nowhere to go."""


class Request:
    """One goal of an action, from its ``message``."""

    kind: ClassVar[Any]
    name: ClassVar[str]
    codes: ClassVar[Mapping[Failure, int]]
    unknown: ClassVar[int]
    invalid: ClassVar[int]
    empty: ClassVar[int]
    feedback_period = 0.1  # s

    def __init__(self, message: Any) -> None:
        self.message = message

    def goal(self, frames: FrameTree) -> Goal:
        """Raises InputError if there is none, and FrameError if its frames are not connected."""
        raise NotImplementedError

    def feedback(self, standing: Standing) -> Any:
        return self.kind.Feedback(
            current_pose=standing.pose,
            navigation_time=Duration(seconds=standing.elapsed).to_msg(),
            estimated_time_remaining=Duration(seconds=standing.remaining).to_msg(),
            distance_remaining=standing.progress.distance_left,
        )

    def result(self, code: int, text: str, progress: Progress) -> Any:
        result = self.kind.Result(error_code=code)
        if hasattr(result, "error_msg"):  # Not in the first releases for Jazzy.
            result.error_msg = text
        return result


class ToPose(Request):
    kind, name = NavigateToPose, "navigate_to_pose"
    unknown = invalid = empty = 9000
    codes: ClassVar = {
        Failure.UNKNOWN_FRAME: 9002,
        Failure.GOAL_OCCUPIED: 206,
        Failure.NO_WAY: 208,
    }

    def goal(self, frames: FrameTree) -> Goal:
        return _ending_at(row_of(self.message.pose.pose), self.message.pose.header.frame_id)


class ThroughPoses(Request):
    kind, name = NavigateThroughPoses, "navigate_through_poses"
    unknown = invalid = 9100
    empty = 309
    codes: ClassVar = {
        Failure.UNKNOWN_FRAME: 9102,
        Failure.GOAL_OCCUPIED: 306,
        Failure.NO_WAY: 308,
    }

    def __init__(self, message: Any) -> None:
        super().__init__(message)
        # A list in Jazzy, and nav_msgs/Goals from Kilted on.
        self._poses = getattr(message.poses, "goals", message.poses)
        self._frame = message.poses.header.frame_id if hasattr(message.poses, "header") else ""
        self.feedback_period *= 1 + len(self._poses) // 50  # It repeats every pose.
        self._statuses: list[Any] = []
        if hasattr(self.kind.Feedback, "waypoint_statuses") and len(self._poses) <= MOST_POSES:
            self._statuses = [
                nav2_msgs.msg.WaypointStatus(waypoint_index=index, waypoint_pose=pose)
                for index, pose in enumerate(self._poses)
            ]

    def goal(self, frames: FrameTree) -> Goal:
        if not self._poses:
            raise EmptyError("it has no poses.")
        if len(self._poses) > MOST_POSES:
            raise InputError(f"it has over {MOST_POSES:,} poses. Send them in parts.")
        *before, (frame, row) = [
            (each.header.frame_id or self._frame, row_of(each.pose)) for each in self._poses
        ]
        places = [frames.lookup(frame, own) @ [*place[:3], 1.0] for own, place in before]
        return _ending_at(row, frame)._replace(through=np.reshape(places, (-1, 4))[:, :2])

    def feedback(self, standing: Standing) -> Any:
        feedback = super().feedback(standing)
        feedback.number_of_poses_remaining = standing.progress.poses_left
        return self._with_statuses(feedback, standing.progress.poses_left)

    def result(self, code: int, text: str, progress: Progress) -> Any:
        left = 0 if progress.arrived else progress.poses_left or len(self._poses)
        if code and left and self._statuses:
            failed = self._statuses[-left]
            failed.waypoint_status, failed.error_code, failed.error_msg = failed.FAILED, code, text
        return self._with_statuses(super().result(code, text, progress), left)

    def _with_statuses(self, message: Any, left: int) -> Any:
        if self._statuses:
            for status in self._statuses[: len(self._statuses) - left]:
                status.waypoint_status = status.COMPLETED
            message.waypoint_statuses = self._statuses
        return message


class AlongPath(Request):
    kind, name = FollowPath, "follow_path"
    unknown = 100
    invalid = empty = 103
    codes: ClassVar = {
        Failure.UNKNOWN_FRAME: 102,
        Failure.GOAL_OCCUPIED: NO_VALID_CONTROL,
        Failure.NO_WAY: NO_VALID_CONTROL,
    }

    def goal(self, frames: FrameTree) -> Goal:
        rows, frame = poses_of(self.message)
        if not len(rows):
            raise EmptyError("its path is empty.")
        return _ending_at(rows[-1].tolist(), frame)._replace(path=rows[:, :2].copy())

    def feedback(self, standing: Standing) -> Any:
        return self.kind.Feedback(
            distance_to_goal=standing.progress.distance_left, speed=standing.speed
        )


def _ending_at(row: Sequence[float], frame: str) -> Goal:
    x, y, z, *quaternion = row
    if not all(map(math.isfinite, quaternion)):
        raise InputError("its orientation is NaN or infinite. Give a unit quaternion.")
    return Goal((x, y, z), frame, heading_of(quaternion), heading_required=True)
