"""From the core's records to our messages. ``tasks.reading`` goes the other way."""

from array import array

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike
from std_msgs.msg import Header

from robust_mpc_ros import msg
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Estimates, Plan, Sample, Scene
from robust_mpc_ros.tasks.base import Outcome, Task
from robust_mpc_ros.tasks.reading import nanoseconds


def stamp_of(nanoseconds: int) -> Time:
    seconds, rest = divmod(nanoseconds, 10**9)
    return Time(sec=seconds, nanosec=rest)


def floats(values: ArrayLike | None) -> "array[float]":
    """The type that generated messages take without checking every element."""
    return array("d", b"" if values is None else np.asarray(values, np.float64).tobytes())


def measurement_message(sample: Sample, header: Header, scene_stamp: Time) -> msg.Measurement:
    return msg.Measurement(
        header=header,
        state=floats(sample.state),
        derivative=floats(sample.derivative),
        control=floats(sample.control),
        agents=[msg.AgentState(name=name, state=floats(state)) for name, state in sample.agents],
        age=float(sample.age),
        scene_stamp=scene_stamp,
    )


def polytopes_message(estimates: Estimates, header: Header) -> msg.Polytopes:
    models = [
        msg.ModelEstimate(
            subject=model.subject,
            name=model.name,
            center=floats(model.polytope.center),
            generators=floats(model.polytope.generators),
            lower=floats(model.polytope.lower),
            upper=floats(model.polytope.upper),
            estimate=floats(model.estimate),
            samples=int(model.samples),
            adequate=bool(model.adequate),
            error=float(model.error),
        )
        for model in estimates
    ]
    return msg.Polytopes(header=header, models=models)


def scene_message(scene: Scene, header: Header) -> msg.Scene:
    message = msg.Scene(
        header=header, goal=floats(scene.goal), discs=floats(scene.discs), route=list(scene.route)
    )
    if (scan := scene.scan) is not None:
        message.scan = [
            msg.Scan(
                stamp=stamp_of(round(scan.time * 1e9)),
                origin=np.array(scan.origin, np.float64),
                bearings=floats(scan.bearings),
                ranges=floats(scan.ranges),
                reach=float(scan.reach),
                position_error=float(scan.position_error),
                bearing_error=float(scan.bearing_error),
                epoch=int(scan.epoch),
                near=float(scan.near),
            )
        ]
    return message


def write_schedule(message: msg.Schedule, schedule: Schedule) -> None:
    """In place, because making a message costs more than filling one."""
    message.inputs = schedule.offsets.shape[1]
    message.gains, message.offsets = floats(schedule.gains), floats(schedule.offsets)


def tube_message(plan: Plan, header: Header, task: Task) -> msg.Tube:
    tube = plan.tube
    agents = [
        msg.AgentTube(
            subject=other.subject,
            model=other.model,
            names=list(other.names),
            dt=float(other.dt),
            lower=floats(other.lower),
            upper=floats(other.upper),
        )
        for other in plan.agents
    ]
    return msg.Tube(
        header=header,
        names=list(task.state_names),
        dt=float(tube.dt),
        lower=floats(tube.lower),
        upper=floats(tube.upper),
        slack=floats(tube.slack),
        hold_lower=floats(tube.hold.lower if tube.hold else None),
        hold_upper=floats(tube.hold.upper if tube.hold else None),
        agents=agents,
    )


def action_message(decision: Decision, header: Header, task: Task) -> msg.Action:
    message = msg.Action(
        header=header,
        alarm=decision.alarm,
        warnings=list(decision.warnings),
        expansions=decision.expansions,
        keep_plan=decision.keep_plan,
    )
    if (plan := decision.plan) is not None:
        first = min(plan.lead, plan.schedule.steps - 1)
        message.name, message.value = plan.name, float(plan.value)
        message.start = stamp_of(nanoseconds(header.stamp) + round(plan.lead * plan.tube.dt * 1e9))
        message.gain = floats(plan.schedule.gains[first])
        message.offset = floats(plan.schedule.offsets[first])
        message.memory = floats(plan.memory)
        write_schedule(message.schedule, plan.schedule)
        message.tube = tube_message(plan, header, task)
    return message


def outcome_message(outcome: Outcome, header: Header) -> msg.Outcome:
    return msg.Outcome(
        header=header,
        collided=bool(outcome.collided),
        arrived=bool(outcome.arrived),
        score=float(outcome.score),
        theta=floats(outcome.theta),
        detail_names=list(outcome.details),
        detail_values=floats(list(outcome.details.values())),
    )
