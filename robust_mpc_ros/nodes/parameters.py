"""A node's task, from its ``config`` parameter and the parameters named after its keys."""

import dataclasses
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import load_task, task_class


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    """Declare a parameter unless it was given, and return its value. Any type is let in."""
    value = node.get_parameter(name).value if node.has_parameter(name) else default
    return _redeclare(node, name, value, description)


def _redeclare(node: Node, name: str, value: Any, description: str) -> Any:
    if node.has_parameter(name):
        node.undeclare_parameter(name)
    descriptor = ParameterDescriptor(name=name, description=description, dynamic_typing=True)
    return node.declare_parameter(name, value, descriptor, ignore_override=True).value


class TaskParameters:
    """Keeps the parameters in step with the configuration in force."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._from_file: dict[str, Any] = {}
        declare(node, "config", "obstacle", "A bundled task's name, or the path of a YAML file.")
        declare(node, "preset", "", "A named set of overrides, such as `paper`.")

    def load(self) -> Task:
        """The task, with every parameter that the user has set laid over the file."""
        values = {name: p.value for name, p in self._node.get_parameters_by_prefix("").items()}
        source, preset = str(values["config"]), str(values["preset"]) or None
        sections = _sections(source)
        # Every dotted name goes in, so that a misspelt one is refused and not ignored.
        overrides = {
            name: list(value) if hasattr(value, "typecode") else value
            for name, value in values.items()
            if (name in sections or "." in name)
            and not name.startswith("qos_overrides.")
            and value != self._from_file.get(name)
        }
        task = load_task(source, overrides, preset)
        for key in schema.keys(task.config):
            if isinstance(key.value, bool | int | float | str) and key.name not in overrides:
                _redeclare(self._node, key.name, key.value, key.metadata.get("doc", ""))
                self._from_file[key.name] = key.value
        return task


def _sections(source: str) -> set[str]:
    """The top-level keys of a configuration's task, found without building the task."""
    name = layers.read(layers.locate(source))["task"]
    try:
        return {field.name for field in dataclasses.fields(task_class(name).Config)}
    except InputError:
        return set()  # Loading the task says the same, and names the file.
