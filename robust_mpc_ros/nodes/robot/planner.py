"""The planner, for which standing still without a goal is no cause for a warning."""

from robust_mpc_ros import msg
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.nodes.health import OK, WARN, Status
from robust_mpc_ros.nodes.planner import PlannerNode
from robust_mpc_ros.nodes.robot.fresh import FreshNode
from robust_mpc_ros.nodes.robot.standby import StandbyNode
from robust_mpc_ros.tasks.robot import notes

USUAL = (notes.NO_GOAL, notes.ARRIVED, notes.SLOWED_BY, notes.SETTLING, notes.SHUFFLING)


class RobotPlannerNode(StandbyNode, FreshNode, PlannerNode):
    silent_looks = 10
    """It may be on another computer, where a short silence is that of the link."""

    def on_measurement(self, sample: Sample, message: msg.Measurement) -> None:
        self._frame = message.header.frame_id  # Markers go wherever the odometry is.
        super().on_measurement(sample, message)

    def status(self) -> Status:
        status, decision = super().status(), self._decision
        if decision is None or decision.alarm or not decision.warnings:
            return status
        (note,) = decision.warnings
        return Status(OK if note.startswith(USUAL) else WARN, note, status.values)


NODE = RobotPlannerNode
