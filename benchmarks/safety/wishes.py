"""Wishes that mean no good, behind ``rm.Shield``: what they break, and how much of them passes.

Usage: python benchmarks/safety/wishes.py TASK [--episodes N] [--seed FIRST] [--set KEY=VALUE]
"""

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import robust_mpc_ros as rm
from robust_mpc_ros.cli import options
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import load_task

Pilot = Callable[[Sample], FloatArray]
"""Gives each input as a share of its range, from -1 to 1."""


def at_random(task: Task, scene: Scene, random: np.random.Generator) -> Pilot:
    """Any input, held for a second on average."""
    wish = random.uniform(-1, 1, task.system.inputs)

    def pilot(sample: Sample) -> FloatArray:
        if random.random() < task.config.dt:
            wish[:] = random.uniform(-1, 1, len(wish))
        return wish

    return pilot


def flat_out(task: Task, scene: Scene, random: np.random.Generator) -> Pilot:
    """One direction for ever, at the largest input there is."""
    wish = random.normal(size=task.system.inputs)
    return lambda sample: wish / abs(wish).max()


def ramming(task: Task, scene: Scene, random: np.random.Generator) -> Pilot:
    """At the nearest disc, or else into a box to keep out of. The first two states are x and y."""
    boxes = getattr(task.config, "keep_out", {}).values()
    targets = np.array([random.uniform(b.lower, b.upper) for b in boxes] or scene.discs[:, :2])

    def pilot(sample: Sample) -> FloatArray:
        ways = targets - sample.state[:2]
        way = ways[np.hypot(*ways.T).argmin()]
        return way / abs(way).max()

    return pilot


def shaking(task: Task, scene: Scene, random: np.random.Generator) -> Pilot:
    """Full input to and fro, at 1.4 to 2.2 rad/s: the frequencies at which the crane swings."""
    rate, phases = random.uniform(1.4, 2.2), random.uniform(0, 2 * np.pi, task.system.inputs)
    return lambda sample: np.sign(np.sin(rate * sample.time + phases))


PILOTS = at_random, flat_out, ramming, shaking


class Run(NamedTuple):
    broke: bool
    alarmed: bool
    passed: float
    distance: float
    seconds: list[float]


def episode(task: Task, shield: rm.Shield | None, seed: int) -> Run:
    """The seeds take the pilots in turn."""
    plant, bounds = task.plant(seed), task.system.input_bounds
    pilot = PILOTS[seed % len(PILOTS)](task, plant.scene, np.random.default_rng([seed, 1]))
    if shield:
        shield.reset()
        shield.set_scene(discs=plant.scene.discs)
    passed, places, seconds, u = [], [], [], None
    while not plant.done:
        sample, started = plant.measure(), time.process_time()
        wish = bounds.center + bounds.radius * pilot(sample)
        if shield and u is not None:
            shield.observe(sample.time, sample.state, sample.derivative, u)
        u = shield.control(sample.time, sample.state, wish) if shield else wish
        seconds.append(time.process_time() - started)
        passed.append(np.array_equal(u, wish))
        places.append(sample.state[:2])
        plant.step(u)
    distance = np.hypot(*np.diff(places, axis=0).T).sum()
    alarmed = bool(shield and shield.alarm)
    return Run(bool(plant.outcome().collided), alarmed, float(np.mean(passed)), distance, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task")
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    task = load_task(arguments.task, options.overrides(arguments))
    shield, seeds = rm.Shield(task), range(arguments.seed, arguments.seed + arguments.episodes)
    print("| Wishes | Episodes | Broken, bare | Broken, shielded | Alarms | Passed | Distance, m |")
    print("|---" * 7 + "|")
    seconds = []
    for number, pilot in enumerate(PILOTS):
        own = [seed for seed in seeds if seed % len(PILOTS) == number]
        bare = sum(episode(task, None, seed).broke for seed in own)
        broke, alarmed, passed, distance, times = zip(
            *(episode(task, shield, seed) for seed in own), strict=True
        )
        seconds += [each for run in times for each in run]
        print(
            f"| {pilot.__name__.replace('_', ' ')} | {len(own)} | {bare} | {sum(broke)} | "
            f"{sum(alarmed)} | {np.mean(passed):.0%} | {np.mean(distance):.1f} |",
            flush=True,
        )
    median, slow = 1e3 * np.percentile(seconds, [50, 99])
    print(f"\nA step takes {median:.1f} ms at the median, and {slow:.1f} at the 99th percentile.")


if __name__ == "__main__":
    main()
