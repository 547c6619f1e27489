"""The pilots of the benchmarks. Each is made from the limits, the course and a generator."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from robust_mpc_ros.tasks.robot.simulation.pilots import towards


def _nearest(course, state):
    return course.discs[np.hypot(*(course.discs[:, :2] - state[3:]).T).argmin(), :2]


def ramming(limits, course, _):
    """Full speed at the nearest obstacle."""
    return lambda _, state: towards(_nearest(course, state), state, limits.speed, limits.turn_rate)


def reversing(limits, course, _):
    """Forwards for 2 s, to have seen what is behind it, and then 3 s of ramming backwards."""

    def pilot(time, state):
        if time % 5 < 2:
            return towards(course.goal, state, limits.speed, limits.turn_rate)
        return towards(_nearest(course, state), state, -limits.reverse, limits.turn_rate)

    return pilot


def spinning(limits, course, rng):
    """Rams for 2 s, and then spins flat out for 2 s, to swing a corner into what it has reached."""
    ram = ramming(limits, course, rng)

    def pilot(time, state):
        turn = limits.turn_rate if time % 8 < 4 else -limits.turn_rate
        return ram(time, state) if time % 4 < 2 else (0.0, turn)

    return pilot


def random(limits, _, rng):
    """Any command up to half as much again as the limits, for 0.5 s on average."""
    wish, until = None, 0.0

    def pilot(time, _):
        nonlocal wish, until
        if time >= until:
            top = 1.5 * np.array([limits.speed, limits.turn_rate])
            wish, until = rng.uniform([-top[0] / 2, -top[1]], top), time + rng.exponential(0.5)
        return tuple(wish.tolist())

    return pilot


def blind(course, speed, turn_rate):
    """Heads for the goal, and knows nothing else."""
    return lambda _, state: towards(course.goal, state, speed, turn_rate)


def follower(path, speed, turn_rate, look_ahead=0.5):
    """Pure pursuit of a path, shape (n, 2). It slows down in bends that need too quick a turn."""
    points = path @ [1, 1j]
    lengths = np.append(0.0, np.abs(np.diff(points)).cumsum())

    def pilot(_, state):
        place = complex(*state[3:])
        aim = np.interp(lengths[np.abs(points - place).argmin()] + look_ahead, lengths, points)
        ahead = (aim - place) * np.exp(-1j * state[2])
        bend = 2 * ahead.imag / abs(ahead) ** 2
        pace = min(speed, 0.6 * turn_rate / max(abs(bend), 1e-9))
        return float(pace), float(pace * bend)

    return pilot


def free_path(course, cell=0.05):
    """From the start to the goal, short and clear of the discs, found on the true map."""
    corners = np.vstack([course.discs[:, :2], course.start[:2], course.goal])
    axes = map(np.arange, corners.min(axis=0), corners.max(axis=0) + cell, [cell] * 2)
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    numbers, places = (
        np.arange(places[..., 0].size).reshape(places.shape[:2]),
        places.reshape(-1, 2),
    )
    gaps, nearest = KDTree(course.discs[:, :2]).query(places)
    costs = 1 + (0.5 / (gaps - course.discs[nearest, 2]).clip(0.01)) ** 6
    pairs = [(numbers[1:], numbers[:-1]), (numbers[:, 1:], numbers[:, :-1])]
    pairs += [(numbers[1:, 1:], numbers[:-1, :-1]), (numbers[1:, :-1], numbers[:-1, 1:])]
    a, b = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    weights = (costs[a] + costs[b]) * np.hypot(*(places[a] - places[b]).T)
    first, last = KDTree(places).query([course.start[:2], course.goal])[1]
    graph = csr_matrix((weights, (a, b)), shape=(len(places),) * 2)
    _, towards_goal = dijkstra(graph, directed=False, indices=last, return_predecessors=True)
    way = [first]
    while way[-1] != last:
        way.append(towards_goal[way[-1]])
    return gaussian_filter1d(places[way], 4, axis=0, mode="nearest")


HOSTILE = {pilot.__name__: pilot for pilot in (ramming, reversing, spinning, random)}
