"""Drives through doors of one width, each with another wall, place and angle, and another base.

python -m benchmarks.robot.doors [--config NAME] [--width METRES] [--episodes N] [--seed S]
"""

import argparse
import cmath
import math
import sys
from itertools import pairwise

import numpy as np

from benchmarks.robot.campaign import ROUNDING, step
from benchmarks.robot.invariants import body_outside_promise, free_inside_obstacle
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.watch import State

RADIUS = 0.03  # m, of the discs that walls are made of
TIME_LIMIT = 90.0  # s


def draw(width, rng):
    """A room of 6 × 4 m that a wall with a door cuts in two, at any angle to the grid."""
    near, middle = rng.uniform(1.2, 1.7), rng.uniform(-1.0, 1.0)
    far = near + rng.uniform(0.0, 0.3 - 2 * RADIUS)
    lines = [[-1.5 - 2j, 4.5 - 2j, 4.5 + 2j, -1.5 + 2j, -1.5 - 2j]]
    for side in (-1j, 1j):
        jamb = 1j * middle + side * (width / 2 + RADIUS)
        lines.append([near + 2 * side, near + jamb, far + jamb, far + 2 * side])
    edges = [edge for line in lines for edge in pairwise(line)]
    centres = np.concatenate([np.linspace(a, b, 2 + int(abs(b - a) / 0.02)) for a, b in edges])
    angle = rng.uniform(0, math.tau)
    centres, goal = centres * cmath.exp(1j * angle), cmath.rect(3.0, angle + rng.uniform(-0.3, 0.3))
    discs = np.column_stack([centres.real, centres.imag, np.full(len(centres), RADIUS)])
    start = np.array([0.0, 0.0, angle + rng.uniform(-1, 1)])
    return Course(start, np.array([goal.real, goal.imag]), discs, 3.0)


def play(task, width, seed):
    """Whether it arrived, whether it was sound, its time and its least clearance."""
    plant, loop = task.plant(seed, draw(width, np.random.default_rng([seed, 3]))), task.loop()
    base, breach = plant.base, 0.0
    while plant.time < TIME_LIMIT and plant.status.state != State.ARRIVED:
        step(plant, loop)
        intrusion = free_inside_obstacle(loop.planner, base)
        breach = max(breach, intrusion, body_outside_promise(loop, base, task.config))
    sound = breach < ROUNDING and not base.collided
    return plant.status.state == State.ARRIVED, sound, plant.time, base.clearance


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--config", default="robot_cautious")
    parser.add_argument("--width", type=float, default=0.43, help="m")
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    args = parser.parse_args()
    task, seeds = load_task(args.config), np.arange(args.seed, args.seed + args.episodes)
    arrived, sound, times, clearances = np.array(
        [play(task, args.width, seed) for seed in seeds.tolist()]
    ).T
    print(f"Missed: {seeds[arrived == 0]}. Collided, or broke an invariant: {seeds[sound == 0]}.")
    print(f"Median {np.median(times):.0f} s, longest {times.max():.0f} s.")
    print(f"Least clearance {clearances.min():.3f} m.")
    return int(not sound.all())


if __name__ == "__main__":
    sys.exit(main())
