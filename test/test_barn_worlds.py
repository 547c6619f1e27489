"""The converter of BARN's worlds, on a made-up checkout in the same format."""

import json
import math

import numpy as np
import pytest

from benchmarks.robot.barn_worlds import main
from robust_mpc_ros.tasks.registry import load_task

GROUND = "<model name='ground'><link><collision><geometry><plane/></geometry></collision></link>"
CRATE = "<model name='crate'><pose>0 7 0 0 0 0</pose><link><collision><geometry><box/></geometry>"


def post(x, y, radius):
    shape = "<{0}><geometry><cylinder><radius>{1}</radius></cylinder></geometry></{0}>".format
    link = f"<link>{shape('visual', 9)}{shape('collision', radius)}</link>"
    return f"<model name='post'><pose frame=''>{x} {y} 0 0 0 0</pose>{link}</model>"


def world(*models):
    state = "<state><model name='post'><pose>-1 6 0 0 0 0</pose></model></state>"
    return f"<sdf><world>{GROUND}</model>{''.join(models)}{state}</world></sdf>"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "jackal_helper" / "worlds" / "BARN"
    (folder / "path_files").mkdir(parents=True)
    for number in range(0, 300, 3):
        posts = post(-1, 6, 0.075), post(-3.5, 7 + number, 0.2)
        (folder / f"world_{number}.world").write_text(world(*posts))
        np.save(folder / "path_files" / f"path_{number}.npy", [[15, 0], [15, 20], [18, 24]])
    return folder


def test_every_third_world_becomes_a_scene_that_the_robot_task_reads(tmp_path, folder):
    output = tmp_path / "worlds.json"
    assert main([str(tmp_path), str(output)]) == 0
    scenes = json.loads(output.read_text())
    assert [scene["name"] for scene in scenes] == [f"barn-{3 * i}" for i in range(100)]
    # The cells lie at (-2.325, 5.075), (-2.325, 8.075) and (-1.875, 8.675).
    length = math.hypot(0.075, 2.075) + 3 + 0.75 + math.hypot(0.375, 4.325)
    assert scenes[1] == {
        "name": "barn-3",
        "start": [-2.25, 3, 1.57],
        "goal": [-2.25, 13],
        "reference_path_length": round(length, 3),
        "discs": [[-1, 6, 0.075], [-3.5, 10, 0.2]],
    }
    assert len(load_task("robot").read_scenes(output)) == 100


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("world_3.world", None, "cannot be read as a world"),
        ("world_3.world", "<sdf><world>", "cannot be read as a world"),
        ("world_3.world", world(), "has no obstacle"),
        ("world_3.world", world(CRATE, "</collision></link></model>"), "crate is no cylinder"),
        ("world_3.world", world(post("nan", 6, 1)), "post is no cylinder"),
        ("world_3.world", world(post(0, 6, 0)), "post is no cylinder"),
        ("path_files/path_3.npy", None, "cannot be read as a path"),
        ("path_files/path_3.npy", "", "cannot be read as a path"),
        ("path_files/path_3.npy", "some text", "cannot be read as a path"),
        ("path_files/path_3.npy", [1, 2, 3], "no rows of two"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_file_is_named_and_nothing_is_written(
    tmp_path, folder, capsys, name, content, complaint
):
    path, output = folder / name, tmp_path / "worlds.json"
    path.unlink()
    if isinstance(content, str):
        path.write_text(content)
    elif content:
        np.save(path, content)
    assert main([str(tmp_path), str(output)]) == 2
    message = capsys.readouterr().err
    assert message.startswith(str(path)) and complaint in message
    assert not output.exists()


@pytest.mark.parametrize(
    ("words", "fix"),
    [
        ("elsewhere worlds.json", "Give the root of a clone"),
        (". worlds.json --every 0", "Give 1 for all worlds"),
        (". missing/worlds.json", "Give a file that can be written"),
    ],
)
def test_a_bad_argument_is_told_its_fix(tmp_path, folder, capsys, monkeypatch, words, fix):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert fix in capsys.readouterr().err
