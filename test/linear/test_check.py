import json
import sys

import numpy as np
import pytest

from robust_mpc_ros.cli.main import main
from robust_mpc_ros.tasks.linear.stability import tube_constant
from robust_mpc_ros.tasks.registry import load_task

# ẋ = -θ x + u + ω, with θ in [1, 2].
SCALAR = {
    "states": ["x"],
    "model": {
        "A": [[0]],
        "B": [[1]],
        "D": [[1]],
        "features": [[[-1]]],
        "theta_bounds": [[1], [2]],
        "derivative_noise": [0.05],
    },
    "goal.x.at": 0.5,
    "actions": {"low": {"u_a": [0]}, "high": {"u_a": [1]}},
}


def findings(path):
    return {finding.name: finding for finding in load_task(path).explain()}


def test_lmi_of_a_scalar_system_has_its_closed_form():
    pytest.importorskip("cvxpy")
    # 1 - 2aP + P²/ρ < 0 needs ρ > 1/a², so that C₀ = √2 / a.
    for a in (1e-5, 4.0, 1e5):
        assert tube_constant([np.array([[-a]])], np.eye(1)) == pytest.approx(2**0.5 / a, rel=0.01)
    assert tube_constant([np.array([[0.1]])], np.eye(1)) is None


def test_obstacle_system_fails_the_lmi_without_feedback():
    pytest.importorskip("cvxpy")
    system = load_task("obstacle").system
    assert tube_constant([system.matrices([0.3, 0.3])[0]], system.D) is None


def test_suboptimality_bound_is_given_where_it_holds(cart):
    pytest.importorskip("cvxpy")
    found = findings(cart(SCALAR, without=["lqr"]))
    discount, lipschitz, width = 0.9 ** (0.4 / 0.5), 1 / (0.1 * 10), 0.1
    expected = lipschitz * 2**0.5 * width * discount / (1 - discount)
    assert found["lmi"].level == "fine"
    assert found["suboptimality"].value == pytest.approx(expected, rel=0.02)
    limited = findings(cart(SCALAR | {"limits.x": {"most": 5}}, without=["lqr"]))["suboptimality"]
    assert limited.value is None and "no constraints" in limited.text


def test_missing_solver_is_a_note_with_the_command(cart, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    found = findings(cart())["lmi"]
    assert found.level == "note" and "robust_mpc_ros[lmi]" in found.text


def test_features_that_cannot_be_told_apart_are_named(cart):
    friction, spring = [[0, 0], [0, -1]], [[0, 0], [-1, 0]]
    path = cart(
        {
            "parameters": ["air", "spring", "rail"],
            "model.features": [friction, spring, [[0, 0], [0, -2]]],
            "model.theta_bounds": [[0.1, 0, 0], [0.3, 0.1, 0.1]],
        }
    )
    found = findings(path)["identifiability"]
    assert found.level == "note" and "for air and rail cannot be told apart" in found.text
    task = load_task(path)
    (scene, sample), planner = task.example(), task.planner()
    planner.set_scene(scene)
    assert found.text in planner.decide(sample, task.learner().estimates()).warnings


def test_bounds_written_as_a_range_per_row_are_noticed(cart):
    def read(bounds):
        task = load_task(cart({"model.D": [[1, 0], [0, 1]], "model.disturbance_bounds": bounds}))
        return task.problem.describe_models()[0]

    meant, mistaken = read([[-0.1, -0.1], [0.1, 0.1]]), read([[-0.1, 0.1], [-0.1, 0.1]])
    assert meant.level == "fine" and "ω1 from -0.1 to 0.1, ω2 from" in meant.text
    assert mistaken.level == "note" and "ω1 = -0.1, ω2 = 0.1" in mistaken.text


def test_excitation_needs_motion(cart):
    moving, still = (findings(cart({"goal.x.at": at}))["excitation"] for at in (3, 0))
    assert moving.level == "fine" and "fades at rest" in moving.text
    assert still.level == "note" and "Little is learnt of θ1" in still.text
    assert still.value < moving.value / 100


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal.v": {"at": 1, "within": 0.1}}, "cannot rest at the goal"),
        ({"limits.x": {"most": 2}}, "The goal breaks limits.x"),
        ({"limits.x": {"most": 3.01}}, "reaches limits.x"),
    ],
)
def test_goal_that_cannot_be_held_is_explained(cart, changes, words):
    assert words in findings(cart(changes))["goal"].text


def test_crane_is_valid_and_every_question_is_answered(capsys):
    assert main(["check", "crane", "--json"]) == 0
    found = {each["name"]: each for each in json.loads(capsys.readouterr().out)["findings"]}
    assert {"lmi", "excitation", "suboptimality"} <= set(found)
    for name in ("hold", "goal", "identifiability", "tubes", "trial"):
        assert found[name]["level"] == "fine"
