"""Drive the unchanged stack through worlds in real time, over the standard topics alone.

    python benchmarks/robot/topics.py WORLDS.json [--base mujoco --payload 20 --friction 0.3]

Each world gets freshly started nodes. One JSON line is printed per world, and a summary last.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))

from robot.robot_hardware import Hardware, private_domain, running_stack

from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.referee import Referee


def make_base(task, course, seed, arguments):
    if arguments.base == "simulated":
        task.plant(seed, course).step(np.zeros(2))  # Compile before time runs.
        return task.plant(seed, course).base
    from mujoco_base import MujocoBase

    rng = np.random.default_rng(seed)
    return MujocoBase(course.start, course.discs, rng, arguments.payload, arguments.friction)


def drive(base, course):
    """One run, from an idle stack to the goal."""
    with running_stack(), Hardware(base) as robot:
        robot.keep_actions()
        robot.wait_for_state("idle")
        robot.wait(lambda: robot.node.count_subscribers("measurement") == 3, "the estimator")
        robot.send_goal(*course.goal)
        first, referee = len(robot.commands), Referee(base, course)
        robot.wait(lambda: referee.watch() or referee.done, "the end")
        gaps = np.diff([command[0] for command in robot.commands[first:]])
        robot.wait(lambda: robot.state != "moving" or base.collided, "the robot to settle")
        robot.spin(1.1)  # For the last diagnostics.
    outcome = referee.outcome()
    counts = {pair.key: pair.value for _, status in robot.diagnostics for pair in status.values}
    durations = [action.duration for action in robot.actions if action.expansions]
    keys = ("breaches", "changes", "plans refused", "late commands", "cut short by the deadline")
    return {
        "collisions": int(base.collided),
        "arrived": int(outcome.arrived),
        "score": outcome.score,
        "time": outcome.details["time"],
        "decisions": len(durations),
        "decision_ms_median": 1e3 * np.median(durations),
        "decision_ms_max": 1e3 * max(durations),
        "cmd_vel_hz": 1 / gaps.mean(),
        "cmd_vel_gap_ms_max": 1e3 * gaps.max(),
        **{key: int(counts[key]) for key in keys},
    }


def summary(runs):
    merged = {}
    for key, first in runs[0].items():
        merge = max if key.endswith("_max") else sum if isinstance(first, int) else np.mean
        merged[key] = merge([run[key] for run in runs])
    return merged


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", type=Path)
    parser.add_argument("--worlds", type=int, nargs="+", default=range(9, 100, 10))
    parser.add_argument("--base", choices=["simulated", "mujoco"], default="simulated")
    parser.add_argument("--payload", type=float, default=0.0, help="kg, on a robot of 15")
    parser.add_argument("--friction", type=float, default=1.0, help="of the wheels on the floor")
    arguments = parser.parse_args()
    task = load_task("robot")
    task.warm_up()
    courses, runs = task.read_scenes(arguments.scenes), []
    with private_domain():
        for world in arguments.worlds:
            runs.append(drive(make_base(task, courses[world], world, arguments), courses[world]))
            print(json.dumps({"world": world, **runs[-1]}), flush=True)
    print(json.dumps(summary(runs)))


if __name__ == "__main__":
    main()
