"""The report of any robot's bag: its path, its scans, and its commands against its odometry."""

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from robust_mpc_ros.analysis import beams, standard
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.analysis.beams import Mount
from robust_mpc_ros.analysis.report import field
from robust_mpc_ros.analysis.report.series import BUCKETS
from robust_mpc_ros.analysis.report.thinning import Thinned, compact, peaks
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree, is_rotation, yaw_of
from robust_mpc_ros.tasks.robot.sensing.odometry import LARGEST
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan

_RATES = "Speed (m/s)", "Turn rate (rad/s)"
_LONGEST_LATENCY = 2.0  # s; a scan that seems older is on another clock than the odometry
_NOSE = 0.25  # m; the line that shows the heading


def trip(bag: Bag, details: Mapping[str, Any], origin: int) -> dict[str, Any] | None:
    """Reads the bag once more. None if it has no odometry, commands or scans.

    ``details`` are those of the survey, and ``origin`` is the time of receipt that counts as 0 s.
    """
    if not (topics := standard.topics_of(details)):
        return None
    record = _Record(bag, topics, origin)
    for message in bag:
        record.take(message)
    odometry, commands = _table(record.odometry, 7), _table(record.commands, 3)
    odometry[:, 3] = np.unwrap(odometry[:, 3])
    return {
        "topics": list(topics.values()),
        "map": _map(record, odometry),
        "rates": [
            {"name": name, "sent": _curve(commands, 1 + i), "measured": _curve(odometry, 1 + i)}
            for i, name in enumerate(_RATES)
            if len(commands) or len(odometry)
        ],
    }


class _Record:
    """``odometry`` has rows of time, v, ω, heading, x, y and age; ``commands`` of the first 3."""

    def __init__(self, bag: Bag, topics: Mapping[str, str], origin: int) -> None:
        self._bag, self._origin = bag, origin
        self._roles = {topic: role for role, topic in topics.items()}
        self.odometry, self.commands = array("d"), array("d")
        self._scans: Thinned[Message] = Thinned(field.MOST_MOMENTS)
        self._tree, self._transforms, self._base = FrameTree(), 0, ""

    def take(self, message: Message) -> None:
        topic, kind, time = message.channel.topic, message.channel.kind, self._time(message)
        if kind == standard.TRANSFORMS:
            self._transforms += 1
            if self._transforms <= standard.MOST_TRANSFORMS or topic.endswith("_static"):
                standard.add_transforms(self._bag, message, self._tree)
        elif (role := self._roles.get(topic)) is None or kind not in standard.KINDS[role]:
            return
        elif role == "scan":
            self._scans.add(message)
        elif (fields := standard.decoded(self._bag, message)) is None:
            return
        elif role == "cmd_vel":
            self.commands.extend((time, *standard.command_from(fields)))
        else:
            stamp, position, quaternion, twist, *_ = standard.odometry_from(fields)
            heading = yaw_of(quaternion) if is_rotation(quaternion) else 0.0
            self.odometry.extend((time, *twist, heading, *position, message.time / 1e9 - stamp))
            self._base = fields.child_frame_id

    def scans(self) -> list[tuple[float, float, LaserScan]]:
        """The time and the age of each."""
        read = ((m, standard.scan_from(self._bag, m)) for m in self._scans.items())
        found = [(self._time(m), m.time / 1e9 - scan.stamp, scan) for m, scan in read if scan]
        return sorted(found, key=lambda row: row[0])

    def mount(self, scan: LaserScan) -> Mount | None:
        return beams.mount_of(self._tree, self._base, scan.frame)

    def _time(self, message: Message) -> float:
        return (message.time - self._origin) / 1e9


def _table(values: Sequence[float], width: int) -> FloatArray:
    """In the order of time, without the rows that hold NaN or garbage."""
    rows = np.asarray(values).reshape(-1, width)
    rows = rows[(np.abs(rows[:, 1:6]) < LARGEST).all(axis=1)]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _curve(rows: FloatArray, column: int) -> dict[str, Any]:
    """``usual`` spans all but the spikes, which would flatten the rest."""
    values = rows[:, column]
    kept = peaks([values, -values], 4 * BUCKETS)
    usual: list[float] = []
    if len(values):
        lasting = median_filter(values, 3, mode="mirror")
        usual = [lasting.min(), lasting.max(), *np.quantile(values, [0.005, 0.995])]
    return {
        "t": compact(rows[kept, 0], 3),
        "value": compact(values[kept], 4),
        "usual": compact(usual),
    }


def _map(record: _Record, odometry: FloatArray) -> dict[str, Any] | None:
    scans, notes = record.scans(), []
    if not len(odometry):
        if not scans:
            return None
        odometry = np.zeros((1, 7))
        notes.append("Without odometry, the robot is drawn at rest.")
    times, _, _, headings, x, y, ages = np.ascontiguousarray(odometry.T)
    usual_age = float(np.median(ages))

    def pose(time: float) -> tuple[complex, complex]:
        """The position, and the unit vector of the heading."""
        heading, east, north = (np.interp(time, times, row) for row in (headings, x, y))
        return complex(east, north), np.exp(1j * heading)

    mount = record.mount(scans[0][2]) if scans else Mount()
    if mount is None:
        notes.append("No transform places the lidar, so it is drawn at the centre, facing forward.")
    moments = [] if scans else times[:: len(times) // field.MOST_MOMENTS + 1].tolist()
    views = [(time, time, np.zeros(0, complex)) for time in moments]
    for time, age, scan in scans:
        late = age - usual_age if abs(age - usual_age) < _LONGEST_LATENCY else 0.0
        hit = beams.returned(scan)
        ends = (mount or Mount()).on_base(beams.angles_of(scan)[hit], scan.ranges[hit])
        views.append((time, time - late, ends))

    frames: list[dict[str, Any]] = []
    shapes, seen = [], []
    for time, taken, ends in views:
        place, ahead = pose(taken)
        seen.append(_pairs(place + ahead * ends))
        nose = compact(_pairs(place + ahead * np.array([0.0, _NOSE])), 3)
        frame = {"t": round(time, 3), "at": nose[0], "shapes": [len(frames)]}
        frames.append(frame | {"scan": field.some_of(seen[-1])})
        shapes.append({"kind": "segments", "rgb": "208,24,24", "points": nose, "width": 4})
    kept = peaks([x, -x, y, -y], 3 * BUCKETS)
    distances = np.abs(np.concatenate([ends for _, _, ends in views]))
    return {
        "frames": frames,
        "shapes": shapes,
        "seen": field.on_a_grid(seen),
        "path": compact([x[kept], y[kept]], 4),
        "planar": True,
        "breaches": [],
        "margin": float(np.quantile(distances, 0.7)) if len(distances) else 0.0,
        "notes": notes,
    }


def _pairs(points: beams.Points) -> FloatArray:
    return np.column_stack([points.real, points.imag])
