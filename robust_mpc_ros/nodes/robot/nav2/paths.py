"""Taking the path of a ``follow_path`` goal as one array.

``bt_navigator`` waits 20 ms for a goal to be acknowledged. rclpy first makes Python objects of the
whole request, which takes that long for 25 m of path, and holds up the commands too. So
the poses are copied straight from the C message that the middleware has filled.
"""

import ctypes
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav2_msgs.action import FollowPath
from nav_msgs.msg import Path
from rclpy.type_support import check_for_type_support
from std_msgs.msg import Header
from unique_identifier_msgs.msg import UUID

from robust_mpc_ros.core.arrays import FloatArray


class Poses(NamedTuple):
    """Rows of x, y, z and a quaternion (x, y, z, w), shape (n, 7), and their frame."""

    rows: FloatArray
    frame: str


def poses_of(goal: Any) -> Poses:
    """The path of a goal, however it was taken. Without a frame, it has that of its first pose."""
    if isinstance(goal, Poses):
        return goal
    poses = goal.path.poses
    frame = goal.path.header.frame_id or (poses[0].header.frame_id if poses else "")
    return Poses(np.reshape([row_of(each.pose) for each in poses], (-1, 7)), frame)


def row_of(pose: Pose) -> tuple[float, ...]:
    place, turn = pose.position, pose.orientation
    return place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w


def quick_follow_path() -> type:
    """``FollowPath`` for a server, whose goals are ``Poses``; or itself, on another layout."""
    check_for_type_support(FollowPath)
    generated = type(FollowPath.Impl.SendGoalService.Request)
    if not _has_our_layout(generated):
        return FollowPath
    # rclpy looks for a message's converter on its metaclass.
    reader = type("Reader", (generated,), {"_CONVERT_TO_PY": _new_capsule(_TO_PYTHON, None, None)})

    class Quick(FollowPath):
        class Impl(FollowPath.Impl):
            class SendGoalService(FollowPath.Impl.SendGoalService):
                Request = reader("Request", (), {})

    return Quick


class _Sequence(ctypes.Structure):
    """Of messages, or of the characters of a string."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t), ("room", ctypes.c_size_t))

    def read(self, item_size: int = 1) -> bytes:
        return ctypes.string_at(self.data, self.size * item_size) if self.size else b""


class _Header(ctypes.Structure):
    _fields_ = (("stamp", ctypes.c_int32 * 2), ("frame", _Sequence))


class _Pose(ctypes.Structure):
    _fields_ = (("header", _Header), ("row", ctypes.c_double * 7))


class _Request(ctypes.Structure):
    """As far as the end of the path."""

    _fields_ = (("id", ctypes.c_uint8 * 16), ("header", _Header), ("poses", _Sequence))


def _read(address: int) -> SimpleNamespace:
    request = _Request.from_address(address)
    poses, frame = request.poses, request.header.frame.read()
    if poses.size and not frame:
        frame = _Pose.from_address(poses.data).header.frame.read()
    words = np.frombuffer(poses.read(size := ctypes.sizeof(_Pose)), float).reshape(-1, size // 8)
    goal = Poses(words[:, _Pose.row.offset // 8 :], frame.decode(errors="replace"))
    return SimpleNamespace(goal_id=UUID(uuid=np.array(request.id, np.uint8)), goal=goal)


def _has_our_layout(generated: Any) -> bool:
    """Whether a known request, converted to C as for sending, reads back the same."""
    poses = [PoseStamped(pose=Pose(position=Point(x=1.5 * i, y=-2.0))) for i in range(3)]
    goal = FollowPath.Goal(path=Path(header=Header(frame_id="probe"), poses=poses))
    pointer, function = ctypes.c_void_p, ctypes.PYFUNCTYPE
    try:
        create = function(pointer)(_address(generated._CREATE_ROS_MESSAGE, None))
        destroy = function(None, pointer)(_address(generated._DESTROY_ROS_MESSAGE, None))
        fill = function(ctypes.c_bool, ctypes.py_object, pointer)(
            _address(generated._CONVERT_FROM_PY, None)
        )
    except (AttributeError, ValueError):
        return False
    address = create()
    try:
        request = _Request.from_address(address)
        filled = fill(FollowPath.Impl.SendGoalService.Request(goal=goal), address)
        # The sizes first, so that no pointer of another layout is followed.
        if not filled or (request.header.frame.size, request.poses.size) != (5, 3):
            return False
        read = _read(address).goal
        return read.frame == "probe" and np.array_equal(read.rows, poses_of(goal).rows)
    finally:
        destroy(address)


_TO_PYTHON = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(_read)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
