"""From intervals on (v, ω, heading) to the ground that the whole footprint may cover.

The position obeys ``ṗ = v·(cos ψ, sin ψ)``, which is not linear. Along a fixed direction φ,
though, ``d/dt p·e(φ) = v·cos(ψ - φ)``, whose largest value over a box of (v, ψ) has a closed
form. Integrating it gives a support function of the set of positions. A fan of directions then
gives a convex polygon, which keeps doubt along the path apart from doubt across it, as an
axis-aligned box would not.

That alone lets the robot speed up like the quickest base and stop like the slowest. So the
integral is also summed by parts, ``Σ cₖ Δsₖ = cₙ sₙ - Σ sₖ Δcₖ``, with the core's bounds on the
distance s and the middle cₖ of each cosine's range. Both bounds hold, and the lesser is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.state import Pair

_FAN = 32
_PARTS = 3  # of a step, over each of which the heading is boxed
# The last four directions are the axes, for the published boxes: +x, +y, -x, -y.
EAST, NORTH, WEST, SOUTH = range(_FAN, _FAN + 4)
AHEAD, BEHIND = 0, _FAN // 2


class _Part(NamedTuple):
    """Bounds over a short time: on v, on the heading, and on the distance at its start and end."""

    speed: Pair
    heading: Pair
    before: Pair
    after: Pair
    duration: float
    sideslip: float


def directions(heading: float) -> FloatArray:
    """Unit vectors, shape (2, k), along which sets are measured.

    They follow the robot, so that its sides are exact.
    """
    angles = np.append(heading + np.arange(_FAN) * math.tau / _FAN, np.arange(4) * math.tau / 4)
    return np.array([np.cos(angles), np.sin(angles)])


@inlined
def _spread(angle: float) -> tuple[float, float]:
    return math.cos(min(angle, math.pi)), math.sin(min(angle, math.pi))


@inlined
def _largest(along: float, across: float, length: float, spread: tuple[float, float]) -> float:
    """The largest first component of a vector that may turn either way by the angle of a spread."""
    turned = along * spread[0] + abs(across) * spread[1]
    return length if along >= length * spread[0] else turned


@inlined
def _reach(
    body: Footprint, fan: FloatArray, cos: float, sin: float, turning: Pair, out: FloatArray
) -> None:
    """Write the support of the body's polygon along each direction, about a heading."""
    out[:] = -np.inf
    for i in range(len(body.vertices)):
        x, y = body.vertices[i, 0], body.vertices[i, 1]
        length = math.sqrt(x * x + y * y)
        for k in range(len(out)):
            ahead, aside = fan[0, k] * cos + fan[1, k] * sin, fan[1, k] * cos - fan[0, k] * sin
            along, across = x * ahead + y * aside, x * aside - y * ahead
            out[k] = max(out[k], _largest(along, across, length, turning))


@inlined
def _most(factor: float, bounds: Pair) -> float:
    return max(factor * bounds[0], factor * bounds[1])


@lean
def _cover(
    body: Footprint, fan: FloatArray, sums: FloatArray, outline: FloatArray, part: _Part
) -> None:
    """Advance the position's support, and widen an outline to hold the body on the way.

    The rows of ``sums`` are the support, the sum by parts without its last term, that term's
    cosine, and room for the support of the body.
    """
    heading, doubt = (
        (part.heading[0] + part.heading[1]) / 2,
        (part.heading[1] - part.heading[0]) / 2,
    )
    turning, slipping = _spread(doubt), _spread(doubt + part.sideslip)
    cos, sin = math.cos(heading), math.sin(heading)
    _reach(body, fan, cos, sin, turning, sums[3])
    furthest = part.duration * max(-part.speed[0], part.speed[1])
    for k in range(len(outline)):
        ahead, aside = fan[0, k] * cos + fan[1, k] * sin, fan[1, k] * cos - fan[0, k] * sin
        most, least = _largest(ahead, aside, 1.0, slipping), -_largest(-ahead, aside, 1.0, slipping)
        travel = part.duration * max(_most(most, part.speed), _most(least, part.speed))
        cosine = (most + least) / 2
        sums[1, k] += _most(sums[2, k] - cosine, part.before) + furthest * (most - cosine)
        sums[2, k] = cosine
        after = sums[1, k] + _most(cosine, part.after)
        during = max(after, sums[1, k] + _most(cosine, part.before))
        during = min(during, sums[0, k] + max(travel, 0.0))
        outline[k] = max(outline[k], during + (sums[3, k] + body.radius))
        sums[0, k] = min(after, sums[0, k] + travel)


@inlined
def _write_position(box: FloatArray, support: FloatArray) -> None:
    box[0, 3], box[0, 4] = -support[WEST], -support[SOUTH]
    box[1, 3], box[1, 4] = support[EAST], support[NORTH]


@kernel
def follow(
    body: Footprint,
    fan: FloatArray,
    linear: FloatArray,
    angular: FloatArray,
    times: tuple[float, float, float],
    errors: tuple[float, float],
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Integrate the position, from the origin, along the tubes of both axes.

    Args:
        body: The footprint.
        fan: From ``directions``.
        linear: ``[side, step, column]``. The columns are the rate and its integral at the start
            of the step, the rate throughout it, and the slack of the integral.
        angular: Likewise.
        times: The step, and the longest lag of each axis, with which the robot coasts at the end.
        errors: Bounds on the first position, and on the angle between heading and travel.

    Returns:
        Boxes of the state ``[side, step, row]``, their slack ``[step, row]``, the box
        ``[side, row]`` after the last step, and the supports ``[step, direction]`` of the body
        during each step and after the last.
    """
    n, (dt, lag, turn_lag), (noise, sideslip) = linear.shape[1] - 1, times, errors
    boxes, slack, rest = np.empty((2, n + 1, 5)), np.empty((n, 5)), np.empty((2, 5))
    sums, outlines = np.zeros((4, fan.shape[1])), np.full((n + 1, fan.shape[1]), -np.inf)
    sums[:2] = noise
    for k in range(n + 1):
        for side in range(2):
            boxes[side, k, 0], boxes[side, k, 1] = linear[side, k, 0], angular[side, k, 0]
            boxes[side, k, 2] = angular[side, k, 1]
        _write_position(boxes[:, k], sums[0])
        if k == n:
            break
        speed = linear[0, k, 2], linear[1, k, 2]
        for i in range(_PARTS):
            first, last = _integral_at(angular, k, i), _integral_at(angular, k, i + 1)
            heading = min(first[0], last[0]), max(first[1], last[1])
            before, after = _integral_at(linear, k, i), _integral_at(linear, k, i + 1)
            part = _Part(speed, heading, before, after, dt / _PARTS, sideslip)
            _cover(body, fan, sums, outlines[k], part)
        slack[k, 0], slack[k, 1] = _slack(linear, k), _slack(angular, k)
        slack[k, 2] = angular[0, k, 3]
        # A path leaves its chord by at most a quarter of the step times the range of its velocity.
        veer = dt * max(-angular[0, k, 2], angular[1, k, 2]) + 2 * sideslip
        slack[k, 3:] = dt / 4 * (speed[1] - speed[0] + max(-speed[0], speed[1]) * veer)
    for row in range(2):
        rest[0, row], rest[1, row] = min(boxes[0, n, row], 0.0), max(boxes[1, n, row], 0.0)
    for side in range(2):
        rest[side, 2] = boxes[side, n, 2] + rest[side, 1] * turn_lag
    before, speed = (linear[0, n, 1], linear[1, n, 1]), (rest[0, 0], rest[1, 0])
    after = before[0] + lag * speed[0], before[1] + lag * speed[1]
    part = _Part(speed, (rest[0, 2], rest[1, 2]), before, after, lag, sideslip)
    _cover(body, fan, sums, outlines[n], part)
    _write_position(rest, sums[0])
    return boxes, slack, rest, outlines


@inlined
def _integral_at(axis: FloatArray, k: int, parts: int) -> Pair:
    """Bounds on the distance or the heading after some parts of a step, slack included."""
    share, slack = parts / _PARTS, axis[0, k, 3]
    return (
        axis[0, k, 1] + share * (axis[0, k + 1, 1] - axis[0, k, 1]) - slack,
        axis[1, k, 1] + share * (axis[1, k + 1, 1] - axis[1, k, 1]) + slack,
    )


@inlined
def _slack(axis: FloatArray, k: int) -> float:
    """How far the rate can be outside the interpolation of its bounds during a step."""
    below = max(axis[0, k, 0], axis[0, k + 1, 0]) - axis[0, k, 2]
    return float(max(below, axis[1, k, 2] - min(axis[1, k, 0], axis[1, k + 1, 0])))


@kernel
def around(body: Footprint, fan: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Supports, shape (n, k), of the body anywhere in n boxes of the state, shape (n, 5)."""
    outlines = np.empty((len(lower), fan.shape[1]))
    for n in range(len(lower)):
        heading = (lower[n, 2] + upper[n, 2]) / 2
        cos, sin, turning = math.cos(heading), math.sin(heading), _spread(upper[n, 2] - heading)
        _reach(body, fan, cos, sin, turning, outlines[n])
        for k in range(fan.shape[1]):
            east = _most(fan[0, k], (lower[n, 3], upper[n, 3]))
            north = _most(fan[1, k], (lower[n, 4], upper[n, 4]))
            outlines[n, k] += body.radius + east + north
    return outlines


def corners(fan: FloatArray, supports: FloatArray) -> FloatArray:
    """Where the edges of n polygons meet, shape (n, k, 2), from their supports along the fan."""
    (cos, sin), this = fan[:, :_FAN], supports[:, :_FAN]
    next_cos, next_sin, following = np.roll(cos, -1), np.roll(sin, -1), np.roll(this, -1, axis=1)
    points = [this * next_sin - following * sin, following * cos - this * next_cos]
    return np.stack(points, axis=2) / math.sin(math.tau / _FAN)
