"""The planner's topics, and ``control_in`` in: its plans are somebody's wishes, made safe."""

import math
import time
from collections import Counter

from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray

from robust_mpc_ros import msg
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.planning.planner import Decider
from robust_mpc_ros.core.planning.shielding import NEAREST, WISH
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Sample
from robust_mpc_ros.nodes.base_node import newest
from robust_mpc_ros.nodes.health import ERROR, OK, WARN, Status
from robust_mpc_ros.nodes.planner import PlannerNode
from robust_mpc_ros.tasks.reading import numbers

TOPIC = "control_in"
SILENT = f"{TOPIC} is silent"
NOTICED = 1.0
"""Seconds for which the status tells of a wish that was changed."""


class ShieldNode(PlannerNode):
    """Decides at every step. In real time the newest wish acts from the next step on.

    In lockstep it waits for one wish per measurement, which acts at once.
    """

    def build(self) -> None:
        self._fates: Counter[str] = Counter()
        super().build()

    def _new_planner(self) -> Decider:
        self._shielding = self.task.shielding()
        return self._shielding

    @property
    def _period_steps(self) -> int:
        return 1

    @property
    def _allowance(self) -> float:
        return self.task.config.planner.deadline * self.task.config.dt

    def _lead_in(self, committed: Schedule, mode: int) -> Schedule:
        return committed.part(0, 1)

    def restart(self) -> None:
        super().restart()
        self._wish: FloatArray | None = None
        self._heard = self._changed = -math.inf
        self._fresh, self._lack = False, SILENT

    def connect(self) -> None:
        super().connect()
        qos = QoSProfile(depth=1) if self.lockstep else newest()
        self.subscribe(Float64MultiArray, TOPIC, qos, self.on_wish)

    def on_wish(self, message: Float64MultiArray) -> None:
        """A bad wish also ends the one before it."""
        self._wish, self._heard, self._fresh = None, time.monotonic(), True
        try:
            self._wish = numbers("data", message.data, self.task.system.inputs)
        except InputError as error:
            self._health.drop(TOPIC, error)
            self._lack = f"Dropped a wish on {TOPIC}: {error}"
        self._decide_if_ready()

    def _awaited(self) -> str:
        return super()._awaited() or (TOPIC if self.lockstep and not self._fresh else "")

    def _decide_if_ready(self) -> None:
        config = self.task.config
        patience = math.inf if self.lockstep else config.controller.silence_steps * config.dt
        if time.monotonic() - self._heard > patience:
            self._wish, self._lack = None, SILENT
        self._shielding.set_wish(self._wish)
        super()._decide_if_ready()

    def _publish(self, sample: Sample, decision: Decision, source: msg.Measurement) -> None:
        self._fresh = False
        super()._publish(sample, decision, source)
        if self._wish is not None:
            fate = decision.plan.name if decision.plan else ""
            self._fates[fate if fate in (WISH, NEAREST) else ""] += 1
            self._changed = self._changed if fate == WISH else decision.time

    def status(self) -> Status:
        level, text, values = super().status()
        decision, dt = self._decision, self.task.config.dt
        values = {
            **values,
            "wishes passed": self._fates[WISH],
            "wishes changed": self._fates[NEAREST],
            "wishes refused": self._fates[""],
        }
        if decision is None or level == ERROR:
            return Status(level, text, values)
        if self._wish is None:
            return Status(WARN, f"{self._lack}. Stopping, and then holding.", values)
        if not self.lockstep and min(self._durations, default=0) > dt:
            return Status(ERROR, f"A proof takes longer than dt, {dt:g} s. Raise dt.", values)
        if level == OK:
            acts = decision.time - self._changed <= NOTICED
            text = "Changing wishes that cannot be proved safe" if acts else "Passing wishes on"
        return Status(level, text, values)


NODE = ShieldNode
