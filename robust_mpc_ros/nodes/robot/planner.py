"""The planner, for which standing still without a goal is no cause for a warning."""

from robust_mpc_ros import msg
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.nodes.health import OK, WARN, Status
from robust_mpc_ros.nodes.planner import PlannerNode
from robust_mpc_ros.nodes.robot.fresh import FreshNode
from robust_mpc_ros.tasks.robot.notes import ARRIVED, NO_GOAL, SETTLING, SLOWED_BY


class RobotPlannerNode(FreshNode, PlannerNode):
    def on_measurement(self, sample: Sample, message: msg.Measurement) -> None:
        self.task.frame = message.header.frame_id  # Markers go wherever the odometry is.
        super().on_measurement(sample, message)

    def status(self) -> Status:
        status, decision = super().status(), self._decision
        if decision is None or decision.alarm or not decision.warnings:
            return status
        (note,) = decision.warnings
        return Status(
            OK if note.startswith((NO_GOAL, ARRIVED, SLOWED_BY, SETTLING)) else WARN,
            note,
            status.values,
        )


NODE = RobotPlannerNode
