"""An action server whose goals are ended from outside, and hold no thread while they run."""

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node

from robust_mpc_ros.nodes.executor import Urgent


class Server(ActionServer, Urgent):
    """Accepts every goal and every cancel, since a goal that is rejected cannot be told why.

    ``begin`` gets the handle of each goal once it is acknowledged. Set its last state, and then
    call ``conclude``.
    """

    def __init__(self, node: Node, kind: type, name: str, begin: Callable[[Any], None]) -> None:
        def accepted(handle: Any) -> None:
            handle.execute()
            begin(handle)

        super().__init__(
            node,
            kind,
            node.resolve_topic_name(name),  # Not every release of ROS remaps an action.
            execute_callback=lambda handle: None,
            handle_accepted_callback=accepted,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
        )

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        """There is nothing to run."""

    def conclude(self, handle: Any, result: Any) -> None:
        super().notify_execute(handle, lambda handle: result)
