"""The walls of a whole building: those of the map, if there is one, as the scans correct them."""

import cmath
import math
from functools import lru_cache

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance import fields
from robust_mpc_ros.tasks.robot.guidance.gaps import Widths
from robust_mpc_ros.tasks.robot.navigation import plane, tiles
from robust_mpc_ros.tasks.robot.navigation.plane import Places, Shift
from robust_mpc_ros.tasks.robot.navigation.tiles import CELL, CELLS, NODES, Cells, Key, Paces
from robust_mpc_ros.tasks.robot.sensing.scans import returns
from robust_mpc_ros.tasks.robot.space.view import views_of

SIGHT = 8.0
"""m; what the lidar shows further away is left out."""
REMEMBERED = 150.0
"""m; what was seen further from the robot is forgotten."""
_BLUR = 0.15  # m; a return that may be further off is left out
_MOST_TILES = 8000  # whose paces are kept; more than the largest map has


def sharp_returns(scan: Scan) -> Places:
    """Those that are near and well placed."""
    places = plane.places_of(returns(scan))
    ranges = np.abs(places - complex(*scan.origin))
    return places[(ranges < SIGHT) & (ranges * scan.bearing_error < _BLUR)]


class Atlas:
    """Lies in the map's frame, or else in that of the odometry. A tile is worked out when needed.

    Attributes:
        openings: counts the times that walls have gone, after which a way may be shorter.
    """

    def __init__(self, config: RobotConfig) -> None:
        self._config, widths = config, Widths.of(config)
        # The centre of a wall's cell may lie before its face or behind it.
        unlikely, narrow = max(widths.tried / 2 - 0.8 * CELL, CELL), (widths.taken + CELL) / 2
        self.fit = tiles.Fit(unlikely, narrow, max(widths.narrow / 2, narrow))
        self._margin = min(CELLS, math.ceil(self.fit.ample / CELL))
        self._seen: dict[Key, Cells] = {}
        self._paces: dict[Key, Paces] = {}
        self._mapped = lru_cache(maxsize=64)(self._sample)
        self.chart: Chart | None = None
        self._outline: list[complex] = []
        self.openings = 0

    def set_chart(self, chart: Chart | None) -> None:
        """What was seen stays."""
        self.chart, self._outline = chart, [] if chart is None else chart.corners
        self._mapped.cache_clear()
        self._paces, self.openings = {}, self.openings + 1

    def forget(self) -> None:
        """Drop all that was seen."""
        for key in self._seen:
            self._expire(key)
        self._seen, self.openings = {}, self.openings + 1

    def doubt(self) -> None:
        """No wall is firm until it is seen again."""
        for key, seen in self._seen.items():
            np.minimum(seen, tiles.WALL, out=seen)
            self._expire(key)

    def mapped_box(self, *places: complex) -> tuple[complex, complex]:
        """Around the map and some places."""
        return plane.box_around([*self._outline, *places])

    def known_box(self, *places: complex) -> tuple[complex, complex]:
        """Around every wall and some places, with room to drive round them."""
        middles = [tiles.corner_of(key) + (1 + 1j) * tiles.SIDE / 2 for key in self._seen]
        seen = plane.box_around(middles, tiles.SIDE / 2) if middles else ()
        return plane.box_around([*self._outline, *seen, *places], self.fit.ample + 1.0)

    def add(self, scan: Scan, from_odom: Shift) -> None:
        """Take in a scan. It takes four to make a wall, so that a passer-by leaves none."""
        origin, passed = complex(*scan.origin), views_of(scan, self._config.scan)[1]
        hits, lidar, back = from_odom(sharp_returns(scan)), from_odom(origin), from_odom.back
        hits += CELL / 2 * np.exp(1j * np.angle(hits - lidar))  # As on a map, a wall is behind.
        for key in tiles.keys_in(*plane.box_around([lidar], SIGHT)):
            corner, mapped = tiles.corner_of(key), self._inner(self._mapped(key))
            seen = self._seen.get(key, np.zeros((CELLS, CELLS), np.uint8))
            to_lidar = Shift(back.turn, back(corner) - origin)
            changed, gone = tiles.take_scan(mapped, seen, to_lidar, passed, hits - corner, SIGHT)
            if key not in self._seen and seen.any():
                self._seen[key] = seen
                self._forget_far_from(lidar)
            if changed:
                self._expire(key)
            self.openings += gone

    def mapped_walls(self, place: complex, reach: float) -> FloatArray:
        """The centres of the map's wall cells in a square around a place, shape (n, 2)."""
        corner = complex(*np.floor([(place.real - reach) / CELL, (place.imag - reach) / CELL]))
        cells = self._square(corner * CELL, math.ceil(2 * reach / CELL) + 1)
        walls = tiles.walls_in(cells, np.zeros_like(cells))
        return (walls + np.array([corner.real, corner.imag]) + 0.5) * CELL

    def is_ready(self, key: Key) -> bool:
        """Whether ``paces`` has no work to do."""
        return key in self._paces

    def paces(self, key: Key) -> Paces:
        """Of a tile's nodes."""
        if key not in self._paces:
            if len(self._paces) >= _MOST_TILES:
                del self._paces[next(iter(self._paces))]
            self._paces[key] = self._work_out(key)
        return self._paces[key]

    def paces_at(self, places: Places) -> Paces:
        """Of the nodes nearest to some places."""
        nodes = np.floor(plane.rows_of(places) / tiles.NODE).astype(int)
        (keys, within), paces = np.divmod(nodes, NODES), np.empty(len(places), np.float32)
        changes = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
        for first, stop in zip([0, *changes], [*changes, len(places)], strict=True):
            columns, rows = within[first:stop].T
            paces[first:stop] = self.paces((int(keys[first, 0]), int(keys[first, 1])))[
                rows, columns
            ]
        return paces

    def _work_out(self, key: Key) -> Paces:
        mapped, seen = self._mapped(key), self._seen_around(key)
        walls = tiles.walls_in(mapped, seen) - self._margin
        firm = (
            tiles.walls_in(np.zeros_like(seen), seen * (seen == tiles.FIRM))
            if seen.any()
            else walls[:0]
        )
        room, from_firm = (
            fields.distances(places, (CELLS, CELLS), CELL, cap)
            for places, cap in ((walls, self.fit.ample), (firm - self._margin, self.fit.narrow))
        )
        return tiles.paces_of(room, from_firm, self._inner(mapped), self._inner(seen), self.fit)

    def _sample(self, key: Key) -> Cells:
        """The map's cells in a tile, and in a margin around it."""
        corner = tiles.corner_of(key) - (1 + 1j) * self._margin * CELL
        return self._square(corner, CELLS + 2 * self._margin)

    def _square(self, corner: complex, side: int) -> Cells:
        if (chart := self.chart) is None:
            return np.full((side, side), tiles.UNMAPPED, np.uint8)
        into = Shift(cmath.rect(1.0, chart.origin[2]), complex(*chart.origin[:2])).back
        first, step = into(corner) / chart.resolution, into.turn * CELL / chart.resolution
        return tiles.sample(chart.cells, first, step, side)

    def _seen_around(self, key: Key) -> Cells:
        margin = self._margin
        cells = np.zeros((CELLS + 2 * margin,) * 2, np.uint8)
        into = np.s_[:margin], np.s_[margin:-margin], np.s_[-margin:]
        out_of = np.s_[-margin:], np.s_[:], np.s_[:margin]
        for i in range(3):
            for j in range(3):
                if (seen := self._seen.get((key[0] + j - 1, key[1] + i - 1))) is not None:
                    cells[into[i], into[j]] = seen[out_of[i], out_of[j]]
        return cells

    def _inner(self, cells: Cells) -> Cells:
        return cells[self._margin : -self._margin, self._margin : -self._margin].copy()

    def _expire(self, key: Key) -> None:
        for i in (-1, 0, 1):
            for j in (-1, 0, 1):
                self._paces.pop((key[0] + j, key[1] + i), None)

    def _forget_far_from(self, place: complex) -> None:
        for key in [key for key in self._seen if abs(tiles.corner_of(key) - place) > REMEMBERED]:
            del self._seen[key]
            self._expire(key)
