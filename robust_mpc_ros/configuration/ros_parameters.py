"""Reading a ROS 2 parameter file, such as Nav2's."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from robust_mpc_ros.configuration.files import read_yaml
from robust_mpc_ros.core.errors import InputError

SECTION = "ros__parameters"
Parameters = dict[str, Any]


def read_nodes(path: Path) -> dict[str, Parameters]:
    """Each node's parameters by their dotted names, under the node's name with its namespace."""
    nodes: dict[str, Parameters] = {}
    for key, value in _flat(read_yaml(path)):
        if SECTION in key[:-1]:
            split = key.index(SECTION)
            node = "/".join(part.strip("/") for part in key[:split])
            nodes.setdefault(node, {})[".".join(key[split + 1 :])] = value
    if not nodes:
        raise InputError(
            f"{path}: it has no {SECTION}. Give a ROS 2 parameter file, such as nav2_params.yaml."
        )
    return nodes


def parameters_of(nodes: Mapping[str, Parameters], name: str) -> Parameters:
    """Those of the node ``name`` in any namespace, over those for all nodes.

    Raises:
        InputError: if the file has several such nodes.
    """
    found = [node for node in nodes if node.rpartition("/")[2] == name]
    if len(found) > 1:
        raise InputError(f"it has both {found[0]} and {found[1]}. Give the file of one robot.")
    return {key: value for node in ("**", *found) for key, value in nodes.get(node, {}).items()}


def _flat(data: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(data, Mapping):
        for key, value in data.items():
            yield from _flat(value, (*above, str(key)))
    elif data is not None:
        yield above, data
