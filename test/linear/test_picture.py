"""What `--plot` draws, read back from the figure."""

from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.tasks.base import History
from robust_mpc_ros.tasks.registry import load_task


def drawn(task):
    history = History()
    run_episode(task, 0, history=history)
    with mock.patch.object(Figure, "savefig", autospec=True) as save:
        task.draw(history, "unused.png")
    return history, save.call_args.args[0].axes


def test_input_has_its_unit_and_a_hidden_state_is_marked_as_estimated(cart):
    changes = {
        "model": {"measured": ["x"], "state_noise": 0.001, "derivative_noise": None},
        "inputs": ["$push"],
        "input_units": ["N"],
        "state_units": ["m", "m/s"],
        "outputs.effort": {"weights": [0, 0], "input_weights": [3], "unit": "A"},
        "limits": {"v": {"most": 5}, "effort": {"most": 50}},
    }
    history, panels = drawn(load_task(cart(changes)))
    panels = {axes.get_title(): axes for axes in panels}
    inputs = np.array([sample.control[0] for sample in history.samples[1:]])
    assert panels["input: $push (N)"].patches[0].get_data().values == pytest.approx(inputs)
    assert panels["effort (A)"].lines[0].get_ydata()[1:] == pytest.approx(3 * inputs)
    x, v = (panels[name].lines[0].get_ydata() for name in ("x (m)", "v (m/s), estimated"))
    assert v[10:-10] == pytest.approx(np.gradient(x, 0.1)[10:-10], abs=0.15)


def test_obstacle_picture_has_both_forces():
    history, panels = drawn(load_task("obstacle", {"plant.duration": 1}))
    steps = {patch.get_label(): patch for axes in panels for patch in axes.patches}
    expected = [sample.control[1] for sample in history.samples[1:]]
    assert steps["force y (N/kg)"].get_data().values == pytest.approx(expected)
