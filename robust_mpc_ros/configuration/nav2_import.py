"""A robot's configuration from Nav2's parameters, with where each key came from."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from robust_mpc_ros.configuration.files import parse_yaml
from robust_mpc_ros.configuration.ros_parameters import Parameters, parameters_of
from robust_mpc_ros.core.errors import InputError

COSTMAPS = ("local_costmap", "global_costmap")
LIMITS = {
    "speed": "vx_max max_vel_x max_speed_xy desired_linear_vel max_linear_vel v_linear_max",
    "reverse_speed": "vx_min min_vel_x min_linear_vel max_vel_x_backwards",
    "turn_rate": "wz_max max_vel_theta max_angular_vel v_angular_max rotate_to_heading_angular_vel",
    "acceleration": "ax_max acc_lim_x max_linear_accel",
    "turn_acceleration": "az_max acc_lim_theta max_angular_accel",
}
"""Their names in MPPI, DWB, regulated pure pursuit, the graceful controller and TEB."""
SMOOTHED = {
    "speed": ("max_velocity", 0),
    "reverse_speed": ("min_velocity", 0),
    "turn_rate": ("max_velocity", 2),
    "acceleration": ("max_accel", 0),
    "turn_acceleration": ("max_accel", 2),
}
NEVER_STATED = {
    "linear.braking, angular.braking": (
        "Nav2 states how hard to brake, and not what the loaded base delivers. Measure that."
    ),
    "lag, gain, delay and noise under linear and angular": (
        "robust-mpc identify finds them in a bag."
    ),
    "scan.noise, scan.dark_range, scan.thinnest_obstacle": "See the lidar's data sheet.",
    "obstacle_speed": "State how fast people move around the robot.",
}


@dataclass
class Imported:
    """Dotted keys with their values and sources, advice on the keys that are open, and warnings."""

    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    unknown: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def take(self, key: str, value: Any, source: str) -> None:
        self.values[key], self.sources[key] = value, source


class _Node:
    def __init__(self, nodes: Mapping[str, Parameters], name: str) -> None:
        self.name, self.values = name, parameters_of(nodes, name)

    def source(self, key: str) -> str:
        return f"{self.name}: {key}"

    def number(self, key: str, index: int | None = None) -> float | None:
        """``index`` is 0 for x or 2 for yaw, in a list of three axes or of six."""
        if (value := self.values.get(key)) is None:
            return None
        item = value
        if index is not None:
            item = value[-bool(index)] if isinstance(value, list) and len(value) in (3, 6) else None
        if isinstance(item, bool) or not isinstance(item, int | float) or not math.isfinite(item):
            wanted = "a number, such as 0.5" if index is None else "[x, y, yaw] as numbers"
            raise InputError(f"{self.source(key)} is {value!r:.60}. Give {wanted}.")
        return float(item)

    def text(self, key: str) -> str:
        return str(self.values.get(key, ""))

    def first(self, key: str, default: str) -> str:
        """The first name in a list of plugins."""
        names = self.values.get(key)
        return str(names[0]) if isinstance(names, list) and names else default


def from_nav2(nodes: Mapping[str, Parameters]) -> Imported:
    """Nav2's own defaults are not taken, since they say nothing of the robot."""
    result, controller = Imported(), _Node(nodes, "controller_server")
    smoother, monitor = _Node(nodes, "velocity_smoother"), _Node(nodes, "collision_monitor")
    costmaps = [_Node(nodes, name) for name in COSTMAPS]
    if not any(node.values for node in (controller, smoother, *costmaps)):
        raise InputError("it has no controller_server and no costmap. Give Nav2's parameter file.")
    _footprint(result, costmaps)
    _limits(result, controller, smoother)
    _tolerances(result, controller)
    _command_type(result, [monitor, smoother, controller])
    navigator = _Node(nodes, "bt_navigator")
    _topics(result, costmaps, monitor, [controller, navigator, smoother])
    if (frame := navigator.text("global_frame")) not in ("", "map"):
        result.take("navigation.map_frame", frame, navigator.source("global_frame"))
    result.unknown |= NEVER_STATED
    result.warnings += _left_out(controller, costmaps)
    return result


def _footprint(result: Imported, costmaps: list[_Node]) -> None:
    """As in Nav2, a polygon counts before a radius."""
    for costmap in costmaps:
        polygon, source = costmap.values.get("footprint"), costmap.source("footprint")
        if polygon := parse_yaml(polygon, source) if isinstance(polygon, str) else polygon:
            return result.take("footprint.polygon", polygon, source)
        if radius := costmap.number("robot_radius"):
            return result.take("footprint.radius", radius, costmap.source("robot_radius"))
    result.unknown["footprint"] = "No costmap states it. Do so before the robot drives."
    return None


def _limits(result: Imported, controller: _Node, smoother: _Node) -> None:
    """The lowest of each, since a command has to pass them all."""
    plugin = controller.first("controller_plugins", "FollowPath")
    for name, spellings in LIMITS.items():
        places = [(smoother, *SMOOTHED[name])] + [
            (controller, f"{plugin}.{within}{spelling}", None)
            for spelling in spellings.split()
            for within in ("", "primary_controller.")
        ]
        stated = [
            (max(0.0, -value) if "min" in key.rpartition(".")[2] else abs(value), node.source(key))
            for node, key, index in places
            if (value := node.number(key, index)) is not None
        ]
        # To several controllers, a limit of zero is none.
        if stated := [each for each in stated if each[0] or name == "reverse_speed"]:
            result.take(f"limits.{name}", *min(stated))
        else:
            result.unknown[f"limits.{name}"] = "It is not stated, so a cautious default holds."
    for axis, index in (("linear", 0), ("angular", 2)):
        if band := smoother.number("deadband_velocity", index):
            result.take(f"{axis}.dead_band", abs(band), smoother.source("deadband_velocity"))


def _tolerances(result: Imported, controller: _Node) -> None:
    goal = controller.first("goal_checker_plugins", "goal_checker")
    progress = controller.first("progress_checker_plugins", "progress_checker")
    for key, theirs, least, most in (
        ("goal_tolerance", f"{goal}.xy_goal_tolerance", 0.05, 10.0),
        ("navigation.heading_tolerance", f"{goal}.yaw_goal_tolerance", 0.02, 3.2),
        ("navigation.patience", f"{progress}.movement_time_allowance", 0.5, math.inf),
    ):
        if (value := controller.number(theirs)) is None:
            result.unknown[key] = "It is not stated, so the default holds."
            continue
        result.take(key, min(max(value, least), most), controller.source(theirs))
        if value < least:
            result.warnings.append(f"{theirs} is {value:g}, but the least {key} is {least:g}.")


def _command_type(result: Imported, senders: list[_Node]) -> None:
    key = "enable_stamped_cmd_vel"
    if sender := next((node for node in senders if key in node.values), None):
        result.take(key, sender.values[key], sender.source(key))
    else:
        result.unknown[key] = "Set it to false if the base takes Twist, Nav2's default up to Jazzy."


def _topics(result: Imported, costmaps: list[_Node], monitor: _Node, readers: list[_Node]) -> None:
    scans = list(dict.fromkeys(topic for costmap in costmaps for topic in _sources(costmap, True)))
    named = {
        "cmd_vel": [monitor.text("cmd_vel_out_topic")],
        "odom": [node.text("odom_topic") for node in readers],
        "scan": scans,
        "map": [
            str(value)
            for costmap in reversed(costmaps)
            for key, value in costmap.values.items()
            if key.endswith("map_topic")
        ],
    }
    rules = []
    for ours, names in named.items():
        names = [name.removeprefix("<robot_namespace>/") for name in names]
        if other := next((name for name in names if name), None):
            others = [name for name in names if name.lstrip("/") not in ("", ours)]
            other = (
                others[0] if others and ours == "odom" else other
            )  # One is often left as it was.
            rules += [f"{ours}:={other}"] if other.lstrip("/") != ours else []
    if rules:
        result.take("remap", " ".join(rules), "the topics of the costmaps and the servers")
    if not scans:
        result.unknown["remap"] = "No costmap reads a LaserScan. Name one, as in scan:=my_scan."
    unread = {topic for costmap in costmaps for topic in _sources(costmap, False)} | {*scans[1:]}
    if unread := {
        topic for topic in unread if [topic.lstrip("/")] != [s.lstrip("/") for s in scans[:1]]
    }:
        result.warnings.append(
            f"Only one scan is read, so what only {', '.join(sorted(unread))} shows is not seen."
        )


def _sources(costmap: _Node, lidars: bool) -> Iterator[str]:
    """The topics of its observation sources that are of type LaserScan, or of the others."""
    for key, names in costmap.values.items():
        layer, _, last = key.rpartition(".")
        if last == "observation_sources":
            for name in names if isinstance(names, list) else str(names).split():
                kind = costmap.text(f"{layer}.{name}.data_type") or "LaserScan"
                if (kind == "LaserScan") == lidars:
                    yield costmap.text(f"{layer}.{name}.topic") or str(name)


def _left_out(controller: _Node, costmaps: list[_Node]) -> Iterator[str]:
    plugin = controller.first("controller_plugins", "FollowPath")
    if (model := controller.text(f"{plugin}.motion_model")).lower() in ("omni", "ackermann"):
        yield f"The motion model is {model}, but this stack drives a base that turns on the spot."
    if any(costmap.values.get("filters") for costmap in costmaps):
        yield "Costmap filters, such as keep-out and speed zones, are not obeyed."
