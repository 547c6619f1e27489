"""Finds when each beam was measured, by making successive scans agree.

A beam that is placed with the pose of the wrong moment lands beside its wall, by an angle that is
the error in time times the turn rate. So two scans at different turn rates agree only for the true
times. The mount and the scale of the odometry are fitted too, so that their errors are not taken
for errors in time.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from robust_mpc_ros.analysis.beams import Mount, Points, angles_of, returned
from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.analysis.identify.fitting import CONFIDENCE
from robust_mpc_ros.analysis.identify.lidar.sample import SLOT, Scans
from robust_mpc_ros.core.arrays import FloatArray, IntArray

_LATENESSES = np.arange(-0.42, 2.0, 0.06)  # s
_SCALES = 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03, 0.02, 0.02, 0.02  # m; of outliers, at each step
_PRIORS = np.array([1.0, 0.5, 0.1, 0.1, 0.2, 0.2, 0.5])  # How far each unknown may be off.
_NEAR = 0.3  # m between points that may be of one surface
_AGREEING = 0.05  # m
_LEAST_AGREEMENT = 0.6
_RANGES = 0.25, 8.0  # m; nearer may be the robot itself, and further the beams are too sparse
_MOST_BEAMS = 240
_FEWEST_PAIRS = 15
_BLOCK = 2.0  # s within which errors may be alike
_LEAST_DOUBT = 0.004  # s


class Alignment(NamedTuple):
    """In seconds. Each doubt is the most by which its figure may be off.

    Attributes:
        lateness: from the middle beam of a scan to its time in ``Scans.times``.
        sweep: from the first of ``ranges`` to the last; negative if the last is measured first.
    """

    lateness: float
    sweep: float
    lateness_doubt: float
    sweep_doubt: float
    mount: Mount


class _Beams(NamedTuple):
    """Returns of many scans. ``shares`` are their places in ``ranges``, from -0.5 to 0.5."""

    pairs: IntArray
    times: FloatArray
    shares: FloatArray
    angles: FloatArray
    ranges: FloatArray

    def only(self, chosen: IntArray | slice) -> "_Beams":
        return _Beams(self.pairs[chosen], *(column[chosen] for column in self[1:]))


class _Pairs:
    """Pairs of scans. Each is placed by a *guess*: the lateness, the sweep, the odometry's errors
    in turns and in distances, and the mount's x, y and yaw."""

    def __init__(self, drive: Drive, scans: Scans, firsts: IntArray) -> None:
        self._drive, self.starts = drive, scans.times[firsts]
        self._headings, self._places = drive.poses(self.starts)
        self._earlier = _returns(scans, firsts, _MOST_BEAMS)
        self.later = _returns(scans, firsts + 1, _MOST_BEAMS // 3)

    def misfit(self, guess: FloatArray, side: float) -> float:
        """The mean distance from a later return to an earlier one, each up to ``_NEAR``."""
        return float(np.minimum(self._nearest(guess, side)[1], _NEAR).mean())

    def linearised(self, guess: FloatArray, side: float) -> tuple[FloatArray, FloatArray, IntArray]:
        """How far later returns lie from the earlier surfaces, its derivatives, and the pairs."""
        earlier, distances, nearest = self._nearest(guess, side)
        found = np.flatnonzero((distances < _NEAR) & (nearest > 0) & (nearest < len(earlier) - 1))
        before, at, after = (nearest[found] + step for step in (-1, 0, 1))
        along = earlier[after] - earlier[before]
        bend = np.abs(earlier[after] + earlier[before] - 2 * earlier[at])
        flat = (bend < 0.03 + 0.3 * np.abs(along)) & (np.abs(along) < 2 * _NEAR) & (along != 0)
        flat &= self._earlier.pairs[before] == self._earlier.pairs[after]
        first, second = self._earlier.only(at[flat]), self.later.only(found[flat])
        unturn = np.exp(-1j * np.angle(along[flat]))

        def errors(trial: FloatArray) -> FloatArray:
            apart = self._placed(second, trial, side) - self._placed(first, trial, side)
            return (apart * unturn).imag

        steps = 0.005 * _PRIORS
        slopes = [errors(guess + step) - errors(guess - step) for step in np.diag(steps)]
        return errors(guess), np.transpose(slopes) / (2 * steps), second.pairs

    def _nearest(self, guess: FloatArray, side: float) -> tuple[Points, FloatArray, IntArray]:
        """The earlier returns; and for each later one, the distance and index of the nearest."""
        both = self._earlier, self.later
        placed = [self._placed(beams, guess, side) for beams in both]
        # The number of the pair is a third coordinate, so that one tree serves all.
        known, asked = (
            np.column_stack([points.real, points.imag, 100.0 * beams.pairs])
            for points, beams in zip(placed, both, strict=True)
        )
        tree = KDTree(known, balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(asked, distance_upper_bound=_NEAR)
        return placed[0], distances, nearest

    def _placed(self, beams: _Beams, guess: FloatArray, side: float) -> Points:
        lateness, sweep, turning, travel, x, y, yaw = guess.tolist()
        headings, places = self._drive.poses(beams.times - lateness + sweep * beams.shares)
        headings += turning * (headings - self._headings[beams.pairs])
        moved = (1 + travel) * (places - self._places[beams.pairs])
        ends = Mount(x, y, yaw, side).on_base(beams.angles, beams.ranges)
        return moved + np.exp(1j * headings) * ends


def align(drive: Drive, scans: Scans) -> Alignment | None:
    """None if no timing makes the scans agree with the odometry."""
    if len(firsts := _firsts(drive, scans)) < _FEWEST_PAIRS:
        return None
    guess, side = _roughly(_Pairs(drive, scans, firsts[:: len(firsts) // 50 + 1]), scans.mount)
    pairs, start = _Pairs(drive, scans, firsts), guess.copy()
    for scale in _SCALES:
        errors, slopes, numbers = pairs.linearised(guess, side)
        weighted = slopes / (scale**2 + errors**2)[:, None]
        inverse = np.linalg.inv(weighted.T @ slopes + np.diag(_PRIORS**-2))
        guess = guess - inverse @ (weighted.T @ errors + (guess - start) / _PRIORS**2)
    agreeing = np.count_nonzero(np.abs(errors) < _AGREEING)
    if agreeing <= max(_LEAST_AGREEMENT * len(errors), 0.15 * len(pairs.later.pairs)):
        return None
    # The errors of one moment are alike, so the doubt comes from how much the moments differ.
    blocks = np.unique(pairs.starts[numbers] // _BLOCK, return_inverse=True)[1]
    pulls = np.array([np.bincount(blocks, column * errors) for column in weighted.T])
    # Outliers pull less as they move away, so the cost is flatter than its weights say.
    curved = weighted * ((scale**2 - errors**2) / (scale**2 + errors**2))[:, None]
    shifts = np.linalg.solve(curved.T @ slopes + np.diag(_PRIORS**-2), pulls)
    variances = np.maximum(np.square(shifts).sum(axis=1), np.diag(inverse))
    doubts = CONFIDENCE * np.sqrt(variances[:2]) + _LEAST_DOUBT
    lateness, sweep, _, _, x, y, yaw = guess.tolist()
    return Alignment(lateness, sweep, doubts[0], doubts[1], scans.mount or Mount(x, y, yaw, side))


def _roughly(pairs: _Pairs, mount: Mount | None) -> tuple[FloatArray, float]:
    """The best guess of a grid, and the side. An unknown mount may face any of four ways."""

    def guess(lateness: float, at: Mount) -> FloatArray:
        return np.array([lateness, 0.0, 0.0, 0.0, at.x, at.y, at.yaw])

    def best(latenesses: FloatArray, mounts: list[Mount]) -> tuple[float, Mount]:
        trials = product(latenesses.tolist(), mounts)
        return min(trials, key=lambda trial: pairs.misfit(guess(*trial), trial[1].side))

    if mount is None:
        ways = [Mount(yaw=k * math.pi / 2, side=side) for k in range(4) for side in (1.0, -1.0)]
        mount = best(np.array([0.1, 0.4, 0.8]), ways)[1]
    return guess(*best(_LATENESSES, [mount])), mount.side


def _firsts(drive: Drive, scans: Scans) -> IntArray:
    """The scans that the next follows soon, with some returns in each and unbroken odometry."""
    times, last = scans.times, len(drive.times) - 1
    since, until = np.searchsorted(drive.times, [times[:-1] - 1.0, times[1:]]).clip(max=last)
    unbroken = (drive.stretch[since] == drive.stretch[until]) & (since > 0) & (until < last)
    soon = (np.diff(times) > 0) & (np.diff(times) < max(2.5 * SLOT, 1.5 * scans.period))
    counts = np.bincount(
        _returns(scans, np.arange(len(times)), _MOST_BEAMS // 3).pairs, minlength=len(times)
    )
    seeing = np.minimum(counts[:-1], counts[1:]) >= 5
    return np.flatnonzero(unbroken & soon & seeing & drive.usable[since] & drive.usable[until])


def _returns(scans: Scans, indices: IntArray, most: int) -> _Beams:
    columns = []
    for pair, index in enumerate(indices):
        scan = scans.messages[index]
        useful = returned(scan) & (scan.ranges > _RANGES[0]) & (scan.ranges < _RANGES[1])
        stride = math.ceil(math.tau / most / abs(scan.angle_increment) - 0.2)
        beams = np.flatnonzero(useful)[:: max(1, min(stride, len(useful) // 40))]
        shares = beams / (len(useful) - 1) - 0.5
        rows = pair, scans.times[index], shares, angles_of(scan)[beams], scan.ranges[beams]
        columns.append(np.array(np.broadcast_arrays(*rows)))
    pairs, *others = np.hstack(columns)
    return _Beams(pairs.astype(np.int64), *others)
