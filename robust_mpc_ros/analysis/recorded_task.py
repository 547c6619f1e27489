"""The task of a bag's configuration. A bag alone never makes us import anybody's code."""

from collections.abc import Mapping
from typing import Any

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.steps import Timeline, namespace_of, role_of
from robust_mpc_ros.configuration import layers
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import build_task, named_code


def configuration_of(bag: Bag, namespace: str) -> dict[str, Any] | None:
    """The first that a stack under the namespace has published, unchecked."""
    timeline = Timeline(bag, namespace)
    for message in bag:
        channel = message.channel
        if role_of(channel) == "configuration" and namespace_of(channel.topic) == namespace:
            list(timeline.push("configuration", message))
            if timeline.configuration is not None:
                break
    return timeline.configuration


def recorded_task(data: dict[str, Any], overrides: Mapping[str, Any], trust: bool = False) -> Task:
    """Build the recorded configuration with the user's overrides.

    Raises:
        InputError: also if it names Python code, unless the user trusts it.
    """
    if "task" in overrides:
        raise InputError("task cannot be changed for a recorded run. Drop that --set.")
    data = layers.override(data, overrides)
    if not trust and (code := named_code(data)):
        raise InputError(
            f"the bag's configuration would run the Python code {', '.join(map(repr, code))}. "
            "If you trust that, add --trust-code. Or give a file of your own with --config."
        )
    return build_task(data)
