"""A file may leave out the axes of length one, and whatever its system does not have."""

import numpy as np
import pytest

import robust_mpc_ros as rm
from robust_mpc_ros.configuration.schema import plain
from robust_mpc_ros.tasks.registry import load_task


@pytest.mark.parametrize(
    ("key", "short", "full"),
    [
        ("model.B", [0, 1], [[0], [1]]),
        ("model.D", [0, 1], [[0], [1]]),
        ("model.features", [[0, 0], [0, -1]], [[[0, 0], [0, -1]]]),
        ("model.input_features", [0, 0.1], [[[0], [0.1]]]),
        ("model.input_features", [[0, 0.1]], [[[0], [0.1]]]),
        ("model.input_features", [[0], [0.1]], [[[0], [0.1]]]),
        ("model.theta_bounds", [0.1, 0.5], [[0.1], [0.5]]),
        ("model.input_rate_bounds", [-3, 3], [[-3], [3]]),
        ("model.derivative_noise", 0.05, [0.05, 0.05]),
        ("model.derivative_noise", [], None),
        ("model.state_noise", 0.01, [0.01]),
        ("model.measured", "x", ["x"]),
        ("candidates.weak.B", [0, 0.5], [[0], [0.5]]),
        ("hold.K", [2, 2], [[2, 2]]),
        ("actions.go", {"K": [1, 2], "u_a": 3}, {"K": [[1, 2]], "u_a": [3]}),
        ("lqr.Q", [[4, 0], [0, 1]], [4, 1]),
        ("lqr.R", 2, [2]),
    ],
)
def test_short_form_gives_the_configuration_of_the_full_one(cart, key, short, full):
    first, second = (plain(load_task(cart({key: value})).config) for value in (short, full))
    assert first == second


def test_one_state_needs_no_lists_and_its_flat_b_is_a_row():
    model = {"A": -1, "B": [1, 2], "input_bounds": [[-1, -1], [1, 1]]}
    goal = {"x": {"at": 1, "within": 0.1}}
    task = load_task({"task": "linear", "dt": 0.1, "states": "x", "model": model, "goal": goal})
    assert (task.system.A.tolist(), task.system.B.tolist()) == ([[-1]], [[1, 2]])


def test_matrix_on_its_side_is_not_guessed_at():
    with pytest.raises(rm.InputError, match=r"B has shape \(1, 2\). Give it the shape \(2, n\)"):
        rm.LinearSystem(np.eye(2), [[0, 1]])


def test_file_builds_on_every_bundled_file_below_its_task(tmp_path):
    (tmp_path / "mine.yaml").write_text("task: crane_sensors\ngoal.load_x.at: 7\n")
    config = load_task(tmp_path / "mine.yaml").config
    assert (config.task, len(config.states), len(config.model.measured)) == ("linear", 8, 4)
    assert (config.goal["load_x"].at, config.goal["load_x"].within) == (7, 0.1)
