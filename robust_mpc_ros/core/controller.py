"""Runs the accepted plan at the sensing rate, checks its promise, and needs nobody else."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Plan
from robust_mpc_ros.core.settings import ControllerSettings
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.core.tube import SAME_INSTANT

REMEMBERED_STEPS = 256
_MOST_SUPERSEDED = 64


class Mode(IntEnum):
    """As in msg/Control.msg."""

    WAITING = 0
    FOLLOWING = 1
    HOLDING = 2
    BRAKING = 3
    STOPPED = 4


class Breach(NamedTuple):
    """A measurement outside its tube."""

    state: str
    time: float
    size: float

    def __str__(self) -> str:
        return f"Tube breach: {self.state} was {self.size:.3g} outside at t = {self.time:.3f} s."


class _Applied(NamedTuple):
    time: float
    gain: FloatArray
    offset: FloatArray


class Controller:
    """Follows a plan to its hold unless another replaces it, and brakes on an alarm.

    Attributes:
        plan: the plan in force.
        breaches: how many measurements were outside their tube.
        alarm: the last reason to brake.
    """

    def __init__(
        self,
        system: LinearSystem,
        names: Sequence[str],
        dt: float,
        brake: Brake,
        settings: ControllerSettings,
    ) -> None:
        self._system, self._names, self._dt = system, names, dt
        self._brake, self._settings = brake, settings
        self._applied: deque[_Applied] = deque(maxlen=REMEMBERED_STEPS)
        self._superseded: deque[Plan] = deque(maxlen=_MOST_SUPERSEDED)
        self._braking_until = self._checked = -np.inf
        self.plan: Plan | None = None
        self.mode = Mode.WAITING
        self.breaches = 0
        self.alarm = ""

    def offer(self, decision: Decision) -> bool:
        """Take the decision's plan if its tube is still valid, and tell whether it was taken.

        It is valid if every step that has passed since its start ran the policy that it
        predicted. A plan that is late, or that builds on one which was lost, fails this.
        """
        plan = decision.plan
        if decision.alarm:
            self.raise_alarm(decision.time, decision.alarm)
        if plan is None or plan.time < self._braking_until:
            return False
        if (self.plan and plan.time < self.plan.time) or not self._has_run_so_far(plan):
            return False
        if self.plan is None:
            self._superseded.clear()
        else:
            self._superseded.appendleft(self.plan)
        self.plan = plan
        self._brake.release()
        return True

    def raise_alarm(self, time: float, reason: str) -> None:
        """Give up the plan, and brake for the recovery time."""
        self.plan, self.alarm = None, reason
        self._braking_until = time + max(self._settings.recovery_time, self._dt / 2)

    def check(self, time: float, state: FloatArray, age: float = 0.0) -> Breach | None:
        """Compare a measurement, once, with the tube that was in force when it was taken."""
        if self.plan is None or time == self._checked:
            return None
        self._checked = time
        plans = chain([self.plan], self._superseded)
        plan = next((plan for plan in plans if plan.time <= time - age + SAME_INSTANT), self.plan)
        box = plan.tube.at(time - age - plan.time)
        if box is None:
            return None
        excess = np.maximum(box.lower - state, state - box.upper)
        worst = int(excess.argmax())
        if excess[worst] <= 0:
            return None
        breach = Breach(self._names[worst], time, float(excess[worst]))
        self.breaches += 1
        if self._settings.brake_on_breach:
            self.raise_alarm(time, str(breach))
        return breach

    def control(self, time: float, state: FloatArray, age: float = 0.0) -> FloatArray:
        """The input for the step that starts at ``time``."""
        self.check(time, state, age)
        x = state[: self._system.states]
        if self.plan is not None:
            k, last = self._step_of(self.plan, time), self.plan.schedule.steps - 1
            skipped = self._applied and self._step_of(self.plan, self._applied[-1].time) < k - 1
            if k > 0 and skipped:
                self.raise_alarm(time, f"Measurements were missing before t = {time:.3f} s.")
            elif k < 0 or (k > last and self.plan.tube.hold is None):
                self.plan = None
        if self.plan is None:
            self.mode = Mode.BRAKING if time < self._braking_until else Mode.WAITING
            gain, offset = self._brake.policy(x)
        else:
            self.mode = Mode.FOLLOWING if k <= last else Mode.HOLDING
            gains, offsets = self.plan.schedule
            gain, offset = gains[min(k, last)], offsets[min(k, last)]
        self._applied.append(_Applied(time, gain, offset))
        least, most = self._system.input_bounds
        return np.minimum(np.maximum(offset - gain @ x, least), most)

    def committed(self, steps: int) -> Schedule:
        """The policy just applied, and those that follow it if nothing changes."""
        time, gain, offset = self._applied[-1]
        if self.plan is None or steps == 1:
            return Schedule(gain[None].repeat(steps, axis=0), offset[None].repeat(steps, axis=0))
        first, schedule = self._step_of(self.plan, time), self.plan.schedule
        return schedule.pick(np.minimum(first + np.arange(steps), schedule.steps - 1))

    def _step_of(self, plan: Plan, time: float) -> int:
        return round((time - plan.time) / self._dt)

    def _has_run_so_far(self, plan: Plan) -> bool:
        expected = None
        for time, gain, offset in reversed(self._applied):
            k = self._step_of(plan, time)
            if time < plan.time - SAME_INSTANT:
                break
            if k >= plan.schedule.steps or expected not in (None, k):
                return False
            if (gain != plan.schedule.gains[k]).any() or (offset != plan.schedule.offsets[k]).any():
                return False
            expected = k - 1
        return expected in (None, -1)
