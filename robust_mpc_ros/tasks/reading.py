"""From our messages to the core's records, checked against a task.

Only fields are read, so a message may come from rclpy or from a bag. InputError says what is wrong
with one.
"""

import math
from typing import Any

import numpy as np

from robust_mpc_ros.core.arrays import LARGEST, Box, FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.records import (
    AgentState,
    Decision,
    Estimates,
    ModelEstimate,
    Plan,
    Sample,
    Scan,
    Scene,
)
from robust_mpc_ros.core.tube import AgentTube, Tube
from robust_mpc_ros.tasks.base import Outcome, Task

ORDER_RESTART = 5
"""Messages in a row, in order among themselves, that show a clock to have been set back."""


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def seconds(stamp: Any) -> float:
    return nanoseconds(stamp) / 1e9


def numbers(name: str, values: Any, *shape: int, infinite: bool = False) -> FloatArray:
    """A flat field as an array of ``shape``, whose first length may be -1 for any."""
    data = np.array(values, np.float64)
    row = math.prod(shape[1:])
    rows = len(data) // max(row, 1) if shape[0] < 0 else shape[0]
    if len(data) != rows * row:
        wanted = " × ".join("n" if n < 0 else str(n) for n in shape)
        raise InputError(f"{name} has {len(data)} values, not {wanted}")
    # One dot product is NaN or huge if any value is, and is quicker than a test of each.
    if np.isnan(data).any() if infinite else not np.vdot(data, data) < LARGEST:
        raise InputError(f"{name} holds NaN, infinity or a huge value")
    return data.reshape(rows, *shape[1:])


def sample_from(message: Any, task: Task) -> Sample:
    system, derivative, control = task.system, None, None
    state = numbers("state", message.state, len(task.sensor.measured))
    if len(message.derivative):
        derivative = numbers("derivative", message.derivative, system.states)
    if len(message.control):
        control = numbers("control", message.control, system.inputs)
    if not 0 <= message.age < LARGEST:
        raise InputError(f"age is {message.age}, not zero or more")
    agents = tuple(
        AgentState(agent.name, numbers("an agent's state", agent.state, task.agent_size))
        for agent in message.agents
    )
    return Sample(seconds(message.header.stamp), state, derivative, control, agents, message.age)


def estimates_from(message: Any, prior: Estimates | None = None) -> Estimates:
    """With the ``prior``, the robot's own models must be the same, and of the same sizes."""
    estimates = tuple(_model_from(model) for model in message.models)
    if prior is not None and _own_models(estimates) != _own_models(prior):
        raise InputError(f"the models are {_own_models(estimates)}, not {_own_models(prior)}")
    return estimates


def _own_models(estimates: Estimates) -> dict[str, int]:
    return {model.name: len(model.polytope.center) for model in estimates if not model.subject}


def _model_from(model: Any) -> ModelEstimate:
    d = len(model.center)
    polytope = Polytope(
        numbers("center", model.center, d),
        numbers("generators", model.generators, d, d),
        numbers("lower", model.lower, d),
        numbers("upper", model.upper, d),
    )
    if (polytope.lower > polytope.upper).any():
        raise InputError("lower is above upper")
    estimate = numbers("estimate", model.estimate, d)
    verdict = int(model.samples), bool(model.adequate), float(model.error)
    return ModelEstimate(model.subject, model.name, polytope, estimate, *verdict)


def scene_from(message: Any) -> Scene:
    goal, discs = numbers("goal", message.goal, -1), numbers("discs", message.discs, -1, 3)
    scan = _scan_from(message.scan[0]) if len(message.scan) else None
    return Scene(goal, discs, tuple(message.route), scan)


def _scan_from(scan: Any) -> Scan:
    bearings = numbers("bearings", scan.bearings, -1)
    bounds = scan.reach, scan.position_error, scan.bearing_error
    near = getattr(scan, "near", 0.0)  # Bags of the first release have none.
    reach, position_error, bearing_error, near = numbers(
        "the scan's bounds", (*bounds, near), 4
    ).tolist()
    return Scan(
        seconds(scan.stamp),
        numbers("origin", scan.origin, 2),
        bearings,
        numbers("ranges", scan.ranges, len(bearings), infinite=True),
        reach,
        position_error,
        bearing_error,
        int(scan.epoch),
        near,
    )


def schedule_from(message: Any, task: Task) -> Schedule:
    p, q = task.system.states, task.system.inputs
    offsets = numbers("offsets", message.offsets, -1, q)
    return Schedule(numbers("gains", message.gains, len(offsets), q, p), offsets)


def memory_from(message: Any, task: Task) -> FloatArray | None:
    """Of a Control or an Action. Those in bags of the first release have none."""
    if not len(getattr(message, "memory", ())):
        return None
    return numbers("memory", message.memory, task.system.states + task.system.inputs)


def tube_from(message: Any) -> Tube:
    p, hold = len(message.names), None
    lower = numbers("lower", message.lower, -1, p, infinite=True)
    upper = numbers("upper", message.upper, len(lower), p, infinite=True)
    if not len(lower) or not 0 < message.dt < LARGEST:
        raise InputError("the tube has no box, or no positive dt")
    slack = numbers("slack", message.slack, len(lower) - 1, p, infinite=True)
    if len(message.hold_lower):
        ends = message.hold_lower, message.hold_upper
        hold = Box(*(numbers("the hold", end, p, infinite=True) for end in ends))
    return Tube(lower, upper, slack, float(message.dt), hold)


def agent_tubes_from(message: Any) -> tuple[AgentTube, ...]:
    tubes = []
    for other in message.agents:
        lower = numbers("lower", other.lower, -1, len(other.names), infinite=True)
        upper = numbers("upper", other.upper, *lower.shape, infinite=True)
        names = tuple(other.names)
        tubes.append(AgentTube(other.subject, other.model, names, other.dt, lower, upper))
    return tuple(tubes)


def decision_from(message: Any, task: Task, agents: bool = True) -> Decision:
    """``agents=False`` leaves out the tubes of others, which a controller has no use for."""
    time, plan, dt = seconds(message.header.stamp), None, task.config.dt
    if message.name:
        schedule, tube = schedule_from(message.schedule, task), tube_from(message.tube)
        if not schedule.steps or tube.slack.shape != (schedule.steps, len(task.state_names)):
            raise InputError("the schedule is empty, or the tube does not match it")
        if not math.isclose(tube.dt, dt):
            raise InputError(f"the plan's dt is {tube.dt:g}, not {dt:g}")
        lead = round((seconds(message.start) - time) / dt)
        others = agent_tubes_from(message.tube) if agents else ()
        plan = Plan(
            time,
            message.name,
            lead,
            schedule,
            tube,
            message.value,
            others,
            memory_from(message, task),
        )
    notes = message.alarm, tuple(message.warnings), bool(getattr(message, "keep_plan", False))
    return Decision(time, plan, int(message.expansions), *notes)


def outcome_from(message: Any) -> Outcome:
    details = dict(zip(message.detail_names, map(float, message.detail_values), strict=False))
    verdict = bool(message.collided), bool(message.arrived), float(message.score)
    return Outcome(*verdict, np.array(message.theta), details)


class Order:
    """Refuses stamps that do not increase, unless the clock turns out to have been set back."""

    def __init__(self) -> None:
        self._newest = self._stray = -1
        self._strays = 0

    def restarts(self, stamp: int) -> bool:
        """Take a stamp in nanoseconds. True if it starts a new timeline.

        Raises:
            InputError: if it is out of order.
        """
        restarted = stamp <= self._newest
        if restarted:
            self._strays = self._strays + 1 if self._stray < stamp else 1
            self._stray = stamp
            if self._strays < ORDER_RESTART:
                raise InputError("its stamp is not later than the last")
        self._newest, self._stray, self._strays = stamp, -1, 0
        return restarted
