"""What it costs to expect people where there are none.

    python -m benchmarks.people.empty [--buildings FOLDER] [--episodes N] [--seed S]

Each course is driven with and without ``obstacle_speed``, by the same base.
"""

import argparse
import math
from pathlib import Path

import numpy as np

from benchmarks.people.crossings import KEYS, cross
from benchmarks.people.places import corridor, door
from benchmarks.robot.buildings import read_trips
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.simulation.walls import walls_of

ROUND = {"footprint.radius": 0.25, "memory.size": 50}
LONGEST = 600.0  # s


def routes(folder):
    """Each one's name, the keys for its map, and its course."""
    for name, chart, start, goal in read_trips(folder):
        keys = ROUND | {"navigation.map": str(folder / name.rpartition(" ")[0] / "map.yaml")}
        ends = np.array(start), np.array(goal[:2])
        yield name, keys, Course(*ends, walls_of(chart), 1.0, 0.5, LONGEST)


def times(keys, course, seeds):
    """The mean time without people expected, and with them."""
    means = []
    for speed in (0.0, KEYS["obstacle_speed"]):
        task = load_task("robot", KEYS | keys | {"obstacle_speed": speed})
        episodes = [cross(task, seed, course) for seed in seeds]
        means.append(np.mean([each.time if each.arrived else math.inf for each in episodes]))
    return means


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--buildings", type=Path, help="has routes.json, and NAME/map.yaml")
    parser.add_argument("--episodes", type=int, default=10, help="of the corridor and the door")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.episodes)
    runs = [
        ("Corridor of 1.2 m", {}, corridor(1.2), seeds),
        ("Door of 0.9 m", {}, door(0.9), seeds),
    ]
    if args.buildings:
        runs += [(*route, [args.seed + n]) for n, route in enumerate(routes(args.buildings))]
    print("| Course | Nobody expected | People expected | Ratio |\n|---|---|---|---|")
    for name, *run in runs:
        plain, wary = times(*run)
        print(f"| {name} | {plain:.1f} s | {wary:.1f} s | {wary / plain:.2f} |", flush=True)


if __name__ == "__main__":
    main()
