"""Cutting a scan into convex pieces, and telling by their shape which could be a person."""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.tasks.robot.space.people.stirring import Beams, Signs
from robust_mpc_ros.tasks.robot.space.view import BLIND_GAP

NO_PASSAGE = 0.25
"""m; nobody fits through a narrower gap."""
LEG = 0.25
"""m; anything thinner may be a leg, and anything wider is none."""
WIDEST = 0.9
"""m; of one person."""
THIN, ROUND, STRAIGHT, ROUGH = range(4)
_WALL = 1.0  # m; a longer surface is no person
_JUMP = 0.08  # m, besides the noise and the spacing, between the returns of two things
_NOTCH = 0.02  # m, besides the noise
_RADII = (0.12, 0.45)  # m, of a circle through a body's outline
_UNEVEN = 0.012  # m rms, besides the noise, by which that outline may miss the circle
_BULGE = 0.1  # m, of a body in front of its chord
_CHUNK = 0.6  # m, into which a large thing that moves is cut


class Pieces(NamedTuple):
    """Runs of neighbouring returns, one to a row.

    Attributes:
        order: the beams, turned so that no piece wraps round.
        first, stop: each piece's part of ``order``.
        shape: ``THIN``, ``ROUND``, ``STRAIGHT`` or ``ROUGH``.
        middle, radius: of a disc around its returns, which for a round piece fits them.
        alone: whether the beams on both sides go past it, so that all its width is seen.
        stirred, stayed: whether it has moved, and whether most of it is where it was.
        solid: whether it is too long or too straight to be a person, and has not stirred.
    """

    order: IntArray
    first: IntArray
    stop: IntArray
    shape: IntArray
    middle: np.ndarray
    radius: FloatArray
    alone: BoolArray
    stirred: BoolArray
    stayed: BoolArray
    solid: BoolArray

    def beams(self, chosen: BoolArray) -> BoolArray:
        """Which beams belong to the chosen pieces."""
        edges = np.zeros(len(self.order) + 1, np.int64)
        edges[self.first[chosen]] += 1
        edges[self.stop[chosen]] -= 1
        belongs = np.empty(len(self.order), np.bool_)
        belongs[self.order] = edges[:-1].cumsum() > 0
        return belongs


@kernel
def cut(beams: Beams, signs: Signs) -> Pieces:
    """All returns of a scan, in pieces."""
    order, gaps, ends = _joints(beams)
    points, errors, came = beams.points[order], beams.errors[order], signs.came[order]
    joints = ends.copy()
    for first, stop in _runs(joints, errors):
        _cut_notches(points[first:stop], errors[first:stop], ends[first:stop])
    for first, stop in _runs(ends, errors):
        if abs(points[stop - 1] - points[first]) > WIDEST:
            _cut_out_what_came(points[first:stop], came[first:stop], ends[first:stop])
    runs = _runs(ends, errors)
    n, flags = len(runs), np.zeros((4, len(runs)), np.bool_)
    pieces = Pieces(
        order,
        runs[:, 0].copy(),
        runs[:, 1].copy(),
        np.zeros(n, np.int64),
        np.zeros(n, np.complex128),
        np.zeros(n),
        flags[0],
        flags[1],
        flags[2],
        flags[3],
    )
    for k in range(n):
        _describe(pieces, k, beams, signs, joints)
    _find_solid(pieces, points, gaps)
    return pieces


@kernel
def _joints(beams: Beams) -> tuple[IntArray, FloatArray, BoolArray]:
    """An order of the beams, the gap after each one's return, and whether a thing ends there."""
    count = len(beams.ranges)
    gaps, ends = np.full(count, np.inf), np.ones(count, np.bool_)
    for i in range(count):
        angle = (beams.bearings[(i + 1) % count] - beams.bearings[i]) % math.tau
        gap = abs(beams.points[(i + 1) % count] - beams.points[i])
        if angle < BLIND_GAP and not math.isnan(gap):
            jump = _JUMP + 2 * beams.errors[i] + 2.5 * angle * beams.ranges[i]
            gaps[i], ends[i] = gap, gap > min(jump, NO_PASSAGE + 2 * beams.errors[i])
    start = 0
    if count:  # Where the scan is one closed wall, it is opened at its furthest.
        start = int(np.argmax(gaps if ends.any() else beams.ranges)) + 1
        ends[start - 1] = True
    order = (start + np.arange(count)) % max(count, 1)
    return order, gaps[order], ends[order]


@kernel
def _runs(ends: BoolArray, errors: FloatArray) -> IntArray:
    """The first and the stop of each run of returns."""
    runs, count, first = np.empty((len(ends), 2), np.int64), 0, 0
    for i in range(len(ends)):
        if ends[i]:
            runs[count, 0], runs[count, 1] = first, i + 1
            count, first = count + (not math.isnan(errors[i])), i + 1
    return runs[:count]


@lean
def _bulges(points: np.ndarray) -> tuple[float, int, float, int]:
    """How far points get in front of their chord and behind it, each with the furthest one."""
    chord = (points[-1] - points[0]).conjugate() / max(abs(points[-1] - points[0]), 1e-9)
    front, behind, foremost, hindmost = 0.0, 0.0, 0, 0
    for i in range(1, len(points) - 1):
        left = ((points[i] - points[0]) * chord).imag  # The lidar is on the left.
        if left > front:
            front, foremost = left, i
        if -left > behind:
            behind, hindmost = -left, i
    return front, foremost, behind, hindmost


@kernel
def _cut_notches(points: np.ndarray, errors: FloatArray, ends: BoolArray) -> None:
    waiting = [(0, len(points))]
    while waiting:
        first, stop = waiting.pop()
        front, foremost, behind, hindmost = _bulges(points[first:stop])
        depth, at = _NOTCH + 2 * errors[first + hindmost], foremost
        if behind > depth:
            ends[first + hindmost], at = True, hindmost
        if behind > depth or front > depth / 2:
            waiting.append((first, first + at + 1))
            waiting.append((first + at, stop))


@lean
def _cut_out_what_came(points: np.ndarray, came: BoolArray, ends: BoolArray) -> None:
    first = 0
    for i in range(len(points)):
        if not came[i]:
            first = i + 1
        elif i + 1 == len(points) or not came[i + 1] or abs(points[i] - points[first]) > _CHUNK:
            if i > first:
                ends[i] = ends[first - 1] = True  # Before the first, the last: it ends anyway.
            first = i + 1


@kernel
def _describe(pieces: Pieces, k: int, beams: Beams, signs: Signs, joints: BoolArray) -> None:
    first, stop, order = pieces.first[k], pieces.stop[k], pieces.order
    own, open_ends = order[first:stop], 0
    for joint, inner, outer in ((first - 1, first, first - 1), (stop - 1, stop - 1, stop)):
        near, far = order[inner], order[outer % len(order)]
        in_view = abs((beams.bearings[far] - beams.bearings[near] + math.pi) % math.tau - math.pi)
        open_ends += (
            joints[joint] and in_view < BLIND_GAP and beams.ranges[far] > beams.ranges[near]
        )
    points, error = beams.points[own], beams.errors[own[0]]
    width, shape, middle = abs(points[-1] - points[0]), THIN, points.mean()
    if width >= LEG:
        shape, centre = _shape(points, error, open_ends)
        middle = centre if shape == ROUND else middle
    pieces.shape[k], pieces.middle[k], pieces.alone[k] = shape, middle, open_ends == 2
    pieces.radius[k] = np.abs(points - middle).max()
    moved = signs.came[own].sum() + (open_ends == 2) * signs.receded[own].sum()
    pieces.stirred[k] = width <= WIDEST and moved >= max(2, len(own) / 8)
    pieces.stayed[k] = 2 * signs.stayed[own].sum() > len(own)


@kernel
def _shape(points: np.ndarray, error: float, open_ends: int) -> tuple[int, complex]:
    """Whether a circle or two lines fit a piece better, and the circle's centre."""
    front, apex, _, _ = _bulges(points)
    count = len(points)
    if count < 4:
        return ROUGH, 0j
    if front < _NOTCH + 2 * error and front < _BULGE:
        return STRAIGHT, 0j
    lines = np.inf
    if count >= 8:
        lines = (_off_line(points[: apex + 1]) + _off_line(points[apex:])) / (count - 4)
    centre, radius, circle = _circle(points)
    circle, allowed = circle / (count - 3), (_UNEVEN + 0.6 * error) ** 2
    if lines < 0.7 * circle:
        return STRAIGHT if lines < allowed else ROUGH, centre
    whole = open_ends == 2 and circle < allowed and front >= _BULGE
    # A part that is cut off at one end has to fit closely, or clutter would pass for people.
    part = open_ends == 1 and circle < (_UNEVEN / 4 + 0.6 * error) ** 2 and front >= _BULGE / 2
    return ROUND if (whole or part) and _RADII[0] <= radius <= _RADII[1] else ROUGH, centre


@inlined
def _off_line(points: np.ndarray) -> float:
    """The sum of the squared distances from the best line."""
    spread = points - points.mean()
    return float((np.abs(spread) ** 2).sum() - abs((spread * spread).sum())) / 2


@inlined
def _circle(points: np.ndarray) -> tuple[complex, float, float]:
    """The algebraic fit, and the sum of the squared distances from it."""
    z = points - points.mean()
    squares = np.abs(z) ** 2
    size, skew, third = squares.sum(), (z * z).sum(), (z * squares).sum()
    centre = (size * third - skew * third.conjugate()) / max(size**2 - abs(skew) ** 2, 1e-18)
    distances = np.abs(z - centre)
    radius = distances.mean()
    return points.mean() + centre, radius, ((distances - radius) ** 2).sum()


@lean
def _find_solid(pieces: Pieces, points: np.ndarray, gaps: FloatArray) -> None:
    """Pieces that leave no passage between them make one surface."""
    start, length = 0, 0.0
    for k in range(len(pieces.first)):
        last = pieces.stop[k] - 1
        length = max(length, abs(points[last] - points[pieces.first[start]]))
        if k + 1 < len(pieces.first) and gaps[last] < NO_PASSAGE:
            continue
        for m in range(start, k + 1):
            shape = pieces.shape[m]
            upright = shape == ROUND or (shape == THIN and pieces.alone[m])
            wall = shape == STRAIGHT or (length >= _WALL and not upright)
            pieces.solid[m] = wall and not pieces.stirred[m]
        start, length = k + 1, 0.0
