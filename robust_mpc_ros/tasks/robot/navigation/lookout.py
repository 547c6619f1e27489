"""Keeping the atlas up to date, and in place against the odometry."""

import math
from pathlib import Path

import numpy as np

from robust_mpc_ros.core.arrays import read_only
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.map_files import read_map
from robust_mpc_ros.tasks.robot.navigation import plane
from robust_mpc_ros.tasks.robot.navigation.alignment import Alignment
from robust_mpc_ros.tasks.robot.navigation.atlas import Atlas
from robust_mpc_ros.tasks.robot.navigation.plane import Shift
from robust_mpc_ros.tasks.robot.navigation.tiles import CELL
from robust_mpc_ros.tasks.robot.sensing.frames import FrameError, FrameTree

_PERIOD = 0.19  # s between two scans that are taken in
_CORRECTIONS_LAST = 300.0  # s
_OFF_THE_MAP = 50.0  # m


def configured_chart(config: RobotConfig) -> Chart | None:
    """That of ``navigation.map``. Raises InputError if it cannot be read."""
    settings = config.navigation
    return read_map(Path(settings.map), settings.map_frame) if settings.map else None


class Lookout:
    """A map that cannot be placed is set aside for as long as that lasts.

    Attributes:
        chart: the latest map, whether or not it is used.
        frame: that of the atlas.
        shift: from the frame of the odometry to that one.
        version: changes when places in the atlas no longer mean what they did.
        complaint: why the map is not used, if there is one.
    """

    def __init__(self, config: RobotConfig, frames: FrameTree) -> None:
        self._config, self._frames, self.atlas = config, frames, Atlas(config)
        self.chart: Chart | None = None
        self.frame, self.shift, self.version, self.complaint = "", Shift(), 0, ""
        self._odom_frame, self._scan = "", (-1, -math.inf)  # epoch and time
        self._alignment: Alignment | None = None
        self._trusted = -math.inf
        self.set_chart(configured_chart(config))

    def set_chart(self, chart: Chart | None) -> None:
        if chart is not None:  # One type and layout, so that nothing is compiled on the way.
            chart = chart._replace(cells=read_only(np.ascontiguousarray(chart.cells, np.int8)))
        self.chart = chart

    def look(self, time: float, frame: str, here: complex, scan: Scan | None) -> None:
        """``here`` is the robot's place in ``frame``, which is that of the odometry."""
        self._odom_frame, (chart, told) = frame, self._placed(frame, here)
        if chart is not self.atlas.chart:
            self.atlas.set_chart(chart)
        wanted, alignment = frame if chart is None else chart.frame, self._alignment
        jumped = scan is not None and scan.epoch != self._scan[0]
        changed = wanted != self.frame or (chart is None) != (alignment is None)
        if changed or jumped or (alignment is not None and alignment.has_leapt(told, here)):
            self.atlas.forget()
            self.frame, self.shift, self.version = wanted, told, self.version + 1
            self._alignment = None if chart is None else Alignment(self.atlas, told)
        if scan is not None and (jumped or abs(scan.time - self._scan[1]) >= _PERIOD):
            self._scan = scan.epoch, scan.time
            if self._alignment is not None:
                self._alignment.update(told, scan)
                self.shift = self._alignment.shift
            self.atlas.add(scan, self.shift)

    def trust_the_map(self, time: float) -> None:
        """Now and then, forget what was seen. A door that was shut may be open again."""
        if self.atlas.chart is not None and abs(time - self._trusted) > _CORRECTIONS_LAST:
            self._trusted = time
            self.atlas.forget()

    def from_frame(self, frame: str) -> Shift:
        """To the atlas, from a frame that is connected to that of the odometry."""
        if frame.lstrip("/") == self._odom_frame.lstrip("/"):
            return self.shift
        return Shift.of(self._frames.lookup(self.frame, frame))

    def is_in_a_wall(self, place: complex, leeway: float) -> bool:
        """Whether a place is in a mapped wall, or the body has no room within ``leeway``."""
        needed, leeway = self._config.body.half_width + CELL / 2, min(leeway, 1.0)
        walls = plane.places_of(self.atlas.mapped_walls(place, leeway + needed)) - place
        if not len(walls):
            return False
        tries = np.outer(np.linspace(0, leeway, 6), np.exp(1j * np.linspace(0, math.tau, 24)))
        room = np.abs(tries.reshape(-1, 1) - walls).min(axis=1)
        return bool(room[0] < CELL or room.max() < needed)

    def _placed(self, frame: str, here: complex) -> tuple[Chart | None, Shift]:
        """The map to use, and the shift to its frame as the localisation tells it."""
        chart, self.complaint = self.chart, ""
        if chart is None:
            return None, Shift()
        try:
            told = Shift.of(self._frames.lookup(chart.frame, frame))
        except FrameError as error:
            self.complaint = f"the map is not used, since {error}: start the localisation"
            return None, Shift()
        place = told(here)
        if (
            off := abs(place - plane.clipped(place, *plane.box_around(chart.corners)))
        ) > _OFF_THE_MAP:
            self.complaint = f"the map is not used, since the robot is {off:.0f} m off it"
            return None, Shift()
        return chart, told
