"""The report's map: the path, and at chosen moments the scene and the tube."""

import contextlib
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.bag.decoding import UNREADABLE
from robust_mpc_ros.analysis.report.thinning import Thinned, compact
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Scan, Scene
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.base import Shape, Task
from robust_mpc_ros.tasks.robot.sensing.scans import returns

MOST_MOMENTS = 400
MOST_BYTES = 2_500_000
MOST_DISCS = 2000
_SCAN_POINTS = 180
_SEEN_POINTS = 12_000
_ORANGE, _GREY, _GREEN = (0.95, 0.55, 0.1, 1.0), (0.5, 0.5, 0.55, 1.0), (0.1, 0.6, 0.3, 1.0)


class Moment(NamedTuple):
    """``action`` is the one in force, ``measurement`` the message, and ``place`` the state."""

    time: float
    measurement: Any
    place: FloatArray
    action: Any
    scene: Scene
    breach: bool


def is_planar(names: Sequence[str]) -> bool:
    """Whether the states include a position."""
    return {"x", "y"} <= set(names)


def axes_of(names: Sequence[str]) -> list[int]:
    """The two states that span the map: x and y, or else the first two."""
    return [names.index("x"), names.index("y")] if is_planar(names) else [0, 1]


def scan_points(scene: Scene) -> FloatArray:
    """Where the beams of the scene's scan ended, shape (n, 2)."""
    return np.zeros((0, 2)) if scene.scan is None else returns(scene.scan)


def clearance(position: FloatArray, scene: Scene, measurement: Any) -> float:
    """From a point to the nearest edge of a disc, return of the scan, or other agent's centre."""
    gaps = [math.dist(position, a.state[:2]) for a in measurement.agents if len(a.state) > 1]
    if len(scene.discs):
        gaps.append((np.hypot(*(scene.discs[:, :2] - position).T) - scene.discs[:, 2]).min())
    if scene.scan is not None and len(scene.scan.ranges):
        gaps.append(_nearest_return(position, scene.scan))
    return min(gaps, default=math.inf)


def _nearest_return(position: FloatArray, scan: Scan) -> float:
    """By the triangle inequality, only the few shortest beams can end nearest to the position."""
    near = scan.ranges <= scan.ranges.min() + 2 * math.dist(position, scan.origin)
    points = returns(scan._replace(bearings=scan.bearings[near], ranges=scan.ranges[near]))
    return float(np.hypot(*(points - position).T).min(initial=math.inf))


class Field:
    """Keeps evenly spaced moments, and those at which a breach began."""

    def __init__(self) -> None:
        self._moments: Thinned[Moment] = Thinned(MOST_MOMENTS)
        self._breaches: Thinned[Moment] = Thinned(MOST_MOMENTS // 4)
        self._breached = False

    def take(self, moment: Moment) -> None:
        (self._breaches if moment.breach and not self._breached else self._moments).add(moment)
        self._breached = moment.breach

    def plot(self, task: Task | None, axes: list[int], path: FloatArray) -> dict[str, Any]:
        """``path``, shape (n, 2), decides which discs are shown if there are too many."""
        moments = sorted(self._moments.items() + self._breaches.items(), key=lambda m: m.time)
        drawer = _Drawer(task, axes, path)
        frames = [drawer.frame(moment) for moment in moments]
        while len(frames) > 2 and drawer.size(frames) > MOST_BYTES:
            ordinary = [frame for frame in frames if not frame["breach"]]
            dropped = {id(frame) for frame in (ordinary if len(ordinary) > 20 else frames)[1::2]}
            frames = [frame for frame in frames if id(frame) not in dropped]
        used = {number for frame in frames for number in frame["shapes"]}
        shapes = {
            number: json.loads(text) for text, number in drawer.shapes.items() if number in used
        }
        seen = on_a_grid([scan_points(moment.scene) for moment in moments])
        return {"frames": frames, "shapes": shapes, "seen": seen}


class _Drawer:
    """Shapes are numbered, so that one that does not change is stored once."""

    def __init__(self, task: Task | None, axes: list[int], path: FloatArray) -> None:
        self._task, self._axes, self._path = task, axes, path
        self.shapes: dict[str, int] = {}
        self._scene: tuple[Scene, list[int]] | None = None

    def frame(self, moment: Moment) -> dict[str, Any]:
        if self._scene is None or self._scene[0] is not moment.scene:
            self._scene = moment.scene, [*map(self._number, self._scene_shapes(moment.scene))]
        shapes = self._scene[1] + [self._number(shape) for shape in self._plan_shapes(moment)]
        return {
            "t": round(moment.time, 3),
            "breach": moment.breach,
            "action": moment.action.name[:100] if moment.action else "",
            "at": compact(moment.place[self._axes], 4),
            "shapes": shapes,
            "scan": some_of(scan_points(moment.scene)),
        }

    def size(self, frames: list[dict[str, Any]]) -> int:
        used = {number for frame in frames for number in frame["shapes"]}
        shapes = sum(len(text) for text, number in self.shapes.items() if number in used)
        return shapes + len(json.dumps(frames))

    def _scene_shapes(self, scene: Scene) -> list[Shape]:
        if self._task is not None:
            with contextlib.suppress(*UNREADABLE, LookupError, ValueError):
                if shapes := self._task.scene_shapes(scene):
                    return shapes
        goal = np.array([[*scene.goal, 0.3]] if len(scene.goal) == 2 else []).reshape(-1, 3)
        return [
            Shape("obstacles", "discs", scene.discs, _GREY),
            Shape("goal", "discs", goal, _GREEN),
        ]

    def _plan_shapes(self, moment: Moment) -> list[Shape]:
        if (action := moment.action) is None:
            return []
        if (task := self._task) is not None:
            # The bag may not fit its own configuration; the plain boxes need none.
            with contextlib.suppress(*UNREADABLE, LookupError, ValueError):
                plan = reading.decision_from(action, task).plan
                sample = reading.sample_from(moment.measurement, task)
                if plan is not None and (shapes := task.plan_shapes(sample, plan)):
                    return shapes
        tube = reading.tube_from(action.tube)
        if max(self._axes) >= tube.lower.shape[1]:
            return []
        shown = np.s_[:: len(tube.lower) // 100 + 1, None, self._axes]
        upper_side = np.array([[0, 0], [1, 0], [1, 0], [1, 1], [1, 1], [0, 1], [0, 1], [0, 0]])
        edges = np.where(upper_side, tube.upper[shown], tube.lower[shown])
        return [Shape("tube", "segments", edges.reshape(-1, 2), _ORANGE)]

    def _number(self, shape: Shape) -> int:
        points = shape.points
        if shape.kind == "discs" and len(points) > MOST_DISCS:
            from scipy.spatial import KDTree

            gaps = KDTree(self._path).query(points[:, :2])[0] - points[:, 2]
            points = points[np.argsort(gaps)[:MOST_DISCS]]
        red, green, blue, _ = (round(255 * part) for part in shape.colour)
        data = {"kind": shape.kind, "rgb": f"{red},{green},{blue}", "points": compact(points, 3)}
        return self.shapes.setdefault(json.dumps(data, separators=(",", ":")), len(self.shapes))


def some_of(points: FloatArray) -> list[Any]:
    """Enough of one scan's returns, shape (n, 2), to draw it."""
    return compact(points[:: len(points) // _SCAN_POINTS + 1].T, 2)


def on_a_grid(scans: Sequence[FloatArray]) -> list[Any]:
    """What the scans hit over the whole run, on a grid that is coarse enough."""
    points, cell = np.concatenate([np.zeros((0, 2)), *scans]), 0.04
    while len(points := np.unique((points / cell).round(), axis=0) * cell) > _SEEN_POINTS:
        cell *= 1.5
    return compact(points.T, 2)
