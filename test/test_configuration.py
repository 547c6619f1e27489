import json

import pytest

from robust_mpc_ros.cli.main import main
from robust_mpc_ros.configuration.layers import bundled_names
from robust_mpc_ros.configuration.schema import plain
from robust_mpc_ros.tasks.registry import build_task, load_task

CLEAN = "task: obstacle\nestimator:\n  failure_probability: 0.001\nplant:\n  duration: 2.0\n"
LAUGHS = "task: obstacle\na0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 12)
)


def refusal(capsys, *arguments):
    assert main(["bench", *map(str, arguments)]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    return printed.err


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("0.001", "1e-3").encode(),
        CLEAN.replace("2.0", "2").encode(),
        CLEAN.replace("plant:\n  ", "planner:\nplant.").encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, data):
    (tmp_path / "mine.yaml").write_bytes(data)
    expected = load_task(
        "obstacle", {"estimator.failure_probability": 0.001, "plant.duration": 2.0}
    )
    assert json.dumps(plain(load_task(tmp_path / "mine.yaml").config)) == json.dumps(
        plain(expected.config)
    )


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ("planner.budgt=5", "planner.budgt is not a known key. Did you mean planner.budget?"),
        ("planner.budget=-5", "planner.budget is -5. Give a whole number, at least 1"),
        ("planner.budget=2.5", "planner.budget is 2.5. Give a whole number"),
        ("planner.budget=true", "planner.budget is True. Give a whole number"),
        ("planner.budget=", "planner.budget has no value"),
        ("planner.discount=1", "planner.discount is 1. Give a number, above 0 and below 1"),
        ("planner.discount=0,9", "planner.discount is '0,9'. Give a number"),
        ("planner.discount=.nan", "planner.discount is nan"),
        ("planner=3", "planner is 3. Give it keys"),
        (
            "model.B=[[0,0],[1,0],[0,1]]",
            "model.B has shape (3, 2), but the rest of the model needs",
        ),
        ("model.A=[[0,0],[1]]", "model.A must hold numbers, in rows of equal length"),
        ("model.theta_bounds=[[1,1],[0,2]]", "model.theta_bounds: lower bound 1 is above"),
        ("scene.discs=[[0.5,0,1]]", "scene.start (0, 0) is inside the obstacle at (0.5, 0)"),
        ("scene.radius=3", "the start may be inside an obstacle"),
        ("plant.disturbance=gale", "Give one of noise, wind, hostile"),
        ("agent=clever", "Give one of robust, nominal, oracle"),
    ],
)
def test_a_bad_value_names_the_file_the_key_and_the_fix(capsys, assignment, complaint):
    message = refusal(capsys, "obstacle", "--set", assignment)
    assert message.startswith("robust-mpc: obstacle.yaml: ")
    assert complaint in message


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (None, "there is no such file"),
        (b"", "task has no value"),
        (b"task: maze", "task is 'maze'. Give one of"),
        (b"task: obstacle\nformat: 2", "Upgrade robust_mpc_ros"),
        (b"task: obstacle\ndt: 1\ndt: 2", "line 3: the key dt stands twice"),
        (b"task: obstacle\nplanner:\n\tbudget: 3", "Indent with spaces"),
        (b"task: obstacle\n# caf\xe9", "line 2 is not valid text. Save it as UTF-8"),
        (b"task: !!python/object/apply:os.getcwd []", "could not determine a constructor"),
        pytest.param(b"task: " + b"[" * 40 + b"]" * 40, "nested over 32 levels", id="deep"),
        pytest.param(b"task: " + b"[" * 100_000, "nest", id="bottomless"),
        pytest.param(LAUGHS.encode(), "with its aliases expanded", id="aliases"),
        (b"task: obstacle\ndt: &loop [*loop]", "with its aliases expanded"),
        pytest.param(b"#" * (8 * 2**20 + 1), "over 8 MiB", id="large"),
    ],
)
def test_a_bad_file_is_named_with_its_fix(tmp_path, capsys, data, complaint):
    path = tmp_path / "mine.yaml"
    if data is not None:
        path.write_bytes(data)
    message = refusal(capsys, path)
    assert str(path) in message
    assert complaint in message


def test_gains_that_give_no_hold_are_refused(capsys):
    assert "give no hold" in refusal(capsys, "obstacle", "--set", "way_out.damping=40")


def test_scenes_come_from_a_file_and_a_bad_one_is_named(tmp_path, capsys):
    path, scene = tmp_path / "scenes.json", {"goal": [3, 0], "discs": []}
    path.write_text(json.dumps([scene, scene | {"start": [1, 1, 0.5]}]), encoding="utf-16")
    assert main(["bench", "obstacle", "--scenes", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["arrived"] == 2
    path.write_text(json.dumps([scene, scene | {"discs": [[0, 0, 1]]}]))
    assert "scene 1: start (0, 0) is inside" in refusal(capsys, "obstacle", "--scenes", path)


@pytest.mark.parametrize("name", bundled_names())
def test_a_resolved_configuration_builds_itself_again(name):
    data = plain(load_task(name).config)
    assert plain(build_task(json.loads(json.dumps(data))).config) == data


def test_check_says_what_the_configuration_means(capsys):
    assert main(["check", "obstacle", "--json"]) == 0
    hold, timing = json.loads(capsys.readouterr().out)["findings"]
    assert "the first decision takes" in timing["text"] and "late after 125 ms" in timing["text"]
    assert 0.067 < hold["value"] < 0.3  # A steady wind alone holds it 0.067 m off.
