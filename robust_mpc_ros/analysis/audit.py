"""Checks every measurement against the tubes that were promised before it.

It does not take the controller's word: ``control`` only tells which plan was in force. Of the
configuration it needs only the sensor, and without one it takes the measurements to be exact.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_mpc_ros.analysis.recorded_sensor import RecordedSensor
from robust_mpc_ros.analysis.steps import Step, Timeline
from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.controller import REMEMBERED_STEPS, Mode
from robust_mpc_ros.core.tube import Tube
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.reading import nanoseconds


class Checked(NamedTuple):
    """A step with its messages decoded.

    Attributes:
        state: the measurement in the order of the states, with NaN for those that it lacks.
        box: what that had to be in, if anything: the tube, widened by the sensor's bound.
        excess: how far each state is outside that. Above 0 is a breach.
    """

    step: Step
    measurement: Any
    state: FloatArray | None
    controls: list[Any]
    action: Any
    box: Box | None
    excess: FloatArray | None

    @property
    def place(self) -> FloatArray | None:
        """``state``, with the middle of the box for what is not measured."""
        if self.state is None or self.box is None:
            return self.state
        return completed(self.state, self.box)


class Audit:
    """Feed it the steps of one timeline.

    Attributes:
        names: of the states; empty until there has been a tube.
        first, worst: breaches, as the time, the state's name and the size.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.names: list[str] = []
        self.measurements = self.checked = self.breaches = self.reported = self.lost = 0
        self.first: tuple[float, str, float] | None = None
        self.worst: tuple[float, str, float] | None = None
        self._count: int | None = None
        self._configuration: dict[str, Any] | None = None
        self._sensor, self._misfits = RecordedSensor(None), 0
        self._forget()

    def _forget(self) -> None:
        self._tubes: dict[int, Tube] = {}
        self._in_force: int | None = None
        self._newest: int | None = None
        self._last_stamp = 0

    def take(self, step: Step) -> Checked:
        if step.restarts:
            self._forget()
        self._note_sensor(step)
        read = self._timeline.read
        controls = [c for message in step.all("control") if (c := read(message)) is not None]
        alarmed = self._note_count(controls)
        measurement = state = box = excess = None
        if (message := step.first("measurement")) and (found := read(message, _with_state)):
            measurement, y = found
            self.measurements += 1
            sensor, states = self._sensor.of(y)
            state = np.full(states, np.nan)
            state[sensor.measured] = y
            plans = self._plans(step.stamp, controls, alarmed)
            if (box := self._promise(plans, step.stamp, measurement.age, states)) is not None:
                excess, error = np.full(states, -np.inf), np.zeros(states)
                excess[sensor.measured] = sensor.excess(box, y)
                error[sensor.measured] = sensor.bound(y)
                box = Box(box.lower - error, box.upper + error)
                self._judge(step.time, excess)
        action = self._note_plan(step)
        if controls:
            self._in_force, self._last_stamp = plan_of(controls[-1]), step.stamp
        return Checked(step, measurement, state, controls, action, box, excess)

    def _note_sensor(self, step: Step) -> None:
        if newest := step.configuration or (
            not self._configuration and self._timeline.configuration
        ):
            self._configuration, self._sensor = newest, RecordedSensor(newest)

    def _note_count(self, controls: list[Any]) -> bool:
        """Whether the controller has counted a breach since its last message."""
        if not controls:
            return False
        before, self._count = self._count, controls[0].breaches
        more = 0 if before is None else max(0, self._count - before)
        self.reported += more
        return more > 0

    def _promise(self, plans: set[int], stamp: int, age: float, states: int) -> Box | None:
        """The intersection of what the plans in force say about this instant."""
        box = None
        for plan in plans:
            if (tube := self._tubes.get(plan)) is None:
                self.lost += 1
            elif tube.lower.shape[1] != states:
                self._misfits += 1
            elif (promised := tube.at((stamp - plan) / 1e9 - age)) is not None:
                box = promised if box is None else _intersection(box, promised)
        return box

    def _plans(self, stamp: int, controls: list[Any], alarmed: bool) -> set[int]:
        """The plan that drove the robot here, and one that took over on the way."""
        if "control" not in self._timeline.topics:
            return {self._newest} if self._newest is not None else set()
        plans: set[int | None] = set()
        if self._in_force is not None:
            tube = self._tubes.get(self._in_force)
            if tube is None or alarmed or (stamp - self._last_stamp) / 1e9 < 1.5 * tube.dt:
                plans.add(self._in_force)
        if controls:
            plans.add(plan_of(controls[0]))
        if alarmed and plan_of(controls[0]) is None:
            # A plan that was breached as soon as it was accepted is never named.
            plans.add(self._newest)
        return {plan for plan in plans if plan is not None and plan < stamp}

    def _judge(self, time: float, excess: FloatArray) -> None:
        self.checked += 1
        if (size := float(excess.max())) > 0:
            breach = time, self.names[int(excess.argmax())], min(size, 1e300)
            self.breaches += 1
            self.first = self.first or breach
            self.worst = breach if self.worst is None or size > self.worst[2] else self.worst

    def _note_plan(self, step: Step) -> Any:
        action = found = None
        read = self._timeline.read
        if message := step.first("action"):
            action, found = read(message, _with_tube) or (None, None)
            self._newest = None if action is not None and action.alarm else self._newest
        if action is None and (message := step.first("tube")):
            found = read(message, _named)
        if found:
            self.names, self._tubes[step.stamp] = found
            self._newest = step.stamp
            if len(self._tubes) > REMEMBERED_STEPS:
                del self._tubes[next(stamp for stamp in self._tubes if stamp != self._in_force)]
        return action

    def warnings(self) -> list[str]:
        """What limits the audit, once every step has been taken."""
        timeline, texts = self._timeline, []
        if "measurement" not in timeline.topics:
            texts.append(f"There is nothing to audit without {timeline.name('measurement')}.")
        elif not {"action", "tube"} & set(timeline.topics):
            action, tube = timeline.name("action"), timeline.name("tube")
            texts.append(f"There is no promise to audit without {action} or {tube}.")
        elif "control" not in timeline.topics:
            texts.append(
                f"Without {timeline.name('control')}, each tube is taken to be in force until the "
                "next. One that the controller refused or gave up may show as a breach."
            )
        elif self.lost:
            texts.append(f"{self.lost} times, the tube of the plan in force is not in the bag.")
        if self._misfits:
            texts.append(
                f"{self._misfits} times, a measurement had other states than its tube, and was not "
                f"checked. Record {timeline.name('configuration')}, which says which are measured."
            )
        if self.reported > self.breaches:
            texts.append(
                f"The controller counted {self.reported} breaches, and the bag shows "
                f"{self.breaches}: messages are missing from it."
            )
        return texts


def total(audits: list[Audit]) -> dict[str, Any] | None:
    """The figures of all the stacks together, or None if none of them has a tube."""
    if not (audits := [audit for audit in audits if audit.names]):
        return None
    first = min((audit.first for audit in audits if audit.first), default=None)
    worst = max((a.worst for a in audits if a.worst), key=lambda breach: breach[2], default=None)
    return {
        "measurements": sum(audit.measurements for audit in audits),
        "checked": sum(audit.checked for audit in audits),
        "breaches": sum(audit.breaches for audit in audits),
        "first_breach_s": first and first[0],
        "first_breach_state": first and first[1],
        "worst_breach": worst and dict(zip(("time_s", "state", "size"), worst, strict=True)),
        "controller_breaches": sum(audit.reported for audit in audits),
    }


def verdict(audit: dict[str, Any] | None) -> tuple[str, str]:
    """``kept``, ``broken`` or ``unknown``, and a sentence, for the result of ``total``."""
    if audit is None:
        return "unknown", "This bag holds no tubes, so there is no promise to audit."
    if audit["breaches"]:
        worst = audit["worst_breach"]
        return "broken", (
            f"The promise was broken: {audit['breaches']:,} of {audit['checked']:,} checked "
            f"measurements were outside their tube. The first was {audit['first_breach_state']} "
            f"at {audit['first_breach_s']:.3f} s. The largest was {worst['state']}, by "
            f"{worst['size']:.3g} at {worst['time_s']:.3f} s."
        )
    if audit["controller_breaches"]:
        return "broken", "The controller reported breaches, of which the bag has lost the record."
    if not audit["checked"]:
        return "unknown", "No measurement in this bag had a tube in force, so none was checked."
    rest = audit["measurements"] - audit["checked"]
    return "kept", (
        f"The promise was kept: all {audit['checked']:,} checked measurements were inside their "
        "tube." + (f" For {rest:,} more, no tube was in force." if rest else "")
    )


def completed(state: FloatArray, box: Box) -> FloatArray:
    """One measurement or many, with the middle of the box in place of NaN."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(state), box.center, state)


def plan_of(control: Any) -> int | None:
    """The stamp of the plan that a control followed, if it followed one."""
    return nanoseconds(control.plan) if control.mode in (Mode.FOLLOWING, Mode.HOLDING) else None


def _with_state(measurement: Any) -> tuple[Any, FloatArray]:
    reading.numbers("age", [measurement.age], 1)
    return measurement, reading.numbers("state", measurement.state, -1)


def _with_tube(action: Any) -> tuple[Any, tuple[list[str], Tube] | None]:
    return action, _named(action.tube) if action.name else None


def _named(tube: Any) -> tuple[list[str], Tube]:
    return list(tube.names), reading.tube_from(tube)


def _intersection(one: Box, other: Box) -> Box:
    return Box(np.maximum(one.lower, other.lower), np.minimum(one.upper, other.upper))
