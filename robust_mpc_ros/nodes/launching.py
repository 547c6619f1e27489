"""The launch description that every ``launch/*.launch.py`` returns."""

import os
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from robust_mpc_ros.configuration.layers import bundled_folder
from robust_mpc_ros.nodes.stack import PARENT_VARIABLE, Run, describe, environment
from robust_mpc_ros.nodes.transport import transport_variables
from robust_mpc_ros.tasks.registry import load_task

SWITCH = ["true", "false", "True", "False"]


def launch_description(config: str, plant: bool = True, shield: bool = False) -> LaunchDescription:
    """The arguments are the defaults of the launch arguments of those names."""
    texts = {
        "config": (config, "A bundled task's name, or the path of a YAML file."),
        "preset": ("", "A named set of overrides, such as paper."),
        "params_file": ("", "A ROS parameter file, laid over the configuration."),
        "namespace": ("", "Of every node and relative topic."),
        "seed": ("0", "Of the simulated episode."),
        "plot": ("", "Where to save the picture of the run."),
        "record": ("", "A new folder to record a bag into."),
    }
    switches = {
        "plant": (plant, "Simulate the plant. That keeps all traffic on this machine."),
        "shield": (shield, "Plan nothing, and make another's commands safe."),
        "lockstep": (False, "The plant owns /clock and waits for each control."),
        "use_sim_time": (False, "Take the time from /clock."),
        "autostart": (True, "Configure and activate the nodes at once."),
        "rviz": (False, "Open RViz too."),
    }
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in texts.items()
    ] + [
        DeclareLaunchArgument(name, default_value=str(on).lower(), description=text, choices=SWITCH)
        for name, (on, text) in switches.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])


def _actions(context: Any) -> list[Node]:
    given = context.launch_configurations
    switches = ("plant", "shield", "lockstep", "use_sim_time", "autostart")
    task = load_task(given["config"], preset=given["preset"] or None)
    run = Run(
        task=task.config.task,
        seed=int(given["seed"]),
        **{name: given[name] for name in ("config", "preset", "plot", "record", "namespace")},
        **{name: given[name].lower() == "true" for name in switches},
    )
    variables = environment(run) | transport_variables()  # RViz needs them too.
    variables[PARENT_VARIABLE] = str(os.getpid())
    shared = {"namespace": run.namespace, "additional_env": variables, "output": "screen"}
    actions, nodes = [], describe(run)
    for node in nodes:
        # Typed, or launch_ros would read a path such as 1e3 as a number.
        values = {k: ParameterValue(v, value_type=type(v)) for k, v in node.parameters.items()}
        files = [str(Path(given["params_file"]).resolve(True))] if given["params_file"] else []
        actions.append(
            Node(
                package="robust_mpc_ros",
                executable="node",
                name=node.name,
                exec_name=node.name,
                arguments=[node.role],
                parameters=[values, *files],
                remappings=node.remappings,
                on_exit=Shutdown(reason=f"{node.name} has ended") if node.vital else None,
                **shared,
            )
        )
    if given["rviz"].lower() == "true":
        view = ["-d", str(bundled_folder() / "view.rviz"), "-f", task.frame]
        # As the observer's, so that a goal which is clicked in a simulation stays there.
        names = next(node.remappings for node in nodes if node.name == "observer")
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=view, remappings=names, **shared)
        )
    return actions
