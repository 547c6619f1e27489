"""Crosses a recorded crowd again and again.

    python -m benchmarks.people.crossings RECORDING [--episodes N] [--seed S] [--part FROM TO]

``--part`` gives the shares of the recording between which episodes lie: tune on ``0 0.5``.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.robot.campaign import step
from robust_mpc_ros.tasks.registry import load_task

KEYS = {"limits.speed": 1.0, "obstacle_speed": 2.0, "plant.scan.field_of_view": math.tau}


class Episode(NamedTuple):
    """``time`` counts from the goal being sent. ``roughness`` is of the commands of v and ω."""

    seed: int
    drove_into: bool
    arrived: bool
    time: float
    touches: int
    fastest_touch: float
    roughness: tuple[float, float]
    alarms: int


def cross(task, seed, course=None, watch=lambda plant, loop: None):
    """``watch`` is called after each step."""
    plant, loop, commands = task.plant(seed, course), task.loop(), [np.zeros(2)]
    base, course, arrived = plant.base, plant.course, False
    while plant.time < course.time_limit and not (arrived or base.collided):
        step(plant, loop)
        watch(plant, loop)
        commands.append(plant.bridge.command)
        arrived = math.dist(base.state[3:], course.goal) <= course.arrival_radius
    speeds = [touch.speed for touch in base.crowd.touches] if base.crowd else []
    roughness = (np.abs(np.diff(commands, axis=0)).sum(axis=0) / plant.time).round(3).tolist()
    alarms = loop.controller.breaches + loop.learner.changes
    touches = len(speeds), max(speeds, default=0.0)
    return Episode(seed, base.collided, arrived, plant.time, *touches, tuple(roughness), alarms)


def recorded(recording, part, legs=False):
    people = {"kind": "recorded", "recording": str(recording), "part": part, "legs": legs}
    return load_task("robot", KEYS | {"plant.people": people})


def _play(seed, **how):
    return cross(recorded(**how), seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path)
    parser.add_argument("--episodes", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--part", type=float, nargs=2, default=[0.5, 1.0])
    parser.add_argument("--legs", action="store_true", help="the lidar sees legs, not bodies")
    parser.add_argument("--jobs", type=int, default=1)
    args, episodes = parser.parse_args(), []
    one = partial(_play, recording=args.recording, part=args.part, legs=args.legs)
    with ProcessPoolExecutor(args.jobs) as pool:
        for episode in pool.map(one, range(args.seed, args.seed + args.episodes)):
            episodes.append(episode)
            print(episode, file=sys.stderr, flush=True)
    times = [episode.time for episode in episodes if episode.arrived]
    speed, turn = np.mean([episode.roughness for episode in episodes], axis=0)
    cells = (
        len(episodes),
        sum(episode.drove_into for episode in episodes),
        sum(episode.touches - episode.drove_into for episode in episodes),
        f"{len(times) / len(episodes):.1%}",
        f"{np.mean(times):.1f} s" if times else "",
        f"{speed:.2f} m/s², {turn:.2f} rad/s²",
    )
    print("| Crossings | Drove into somebody | Other touches | Arrived | Mean time | Roughness |")
    print("|---" * len(cells) + f"|\n| {' | '.join(map(str, cells))} |")
    return int(any(episode.drove_into for episode in episodes))


if __name__ == "__main__":
    sys.exit(main())
