"""What the simulated plants share: one seeded episode, which waits for its audience."""

from robust_mpc_ros import msg
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.base_node import BaseNode, latched
from robust_mpc_ros.nodes.health import OK, Status


class SimulationNode(BaseNode):
    """``audience`` is the default of the parameter ``wait_for``."""

    audience = ""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.option("seed", 0, "Of the episode.")
        self.option("wait_for", self.audience, "Nodes to wait for, by name.")

    def build(self) -> None:
        self._seed = self.get_parameter("seed").value
        if self._seed < 0:
            raise InputError(f"seed is {self._seed}. Give zero or more.")
        trial = self.task.plant(self._seed)  # Compile now, and not while time runs.
        trial.measure()
        trial.step(self.task.idle_control())
        self._missing = set(filter(None, self.get_parameter("wait_for").value.split(",")))
        self._ended = False
        self._outcomes = self.advertise(msg.Outcome, "outcome", latched())

    def all_listen(self) -> bool:
        """Whether every node in ``wait_for`` has subscribed to the measurements."""
        listeners = self.get_subscriptions_info_by_topic(self.resolve_topic_name("measurement"))
        self._missing -= {listener.node_name for listener in listeners}
        return not self._missing

    def status(self) -> Status:
        return Status(OK, "The episode has ended" if self._ended else "Simulating", {})
