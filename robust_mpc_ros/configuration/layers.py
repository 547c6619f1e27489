"""Where a configuration comes from: a bundled file, the user's file over it, then overrides."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from robust_mpc_ros.configuration.files import read_yaml
from robust_mpc_ros.configuration.sections import FORMAT
from robust_mpc_ros.core.errors import InputError

Data = dict[str, Any]


def bundled_folder() -> Path:
    """``config/``: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "config" if (package / "config").is_dir() else package.parent / "config"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder().glob("*.yaml"))


def locate(task: str | Path) -> Path:
    """The file of a bundled name, or the path itself."""
    if isinstance(task, str) and task in bundled_names():
        return bundled_folder() / f"{task}.yaml"
    if re.fullmatch(r"[\w-]*", str(task)) and not Path(task).is_file():
        raise InputError(
            f"{task}: there is no such task or file. "
            f"Give one of {', '.join(bundled_names())}, or the path of a YAML file."
        )
    return Path(task)


def read(path: Path) -> Data:
    """The file's data, over that of the bundled file of its task."""
    return inheriting(read_yaml(path), path)


def inheriting(data: Any, source: Path | str) -> Data:
    """``data`` over that of the bundled files which it builds on. ``source`` is where it is from.

    What a bundled file has under ``uninherited`` applies to that file alone: a user's robot must
    not start out with the speed of a benchmark.
    """
    if isinstance(data, Mapping) and "task" not in data and "'ros__parameters'" in repr(data):
        raise InputError(
            f"{source}: this is a ROS parameter file, and not a configuration. If it is Nav2's, "
            f"make a configuration from it: robust-mpc import {source} --output my_robot.yaml"
        )
    if not isinstance(data, Mapping) or not isinstance(data.get("task"), str):
        raise InputError(f"{source}: task has no value. Start with, say, `task: obstacle`.")
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{source}: format is {version}, but this release reads up to {FORMAT}. "
            "Upgrade robust_mpc_ros."
        )
    layers, path = [data], source
    while (name := layers[-1]["task"]) in bundled_names() and locate(name) != path:
        inherited = read_yaml(path := locate(name))
        inherited.pop("uninherited", None)
        layers.append(inherited)
    # `task: crane` builds on that bundled file, and the last one names the task that runs it.
    merged = functools.reduce(override, reversed(layers), Data()) | {"task": name}
    own = merged.pop("uninherited", {})
    if not isinstance(own, dict):
        raise InputError(f"{source}: uninherited is no section. Give it keys, or remove it.")
    return override(merged, own)


def override(data: Data, changes: Mapping[Any, Any]) -> Data:
    """A copy of ``data`` with ``changes``, whose keys may be dotted, merged in."""
    data = dict(data)
    for key, value in changes.items():
        name, dot, rest = str(key).partition(".")
        value = {rest: value} if dot else value
        below = data.get(name)
        if isinstance(value, Mapping):
            data[name] = override(below if isinstance(below, dict) else {}, value)
        elif value is not None or not isinstance(below, dict):  # An empty section changes nothing.
            data[name] = value
    return data
