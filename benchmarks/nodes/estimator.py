"""A million samples through the obstacle task's estimator, under a steady wind at its bound."""

import argparse
import time

import numpy as np
import psutil
from rig import print_table

from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.registry import load_task

BLOCK = 1000


def samples(task, theta, first, random):
    """Any states and inputs will do, since each sample carries its own derivative."""
    system = task.system
    A, B = system.matrices(theta)
    states = random.uniform(-1, 1, (BLOCK, 4)) * [50, 50, 10, 10]
    controls = random.uniform(*system.input_bounds, (BLOCK, 2))
    noise = random.standard_normal((BLOCK, 4)) * task.config.model.derivative_noise
    derivatives = states @ A.T + controls @ B.T + system.D @ system.disturbance_bounds.upper + noise
    times = (first + np.arange(BLOCK)) * task.config.dt
    return list(map(Sample, times.tolist(), states, derivatives, controls))


def cost(learner, batch):
    """CPU seconds per sample."""
    started = time.thread_time()
    for sample in batch:
        learner.update(sample)
    return (time.thread_time() - started) / len(batch)


def progress(count, seed):
    """A row for the first tenth of the samples, the fifth and the last."""
    task, random = load_task("obstacle"), np.random.default_rng(seed)
    task.warm_up(planner=False)
    theta, learner = random.uniform(*task.system.theta_bounds), task.learner()
    blocks, inside = count // BLOCK // 10, True
    for tenth in range(10):
        pairs = []
        for block in range(tenth * blocks, (tenth + 1) * blocks):
            batch = samples(task, theta, block * BLOCK, random)
            spent = cost(learner, batch)
            if block % 10 == 0:  # Beside a new estimator, since the machine's own speed drifts.
                pairs.append((spent, cost(task.learner(), batch)))
            (model,) = learner.estimates()
            # A rejection or a new start would widen the set, and hide that it had lost θ.
            inside &= model.polytope.contains(theta) and model.samples == (block + 1) * BLOCK
        if tenth in (0, 4, 9):
            old, new = np.array(pairs).T
            yield [
                f"{model.samples:,}",
                "yes" if inside and model.adequate else "NO",
                f"{(model.polytope.upper - model.polytope.lower).max():.3f}",
                f"{1e6 * np.median(old):.0f}",
                f"{np.median(old / new):.2f}",
                f"{psutil.Process().memory_info().rss / 2**20:.1f}",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1_000_000, help="at least 100,000")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    heading = ["Samples", "θ inside so far", "Width of the set", "µs per sample"]
    heading += ["Ratio to a new estimator", "MiB"]
    print_table(heading, progress(arguments.samples, arguments.seed))


if __name__ == "__main__":
    main()
