"""What a decision of the obstacle task costs. Every ratio is to a figure of this same run.

Times are CPU times of one thread, and the variants take turns, seed by seed, so that other load on
the machine matters little. Only decisions on the way count: at the goal the search is far shorter.
"""

import gc
import os
import time
from collections.abc import Iterator
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import load_task

SEEDS = range(60)
MANY = 100_000


def field(count: int) -> dict[str, Any]:
    """``count`` discs at the benchmark's density, with the goal at the same distance."""
    return {"scene.count": count, "scene.extent": 2.5 * count**0.5, "scene.goal": [40, 30]}


VARIANTS = {
    "default": ({}, None, SEEDS),
    "hundred": ({"planner.budget": 100}, None, SEEDS),
    "more": ({"planner.budget": 1000}, None, SEEDS),
    "few": (field(400), None, SEEDS[::3]),
    "many": (field(MANY), None, SEEDS[::3]),
    "paper": ({"planner.budget": 100}, "paper", SEEDS[::10]),
    "paper, more": ({"planner.budget": 1000}, "paper", SEEDS[::10]),
}


def decisions(task: Task, seed: int) -> Iterator[tuple[float, int]]:
    """The milliseconds and expansions of each, with its search, proof and packing."""
    plant, loop = task.plant(seed), task.loop()
    loop.planner.set_scene(plant.scene)
    while not (plant.done or plant.outcome().arrived):
        sample = plant.measure()
        loop.learner.update(sample)
        started = time.thread_time()
        decision = loop.decide(sample)
        spent = time.thread_time() - started
        if decision is not None:
            yield 1e3 * spent, decision.expansions
        plant.step(loop.control(sample, decision))


def measure() -> dict[str, FloatArray]:
    tasks = {name: load_task("obstacle", *variant[:2]) for name, variant in VARIANTS.items()}
    for task in tasks.values():
        task.warm_up()
    gc.freeze()  # As the nodes do.
    found: dict[str, list[tuple[float, int]]] = {name: [] for name in tasks}
    for seed in SEEDS:
        for name, task in tasks.items():
            if seed in VARIANTS[name][2]:
                found[name] += decisions(task, seed)
    return {name: np.array(pairs) for name, pairs in found.items()}


def main() -> None:
    found = measure()
    ms, expansions = ({name: np.median(rows[:, i]) for name, rows in found.items()} for i in (0, 1))

    def growth(variant: str, base: str) -> str:
        work = expansions[variant] / expansions[base]
        return f"{ms[variant] / ms[base]:.1f} × the time, for {work:.1f} × the expansions"

    p99 = np.percentile(found["default"][:, 0], 99)
    rows = {
        "Median decision at the default budget, 400 expansions": f"{ms['default']:.2f} ms",
        "Its 99th percentile": f"{p99:.2f} ms",
        "A budget of 100": growth("hundred", "default"),
        "A budget of 1,000": growth("more", "default"),
        f"{MANY:,} discs for 400, at the same density": f"{ms['many'] / ms['few']:.2f} × the time",
        "`--preset paper`, at 100 expansions": f"{ms['paper'] / ms['default']:.1f} × the time",
        "The preset at 1,000 expansions, against 100": growth("paper, more", "paper"),
    }
    print("| Measure | Result |\n|---|---|")
    print("\n".join(f"| {label} | {result} |" for label, result in rows.items()))


if __name__ == "__main__":
    main()
