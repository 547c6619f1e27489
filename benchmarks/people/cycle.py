"""How long the robot's cycle takes in a crowd, as a share of its period.

    python -m benchmarks.people.cycle [--people N] [--seconds S]

The people walk on circles around a robot that drives on, so that all of them stay in view. A cycle
is all that the estimator, the planner and the controller do from one decision to the next.
"""

import argparse
import cmath
import math
import time

import numpy as np

from benchmarks.people import places
from benchmarks.people.crossings import KEYS
from robust_mpc_ros.experiments.episode import apply
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.people.crowd import AT_REST, Crowd


class Escort:
    """Keeps pace with the robot, each at a bearing of their own."""

    def __init__(self, count):
        self._count = count

    def move(self, now, robot):
        bearings = math.tau * np.arange(self._count) / self._count + 0.1 * now
        here = complex(*robot[3:])
        return {n: here + cmath.rect(4.5 + n % 2, angle) for n, angle in enumerate(bearings)}

    def allowed_speed(self, person):
        return AT_REST


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=60.0)
    args, task = parser.parse_args(), load_task("robot", KEYS)
    task.warm_up()
    course = places.hall(2 * args.seconds)._replace(time_limit=math.inf)
    plant, loop, costs, seen = task.plant(0, course), task.loop(), [], []
    plant.base.crowd = Crowd(Escort(args.people), task.config.plant.people, task.config.body)
    while plant.time < args.seconds:
        sample, started = plant.measure(), time.perf_counter()
        loop.planner.set_scene(plant.scene)
        loop.learner.update(sample)
        control = loop.control(sample, decision := loop.decide(sample))
        costs.append(time.perf_counter() - started)
        seen += [len(decision.plan.agents)] if decision and decision.plan else []
        apply(plant, loop, decision, control)
    steps = task.config.planner.period_steps
    cycles = np.convolve(costs, np.ones(steps), "valid")[::steps] / (steps * task.config.dt)
    print("| People followed | Mean speed | Median | 99th percentile |\n|---|---|---|---|")
    cells = np.median(seen), plant.base.state[3] / plant.time, *np.percentile(cycles, [50, 99])
    print("| {:.0f} | {:.2f} m/s | {:.0%} | {:.0%} |".format(*cells))


if __name__ == "__main__":
    main()
