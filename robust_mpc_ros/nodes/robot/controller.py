"""The controller, for which a robot at rest needs no plan."""

from robust_mpc_ros.nodes.controller import ControllerNode
from robust_mpc_ros.nodes.health import OK, WARN, Status
from robust_mpc_ros.nodes.robot.fresh import FreshNode
from robust_mpc_ros.nodes.robot.standby import StandbyNode


class RobotControllerNode(StandbyNode, FreshNode, ControllerNode):
    def status(self) -> Status:
        status = super().status()
        # The bridge knows whether there is a goal, and reports a planner that is silent.
        if status.level == WARN and self._heard is not None:
            return Status(OK, "At rest", status.values)
        return status


NODE = RobotControllerNode
