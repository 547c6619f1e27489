import numpy as np
import pytest

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.tasks.registry import load_task

RULES = {
    "outputs.sum": {"weights": [1, -2]},
    "limits.sum": {"most": 3},
    "keep_out.wall": {"states": ["x", "sum"], "lower": [1, 0], "upper": [1.01, 2]},
}
WALL = "def free(lower, upper):\n    return upper[0] < 1 or lower[0] > 1.01\n"


def marks(path, center, radius=0.0, slack=0.0):
    batch = Batch(1, 1, 2, center.shape[-1])
    batch.center[0], batch.radius[0], batch.slack[0] = center, radius, slack
    load_task(path).problem.constraints.mark(batch, batch.blocked)
    return batch.blocked


def test_every_tube_with_a_forbidden_point_is_blocked(cart):
    rng, n = np.random.default_rng(0), 500
    center, radius = rng.uniform(-2, 2, (2, 2, n)), rng.uniform(0, 0.2, (2, 2, n))
    slack = rng.uniform(0, 0.1, (1, 2, n))
    tau, corner = rng.random((3000, 1, 1)), rng.choice([-1, 1], (3000, 2, n))
    reach = (1 - tau) * radius[0] + tau * radius[1] + slack
    x, v = ((1 - tau) * center[0] + tau * center[1] + corner * reach).transpose(1, 0, 2)
    total = x - 2 * v
    forbidden = ((total > 3) | ((x >= 1) & (x <= 1.01) & (abs(total - 1) <= 1))).any(axis=0)
    blocked = marks(cart(RULES), center, radius, slack)
    assert 50 < forbidden.sum() <= blocked.sum() < 1.5 * forbidden.sum()
    assert blocked[forbidden].all()


@pytest.mark.parametrize("changes", [RULES, {"constraint": "mine.py:free"}])
def test_jump_over_a_thin_wall_and_lost_tubes_are_blocked(cart, changes):
    path = cart(changes, WALL)
    center = np.zeros((2, 2, 4))
    center[1, 0] = 2.0, 0.5, np.nan, 0.5
    assert marks(path, center, [0, 0, 0, np.inf]).tolist() == [True, False, True, True]


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    "changes", [{"limits.x": {"least": -1, "most": 1}}, {"constraint": "mine.py:f"}]
)
def test_all_of_the_slack_counts_on_either_side(cart, changes, side):
    path = cart(changes, "def f(lower, upper):\n    return -1 <= lower[0] and upper[0] <= 1\n")
    center = np.zeros((2, 2, 2))
    center[1, 0] = side * 0.699, side * 0.701
    assert marks(path, center, radius=0.1, slack=0.2).tolist() == [False, True]


def test_tube_of_any_one_model_blocks(cart):
    batch = Batch(3, 1, 2, 4)
    batch.center[[0, 1, 2], 1, 0, [0, 1, 2]] = 2.0
    load_task(cart({"limits.x.most": 1})).problem.constraints.mark(batch, batch.blocked)
    assert batch.blocked.tolist() == [True, True, True, False]


def test_broken_rule_is_named(cart):
    constraints = load_task(cart(RULES)).problem.constraints
    for state, key in (([4, 0], "limits.sum"), ([1, 0], "keep_out.wall"), ([1, 1], "")):
        assert constraints.broken(Box(*np.array([state, state], float))) == key


def test_plant_sees_a_violation_between_two_samples(cart):
    wall = {"states": ["x"], "lower": [0.1], "upper": [0.2]}
    plant = load_task(cart({"keep_out.wall": wall, "start": [0, 4]})).plant(0)
    plant.step(np.zeros(1))
    assert plant.state[0] > 0.3
    assert plant.done and plant.outcome().collided


def test_reward_is_that_of_the_farthest_corner(cart):
    goal = load_task(cart()).problem.goal
    center, radius = np.array([[2.0, 3.0], [0, 0]]), np.array([[0.5, np.inf], [9, 0]])
    assert goal.least_reward(goal.at, center, radius) == pytest.approx([1 / (1 + 15 / 10), 0])
