"""Validate a configuration, and say in plain words what it means."""

import argparse

from robust_mpc_ros.cli import options
from robust_mpc_ros.cli.commands import Answer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_task(parser)


def execute(arguments: argparse.Namespace) -> Answer:
    from robust_mpc_ros.experiments.timing import timing

    task = options.task_from(arguments)
    config, findings = task.config, task.explain()
    valid = all(finding.level != "problem" for finding in findings)
    findings += [timing(task)] if valid else []
    kind = "a valid" if valid else "not a usable"
    verdict = f"{arguments.task} is {kind} {config.task} configuration."
    if failed := next((f for f in findings if f.name == "trial" and f.level != "fine"), None):
        verdict = f"{arguments.task} fails its trial. {failed.text}"
    lines = [
        verdict,
        f"- It measures every {config.dt:.3g} s, and decides every "
        f"{config.dt * config.planner.period_steps:.3g} s.",
    ]
    for finding in findings:
        label = "" if finding.level == "fine" else f"{finding.level.capitalize()}: "
        lines += [] if finding is failed else [f"- {label}{finding.text}"]
    data = {
        "task": config.task,
        "valid": valid,
        "verdict": verdict,
        "findings": [finding._asdict() for finding in findings],
    }
    return Answer(data, "\n".join(lines), 0 if valid else 2)
