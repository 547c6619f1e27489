"""Maps as people save them, against the rules of Nav2's map server."""

import math
import time

import numpy as np
import pytest
from PIL import Image

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import Bridge, Chart
from robust_mpc_ros.tasks.robot.map_files import read_map
from robust_mpc_ros.tasks.robot.simulation.walls import read_walls

GREYS = np.array([[0, 89, 90, 100, 128, 205, 206, 254]], np.uint8)
TRINARY = [100, 100, -1, -1, -1, -1, 0, 0]
KEYS = {"image": "map.png", "resolution": "5e-2", "origin": "[1, -1, 0]", "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.196}


def saved(folder, pixels=GREYS, encoding="utf-8", newline="\n", **keys):
    keys = KEYS | keys
    (folder / keys["image"]).parent.mkdir(exist_ok=True)
    Image.fromarray(pixels).save(folder / keys["image"])
    text = "".join(f"{key}: {value}{newline}" for key, value in keys.items())
    (folder / "map.yaml").write_bytes(text.encode(encoding))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({}, TRINARY),
        ({"image": "images/my map.pgm", "mode": "Trinary"}, TRINARY),
        ({"image": "map.bmp", "resolution": "'0.05'"}, TRINARY),
        ({"encoding": "utf-16", "newline": "\r\n"}, TRINARY),
        ({"encoding": "utf-8-sig", "negate": "no"}, TRINARY),
        ({"free_thresh": 0.25}, [100, 100, -1, -1, -1, 0, 0, 0]),
        ({"negate": "true"}, [0, -1, -1, -1, -1, 100, 100, 100]),
        ({"mode": "scale"}, [100, 100, 99, 91, 67, 0, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 89, 90, 100, -1, -1, -1, -1]),
    ],
)
def test_greys_become_the_cells_that_nav2_gives(tmp_path, keys, cells):
    chart = read_map(saved(tmp_path, **keys))
    assert chart.cells.tolist() == [cells]
    assert chart[1:] == (0.05, (1.0, -1.0, 0.0), "map")


@pytest.mark.parametrize(
    ("pixels", "cells"),
    [
        (GREYS.astype(np.uint16) * 257, TRINARY),
        (np.dstack([GREYS] * 3), TRINARY),
        (np.array([[[255, 0, 0], [0, 255, 0], [255, 255, 0]]], np.uint8), [100, -1, 0]),
        (np.array([[[0, 255], [0, 254], [255, 0]]], np.uint8), [100, -1, -1]),
    ],
    ids=["16 bits", "grey as colour", "colour by its luma", "transparent is unknown"],
)
def test_any_kind_of_image_is_read(tmp_path, pixels, cells):
    assert read_map(saved(tmp_path, pixels)).cells.tolist() == [cells]


def test_origin_turns_the_map_about_its_lower_left_corner(tmp_path):
    pixels = np.array([[254, 254, 0], [254, 254, 254]], np.uint8)
    path = saved(tmp_path, pixels, resolution=1, origin=f"[10, 20, {math.pi / 2}]")
    assert read_walls(path)[:, :2].tolist() == [pytest.approx([8.5, 22.5])]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mode": "binary"}, "mode is 'binary'. Give trinary"),
        ({"negate": "maybe"}, "negate is 'maybe'"),
        ({"origin": "[0, 0]"}, "origin"),
        ({"origin": "[.nan, 0, 0]"}, "origin"),
        ({"resolution": "0,05"}, "resolution"),
        ({"resolution": 0}, "resolution is 0"),
        ({"resolution": ""}, "is missing"),
        ({"free_thresh": "low"}, "free_thresh"),
    ],
)
def test_bad_key_is_named_with_its_file(tmp_path, keys, words):
    with pytest.raises(InputError, match=rf"map\.yaml: .*{words}"):
        read_map(saved(tmp_path, **keys))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"P5 6000 5000 255\n", "over 25,000,000"),
        (b"P5 60000 50000 255\n", "over 25,000,000"),
        (b"P5 7000 10 255\n", "350 m long"),
        (b"P5 10 10 255\n\0", "cannot be read"),
        (b"text", "cannot be read"),
    ],
)
def test_image_that_is_too_large_or_broken_is_refused_at_once(tmp_path, data, words):
    path, started = saved(tmp_path, image="map.pgm"), time.process_time()
    (tmp_path / "map.pgm").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_map(path)
    assert time.process_time() - started < 1


def test_configured_map_is_beside_its_file_and_outlasts_a_bad_one(tmp_path):
    saved(tmp_path)
    (tmp_path / "robot.yaml").write_text("task: robot\nnavigation: {map: map.yaml}\n")
    task = load_task(tmp_path / "robot.yaml")
    bridge = Bridge(task.config)
    with pytest.raises(InputError, match="not empty"):
        bridge.set_map(Chart(np.zeros((0, 0), np.int8), 0.05, (0, 0, 0), "map"), 0.0)
    assert bridge.chart.cells.tolist() == [TRINARY]
    (tmp_path / "map.png").unlink()
    with pytest.raises(InputError, match=r"map\.png cannot be read"):
        task.explain()
