"""Tells why beams have no return: the sector is masked, or nothing is within range.

The robot's other scans say where things are. A direction that stays blank although they put
something there is masked. A wide gap in which they see nothing either is open space.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from robust_mpc_ros.analysis.beams import Mount, angles_of, reach_of, returned
from robust_mpc_ros.analysis.identify.checkup import Finding
from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.analysis.identify.lidar.sample import Scans
from robust_mpc_ros.core.arrays import BoolArray, FloatArray, IntArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan, wide_runs

TURN = "Turn on the spot once all round, near walls."
LOOK = "Let the lidar look into space that is beyond its range, and turn there."
_RETURN, _INF, _MAX, _NAN, _ZERO, _BEYOND, _OTHER = range(7)
_WORDS = {_INF: "+Inf", _MAX: "range_max", _NAN: "NaN", _ZERO: "0", _BEYOND: "more than range_max"}
_FLAGS = {_NAN: "nan_is_no_return", _ZERO: "zero_is_no_return", _BEYOND: "beyond_is_no_return"}
_MOST_DIRECTIONS = 720
_PARTNERS = 1, -1, 3, -3, 9, -9, 27, -27  # Which other scans are asked, by their distance.
_ELSEWHERE = 0.15  # rad; scans from one pose agree that the edge of a wall is blank beside it
_EDGE = 0.02  # rad by which another scan may misplace the end of a surface
_NEW_VIEW = 0.1  # m or rad
_FEWEST = 8  # scans that make evidence
_BLIND = 0.25  # A direction that returns less than this share of what a usual one does.
_FAR = 1.0  # m; a gap between nearer returns may be something that is too near


class _Table(NamedTuple):
    """Shape (scans, directions), but for ``angles``, which increase by ``spacing``.

    ``expected`` is whether other scans put something there that they saw in another direction, and
    ``lately`` whether the last or the next scan puts anything there.
    """

    angles: FloatArray
    spacing: float
    kinds: IntArray
    ranges: FloatArray
    expected: BoolArray
    lately: BoolArray

    @property
    def all_round(self) -> bool:
        return (len(self.angles) + 2) * self.spacing > math.tau


def blanks_checkup(
    config: RobotConfig, drive: Drive, scans: Scans, mount: Mount, lateness: float
) -> list[Finding]:
    """The masked sectors and the spelling of no return."""
    table = _tabulate(config, drive, scans, mount, lateness)
    hit, chances = table.kinds == _RETURN, table.expected.sum(axis=0)
    shares = (hit & table.expected).sum(axis=0) / np.maximum(chances, 1)
    tried, silent = chances >= _FEWEST, hit.sum(axis=0) < _FEWEST
    if not (tried & ~silent).any():
        text = f"The scans have too few returns. {TURN}"
        return [Finding(name, False, text, {}) for name in ("scan.masked", "scan.no_return")]
    blind = tried & (shares < _BLIND * np.median(shares[tried & ~silent]))
    sectors, unsure = [], []
    for run in _runs(blind | (silent & ~tried), table.all_round):
        if blind[run].mean() > 0.5:
            sectors.append(run)
        elif not _stated(config, table.angles[run]):
            unsure.append(run)
    working = ~(blind | silent)
    return [_masked(config, table, sectors, unsure), _spelling(table, working, bool(unsure))]


def _masked(
    config: RobotConfig, table: _Table, sectors: list[IntArray], unsure: list[IntArray]
) -> Finding:
    def edges(run: IntArray) -> list[float]:
        first, last = table.angles[run[[0, -1]]] + table.spacing * np.array([-1.0, 1.0])
        return [round(math.remainder(angle, math.tau), 3) for angle in (first, last)]

    def listed(runs: list[IntArray]) -> str:
        return ", ".join("{:.2f} to {:.2f} rad".format(*edges(run)) for run in runs[:8])

    new = [edges(run) for run in sectors if not _stated(config, table.angles[run])]
    keys = {"scan.masked": config.scan.masked.tolist() + new} if new else {}
    words = [f"The lidar is blind from {listed(sectors)}."] if sectors else []
    if unsure:
        words.append(f"Nothing returned from {listed(unsure)}, but nothing was there. {TURN}")
    return Finding("scan.masked", not unsure, " ".join(words) or "No sector is blind.", keys)


def _spelling(table: _Table, working: BoolArray, unsure: bool) -> Finding:
    """Only one spelling is believed, since to take a fault for open space is not safe."""
    gaps, faults = Counter[int](), Counter[int]()
    for kinds, ranges, lately in zip(table.kinds, table.ranges, table.lately, strict=True):
        for kind in set(kinds.tolist()) & set(_WORDS):
            wide = wide_runs((kinds == kind) & working, table.spacing)
            far = [run for run in _runs(wide, table.all_round) if _is_far(ranges, run)]
            if far:
                seen = lately[np.concatenate(far)].mean() > 0.5
                (faults if seen else gaps)[kind] += 1
    clear = [kind for kind in gaps if gaps[kind] >= max(_FEWEST, 2 * faults[kind])]
    # A driver that writes +Inf has no need of another spelling.
    clear = [kind for kind in clear if kind not in _FLAGS][:1] or clear
    if len(clear) != 1:
        seen_as = " or ".join(_WORDS[kind] for kind in sorted(clear))
        text = f"No return may be {seen_as}." if clear else "The lidar hardly saw open space."
        return Finding("scan.no_return", False, f"{text} {LOOK}", {})
    text = f"The driver writes {_WORDS[clear[0]]} for no return."
    if unsure and clear[0] in _FLAGS:
        text += f" That is not relied on while a sector may be masked. {TURN}"
        return Finding("scan.no_return", False, text, {})
    keys = {f"scan.{flag}": kind == clear[0] for kind, flag in _FLAGS.items()}
    return Finding("scan.no_return", True, text, keys)


def _is_far(ranges: FloatArray, run: IntArray) -> bool:
    beside = ranges.take(
        np.append(run[0] - np.arange(1, 4), run[-1] + np.arange(1, 4)), mode="wrap"
    )
    return bool(np.isfinite(beside).any() and np.nanmin(beside) > _FAR)


def _stated(config: RobotConfig, angles: FloatArray) -> bool:
    first, last = config.scan.masked.T[:, :, None]
    return bool(((angles - first) % math.tau <= (last - first) % math.tau).any(axis=0).all())


def _runs(chosen: BoolArray, all_round: bool) -> list[IntArray]:
    """The indices of each stretch of chosen directions."""
    indices = np.flatnonzero(chosen)
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []
    if all_round and len(runs) > 1 and chosen[0] and chosen[-1]:
        runs[0] = np.append(runs.pop(), runs[0])
    return runs


def _kinds(scan: LaserScan, noise: float) -> IntArray:
    raw = scan.ranges
    spelt = {
        _RETURN: returned(scan),
        _INF: raw == np.inf,
        _BEYOND: raw > scan.range_max * (1 + 1e-6) + noise,
        _MAX: raw >= reach_of(scan),
        _NAN: np.isnan(raw),
        _ZERO: raw == 0.0,
    }
    return np.select(list(spelt.values()), list(spelt), _OTHER)


def _covered(valid: BoolArray, columns: IntArray, margin: int) -> BoolArray:
    """The directions on or beside the valid points, less a margin at each end of a surface."""
    covered = np.zeros(valid.shape, bool)
    covered[np.nonzero(valid)[0], columns[valid]] = True
    return minimum_filter1d(maximum_filter1d(covered, 3), 2 * margin + 1)


def _tabulate(
    config: RobotConfig, drive: Drive, scans: Scans, mount: Mount, lateness: float
) -> _Table:
    """On one set of directions, since some drivers change their beams with every scan."""
    usual = sorted(scans.messages, key=lambda scan: len(scan.ranges))[len(scans.messages) // 2]
    ends = np.sort(angles_of(usual)[[0, -1]])
    angles = np.linspace(ends[0], ends[1], min(len(usual.ranges), _MOST_DIRECTIONS))
    spacing, shape = float(angles[1] - angles[0]), (len(scans.messages), len(angles))
    kinds, ranges = np.empty(shape, np.int64), np.empty(shape)
    for row, scan in enumerate(scans.messages):
        nearest = ((angles - scan.angle_min) / scan.angle_increment).round()
        beams = nearest.clip(0, len(scan.ranges) - 1).astype(int)
        kinds[row], ranges[row] = _kinds(scan, config.scan.noise)[beams], scan.ranges[beams]
    on_base = mount.on_base(angles, np.where(kinds == _RETURN, ranges, 0.0))
    ranges[kinds != _RETURN] = np.nan
    kinds[(kinds == _RETURN) & (np.abs(on_base) < config.body.outer_radius)] = _OTHER  # Itself.

    times = scans.times - lateness
    headings, places = (values[:, None] for values in drive.poses(times))
    world = places + np.exp(1j * headings) * on_base
    stretch = drive.stretch[np.searchsorted(drive.times, times).clip(max=len(drive.times) - 1)]
    expected, lately = np.zeros((2, *shape), bool)
    for step in _PARTNERS:
        others = (np.arange(len(times)) + step).clip(0, len(times) - 1)
        bearings, distances = mount.seen((world[others] - places) * np.exp(-1j * headings))
        columns = ((bearings - angles[0] + spacing / 2) % math.tau // spacing).astype(int)
        comparable = (stretch[others] == stretch) & (others != np.arange(len(times)))
        valid = (kinds[others] == _RETURN) & comparable[:, None] & (columns < len(angles))
        valid &= (distances > max(usual.range_min, 0.0) + 0.2) & (distances < 0.9 * reach_of(usual))
        if abs(step) == 1:
            lately |= _covered(valid, columns, 0)
        valid &= np.cos(bearings - angles) < math.cos(_ELSEWHERE)
        expected |= _covered(valid, columns, 1 + math.ceil(_EDGE / spacing))
    # A robot that stands sees the same again, which is no more evidence.
    way = np.cumsum(
        np.abs(np.diff(places[:, 0], prepend=0)) + np.abs(np.diff(headings[:, 0], prepend=0))
    )
    expected[np.diff(way // _NEW_VIEW, prepend=-1) == 0] = False
    return _Table(angles, spacing, kinds, ranges, expected, lately)
