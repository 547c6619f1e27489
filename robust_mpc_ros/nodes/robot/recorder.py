"""The recorder, which stops the base if it is the last of the stack to live."""

from robust_mpc_ros.nodes.recorder import RecorderNode
from robust_mpc_ros.nodes.robot.standby import StandbyNode


class RobotRecorderNode(StandbyNode, RecorderNode):
    pass


NODE = RobotRecorderNode
