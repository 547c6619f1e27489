"""Make a configuration for the robot task from Nav2's parameter file."""

import argparse
from pathlib import Path

from robust_mpc_ros.cli import options
from robust_mpc_ros.cli.commands import Answer
from robust_mpc_ros.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="such as nav2_params.yaml")
    parser.add_argument("--output", metavar="FILE.yaml", help="save the configuration here")


def execute(arguments: argparse.Namespace) -> Answer:
    from robust_mpc_ros.analysis.identify import saving
    from robust_mpc_ros.configuration import layers
    from robust_mpc_ros.configuration.nav2_import import from_nav2
    from robust_mpc_ros.configuration.ros_parameters import read_nodes
    from robust_mpc_ros.configuration.sections import FORMAT
    from robust_mpc_ros.nodes.stack import remappings
    from robust_mpc_ros.tasks.registry import build_task

    output = options.writable(arguments.output, "--output") if arguments.output else None
    if output is not None and output.resolve() == arguments.file.resolve():
        raise InputError(f"--output {arguments.output} is Nav2's own file. Name another.")
    nodes, overrides = read_nodes(arguments.file), options.overrides(arguments)
    try:
        found = from_nav2(nodes)
        data = layers.override({"format": FORMAT, "task": "robot"}, found.values)
        data = layers.override(data, overrides)
        remappings(build_task(layers.inheriting(data, arguments.file)).config, [])
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    unknown = {key: advice for key, advice in found.unknown.items() if key not in overrides}
    notes = [
        "Imported from Nav2's parameters:",
        *(
            f"- {key} from {source}"
            for key, source in found.sources.items()
            if key not in overrides
        ),
        "Not known from them. State these, then run `robust-mpc check` on this file:",
        *(f"- {key}: {advice}" for key, advice in unknown.items()),
        *(f"Warning: {warning}" for warning in found.warnings),
    ]
    comments = ("".join(filter(str.isprintable, note)) for note in notes)
    lines = [
        text := "".join(f"# {comment}\n" for comment in comments)
        + saving.file_text(data).removeprefix(saving.HEADING)
    ]
    lines += options.save_configuration(text, output) if output else []
    answer = {"sources": found.sources, "unknown": unknown, "warnings": found.warnings}
    return Answer({"configuration": data} | answer, "\n".join(lines).rstrip())
