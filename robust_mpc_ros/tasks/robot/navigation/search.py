"""The cheapest way between two places of the atlas, found a little at a time.

The work is counted and not timed, so that no load changes a run. A unit is about a microsecond.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.robot.guidance import fields
from robust_mpc_ros.tasks.robot.guidance.fields import UNREACHABLE
from robust_mpc_ros.tasks.robot.navigation import plane, tiles
from robust_mpc_ros.tasks.robot.navigation.atlas import Atlas
from robust_mpc_ros.tasks.robot.navigation.plane import Places
from robust_mpc_ros.tasks.robot.navigation.tiles import NODE, NODES, Paces

Result = TypeVar("Result")
Work = Generator[float, None, Result]
"""Yields the units that it has used since it last did."""

SHUNNED = 0.5, 30.0
"""The radius around a place that is shunned in m, and the pace that is added there."""
_MARGIN = 12.0  # m around both ends, in which the way is first sought
_NEAR = 0.6, 1.2  # m from the start and the goal, within which a passable node is sought
_NEW_TILE, _OLD_TILE = 300.0, 15.0  # units
_BANDS = 2, 8  # of ``fields.spread`` in nodes: among open ones, and through walls
_SLICE, _SLICE_NODES = 400.0, 8000


class Terms(NamedTuple):
    """Nodes of the pace ``limit`` or more cannot be passed. ``shunned`` places are dear."""

    limit: float = tiles.DOUBTED
    shunned: Sequence[complex] = ()


def cost_of(atlas: Atlas, way: Places, terms: Terms) -> float:
    """In metres of open floor; infinite if the way cannot be passed."""
    paces = atlas.paces_at(way)
    if paces.max() >= terms.limit:
        return math.inf
    for place in terms.shunned:
        paces += SHUNNED[1] * (np.abs(way - place) < SHUNNED[0])
    return float(np.abs(np.diff(way)) @ paces[1:])


def prepare(atlas: Atlas, way: Places) -> Work[None]:
    """Work out the tiles that ``cost_of`` will need, as after a new map."""
    for key in dict.fromkeys(map(tiles.key_of, way[:: NODES // 4].tolist())):
        if not atlas.is_ready(key):
            atlas.paces(key)
            yield _NEW_TILE


def find_way(atlas: Atlas, start: complex, goal: complex, terms: Terms) -> Work[Places | None]:
    """From the passable node nearest to the start to that nearest to the goal, if there is one.

    The box that is searched grows until no way that leaves it could be cheaper.
    """
    straight, margin, known = abs(goal - start), _MARGIN, atlas.known_box(start, goal)
    while True:
        lower, upper = (
            plane.clipped(end, *known) for end in plane.box_around([start, goal], margin)
        )
        way, cost = yield from _within(atlas, (lower, upper), (start, goal), terms)
        needed = 4 * margin if way is None else math.sqrt(max(0.0, cost**2 - straight**2)) / 2
        if needed <= margin or (lower, upper) == known:
            return way
        margin = needed + 1.0


def _within(
    atlas: Atlas, box: tuple[complex, complex], ends: tuple[complex, complex], terms: Terms
) -> Work[tuple[Places | None, float]]:
    costs, corner = yield from _costs(atlas, box, terms)
    start, goal = (
        _nearest(costs, (end - corner) / NODE, near / NODE)
        for end, near in zip(ends, _NEAR, strict=True)
    )
    if start < 0 or goal < 0:
        return None, math.inf
    times, columns = np.empty_like(costs), costs.shape[1]
    for row in range(0, len(times), NODES):
        times[row : row + NODES] = UNREACHABLE
        yield columns / 10
    flat = times.reshape(-1)
    front, size = fields.new_front(len(flat)), 1
    flat[goal], front.nodes[0] = 0.0, goal
    band = NODE * _BANDS[terms.limit > tiles.DOUBTED]
    while size and flat[start] == UNREACHABLE:
        size = fields.spread(flat, costs.reshape(-1), (columns, size, _SLICE_NODES), band, front)
        yield _SLICE
    if flat[start] == UNREACHABLE:
        return None, math.inf
    return corner + NODE * _descend(times, start), float(flat[start])


def _costs(atlas: Atlas, box: tuple[complex, complex], terms: Terms) -> Work[tuple[Paces, complex]]:
    """Of each node, within a border that cannot be passed; and the place of the first."""
    (west, south), (east, north) = map(tiles.key_of, box)
    costs = np.empty(((north - south + 1) * NODES + 2, (east - west + 1) * NODES + 2), np.float32)
    corner = tiles.corner_of((west, south)) - (1 + 1j) * NODE / 2
    for key in tiles.keys_in(*box):
        ready, paces = atlas.is_ready(key), atlas.paces(key)
        i, j = 1 + (key[1] - south) * NODES, 1 + (key[0] - west) * NODES
        costs[i : i + NODES, j : j + NODES] = np.where(paces < terms.limit, paces * NODE, np.inf)
        yield _OLD_TILE if ready else _NEW_TILE
    costs[[0, -1]] = costs[:, [0, -1]] = np.inf
    for place in terms.shunned:
        nodes, distances = _around(costs, (place - corner) / NODE, SHUNNED[0] / NODE)
        costs.reshape(-1)[nodes[distances < SHUNNED[0] / NODE]] += SHUNNED[1] * NODE
    return costs, corner


def _around(costs: Paces, place: complex, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the nodes in a square, and their distances from its middle."""
    rows, columns = (
        np.arange(max(0, math.ceil(at - reach)), min(size, math.floor(at + reach) + 1))
        for at, size in zip((place.imag, place.real), costs.shape, strict=True)
    )
    rows = rows[:, None]
    return (rows * costs.shape[1] + columns).ravel(), np.abs(columns + 1j * rows - place).ravel()


def _nearest(costs: Paces, place: complex, reach: float) -> int:
    """The flat index of the nearest passable node, or -1."""
    nodes, distances = _around(costs, place, reach)
    distances[costs.reshape(-1)[nodes] == np.inf] = np.inf
    return int(nodes[distances.argmin()]) if distances.min(initial=np.inf) <= reach else -1


@kernel
def _descend(times: Paces, node: int) -> Places:
    """Follow the slope of the times to zero. Places are columns and rows, and not only whole."""
    i, j = divmod(node, times.shape[1])
    way = [complex(j, i)]
    while times[i, j] > 0.0:
        east, north = (
            _fall(times[i, j], times[i, j - 1], times[i, j + 1]),
            _fall(times[i, j], times[i - 1, j], times[i + 1, j]),
        )
        place = way[-1] + complex(east, north) / max(abs(east), abs(north))
        if not times[round(place.imag), round(place.real)] < times[i, j]:
            along = abs(east) > abs(north)
            place = complex(j + np.sign(east) * along, i + np.sign(north) * (not along))
        way.append(place)
        i, j = round(place.imag), round(place.real)
    return np.array(way)


@kernel
def _fall(time: float, before: float, after: float) -> float:
    """How steeply the times fall along one axis, and to which side."""
    return max(0.0, time - after) if after < before else -max(0.0, time - before)
