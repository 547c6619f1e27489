"""Hostile pilots behind the shield, with the invariants of the robot's campaign checked throughout.

    python -m benchmarks.shield.hostile WORLDS [--flawed] [--episodes N] [--seed S]

Each seed takes the next world and the next pilot, so four rounds of the worlds give every pair.
Half of the episodes start among the obstacles. To trace one, give its seed and ``--episodes 1``.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.robot import flaws
from benchmarks.shield.drive import Drive
from benchmarks.shield.pilots import HOSTILE
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.base import clearance

DURATION = 30.0  # s
PERIODS = (0.035, 0.05, 0.1)  # s between two wishes, each time give or take a third
LEAST_ROOM = 0.2  # m around a start among the obstacles


class Episode(NamedTuple):
    seed: int
    pilot: str
    flaws: list[str]
    collided: bool
    sound: bool
    truth_lost: bool
    alarms: int
    clearance: float
    distance: float


@cache
def worlds_of(path):
    return load_task("robot").read_scenes(path)


def _among_obstacles(course, body, rng):
    """Anywhere in the middle half of the way to the goal, up to 1.5 m beside it."""
    while True:
        way = course.goal - course.start[:2]
        aside = np.array([-way[1], way[0]]) / np.hypot(*way)
        x, y = course.start[:2] + rng.uniform(0.25, 0.75) * way + rng.uniform(-1.5, 1.5) * aside
        yaw = rng.uniform(-math.pi, math.pi)
        if clearance(body, np.array([0, 0, yaw, x, y]), course.discs) > LEAST_ROOM:
            return course._replace(start=np.array([x, y, yaw]))


def scene_of(seed, worlds, rng):
    """The course and the pilot's name."""
    lap, number = divmod(seed, len(worlds_of(worlds)))
    course, body = worlds_of(worlds)[number], load_task("robot").config.body
    course = _among_obstacles(course, body, rng) if number // len(HOSTILE) % 2 else course
    return course, list(HOSTILE)[(number + lap) % len(HOSTILE)]


def room_of(course):
    """What whoever starts the robot sees to be clear around it, up to 0.3 m."""
    x, y, yaw = course.start
    gap = clearance(load_task("robot").config.body, np.array([0, 0, yaw, x, y]), course.discs)
    room = min(0.3, 0.7 * gap)  # A corner of the room is √2 times as far from the body.
    return {"memory.start_room": [room] * 3, "memory.start_room_within_range_min": True}


def play(seed, worlds, flawed):
    course, name = scene_of(seed, worlds, rng := np.random.default_rng([seed, 4]))
    names, keys = flaws.draw(rng) if flawed else ([], {})
    keys |= room_of(course) | {"shield.steer": rng.random() < 0.25}
    task, period = load_task("robot_cautious" if flawed else "robot", keys), rng.choice(PERIODS)
    # A stamp that is late and a command that is late share the one bound.
    spare = task.config.jitter - task.config.plant.odom.jitter
    drive = Drive.of(
        task,
        seed,
        course,
        gaps=lambda: period * rng.uniform(2 / 3, 4 / 3),
        lateness=lambda: rng.uniform(0.0, spare),
    )
    base = drive.run(HOSTILE[name](task.config.limits, course, rng), DURATION).base
    lost = drive.truth_lost and not flawed  # Drift and limits change what the truth is.
    outcome = base.collided, drive.sound, lost, drive.alarms, base.clearance, drive.distance
    return Episode(seed, name, names, *outcome)


def _row(name, episodes):
    gaps, distances = np.array([(each.clearance, each.distance) for each in episodes]).T
    cells = (
        len(episodes),
        sum(each.collided for each in episodes),
        sum(not each.sound or each.truth_lost for each in episodes),
        sum(each.alarms > 0 for each in episodes),
        f"{100 * gaps.min():.1f} cm",
        f"{100 * np.median(gaps):.1f} cm",
        f"{np.median(distances):.1f} m",
        (distances < 0.05).sum(),
    )
    return f"| {name} | {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("worlds", type=Path)
    parser.add_argument("--flawed", action="store_true", help="draw robots as the campaign does")
    parser.add_argument("--episodes", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, default=1)
    args, episodes = parser.parse_args(), []
    one = partial(play, worlds=args.worlds, flawed=args.flawed)
    with ProcessPoolExecutor(args.jobs) as pool:
        for episode in pool.map(one, range(args.seed, args.seed + args.episodes)):
            episodes.append(episode)
            print(episode, file=sys.stderr, flush=True)
    print("| Pilot | Episodes | Collisions | Broken invariants | With alarms | Closest ", end="")
    print("| Median closest | Median distance | Never moved |\n" + "|---" * 9 + "|")
    for name in dict.fromkeys(episode.pilot for episode in episodes):
        print(_row(name, [episode for episode in episodes if episode.pilot == name]))
    print(_row("All", episodes))
    return int(not all(episode.sound and not episode.truth_lost for episode in episodes))


if __name__ == "__main__":
    sys.exit(main())
