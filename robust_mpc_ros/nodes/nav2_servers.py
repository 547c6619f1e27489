"""Which of Nav2's servers run above our ``follow_path``, and with which parameters."""

from pathlib import Path
from typing import Any

from robust_mpc_ros.configuration.ros_parameters import SECTION, read_nodes
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.remapping import absolute

PACKAGES = {
    "smoother_server": "nav2_smoother",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
    "waypoint_follower": "nav2_waypoint_follower",
}
"""In the order of activation. Whatever would change our commands is left out."""
NEEDED = ("planner_server", "behavior_server", "bt_navigator")
LONGEST_START = 600_000
"""Milliseconds that ``bt_navigator`` waits for ``follow_path``. Its own second is over too soon."""
SWITCHES = ("KEEPOUT_ZONE_ENABLED", "SPEED_ZONE_ENABLED")
"""Placeholders in Nav2's own file. Its launch files fill them in, and start the zones' servers."""


def servers_and_parameters(path: Path, namespace: str) -> tuple[list[str], dict[str, Any]]:
    """The servers that the file has parameters for, and its content for nodes in ``namespace``."""
    nodes, content, namespace = read_nodes(path), {}, namespace.strip("/")
    names = {node.rpartition("/")[2] for node in nodes}
    if missing := [name for name in NEEDED if name not in names]:
        raise InputError(f"{path}: it has no {missing[0]}. Give Nav2's whole parameter file.")
    for node, parameters in nodes.items():
        if node.rpartition("/")[2] == "bt_navigator":
            parameters["wait_for_service_timeout"] = LONGEST_START
        is_placed = node.startswith(("*", f"{namespace}/"))
        content[f"/{node}" if is_placed else absolute(node, namespace)] = {
            SECTION: {key: _filled(value, namespace) for key, value in parameters.items()}
        }
    return [name for name in PACKAGES if name in names], content


def _filled(value: Any, namespace: str) -> Any:
    if not isinstance(value, str):
        return value
    prefix = f"/{namespace}" if namespace else ""
    return False if value in SWITCHES else value.replace("<robot_namespace>", prefix)
