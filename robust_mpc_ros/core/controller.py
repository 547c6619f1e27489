"""Runs the accepted plan at the sensing rate, checks its promise, and needs nobody else."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.observer import Observer, Wiring, tolerance
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Plan
from robust_mpc_ros.core.sensor import Sensor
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
    memory: FloatArray | None


class Controller:
    """Follows a plan to its hold unless another replaces it.

    A breach or a lost measurement voids the promise, and gets the mildest answer that is left:
    the next plan, which is proved from the measured state; until then the old one, whose feedback
    leads back into its tube; and braking only if that has not happened within the recovery time.

    Attributes:
        plan: the plan in force.
        breaches: how many measurements were outside their tube.
        alarm: how an assumption last broke, and ``alarm_time`` when.
    """

    def __init__(
        self,
        system: LinearSystem,
        names: Sequence[str],
        dt: float,
        brake: Brake,
        settings: ControllerSettings,
        sensor: Sensor | None = None,
        wiring: Wiring | None = None,
    ) -> None:
        self._sensor = sensor or Sensor.exact(len(names))
        self._changes = wiring.changes if wiring and wiring.remembers else None
        self._observer = Observer(wiring, dt) if wiring and wiring.remembers else None
        # The input of the last measurement, and the last that went out: in a gap, they differ.
        self._input: FloatArray | None = None
        self._sent: FloatArray | None = None
        self._last: tuple[float, FloatArray] | None = None
        self._system, self._names, self._dt = system, names, dt
        self._brake, self._settings = brake, settings
        self._applied: deque[_Applied] = deque(maxlen=REMEMBERED_STEPS)
        self._superseded: deque[Plan] = deque(maxlen=_MOST_SUPERSEDED)
        self._braking_until = self._checked = self._sensed = self.alarm_time = -np.inf
        self._outside_since = np.inf
        self.plan: Plan | None = None
        self.mode = Mode.WAITING
        self.breaches = 0
        self.alarm = ""

    @property
    def memory(self) -> FloatArray | None:
        """The estimate of the state and the input before it, if the next input depends on them."""
        return self._observer.memory if self._observer else None

    def offer(self, decision: Decision) -> bool:
        """Take the decision's plan if its tube is still valid, and tell whether it was taken.

        It is valid if every step that has passed since its start ran the policy that it
        predicted. A plan that is late, or that builds on one which was lost, fails this.
        """
        plan = decision.plan
        if decision.alarm and decision.keep_plan:
            self.alarm, self.alarm_time = decision.alarm, decision.time
        elif decision.alarm:
            self.raise_alarm(decision.time, decision.alarm)
        if plan is None or plan.time < self._braking_until:
            return False
        if (self.plan and plan.time < self.plan.time) or not self._has_run_so_far(plan):
            return False
        if self.plan is None:
            self._superseded.clear()
        else:
            self._superseded.appendleft(self.plan)
        self.plan, self._outside_since = plan, np.inf
        self._brake.release()
        return True

    def raise_alarm(self, time: float, reason: str) -> None:
        """Give up the plan, and brake for the recovery time."""
        self.plan, self.alarm, self.alarm_time = None, reason, time
        self._braking_until = time + max(self._settings.recovery_time, self._dt / 2)

    def sense(self, time: float, state: FloatArray) -> None:
        """Bring the memory up to a measurement, once."""
        if self._observer and time != self._sensed:
            gap, self._sensed = time - self._sensed > 1.5 * self._dt, time
            self._observer.update(time, state, self._sent if gap else self._input)

    def sent(self, control: FloatArray) -> None:
        """Take note of an input that went out in place of this controller's."""
        self._sent = control

    def check(self, time: float, state: FloatArray, age: float = 0.0) -> Breach | None:
        """Compare a measurement, once, with the tube that was in force when it was taken."""
        self.sense(time, state)
        if self.plan is None or time == self._checked:
            return None
        self._checked = time
        plans = chain([self.plan], self._superseded)
        plan = next((plan for plan in plans if plan.time <= time - age + SAME_INSTANT), self.plan)
        box = plan.tube.at(time - age - plan.time)
        if box is None:
            return None
        excess = self._sensor.excess(box, state)
        worst = int(excess.argmax())
        if excess[worst] <= 0:
            self._outside_since = np.inf
            return None
        breach = Breach(self._names[self._sensor.measured[worst]], time, float(excess[worst]))
        self.breaches += 1
        if self._settings.brake_on_breach:
            self.alarm, self.alarm_time = str(breach), time
            self._outside_since = min(self._outside_since, time)
        return breach

    def control(self, time: float, state: FloatArray, age: float = 0.0) -> FloatArray:
        """The input for the step that starts at ``time``."""
        self.check(time, state, age)
        self._review(time)
        memory, p = self.memory, self._system.states
        x = (state if memory is None else memory)[:p]
        self._last = time, x
        if self.plan is None:
            lost = time < self._braking_until or self._outside_since < np.inf
            self.mode = Mode.BRAKING if lost else Mode.WAITING
            gain, offset = self._brake.policy(x)
        else:
            k, last = self._step_of(self.plan, time), self.plan.schedule.steps - 1
            self.mode = Mode.FOLLOWING if k <= last else Mode.HOLDING
            gains, offsets = self.plan.schedule
            gain, offset = gains[min(k, last)], offsets[min(k, last)]
        self._applied.append(_Applied(time, gain, offset, memory))
        least, most = self._system.input_bounds
        u = np.minimum(np.maximum(offset - gain @ x, least), most)
        if memory is not None and self._changes is not None:
            self._input = self._sent = np.clip(u, *(memory[p:] + self._changes))
            return self._input.copy()
        return u

    def coast(self, time: float) -> FloatArray | None:
        """The plan's input for a step whose measurement is missing, or None if there is no plan.

        The state is taken to be where it last was within its tube. Nothing is remembered, in case
        the measurement still comes.
        """
        if self.plan is None or self._last is None:
            return None
        plan, (then, x) = self.plan, self._last
        before, now = plan.tube.at(then - plan.time), plan.tube.at(time - plan.time)
        if before is None or now is None or not np.isfinite([before, now]).all():
            return None
        k = min(self._step_of(plan, time), plan.schedule.steps - 1)
        x = x + (now.center - before.center)[: len(x)]
        u = np.clip(
            plan.schedule.offsets[k] - plan.schedule.gains[k] @ x, *self._system.input_bounds
        )
        if self._changes is not None and self._sent is not None:
            u = np.clip(u, *(self._sent + self._changes))
        self._sent = u
        return u.copy()

    def _review(self, time: float) -> None:
        """Tell of a gap, and drop a plan that has run out or does not lead back into its tube."""
        if self.plan is None:
            return
        k = self._step_of(self.plan, time)
        if self._applied and self._step_of(self.plan, self._applied[-1].time) < k - 1:
            self.alarm = f"Measurements were missing before t = {time:.3f} s."
            self.alarm_time = time
        over = k >= self.plan.schedule.steps and self.plan.tube.hold is None
        if k < 0 or over or time - self._outside_since >= self._settings.recovery_time:
            self.plan = None

    def committed(self, steps: int) -> Schedule:
        """The policy just applied, and those that follow it if nothing changes."""
        time, gain, offset, _ = self._applied[-1]
        if self.plan is None or steps == 1:
            return Schedule(gain[None].repeat(steps, axis=0), offset[None].repeat(steps, axis=0))
        first, schedule = self._step_of(self.plan, time), self.plan.schedule
        return schedule.pick(np.minimum(first + np.arange(steps), schedule.steps - 1))

    def _step_of(self, plan: Plan, time: float) -> int:
        return round((time - plan.time) / self._dt)

    def _has_run_so_far(self, plan: Plan) -> bool:
        expected, memory = None, self.memory
        for time, gain, offset, remembered in reversed(self._applied):
            k = self._step_of(plan, time)
            if time < plan.time - SAME_INSTANT:
                break
            if k >= plan.schedule.steps or expected not in (None, k):
                return False
            if (gain != plan.schedule.gains[k]).any() or (offset != plan.schedule.offsets[k]).any():
                return False
            expected, memory = k - 1, remembered
        if memory is None:
            return expected in (None, -1)
        # The tube also rests on what the controller remembered when it started.
        started = expected == -1 or (
            expected is None and abs(self._sensed - plan.time) < SAME_INSTANT
        )
        assumed = plan.memory
        return (
            started
            and assumed is not None
            and (abs(assumed - memory) <= tolerance(assumed)).all().item()
        )
