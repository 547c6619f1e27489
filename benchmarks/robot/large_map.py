"""Times the first route across an office of 200 × 200 m at 5 cm, and the cycle on the way.

    python -m benchmarks.robot.large_map [--side M] [--seed S]

The cycle is compared with that in the same corner of the office, with only 20 m of it mapped.
"""

import argparse
import time

import numpy as np

from benchmarks.robot import floors
from benchmarks.robot.buildings import ROBOT
from benchmarks.robot.campaign import step
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import Goal
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.simulation.walls import walls_of

DRIVE = 20.0  # s


def timed(function, durations):
    def call(*arguments):
        started = time.process_time()
        result = function(*arguments)
        durations.append(time.process_time() - started)
        return result

    return call


def corner_of(chart, side):
    cells = round(side / chart.resolution) + 2
    return chart._replace(cells=chart.cells[:cells, :cells])


def measure(chart, side, seed):
    """A row of the table. The simulated world is only as large as the drive needs."""
    task, goal = load_task("robot", ROBOT), (side - 2.0, side - 2.0, 0.0)
    course = Course(
        np.array([2.0, 2.0, 0.0]), np.array(goal[:2]), walls_of(corner_of(chart, 32)), 1.0
    )
    plant, loop, beats, decisions = task.plant(seed, course), task.loop(), [], []
    bridge = plant.bridge
    bridge.set_goal(None, 0.0)
    for _ in range(20):
        step(plant, loop)
    bridge.beat = timed(bridge.beat, beats)
    bridge.set_map(corner_of(chart, side)._replace(frame="odom"), plant.time)
    bridge.set_goal(Goal(goal, "odom"), plant.time)
    while not len(bridge.route.points):
        step(plant, loop)
    first, work = np.maximum(beats, task.config.dt).sum(), sum(beats)
    length = bridge.progress.distance_left
    beats.clear()
    loop.planner.decide = timed(loop.planner.decide, decisions)
    for _ in range(round(DRIVE / task.config.dt)):
        step(plant, loop)
    cycles = (
        f"{1e3 * np.mean(some):.1f}, {1e3 * np.percentile(some, 99):.1f} ms"
        for some in (beats, decisions)
    )
    return (
        f"| {side:.0f} m | {length:.0f} m | {first:.2f} s | {work:.2f} s | {' | '.join(cycles)} |"
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=float, default=200.0, help="m")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    chart = floors.office(np.random.default_rng(args.seed), args.side)
    load_task("robot", ROBOT).warm_up()
    print("| Side | Route | First route | Its CPU | Bridge: mean, 99% | Decision: mean, 99% |")
    print("|---|---|---|---|---|---|")
    for side in (20.0, args.side):
        print(measure(chart, side, args.seed), flush=True)


if __name__ == "__main__":
    main()
