"""What the scans have shown: a grid of bounded size that travels with the robot.

A cell is *free* only when all of it was seen to be empty, whatever the noise, the error of the
pose, and whatever hides between two beams. Proofs rest on free cells alone. *Occupied* cells only
steer the search, which takes *unknown* ones to be passable.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, read_only
from robust_mpc_ros.core.compiled import kernel, lean
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.robot.config import FIRM, RobotConfig
from robust_mpc_ros.tasks.robot.footprint import Footprint, distance_to_outline
from robust_mpc_ros.tasks.robot.sensing.scans import returns
from robust_mpc_ros.tasks.robot.space.grid import (
    ANY_OCCUPIED,
    FREE,
    OCCUPIED,
    UNKNOWN,
    WORD,
    Grid,
    middle,
    span,
)
from robust_mpc_ros.tasks.robot.space.view import View, range_errors, sees, views_of

_BLOCK = 2 * WORD  # The grid moves by whole blocks, so that coarser grids stay aligned with it.
# Room to turn round is assumed at the start, where the lidar cannot look: this much around the
# circle that the footprint sweeps.
START_ROOM = 0.1


class Space(NamedTuple):
    """What is known of the surroundings. Its arrays cannot be written to.

    Attributes:
        grid: the memory.
        in_sight: if obstacles may move, the grid in which cells are free unless one could start
            from them. That is any cell in the field of view that the last scan did not show to be
            empty, and any remembered obstacle. What is behind a lidar's back is not accounted for.
        scan: the latest.
    """

    grid: Grid
    in_sight: Grid | None
    scan: Scan


def horizon(config: RobotConfig) -> float:
    """How far from the robot a proof may need space to be free, in m."""
    linear, speed = config.linear, config.limits.speed
    steps = config.planner.lead_steps + 2 * config.planner.period_steps
    waiting = linear.delay[1] + steps * config.dt
    waiting += speed / config.limits.acceleration / FIRM / 2
    reach = speed * linear.gain[1] * (waiting + linear.lag[1]) + config.body.outer_radius
    return max(2.0, 1.2 * reach + config.obstacle_speed * (waiting + 4 * linear.lag[1]))


def least_memory(config: RobotConfig) -> int:
    """The smallest ``memory.size`` that holds a stop from full speed, in m."""
    return math.ceil(2 * horizon(config) + 2)


class Memory:
    """Remembers what leaves the field of view, and clears what has gone.

    Args:
        config: The robot's configuration.
        horizon: Space is kept as free only this near to the robot, since odometry drifts.
    """

    def __init__(self, config: RobotConfig, horizon: float) -> None:
        self._config = config
        self._horizon = horizon
        resolution = config.memory.resolution
        side = _BLOCK * math.ceil(config.memory.size / resolution / _BLOCK)
        self.grid = Grid(np.zeros((side, side), np.uint8), np.zeros(2), resolution)
        self.scan: Scan | None = None

    def forget(self) -> None:
        """Start again, knowing nothing."""
        self.grid.cells.fill(UNKNOWN)
        self.scan = None

    def add(self, scan: Scan, pose: FloatArray) -> None:
        """Take in a scan. ``pose`` is the (heading, x, y) of the base."""
        position = pose[1:]
        if self.scan is not None and scan.epoch != self.scan.epoch:
            self.forget()
        self._follow(position)
        if self.scan is None:
            self._assume_room(scan, position)
        _clear(self.grid, *views_of(scan, self._config.scan), self._horizon)
        _free_under(self.grid, self._config.body, pose, self._config.odom.position_noise)
        self._mark_returns(scan)
        self.scan = scan

    def space(self) -> Space | None:
        """What is known now, or None before the first scan. It lasts until the next ``add``."""
        if self.scan is None:
            return None
        in_sight = self._in_sight(self.scan) if self._config.obstacle_speed else None
        return Space(_locked(self.grid), in_sight, self.scan)

    def _in_sight(self, scan: Scan) -> Grid:
        grid = self.grid._replace(cells=np.zeros_like(self.grid.cells))
        _clear(grid, *views_of(scan, self._config.scan, np.inf), self._horizon)
        grid.cells[self.grid.cells == OCCUPIED] = OCCUPIED
        return _locked(grid)

    def _follow(self, position: FloatArray) -> None:
        """Keep the robot near the middle, and drop what falls off the edge."""
        cells, corner, resolution = self.grid
        side, block = len(cells), _BLOCK * resolution
        wanted = np.round((position - side * resolution / 2) / block) * block
        columns, rows = np.round((wanted - corner) / resolution).astype(int)
        if max(abs(columns), abs(rows)) <= _BLOCK:
            return
        moved = np.zeros_like(cells)
        if max(abs(columns), abs(rows)) < side:
            moved[_overlap(-rows, side), _overlap(-columns, side)] = cells[
                _overlap(rows, side), _overlap(columns, side)
            ]
        self.grid = Grid(moved, wanted, resolution)

    def _assume_room(self, scan: Scan, position: FloatArray) -> None:
        """Free the turning circle, except where the scan shows something or its shadow."""
        room = self._config.body.outer_radius + START_ROOM
        empty, _ = views_of(scan, self._config.scan, blind_range=np.inf)
        _fill_disc(self.grid, empty, np.array(position, dtype=float), room)

    def _mark_returns(self, scan: Scan) -> None:
        ranges, points = scan.ranges[np.isfinite(scan.ranges)], returns(scan)
        doubts = range_errors(self._config.scan, ranges) + scan.position_error
        doubts += scan.bearing_error * ranges
        _mark(self.grid, points, np.where(ranges < self._horizon + doubts, doubts, 0.0))


def _locked(grid: Grid) -> Grid:
    return Grid(read_only(grid.cells), read_only(grid.corner), grid.resolution)


def _overlap(shift: int, side: int) -> slice:
    return slice(max(shift, 0), side + min(shift, 0))


@lean
def _clear(grid: Grid, empty: View, passed: View, horizon: float) -> None:
    """Free the near cells that are seen whole, and clear obstacles that beams now pass."""
    cells, words, (east, north) = grid.cells, grid.cells.view(np.uint64), empty.origin
    radius = grid.resolution * math.sqrt(0.5)
    for i in range(len(cells)):
        y = middle(grid, 1, i) - north
        chord = math.sqrt(max(0.0, horizon**2 - y * y))
        first, stop = span(grid, 0, east - chord, east + chord) if chord > 0.0 else (0, 0)
        for j in range(first, stop):
            if cells[i, j] != FREE and sees(empty, middle(grid, 0, j) - east, y, radius):
                cells[i, j] = FREE
        for word in range(words.shape[1]):
            inside = first <= word * WORD <= stop - WORD
            if not words[i, word] & (ANY_OCCUPIED if inside else ~np.uint64(0)):
                continue
            for j in range(word * WORD, (word + 1) * WORD):
                x, far = middle(grid, 0, j) - east, cells[i, j] == FREE and not first <= j < stop
                if far or (cells[i, j] == OCCUPIED and sees(passed, x, y, radius)):
                    cells[i, j] = UNKNOWN


@kernel
def _fill_disc(grid: Grid, view: View, centre: FloatArray, room: float) -> None:
    for i in range(*span(grid, 1, centre[1] - room, centre[1] + room)):
        for j in range(*span(grid, 0, centre[0] - room, centre[0] + room)):
            x = middle(grid, 0, j)
            y = middle(grid, 1, i)
            if math.hypot(x - centre[0], y - centre[1]) <= room and sees(
                view, x - view.origin[0], y - view.origin[1], grid.resolution / 2**0.5
            ):
                grid.cells[i, j] = FREE


@kernel
def _free_under(grid: Grid, body: Footprint, pose: FloatArray, doubt: float) -> None:
    """Free the cells under the robot, which a lidar with a blind side could never clear."""
    cos, sin, reach = math.cos(pose[0]), math.sin(pose[0]), body.outer_radius
    for i in range(*span(grid, 1, pose[2] - reach, pose[2] + reach)):
        for j in range(*span(grid, 0, pose[1] - reach, pose[1] + reach)):
            if grid.cells[i, j] != FREE:
                x = middle(grid, 0, j) - pose[1]
                y = middle(grid, 1, i) - pose[2]
                depth = -distance_to_outline(body, cos * x + sin * y, cos * y - sin * x)
                if depth > grid.resolution * math.sqrt(0.5) + doubt:
                    grid.cells[i, j] = FREE


@lean
def _mark(grid: Grid, points: FloatArray, doubts: FloatArray) -> None:
    """Occupy the cell of each return. Wherever else it may truly lie is no longer free."""
    for n in range(len(points)):
        x, y, doubt = points[n, 0], points[n, 1], doubts[n]
        for i in range(*span(grid, 1, y - doubt, y + doubt)):
            for j in range(*span(grid, 0, x - doubt, x + doubt)):
                across = abs(middle(grid, 0, j) - x)
                along = abs(middle(grid, 1, i) - y)
                half = grid.resolution / 2
                gap = math.hypot(max(0.0, across - half), max(0.0, along - half))
                if gap == 0.0:
                    grid.cells[i, j] = OCCUPIED
                elif gap <= doubt and grid.cells[i, j] == FREE:
                    grid.cells[i, j] = UNKNOWN
