"""Break each input of the running nodes in turn, while the robot is driving at speed.

    python benchmarks/robot/faults.py ["odom silent" ...]

For each fault it prints what the robot did, what it said, and whether it then reached its goal.
"""

import json
import math
import sys
import time
from array import array
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))

from robot.robot_hardware import Hardware, private_domain, running_stack
from robot.robot_rig import RESPONSE, wall

from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.base import SimulatedBase

DURATION = 2.0  # s
HALL = np.vstack([wall((-2, -1.5), (9, -1.5), (9, 1.5), (-2, 1.5), (-2, -1.5)), [4.0, 0.1, 0.2]])
RNG = np.random.default_rng(0)


def edit(path, change):
    """A function that replaces one field of a message with ``change(its value)``."""

    def spoil(message):
        *parents, name = path.split(".")
        holder = message
        for parent in parents:
            holder = getattr(holder, parent)
        setattr(holder, name, change(getattr(holder, name)))
        return message

    return spoil


def beams(value, share):
    return edit("ranges", lambda r: array("f", np.where(RNG.random(len(r)) < share, value, r)))


def thinned(scan):
    every = int(RNG.integers(1, 4))
    scan.ranges, scan.angle_increment = scan.ranges[::every], scan.angle_increment * every
    return scan


def later(seconds):
    return edit("header.stamp.sec", lambda sec: sec + seconds)


FAULTS = {
    "odom silent": {"odom": lambda message: None},
    "scan silent": {"scan": lambda message: None},
    "NaN odometry": {"odom": edit("twist.twist.linear.x", lambda v: math.nan)},
    "zero quaternion": {"odom": edit("pose.pose.orientation", lambda q: type(q)(w=0.0))},
    "yaw-rate spikes": {
        "odom": edit("twist.twist.angular.z", lambda w: w + 314 * (RNG.random() < 0.05))
    },
    "all Inf": {"scan": beams(math.inf, 1.0)},
    "all zero": {"scan": beams(0.0, 1.0)},
    "40% NaN": {"scan": beams(math.nan, 0.4)},
    "40% zero": {"scan": beams(0.0, 0.4)},
    "beam count changes": {"scan": thinned},
    "stamps 1 s ahead": {"odom": later(1), "scan": later(1)},
    "stamps jump 100 s back": {"odom": later(-100), "scan": later(-100)},
    "pose jumps 0.5 m": {"odom": edit("pose.pose.position.y", lambda y: y + 0.5)},
    "goal inside a wall": {},
    "obstacle in the tube": {},
}


def trial(robot, name):
    base, state = robot.base, robot.base.state
    goal = (7.0 if state[3] < 3.5 else 0.0, 0.0)
    robot.send_goal(*goal)
    robot.wait(lambda: state[0] > 1.2, "speed")
    healthy, started = {"odom": robot.odom, "scan": robot.scan}, time.monotonic()
    vars(robot).update(FAULTS[name])
    if name == "goal inside a wall":
        robot.send_goal(goal[0], 1.5)
    if name == "obstacle in the tube":
        tube = robot.actions[-1].tube  # At the nose of the robot, where its way out may end.
        _, _, heading, *end = np.add(tube.hold_lower, tube.hold_upper) / 2
        place = end + 0.3 * np.array([math.cos(heading), math.sin(heading)])
        base.discs = np.vstack([HALL, [*place, 0.15]])
    robot.spin(DURATION)
    result = {"fault": name, "state": robot.state, "speed": round(state[0], 2)}
    said = {s.message[:60] for when, s in robot.diagnostics if when > started and ord(s.level)}
    vars(robot).update(healthy)
    base.discs = HALL
    robot.send_goal(*goal)
    there = robot.spin(40, lambda: robot.state == "arrived" and math.dist(state[3:], goal) < 0.32)
    return result | {"recovered": there, "collided": bool(base.collided), "said": sorted(said)}


def main():
    task = load_task("robot")
    task.warm_up()
    task.plant(0).step(np.zeros(2))
    base = SimulatedBase(task.config.body, np.zeros(3), HALL, RESPONSE, RNG)
    with private_domain(), running_stack(), Hardware(base) as robot:
        robot.keep_actions()
        robot.wait_for_state("idle")
        for name in sys.argv[1:] or FAULTS:
            print(json.dumps(trial(robot, name)), flush=True)


if __name__ == "__main__":
    main()
