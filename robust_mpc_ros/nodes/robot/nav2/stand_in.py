"""Standing in for Nav2: for all of it, or for its controller server under a ``bt_navigator``."""

from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.srv import ClearEntireCostmap
from std_srvs.srv import Trigger

from robust_mpc_ros.nodes.base_node import BaseNode
from robust_mpc_ros.nodes.robot.nav2.actions import ALL, NAVIGATING, Actions
from robust_mpc_ros.nodes.robot.outside import is_simulated
from robust_mpc_ros.tasks.robot.bridge import Bridge

NAVIGATOR = "bt_navigator"
CLEAR_LOCAL = "local_costmap/clear_entirely_local_costmap"
"""``bt_navigator`` does not activate without it."""


class StandIn:
    """Offers the actions and services until it is closed, but none that a real Nav2 has.

    Attributes:
        under_nav2: whether a ``bt_navigator`` takes the goals, and sends us paths.
        is_ready: set it once the whole stack runs and has its sensors.
    """

    def __init__(self, node: BaseNode, bridge: Bridge, top_speed: float, under_nav2: bool) -> None:
        self._node, self.under_nav2, self._alone = node, under_nav2, not under_nav2
        self.actions = Actions(node, bridge, top_speed)
        self.actions.offer(action for action in ALL if self._alone or action not in NAVIGATING)
        self.is_ready = False
        offered = {CLEAR_LOCAL: (ClearEntireCostmap, _cleared)}
        if self._alone:  # BasicNavigator waits for the first two, and RViz's panel for the last.
            offered |= {
                "global_costmap/clear_entirely_global_costmap": (ClearEntireCostmap, _cleared),
                f"{NAVIGATOR}/get_state": (GetState, self._tell_state),
                "lifecycle_manager_navigation/is_active": (Trigger, _is_active),
            }
        self._services = {
            name: node.create_service(kind, name, answer)
            for name, (kind, answer) in offered.items()
        }

    def look_for_nav2(self) -> None:
        """Make room for good, once a ``bt_navigator`` runs in our namespace."""
        node = self._node
        navigator = NAVIGATOR, node.get_namespace()
        if not self._alone or navigator not in node.get_node_names_and_namespaces():
            return
        self._alone = False
        if is_simulated(node):  # It must not report a real robot's goals as reached.
            self.close(why := f"A {NAVIGATOR} runs, so this simulation serves no actions.")
        else:
            self.under_nav2 = True
            why = f"A {NAVIGATOR} runs, so it takes the goals, and we only follow its paths."
            self.actions.withdraw(NAVIGATING, why)
            for name in self._services.keys() - {CLEAR_LOCAL}:
                node.destroy_service(self._services.pop(name))
        node.get_logger().info(why)

    def close(self, why: str = "The bridge is no longer active.") -> None:
        self.actions.withdraw(ALL, why)
        while self._services:
            self._node.destroy_service(self._services.popitem()[1])

    def _tell_state(self, request: Any, response: Any) -> Any:
        response.current_state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        if self.is_ready:
            response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        return response


def _cleared(request: Any, response: Any) -> Any:
    """Each scan corrects the memory, and forgetting an obstacle would prove nothing free."""
    return response


def _is_active(request: Any, response: Any) -> Any:
    response.success = True
    return response
