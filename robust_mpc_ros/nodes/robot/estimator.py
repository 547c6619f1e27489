"""The estimator, telling what it has learned of the base."""

from robust_mpc_ros.nodes.estimator import EstimatorNode
from robust_mpc_ros.nodes.health import ERROR, OK, Status
from robust_mpc_ros.nodes.robot.standby import StandbyNode
from robust_mpc_ros.tasks.robot.drive.learner import BaseLearner
from robust_mpc_ros.tasks.robot.drive.model import PARAMETERS


class RobotEstimatorNode(StandbyNode, EstimatorNode):
    _learner: BaseLearner

    def status(self) -> Status:
        (estimate,) = self._estimates
        bounds = zip(PARAMETERS, estimate.polytope.lower, estimate.polytope.upper, strict=True)
        values = {
            "samples": estimate.samples,
            "spikes set aside": self._learner.spikes,
            "changes": self._learner.changes,
            **{name: f"{lower:.3f} to {upper:.3f}" for name, lower, upper in bounds},
        }
        if not estimate.adequate:
            text = (
                "The base no longer responds as it was learned, so learning starts again. "
                "If this repeats, widen the bounds under linear and angular."
            )
            return Status(ERROR, text, values)
        return Status(OK, "Learning" if estimate.samples else "Waiting for motion", values)


NODE = RobotEstimatorNode
