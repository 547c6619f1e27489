"""One node from start to end: finding it by its role, activating it, and letting it wind down."""

import contextlib
import importlib
import importlib.util
import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.base_node import BaseNode
from robust_mpc_ros.nodes.executor import NodeExecutor
from robust_mpc_ros.nodes.transport import transport_variables

LONGEST_HAND_OVER = 8.0
"""Seconds from Ctrl-C. Fast DDS asks for an acknowledgement only every three."""


@contextlib.contextmanager
def started(role: str, arguments: Sequence[str]) -> Iterator[tuple[Any, NodeExecutor]]:
    """The node of ``role``, active unless its ``autostart`` is off, and its executor."""
    kind = _node_class(role)
    os.environ.update(transport_variables())
    rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind(role.rpartition(".")[2])
        executor = NodeExecutor(node)
        try:
            if node.autostart:
                _activate(node)
            yield node, executor
        finally:
            _shut_down(node, executor)
    finally:
        rclpy.try_shutdown()


def _node_class(role: str) -> Any:
    name = f"robust_mpc_ros.nodes.{role}"
    kind = None
    with contextlib.suppress(ModuleNotFoundError, ValueError):
        kind = importlib.util.find_spec(name)
    try:
        kind = getattr(importlib.import_module(name), "NODE", None) if kind else None
    except ModuleNotFoundError as error:
        raise InputError(f"The {role} node needs {error.name}. Install it with pip.") from None
    if kind is None:
        raise InputError(
            f"There is no node {role!r}. Give estimator, planner, controller, shield or plant."
        )
    return kind


def _activate(node: BaseNode) -> None:
    for transition in (node.trigger_configure, node.trigger_activate):
        transition()
        if node.failure is not None:
            raise node.failure


def _shut_down(node: BaseNode, executor: NodeExecutor) -> None:
    start = time.monotonic()
    deadline = start + node.longest_wind_down
    try:
        executor.spin_until(lambda: node.may_leave() or time.monotonic() > deadline)
        executor.spin_until(lambda: node.wind_down() or time.monotonic() > deadline)
    finally:  # A callback that ended the node may raise again.
        node.disconnect()
    node.hand_over(start + LONGEST_HAND_OVER)
    executor.shutdown()
    node.destroy_node()
