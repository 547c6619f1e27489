"""How the cost grows with parameters, states and models: a table, and a plot in the given file.

Each point is the least CPU time of several rounds over all points.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from matplotlib.figure import Figure

import robust_mpc_ros as rm
from robust_mpc_ros.core.models import Candidates
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.registry import load_task

ROUNDS = 15
Work = dict[str, Callable[[], object]]
Costs = dict[str, dict[str, dict[int, float]]]
"""Seconds, by what grows, by what is timed, and by size."""


def dense(states: int = 4, parameters: int = 2) -> Work:
    """On a random system in which every parameter acts on every entry."""
    random, eye = np.random.default_rng(0), np.eye(states)
    A = random.normal(size=(states, states)) / states - eye
    features = random.normal(size=(parameters, states, states)) / states / parameters
    system = rm.LinearSystem(A, eye[:, :2], eye, features, (-0.1, 0.1), (-0.1, 0.1))
    estimator, x = rm.Estimator(system, eye), np.ones(states)
    prior, policies = estimator.polytope(), [rm.Policy(np.zeros((2, states)), [1, 1])] * 20
    return {
        "a sample": lambda: estimator.update(x, A @ x, [0, 0]),
        "a tube of 20 steps": lambda: rm.predict(system, prior, x, policies, 0.1, cells=1),
    }


def rivals(models: int) -> Work:
    """On the obstacle task, with that many candidates, none of which is ever rejected."""
    task = load_task("obstacle")
    config, planner = task.config, task.planner()
    systems = planner.world.systems = {f"model {m}": task.system for m in range(models)}
    learner = Candidates(systems, config.model.noise_covariance, config.estimator)
    planner.set_scene(task.plant(0).scene)
    moving = np.array([0.0, 0.0, 3.0, 3.0])
    rate = np.array([3.0, 3.0, -0.9, -0.9])

    def decide() -> None:
        assert planner.decide(Sample(0.0, moving), learner.estimates()).plan is not None

    return {
        "a sample": lambda: learner.update(Sample(0.0, moving, rate, np.zeros(2))),
        "a decision": decide,  # The sample has narrowed each set, so each is discretised anew.
    }


def measure() -> Costs:
    works = {
        "parameters": {d: dense(parameters=d) for d in (2, 4, 8, 15, 30, 60)},
        "states": {p: dense(states=p) for p in (4, 6, 10, 20, 30, 40)},
        "models": {m: rivals(m) for m in (1, 2, 4, 8, 16, 32)},
    }
    costs: Costs = {}
    for _ in range(ROUNDS):
        for axis, sizes in works.items():
            for size, work in sizes.items():
                for name, call in [*work.items()] * 2:
                    started = time.thread_time()
                    call()
                    spent = time.thread_time() - started
                    least = costs.setdefault(axis, {}).setdefault(name, {})
                    least[size] = min(least.get(size, np.inf), spent)
    return costs


def draw(costs: Costs, path: Path) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    panels = figure.subplots(1, len(costs), sharey=True)
    colours = {"a sample": "C0", "a tube of 20 steps": "C1", "a decision": "C2"}
    for axes, (axis, curves) in zip(panels, costs.items(), strict=True):
        for name, curve in curves.items():
            sizes, seconds = np.array(list(curve.items())).T
            axes.loglog(sizes, seconds / seconds[0], "o-", color=colours[name], label=name)
        axes.loglog(sizes, sizes / sizes[0], "k:", label="in proportion")
        axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(axis)
        axes.legend()
    panels[0].set_ylabel("time, over that of the smallest")
    figure.savefig(path, dpi=100)


def main() -> None:
    costs = measure()
    print("| From, to | Cost of | Times as long | Exponent over the last doubling |")
    print("|---|---|---|---|")
    for axis, curves in costs.items():
        for name, curve in curves.items():
            least, most = min(curve), max(curve)
            ratio, exponent = curve[most] / curve[least], np.log2(curve[most] / curve[most // 2])
            print(f"| {least} to {most} {axis} | {name} | {ratio:.1f} | {exponent:.1f} |")
    draw(costs, Path(sys.argv[1] if len(sys.argv) > 1 else "scaling.png"))


if __name__ == "__main__":
    main()
