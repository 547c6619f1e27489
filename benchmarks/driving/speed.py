"""The time of a decision as a share of the decision period, by the number of vehicles in view.

    python benchmarks/driving/speed.py

The traffic is the simulator's at its densest. Times are CPU times, and include reading out the
estimates.
"""

import time
from collections import defaultdict

import numpy as np

from robust_mpc_ros.tasks.registry import load_task

DENSE = {"plant.initial_vehicles": 40, "plant.spawn_probability": 1.0}
SEEDS = range(20_000, 20_020)
GROUPS = {"up to 11": 11, "12 to 14": 14, "15 or more": np.inf}


def decision_times(task, seed):
    plant, loop = task.plant(seed), task.loop()
    loop.planner.set_scene(plant.scene)
    while not plant.done:
        sample = plant.measure()
        loop.learner.update(sample)
        started = time.process_time()
        decision = loop.decide(sample)
        if decision is not None:
            yield len(sample.agents), time.process_time() - started
        plant.step(loop.control(sample, decision))


def main():
    task = load_task("driving", DENSE)
    task.warm_up()
    period = task.config.dt * task.config.planner.period_steps
    shares = defaultdict(list)
    for seed in SEEDS:
        for vehicles, seconds in decision_times(task, seed):
            group = next(name for name, most in GROUPS.items() if vehicles <= most)
            shares[group].append(seconds / period)
    for group in filter(shares.get, GROUPS):
        median, p99 = np.percentile(shares[group], [50, 99])
        print(f"{group}: {len(shares[group])} decisions, median {median:.1%}, p99 {p99:.1%}")


if __name__ == "__main__":
    main()
