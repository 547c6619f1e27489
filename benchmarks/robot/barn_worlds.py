"""Convert a checkout of the BARN challenge to a file of scenes for the robot task.

    git clone https://github.com/Daffan/the-barn-challenge
    python benchmarks/robot/barn_worlds.py the-barn-challenge worlds.json [--every 3]

BARN is by Perille, Truong, Xiao and Stone, under the MIT licence. Each of its 300 static worlds is
a Gazebo file of upright cylinders, and has a reference path on a grid, whose length sets the score.
"""

import argparse
import json
import math
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from robust_mpc_ros.core.errors import InputError

FOLDER = Path("jackal_helper", "worlds", "BARN")
STATIC_WORLDS = 300
START, GOAL = (-2.25, 3.0, 1.57), (-2.25, 13.0)
"""The challenge's, in every world: x, y and yaw, and x and y."""
CELL, FIRST_CELL = 0.15, (-4.575, 5.075)
"""Metres between the cells of a reference path, and where the challenge puts the cell (0, 0)."""
RESTORE = "Restore the file from the repository."


def read_discs(path: Path) -> list[list[float]]:
    """The x, y and radius of each cylinder in a Gazebo world."""
    try:
        # Only the world's own models: a saved <state> names each of them a second time.
        models = ElementTree.parse(path).findall("world/model")
    except (OSError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: it cannot be read as a world ({error}). {RESTORE}") from None
    obstacles = [model for model in models if model.find(".//collision/geometry/plane") is None]
    if not obstacles:
        raise InputError(f"{path}: it has no obstacle. {RESTORE}")
    return [_disc(model, path) for model in obstacles]


def _disc(model: ElementTree.Element, path: Path) -> list[float]:
    pose, radius = model.findtext("pose", ""), model.findtext(".//collision//cylinder/radius", "")
    try:
        x, y, *_ = map(float, pose.split())
        disc = [x, y, float(radius)]
    except ValueError:
        disc = [math.nan] * 3
    if not (np.isfinite(disc).all() and disc[2] > 0):
        # To skip it would make the world easier than the challenge's.
        raise InputError(
            f"{path}: the model {model.get('name')} is no cylinder with a pose and a radius. "
            "Only BARN's static worlds can be converted."
        )
    return disc


def reference_length(path: Path) -> float:
    """Metres from the start, through each cell of the reference path, to the goal."""
    try:
        cells = np.asarray(np.load(path, allow_pickle=False), float)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read as a path ({error}). {RESTORE}") from None
    if cells.shape[1:] != (2,) or not cells.size or not np.isfinite(cells).all():
        raise InputError(f"{path}: it holds no rows of two grid coordinates. {RESTORE}")
    points = [START[:2], *(FIRST_CELL + CELL * cells), GOAL]
    return sum(math.dist(*leg) for leg in pairwise(points))


def convert(checkout: Path, every: int) -> list[dict[str, Any]]:
    """The scenes of the worlds 0, ``every``, 2·``every`` and so on."""
    folder = checkout / FOLDER
    if every < 1:
        raise InputError(f"--every is {every}. Give 1 for all worlds, or more for fewer.")
    if not folder.is_dir():
        raise InputError(
            f"{checkout}: it has no folder {FOLDER}. "
            "Give the root of a clone of github.com/Daffan/the-barn-challenge."
        )
    return [_scene(folder, number) for number in range(0, STATIC_WORLDS, every)]


def _scene(folder: Path, number: int) -> dict[str, Any]:
    discs = read_discs(folder / f"world_{number}.world")
    length = reference_length(folder / "path_files" / f"path_{number}.npy")
    return {
        "name": f"barn-{number}",
        "start": START,
        "goal": GOAL,
        "reference_path_length": round(length, 3),
        "discs": discs,
    }


def write(scenes: list[dict[str, Any]], path: Path) -> None:
    """A JSON list with one scene per line."""
    lines = ",\n".join(json.dumps(scene, separators=(",", ":")) for scene in scenes)
    try:
        path.write_text(f"[\n{lines}\n]\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that can be written.") from None


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="the root of the challenge's repository")
    parser.add_argument("output", type=Path, help="the JSON file to write")
    parser.add_argument("--every", type=int, default=3, help="take every nth world (default: 3)")
    arguments = parser.parse_args(words)
    try:
        scenes = convert(arguments.checkout, arguments.every)
        write(scenes, arguments.output)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Wrote {len(scenes)} of the {STATIC_WORLDS} worlds to {arguments.output}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
