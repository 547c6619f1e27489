import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.tasks.obstacle.geometry import least_reward, mark_collisions
from robust_mpc_ros.tasks.obstacle.grid import index_discs


def blocked(discs, centers, radii, slack=0.0):
    batch = Batch(1, 1, 2, 1)
    batch.center[0, :, :, 0], batch.radius[0, :, :, 0], batch.slack[:] = centers, radii, slack
    grid = index_discs(np.array(discs, float).reshape(-1, 3))
    mark_collisions(grid, batch.center, batch.radius, batch.slack, 1, 1, batch.blocked)
    return bool(batch.blocked[0])


def test_a_disc_between_two_samples_blocks():
    assert blocked([[5, 0, 0.01]], [[0, 0], [10, 0]], 0)


def test_a_disc_inside_a_box_blocks_although_it_touches_no_corner():
    assert blocked([[0.5, 0.2, 0.1]], [[0, 0], [0, 0]], 3)


def test_the_slack_between_samples_counts():
    assert not blocked([[5, 1.1, 1]], [[0, 0], [10, 0]], 0)
    assert blocked([[5, 1.1, 1]], [[0, 0], [10, 0]], 0, slack=0.2)


@pytest.mark.parametrize("end", [-1, 1])
@pytest.mark.parametrize("axes", [[0, 1], [1, 0]])
def test_all_of_the_slack_counts_at_either_end_of_a_step(end, axes):
    centers = np.array([[-5, 0], [5, 0]])[:, axes]
    for gap, touches in ((0.199, True), (0.201, False)):
        disc = [*np.array([end * (6 + gap), 0])[axes], 1]
        assert blocked([disc], centers, 0, slack=0.2) == touches


def test_a_diagonal_step_passes_a_disc_in_the_corner_of_its_bounding_box():
    assert not blocked([[4, 0, 1]], [[0, 0], [4, 4]], 0.1)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_box_that_is_not_finite_blocks(bad):
    assert blocked([[50, 50, 1]], [[0, 0], [1, 0]], [[0, 0], [bad, 0]])


@given(seed=st.integers(0, 2**32))
def test_it_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([0.1, 1, 6], 25, p=[0.5, 0.46, 0.04])
    discs = np.column_stack([random.uniform(-20, 20, (25, 2)), sizes])
    tau = np.linspace(0, 1, 300)[:, None, None]
    for _ in range(25):
        centers = random.uniform(-25, 25, 2) + random.normal(size=(2, 2)) * random.choice([0, 3])
        radii = random.uniform(0, 0.5, (2, 2))
        center, radius = ((1 - tau) * ends[0] + tau * ends[1] for ends in (centers, radii))
        outside = np.maximum(abs(discs[:, :2] - center) - radius, 0)
        gap = (np.linalg.norm(outside, axis=2) - discs[:, 2]).min()
        verdict = blocked(discs, centers, radii)
        assert verdict if gap <= 0 else not (verdict and gap > 0.75)


def test_the_reward_is_that_of_the_worst_point_of_the_box():
    batch = Batch(1, 0, 2, 1)
    batch.center[0, 0, :, 0], batch.radius[0, 0, :, 0] = [2, -3], [1, 1]
    least_reward((0.0, 0.0, 10.0), batch.center, batch.radius, 0, 1, batch.reward)
    assert batch.reward[0, 0] == pytest.approx(1 / (1 + 5 / 10))
