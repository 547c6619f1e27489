"""The cells at and around the body, of which a lidar with a blind side can say little."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.footprint import Footprint, distance_to_outline
from robust_mpc_ros.tasks.robot.sensing.ranges import UNREAD, wide_runs
from robust_mpc_ros.tasks.robot.sensing.scans import gaps_of, usual
from robust_mpc_ros.tasks.robot.space.grid import FREE, Grid, is_free, middle, span
from robust_mpc_ros.tasks.robot.space.view import View, sees
from robust_mpc_ros.tasks.robot.state import Pair

TURNING_ROOM = 0.12
"""m around the turning circle, within which nothing grows old."""


class Stance(NamedTuple):
    """Where the body is: its heading, x and y, and how far any point of it may be from that."""

    body: Footprint
    pose: tuple[float, float, float]
    doubt: float


class Room(NamedTuple):
    """A box around the body, in its frame."""

    x: Pair
    y: Pair

    @classmethod
    def around(cls, body: Footprint, sizes: FloatArray, facing: float) -> "Room":
        """``sizes`` are ahead, beside and behind. Ahead is the way that the lidar is ``facing``."""
        front, beside, back = sizes[:: int(facing)].tolist()
        low, high = body.vertices.min(axis=0) - body.radius, body.vertices.max(axis=0) + body.radius
        return cls((low[0] - back, high[0] + front), (low[1] - beside, high[1] + beside))


@inlined
def _local(stance: Stance, x: float, y: float) -> Pair:
    cos, sin = math.cos(stance.pose[0]), math.sin(stance.pose[0])
    east, north = x - stance.pose[1], y - stance.pose[2]
    return cos * east + sin * north, cos * north - sin * east


@inlined
def _depth_in(room: Room, x: float, y: float) -> float:
    return min(x - room.x[0], room.x[1] - x, y - room.y[0], room.y[1] - y)


@inlined
def _reach(room: Room) -> float:
    return math.hypot(max(-room.x[0], room.x[1]), max(-room.y[0], room.y[1]))


@kernel
def assume(grid: Grid, stance: Stance, room: Room, view: View) -> None:
    """Free the cells that lie wholly in the room, unless a scan shows something or its shadow."""
    (_, east, north), reach = stance.pose, _reach(room)
    radius = grid.resolution * math.sqrt(0.5)
    for i in range(*span(grid, 1, north - reach, north + reach)):
        for j in range(*span(grid, 0, east - reach, east + reach)):
            x, y = middle(grid, 0, j), middle(grid, 1, i)
            ahead, left = _local(stance, x, y)
            inside = _depth_in(room, ahead, left) >= radius
            if inside and sees(view, x - view.origin[0], y - view.origin[1], radius):
                grid.cells[i, j] = FREE


@kernel
def keep(grid: Grid, seen: FloatArray, time: float, stance: Stance, room: Room) -> None:
    """Free the cells under the body, and let none grow old in its room or its turning circle.

    Without those, a robot that has stood for a while could never turn to look. The room is taken
    as wide as that circle, or a narrow view could not lead from one place to turn to the next.
    """
    (_, east, north), body = stance.pose, stance.body
    turning, radius = body.outer_radius + TURNING_ROOM, grid.resolution * math.sqrt(0.5)
    room = Room(room.x, (min(room.y[0], -turning), max(room.y[1], turning)))
    reach = max(_reach(room), turning)
    for i in range(*span(grid, 1, north - reach, north + reach)):
        for j in range(*span(grid, 0, east - reach, east + reach)):
            ahead, left = _local(stance, middle(grid, 0, j), middle(grid, 1, i))
            distance = math.hypot(ahead, left)
            if distance <= turning or _depth_in(room, ahead, left) >= 0:
                seen[i, j] = time
            under = grid.cells[i, j] != FREE and distance < body.outer_radius
            if under and -distance_to_outline(body, ahead, left) > radius + stance.doubt:
                grid.cells[i, j] = FREE


def vouched(scan: Scan, grid: Grid, stance: Stance) -> Scan:
    """The scan, without the empty beams that something too near to return may have stopped."""
    empty = scan.ranges == np.inf
    if not (scan.near and empty.any()):
        return scan
    error = scan.position_error + scan.bearing_error * scan.near
    origin = float(scan.origin[0]), float(scan.origin[1])
    doubtful = empty.copy()
    doubtful[empty] = _may_be_stopped(grid, stance, origin, scan.bearings[empty], scan.near, error)
    spacing = max(usual(gaps_of(scan.bearings)[:-1]), 1e-9) if len(empty) > 1 else math.pi
    wide = wide_runs(doubtful, spacing)
    kept = wide | ~doubtful
    ranges = np.where(wide, UNREAD, scan.ranges)
    return scan._replace(bearings=scan.bearings[kept], ranges=ranges[kept])


@kernel
def _may_be_stopped(
    grid: Grid, stance: Stance, origin: Pair, bearings: FloatArray, near: float, error: float
) -> BoolArray:
    """Whether each beam, up to ``near``, leaves both the body and the free cells."""
    stopped = np.zeros(len(bearings), np.bool_)
    near = min(near, len(grid.cells) * grid.resolution)
    steps = math.ceil(2 * near / grid.resolution)
    blur = error + near / steps / 2
    for n in range(len(bearings)):
        cos, sin = math.cos(bearings[n]), math.sin(bearings[n])
        for step in range(steps, -1, -1):
            x, y = origin[0] + cos * near * step / steps, origin[1] + sin * near * step / steps
            if not is_free(grid, x, y, blur):
                ahead, left = _local(stance, x, y)
                if -distance_to_outline(stance.body, ahead, left) <= error:
                    stopped[n] = True
                    break
    return stopped
