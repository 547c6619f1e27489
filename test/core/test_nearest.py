import numpy as np
import pytest

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.planning.nearest import approach
from robust_mpc_ros.core.planning.shielding import MOST_TRIES

BOUNDS = Box(np.array([-1.0, -10.0]), np.array([1.0, 10.0]))


def passing(wish, refuge, passes):
    """The inputs that passed, in order, and the number of tries."""
    tries, found, count = approach(wish, refuge, BOUNDS), [], 0
    try:
        u = next(tries)
        while True:
            count += 1
            assert (abs(u) <= BOUNDS.upper).all()
            found += [u] if passes(u) else []
            u = tries.send(passes(u))
    except StopIteration:
        return found, count


def test_it_comes_close_to_the_projection_on_a_half_plane():
    random, excess = np.random.default_rng(0), []
    while len(excess) < 300:
        wish, refuge = random.uniform(-0.5, 0.5, (2, 2))
        angle = random.uniform(0, 2 * np.pi)
        normal = np.array([np.cos(angle), np.sin(angle)])
        if normal @ (wish - refuge) < 0.2:
            continue
        edge = random.uniform(normal @ refuge, normal @ wish)
        found, count = passing(
            wish * BOUNDS.upper,
            refuge * BOUNDS.upper,
            lambda u, normal=normal, edge=edge: normal @ (u / BOUNDS.upper) <= edge,
        )
        distances = [np.linalg.norm(u / BOUNDS.upper - wish) for u in found]
        assert (np.diff(distances) <= 1e-12).all()
        assert count <= MOST_TRIES
        excess.append(distances[-1] - (normal @ wish - edge))
    assert np.mean(excess) < 0.03
    assert max(excess) < 0.15


def test_an_input_that_no_limit_concerns_keeps_its_wish():
    wish = np.array([0.9, 7.0])
    found, _ = passing(wish, np.array([-1.0, -3.0]), lambda u: u[0] <= 0.2)
    assert found[-1][1] == 7.0
    assert found[-1][0] == pytest.approx(0.2, abs=1.9 / 16)


def test_it_gives_up_soon_if_not_even_the_refuge_passes():
    assert passing(np.ones(2), np.zeros(2), lambda u: False) == ([], 5)
