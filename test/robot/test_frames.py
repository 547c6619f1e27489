"""The tree of frames, against transforms worked out on paper."""

import math

import numpy as np
import pytest

from robust_mpc_ros.tasks.robot.sensing.frames import FrameError, FrameTree

QUARTER_TURN = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
UPSIDE_DOWN = (1.0, 0.0, 0.0, 0.0)
LEVEL = (0.0, 0.0, 0.0, 1.0)


@pytest.fixture
def tree():
    tree = FrameTree()
    tree.set("map", "odom", (10.0, 0.0, 0.0), QUARTER_TURN)
    tree.set("odom", "base_link", (1.0, 0.0, 0.0), LEVEL)
    tree.set("/base_link", "/laser", (0.2, 0.0, 0.3), UPSIDE_DOWN)
    tree.set("map", "dock", (10.0, 5.0, 0.0), LEVEL)
    return tree


@pytest.mark.parametrize(
    ("target", "source", "expected"),
    [
        ("base_link", "laser", (1.2, -2.0, 0.3)),
        ("odom", "map", (2.0, 9.0, 0.0)),
        ("base_link", "dock", (6.0, -1.0, 0.0)),
        ("unheard_of", "unheard_of", (1.0, 2.0, 0.0)),
    ],
)
def test_lookup_goes_up_down_and_across(tree, target, source, expected):
    point = tree.lookup(target, source) @ [1.0, 2.0, 0.0, 1.0]
    np.testing.assert_allclose(point[:3], expected, atol=1e-12)


def test_loops_and_strangers_are_not_resolved(tree):
    tree.set("a", "b", (0.0, 0.0, 0.0), LEVEL)
    tree.set("b", "a", (0.0, 0.0, 0.0), LEVEL)
    with pytest.raises(FrameError, match="no transform connects 'a' to 'odom'"):
        tree.lookup("odom", "a")


def test_invalid_transform_spoils_only_the_chains_through_it(tree):
    tree.set("map", "odom", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0))
    assert tree.lookup("base_link", "laser")[0, 3] == pytest.approx(0.2)
    with pytest.raises(FrameError, match="'odom' is invalid"):
        tree.lookup("odom", "map")
