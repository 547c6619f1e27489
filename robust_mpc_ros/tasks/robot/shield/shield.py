"""Answers wishes with proved commands, and runs the way out when there is no new proof."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.tube import SAME_INSTANT
from robust_mpc_ros.tasks.robot import bystanders, notes
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.hindrance import held_up
from robust_mpc_ros.tasks.robot.proof.prover import Premises, Promise, Refusal, is_intruded
from robust_mpc_ros.tasks.robot.shield.choice import Change, Choice, Chooser
from robust_mpc_ros.tasks.robot.shield.knowledge import STOP, Knowledge
from robust_mpc_ros.tasks.robot.shield.steering import Steering
from robust_mpc_ros.tasks.robot.shield.wishes import BAD_KINDS, Inbox, Wish
from robust_mpc_ros.tasks.robot.state import STATES
from robust_mpc_ros.tasks.robot.watch import State

PASSING = "passing commands unchanged"
SILENT = "no command on cmd_vel_in"
WAY_OUT = "coming to rest, since cmd_vel_in is silent"
LIMITED = "slowed to the limits of the configuration"
STEERED = "steered clear of "
CHANGED = "the base no longer responds as it was learned: stopping, and learning it anew"
_SLOW_CLOCK = (
    "our clock wakes us too late to stop in time: in a simulator, publish /clock at 40 Hz or more; "
    "otherwise free the computer"
)
_LATE = "commands are later than jitter allows"
_RENEWAL = 1.25  # steps; a little more than one, so as not to race a pilot that sends at each
_MOST_PLANS = 128


class Plan(NamedTuple):
    """A promise, and when its first command went out. Without one, the command is zero."""

    start: float
    promise: Promise | None
    sample_age: float = 0.0


class Status(NamedTuple):
    """What the shield does, and why. ``change`` is what became of the wish, if it was judged."""

    state: State
    reason: str
    change: Change | None = None
    refusal: Refusal | None = None


def _never() -> bool:
    return False


class Shield:
    """Call ``hear`` for each wish, and ``wake`` whenever the time is ``due``.

    Either may return a command, which must reach the base within ``jitter`` of ``now``. Each proof
    counts its steps from the instant of its own answer, so wishes may come at any rate and phase.
    ``expired`` tells a search that its time is up.

    Attributes:
        knowledge: takes the odometry, the scans and the transforms.
        plan: the one in force.
        fault: set it to why commands cannot reach the base. No motion is then begun.
        wish: the command that is wished, or None.
        command: the last one that was returned, or None while the shield keeps quiet.
        status: as of the last call.
        answers: how many wishes had each ``Change``.
    """

    def __init__(self, config: RobotConfig) -> None:
        self._config, self.knowledge = config, Knowledge(config)
        self._inbox = Inbox(config.shield.timeout, self.knowledge.sensors.note)
        self._steering = Steering(config) if config.shield.steer else None
        self._plans: deque[Plan] = deque([Plan(-math.inf, None)], maxlen=_MOST_PLANS)
        self._lateness: deque[float] = deque([0.0] * 5, maxlen=5)
        self._due = self._checked = self._wished = self._stepped = -math.inf
        self._meant = self._changes_at = math.inf
        self._unanswered = False
        self.fault = ""
        self.command: FloatArray | None = None
        self.wish: FloatArray | None = None
        self.status = Status(State.STOPPED, "waiting for odom and scan")
        self.answers: Counter[Change] = Counter()

    @property
    def plan(self) -> Plan:
        return self._plans[-1]

    @property
    def due(self) -> float:
        return min(self._due, self._inbox.due)

    def hear(
        self, wish: Wish, now: float, expired: Callable[[], bool] = _never
    ) -> FloatArray | None:
        """The answer, unless the wish is bad or has to wait."""
        at_once = self._inbox.put(wish, now, self.knowledge.stamp(now))
        self._unanswered = not self._inbox.complaint
        return self._step(now, expired) if at_once else None

    def wake(self, now: float, expired: Callable[[], bool] = _never) -> FloatArray | None:
        """The next command, or None while the shield keeps quiet."""
        return self._step(now, expired)

    def note_gone(self, now: float) -> None:
        """The last command has gone out. It is counted if that was too late for its proof."""
        if now - self._meant > self._config.jitter:
            self.knowledge.sensors.note("late commands", _LATE, now)

    def figures(self) -> dict[str, int | str]:
        """What became of the wishes, and what has been learned."""
        knowledge = self.knowledge
        learnt = zip(model.PARAMETERS, np.concatenate(knowledge.bounds).tolist(), strict=True)
        return {
            **{f"commands {change.value}": self.answers[change] for change in Change},
            **{kind: knowledge.sensors.counts[kind] for kind in (*BAD_KINDS, "breaches")},
            "changes": knowledge.learner.changes,
            **{name: f"{lower:.3f} to {upper:.3f}" for name, (lower, upper) in learnt},
        }

    def _is_clock_slow(self, now: float) -> bool:
        """Whether most of the last few steps came too late for a way out to be run on time."""
        if now > self._stepped > -math.inf:
            self._lateness.append(now - self._due)
        self._stepped = now
        return statistics.median(self._lateness) > max(self._config.jitter, self._config.dt / 2)

    def _step(self, now: float, expired: Callable[[], bool]) -> FloatArray | None:
        knowledge = self.knowledge
        fault = _SLOW_CLOCK if self._is_clock_slow(now) else self.fault
        premises = fault or knowledge.premises(now)
        self._check(now)
        if knowledge.sensors.is_paused(now) or knowledge.has_changed(now):
            self._drop_plan(now)
        self.wish = wish = self._inbox.take(now)
        if isinstance(premises, str):
            self.status = Status(State.STOPPED, CHANGED if premises == notes.CHANGED else premises)
        elif wish is not None:
            self.status = self._answer(premises, wish, expired)
        elif self._inbox.complaint:
            self.status = Status(State.STOPPED, self._inbox.complaint)
        elif self._is_quiet(now):
            self.status = Status(State.IDLE, SILENT)
        else:
            self.status = Status(State.MOVING, WAY_OUT)
        if not isinstance(premises, str) and self.plan.start < now and self._is_intruded(premises):
            self._drop_plan(now)
            self.status = Status(State.STOPPED, notes.INTRUDER)
            knowledge.sensors.note("intruders", notes.INTRUDER, now)
        if not isinstance(premises, str) and (warning := bystanders.too_fast(premises.space)):
            knowledge.sensors.note("people too fast", warning, now)
        if self._unanswered and self.status.change is not None:
            self.answers[self.status.change] += 1
        self._unanswered = False
        return self._follow_plan(now)

    def _answer(self, premises: Premises, wish: FloatArray, expired: Callable[[], bool]) -> Status:
        """Replace the plan if another can be proved. The old one holds to its end otherwise."""
        now, last = premises.sample.time, STOP if self.command is None else self.command
        chooser = Chooser(self._config, premises, last, expired)
        choice = chooser.nearest(wish, self._steering)
        promise, resting = choice.promise, not self._remaining(now).any()
        if promise is None and not resting and not expired():
            promise = stop if isinstance(stop := chooser.prove(STOP), Promise) else None
        if promise is not None:
            self._plans.append(Plan(now, promise, premises.sample.age))
        elif resting and not wish.any():  # It gets its zero, which an earlier proof has covered.
            choice = Choice(Change.NONE, None)
        return self._status_of(choice, premises)

    def _status_of(self, choice: Choice, premises: Premises) -> Status:
        change, _, refusal = choice
        if refusal is None:
            return Status(State.MOVING, PASSING if change == Change.NONE else LIMITED, change)
        now, still = premises.sample.time, model.is_still(self._config, premises.sample.state)
        blocked = change == Change.BLOCKED and still  # Until then, it brakes.
        reason = held_up(self._config, premises, refusal, blocked)
        if change == Change.STEERED:
            reason = STEERED + reason.removeprefix(notes.SLOWED_BY)
        if blocked and self.plan.promise is None and self.knowledge.is_unsettled(now):
            reason = notes.SETTLING
        return Status(State.BLOCKED if blocked else State.MOVING, reason, change, refusal)

    def _remaining(self, now: float) -> FloatArray:
        """The commands of the plan, from the one for now on."""
        start, promise, _ = self.plan
        if promise is None:
            return np.zeros((0, 2))
        return promise.commands[int((now - start + SAME_INSTANT) / self._config.dt) :]

    def _follow_plan(self, now: float) -> FloatArray | None:
        dt, (start, promise, _), remaining = self._config.dt, self.plan, self._remaining(now)
        self._wished = self._wished if self.wish is None else now
        was_driving = self.command is not None and self.command.any()
        if self.wish is None and self._is_quiet(now):
            self.command = None
            self._drop_plan(now)  # Somebody else may drive the base now.
        else:
            self.command = remaining[0] if len(remaining) else STOP
        self._meant = min(now, self._changes_at) if was_driving or remaining.any() else math.inf
        self._due, self._changes_at = now + _RENEWAL * dt, math.inf
        if promise is not None and remaining.any():
            step = len(promise.commands) - len(remaining)
            self._changes_at = start + dt * (
                step + int((remaining != remaining[0]).any(axis=1).argmax())
            )
            self._due = start + dt * (step + 1) if start < now else self._due
        self.knowledge.note_sent(self.command, now)
        return self.command

    def _is_quiet(self, now: float) -> bool:
        """Whether zero has gone out, and the base is at rest or has had the time for it."""
        if self.command is None:
            return True
        sample, remaining = self.knowledge.sample(now), self._remaining(now)
        still = sample is not None and model.is_still(self._config, sample.state)
        over = not len(remaining) and now - self._wished > self._config.controller.recovery_time
        return not (self.command.any() or remaining.any()) and (still or over)

    def _drop_plan(self, now: float) -> None:
        if self.plan.promise is not None:
            self._plans.append(Plan(now, None))

    def _is_intruded(self, premises: Premises) -> bool:
        """Whether the plan would still drive the base, though something has entered its tube."""
        (start, promise, age), now = self.plan, premises.sample.time
        if promise is None or not self._remaining(now).any():
            return False
        return is_intruded(self._config, premises.space, promise.motion, now - start + age)

    def _check(self, now: float) -> None:
        """Compare the latest measurement, once, with the tube that was in force when it was taken.

        A breach is only told, since every answer is proved from the measured state.
        """
        if (sample := self.knowledge.sample(now)) is None:
            return
        taken, checked = now - sample.age, self._checked
        self._checked = taken
        plan = next((plan for plan in reversed(self._plans) if plan.start <= taken), None)
        if abs(taken - checked) < 1e-4 or plan is None or plan.promise is None:
            return
        if (box := plan.promise.tube.at(taken - plan.start)) is None:
            return
        excess = np.maximum(box.lower - sample.state, sample.state - box.upper)
        if excess.max() > 0:
            name = STATES[int(excess.argmax())]
            text = (
                f"{name} left its promised tube by {excess.max():.3g}: widen the bounds of that "
                "axis, and see that nothing else drives the base"
            )
            self.knowledge.sensors.note("breaches", text, now)
