"""From a bundled name or a YAML file to a checked task."""

import importlib
import os
import pkgutil
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from robust_mpc_ros import tasks
from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Task

ENTRY_POINTS = "robust_mpc_ros.tasks"
"""The group in which another package names its subclass of Task."""


def task_class(name: str) -> type[Task]:
    """The class of the task in the folder ``name``, or else of the entry point of that name."""
    if name in _folders():
        return importlib.import_module(f"{tasks.__name__}.{name}").TASK
    foreign = _entry_points()
    if not isinstance(name, str) or name not in foreign:
        raise InputError(f"task is {name!r}. Give one of {', '.join([*_folders(), *foreign])}.")
    source = f"task {name} is registered as {foreign[name].value}"
    try:
        kind = foreign[name].load()
    except Exception as error:
        raise InputError(f"{source}, which raised {error!r}. Repair that package.") from error
    if not (isinstance(kind, type) and issubclass(kind, Task)):
        raise InputError(f"{source}, which is no Task. Point it at a subclass of Task.")
    return kind


def is_foreign(name: str) -> bool:
    """Whether building the task ``name`` imports another package."""
    return isinstance(name, str) and name not in _folders() and name in _entry_points()


def named_code(data: Mapping[str, Any]) -> list[str]:
    """The code from outside this package that a configuration names. None of it is imported."""
    name = data.get("task", "")
    if is_foreign(name):
        return [_entry_points()[name].value]
    return [str(data[key]) for key in getattr(task_class(name), "code_keys", ()) if data.get(key)]


def _folders() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(tasks.__path__) if module.ispkg]


def _entry_points() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINTS)}


def load_task(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    preset: str | None = None,
) -> Task:
    """Read a configuration, apply the preset and then the dotted overrides, and check it all.

    ``source`` is a bundled name, a path, or what a file would hold.

    Raises:
        InputError: naming the file, the key and the fix.
    """
    if isinstance(source, Mapping):
        name, folder = "the configuration", Path.cwd()
        data = layers.inheriting(source, name)
    elif isinstance(source, str | os.PathLike):
        path = layers.locate(source)
        name = path.name if path.parent == layers.bundled_folder() else str(path)
        data, folder = layers.read(path), path.resolve().parent
    else:
        raise InputError(
            f"a {type(source).__name__} is no configuration. Give a bundled name, the path of a "
            "YAML file, or a dict of its keys."
        )
    try:
        if preset is not None:
            presets = task_class(data["task"]).presets
            if preset not in presets:
                fix = f"Give one of {', '.join(presets)}." if presets else "This task has none."
                raise InputError(f"there is no preset {preset!r}. {fix}")
            data = layers.override(data, presets[preset])
        data = layers.override(data, overrides or {})
        return build_task(task_class(data["task"]).resolve(data, folder))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def build_task(data: Mapping[str, Any]) -> Task:
    """A task from a whole configuration, such as ``schema.plain(task.config)``."""
    kind = task_class(data.get("task", ""))
    return kind(schema.build(kind.Config, data))
