"""Every mistake gets one message with its cause and fix, through the command line."""

import pytest

from robust_mpc_ros.cli.main import main

UNSTABLE = {"model.A": [[0, 1], [1, 0]]}


def refusal(capsys, command, path):
    extra = ["--episodes", "1"] if command == "bench" else []
    assert main([command, str(path), *extra]) == 2
    out, err = capsys.readouterr()
    assert "Traceback" not in out + err
    return out + err


@pytest.mark.parametrize("command", ["check", "bench"])
@pytest.mark.parametrize(
    ("changes", "without", "words"),
    [
        (UNSTABLE, ["lqr"], "not stable by itself and has no hold"),
        (UNSTABLE | {"hold.K": [[-3, -3]]}, [], "hold.K does not stabilise"),
        ({"model.A": [[1, 0], [0, 0]]}, [], "beyond the reach of model.B"),
        ({"model.theta_bounds": [[-9], [9]]}, [], "does not settle for `model` at θ1 = -"),
        ({"model.disturbance_bounds": [[-3], [3]]}, [], "beyond model.input_bounds"),
        ({"model.derivative_noise": [0.1, 0]}, [], "model.derivative_noise is [0.1, 0]"),
        ({"model.derivative_noise": [0.1, 1e-200]}, [], "covariance singular"),
        (
            {"model.theta_bounds": [[0.5], [0.1]]},
            [],
            "model.theta_bounds: lower bound 0.5 is above",
        ),
        ({"model.input_bounds": [[2], [-2]]}, [], "model.input_bounds: lower bound 2 is above"),
        ({"candidates.b.theta_bounds": [[2], [1]]}, [], "candidates.b.theta_bounds: lower"),
        ({"limits.v": {"least": 1, "most": -1}}, [], "limits.v is from 1 to -1"),
        ({"keep_out.a": {"states": ["x"], "lower": [2], "upper": [1]}}, [], "keep_out.a: lower"),
        ({"keep_out.a": {"states": ["x"], "lower": [-1], "upper": [1]}}, [], "breaks keep_out.a"),
        ({"limits.speed": {"most": 1}}, [], "limits names 'speed', which is no state"),
        ({"model.theta_bounds": [[0.1, 0.5]]}, [], "all lower bounds, then all upper"),
        ({"model.input_bounds": [-2, 0, 2]}, [], "all lower bounds, then all upper"),
        ({"model.B": [0, 1, 0]}, [], "model.B has shape (3,). Give it the shape (2, n)"),
        ({"model.A": [0, 1, 0, 0]}, [], "model.A is no matrix"),
        ({"lqr.Q": [[4, 1], [1, 1]]}, [], "lqr.Q has entries off its diagonal"),
        ({"model.measured": ["x", "speed"]}, [], "'speed', which is no state. Give some of x, v"),
        ({"model.measured": ["x", "x"]}, [], "'x', twice"),
        ({"model.state_noise": [0.1, -0.1]}, [], "-0.1]. Give a list of numbers, at least 0"),
        ({"model.state_noise": [0, 0, 0]}, [], "3 values, but 2 states are measured"),
        ({"model.input_rate_bounds": [0, 1]}, [], "Give lower bounds below zero"),
        ({"input_units": ["N", "N"]}, [], "input_units has 2 entries, but needs 1"),
        ({"model.theta_bounds": [[0, 0], [1, 1]]}, [], "1 in model.features, 2 in model.theta"),
        ({"model.features": []}, [], "0 in model.features, 1 in model.theta_bounds"),
        ({"states": ["x"]}, [], "one name per state"),
        ({"states": ["x", "x"]}, [], "'x' stands twice"),
        ({"lqr.Q": [1]}, [], "lqr.Q has shape (1,)"),
        ({"actions.go": {"K": [[1]], "u_a": [1]}}, [], "actions.go.K has shape"),
        ({"model.input_delay": 0.1}, [], "Give a value below dt"),
        ({"model.A": [[0, 1], [1e9, 0]]}, [], "Lower dt"),
        ({"plant.model": "b"}, [], "plant.model is 'b'"),
        ({}, ["goal"], "goal has no value"),
        ({"reward": "mine.py"}, [], "Give file.py:function"),
        ({"reward": "absent.py:f"}, [], "no such file"),
        ({"actions": {f"a{i}": {"u_a": [0]} for i in range(257)}}, [], "Give at most 256"),
    ],
)
def test_bad_file_is_refused(capsys, cart, command, changes, without, words):
    assert words in refusal(capsys, command, cart(changes, without=without))


@pytest.mark.parametrize("command", ["check", "bench"])
@pytest.mark.parametrize(
    ("key", "body", "words"),
    [
        (
            "reward",
            "return 1 / 0",
            "raised ZeroDivisionError (division by zero) at mine.py, line 2",
        ),
        ("reward", "return float('nan')", "returned nan for the box from ["),
        ("reward", "return 1.5 if upper[0] > 2 else 0.5", "returned 1.5"),
        ("reward", "return -0.1", "Return a number from 0 to 1"),
        ("reward", "pass", "returned None"),
        ("reward", "raise SystemExit(0)", "raised SystemExit"),
        ("reward", "return (", "importing it raised SyntaxError"),
        ("constraint", "return float('nan')", "Return True if all of the box is allowed"),
        ("constraint", "return lower < 5", "returned array("),
    ],
)
def test_bad_function_is_named(capsys, cart, command, key, body, words):
    path = cart({key: "mine.py:f"}, f"def f(lower, upper):\n    {body}\n")
    message = refusal(capsys, command, path)
    assert words in message and "mine.py:f" in message


ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 30)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 9_000_000, "over 8 MiB"),
        ("start: " + "[" * 40 + "]" * 40, "levels deep"),
        (ALIASES, "aliases expanded"),
    ],
    ids=["large", "deep", "aliases"],
)
def test_file_beyond_the_limits_is_refused(capsys, cart, text, words):
    path = cart()
    path.write_text(path.read_text() + text)
    assert words in refusal(capsys, "check", path)
