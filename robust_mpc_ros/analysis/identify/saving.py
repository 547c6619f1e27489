"""The configuration that ``identify`` starts from, and the file that it writes."""

import itertools
import math
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from robust_mpc_ros.analysis.identify.rounding import up
from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.configuration.files import read_yaml
from robust_mpc_ros.configuration.sections import FORMAT
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import build_task, load_task
from robust_mpc_ros.tasks.robot.config import RobotConfig

_FINEST = 0.01  # m
_MOST_CELLS = 2500  # along one side of the memory
HEADING = """\
# The response, the noise and the limits below were identified from a bag. They hold for the floors,
# loads and speeds in it. A bag does not tell the footprint, or the lidar's noise and dark range:
# state those under `footprint` and `scan`, then run `robust-mpc check` on this file.
"""


def starting_point(source: str | None) -> RobotConfig:
    """What a file that says only ``task: robot`` means, or else the user's configuration."""
    if source is None or source == "robot":
        data = read_yaml(layers.locate("robot"))
        data.pop("uninherited", None)
        return build_task(data).config
    config = load_task(source).config
    if not isinstance(config, RobotConfig):
        raise InputError(f"--config {source} is of the {config.task} task. Give one of a robot.")
    return config


def file_data(base: RobotConfig, keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> Any:
    """What differs from the defaults in ``base``, then the identified keys, then the overrides."""
    default = schema.plain(starting_point(None))
    data = {"format": FORMAT, "task": "robot"} | _difference(schema.plain(base), default)
    data = layers.override(layers.override(data, keys), overrides)
    if data["task"] != "robot":
        raise InputError("task cannot be changed. Drop that --set.")
    build_task(layers.override(default, data))
    return data


def finer_cells(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> float | None:
    """A smaller ``memory.resolution`` for a slow robot, unless the overrides give one.

    Every cell of margin closes narrow gaps, and a robot that covers less than a cell in one step
    has few of them to prove free.
    """
    if "resolution" in layers.override({}, overrides).get("memory", {}):
        return None
    config = build_task(layers.override(schema.plain(starting_point(None)), data)).config
    step = _FINEST / 2 * math.floor(config.limits.speed * config.dt / (_FINEST / 2) + 1e-6)
    cell = up(max(step, _FINEST, config.memory.size / _MOST_CELLS))
    return cell if cell < config.memory.resolution else None


def file_text(data: Mapping[str, Any]) -> str:
    return HEADING + yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def save(text: str, path: Path) -> Path | None:
    """Write the file. Another one of that name is kept as a copy, whose path is returned."""
    backup = None
    if path.is_file() and path.read_bytes() != text.encode():
        names = (path.with_name(f"{path.name}.{n}.bak") for n in itertools.count(1))
        backup = next(name for name in names if not name.exists())
        shutil.copy2(path, backup)
    path.write_text(text, "utf-8", newline="\n")
    return backup


def _difference(data: Mapping[str, Any], default: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _difference(value, default[key]) if isinstance(value, dict) else value
        for key, value in data.items()
        if value != default[key]
    }


class _Dumper(yaml.SafeDumper):
    """Writes each list on one line, as the bundled files do."""


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
