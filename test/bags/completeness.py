"""What a bag of one simulated episode lacks, judged by how its messages refer to each other.

It is read by the rosbags library, and nothing here asks the recorder what it wrote.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader

STOPPED = 4
NODES = {"plant", "estimator", "planner", "controller", "observer"}
Topics = dict[str, list[Any]]


def lacking(path: Path, lockstep: bool) -> list[str]:
    """One sentence per fault; none if the bag is complete."""
    topics: Topics = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            name = connection.topic.rpartition("/")[2]
            topics[name].append(reader.deserialize(data, connection.msgtype))
    needed = ["configuration", "scene", "measurement", "polytopes", "action", "control", "outcome"]
    config = json.loads(topics[needed[0]][0].data)["configuration"] if topics[needed[0]] else {}
    on_base = config.get("task") == "robot" and not lockstep
    needed += ["odom", "scan", "cmd_vel", "goal_pose", "status"] * on_base
    if empty := [name for name in needed if not topics[name]]:
        return [f"no {name} at all" for name in empty]

    # A simulated base and its bridge run before the episode, which starts with the goal.
    first = _stamps(topics["goal_pose" if on_base else "scene"])[0]
    last = _stamps(topics["outcome"])[0]
    faults = []
    for what, due, found in _duties(topics, config, lockstep, on_base):
        if lost := {stamp for stamp in due if first <= stamp <= last} - set(found):
            faults.append(f"{len(lost)} × {what}, from {(min(lost) - first) / 1e9:.3f} s")
    return faults + list(_ends(topics))


def _duties(
    topics: Topics, config: dict[str, Any], lockstep: bool, on_base: bool
) -> Iterator[tuple[str, Iterable[int], Iterable[int]]]:
    """What must be there, the stamps at which it must, and the stamps at which it is."""
    measured, actions = _stamps(topics["measurement"]), topics["action"]
    controls = [control for control in topics["control"] if control.mode != STOPPED]
    for name in ("control", "polytopes", "action"):
        yield f"measurement behind a {name}", _stamps(topics[name]), measured
    yield "control for a measurement", measured, _stamps(controls)
    yield "polytopes for a measurement", measured, _stamps(topics["polytopes"])
    yield "action that a control names", _stamps(controls, "plan"), _stamps(actions)
    tubes = [action.tube for action in actions if action.name]
    yield "tube of an action", _stamps(tubes), _stamps(topics["tube"])
    yield "action of a tube", _stamps(topics["tube"]), _stamps(tubes)
    named = _stamps(topics["measurement"], "scene_stamp")
    yield "scene that a measurement names", named, _stamps(topics["scene"])
    if not on_base:  # A bridge that is held up skips a step.
        first, last = _stamps(topics["scene"])[0], _stamps(topics["outcome"])[0]
        steps = np.arange(round((last - first) / 1e9 / config["dt"]) + 1)
        due = [first + round(step * config["dt"] * 1e9) for step in steps]
        near = [stamp + rounding for stamp in measured for rounding in (-1, 0, 1)]
        yield "measurement of a step", due, near
        if lockstep:
            decisions = due[:: config["planner"]["period_steps"]]
            near = [stamp + rounding for stamp in _stamps(actions) for rounding in (-1, 0, 1)]
            yield "action of a decision", decisions, near


def _ends(topics: Topics) -> Iterator[str]:
    if not any(control.mode == STOPPED for control in topics["control"][-3:]):
        yield "the controller's last command is missing"
    if topics["status"] and topics["status"][-1].reason != "the bridge is not active":
        yield "the bridge's last status is missing"
    statuses = [status for array in topics["diagnostics"] for status in array.status]
    if silent := NODES - {status.name.rpartition("/")[2] for status in statuses}:
        yield f"no diagnostic of {', '.join(sorted(silent))}"
    counts = [
        int(pair.value)
        for status in statuses
        for pair in status.values
        if pair.key == "decisions" and not topics["goal_pose"]
    ]
    if max(counts, default=0) > len(topics["action"]):
        yield f"the nodes counted {max(counts)} decisions, and there are {len(topics['action'])}"


def _stamps(messages: list[Any], field: str = "") -> list[int]:
    times = [getattr(each, field) if field else each.header.stamp for each in messages]
    return [time.sec * 10**9 + time.nanosec for time in times]
