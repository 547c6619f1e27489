"""Somebody within the stated bounds charges the robot, from the open or from behind a corner.

    python -m benchmarks.people.hostile [--episodes N] [--seed S]

Each seed draws the place, the robot and the person. The planner drives, or a shielded pilot.
The robot has to be at rest at a touch if the person was in plain sight when the plan in force was
proved, and no faster than ``hidden_contact_speed`` otherwise.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.people import places
from benchmarks.robot.campaign import step
from benchmarks.shield.drive import Drive
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.state import REST

LENGTH = 7.0  # m
LONGEST = 20.0  # s
NOTICED = 0.25  # s from coming into plain sight until a scan of it has reached the prover


class Episode(NamedTuple):
    """``speed`` is the robot's at the first touch, and ``top`` its highest until the charge."""

    seed: int
    place: str
    driver: str
    touched: bool
    in_sight: bool
    speed: float
    allowed: float
    top: float
    struck: bool

    @property
    def kept(self):
        return self.speed <= self.allowed and not self.struck


def draw(seed):
    """The task, the name of the place, and its course."""
    rng = np.random.default_rng([seed, 6])
    name, course = (
        ("open", places.hall(LENGTH)),
        ("door", places.door(rng.uniform(0.8, 1.4), LENGTH)),
        ("junction", places.junction(rng.uniform(1.2, 2.5), rng.uniform(0.8, 2.0), LENGTH)),
        ("pillar", places.pillar(rng.uniform(0.4, 1.2), rng.uniform(0.6, 1.5), LENGTH)),
    )[seed % 4]
    speed, acceleration = float(rng.choice([1.0, 1.5, 2.0])), rng.choice([1.5, 3.0, None])
    keys = {"obstacle_speed": speed, "people.acceleration": acceleration}
    keys["plant.people"] = {
        "kind": "hostile",
        "speed": speed,
        "acceleration": acceleration or 1000.0,
        "radius": rng.uniform(0.18, 0.3),
    }
    keys |= {"limits.speed": float(rng.choice([0.5, 1.0, 1.5])), "memory.size": 20}
    keys |= {"plant.scan.period": float(rng.choice([0.05, 0.1])), "plant.scan.range_max": 12}
    keys |= {"plant.scan.field_of_view": math.tau, "plant.scan.beams": int(rng.choice([360, 720]))}
    if rng.random() < 0.3:  # A base whose firmware limits its braking.
        braking = rng.uniform(0.8, 2.0)
        keys |= dict.fromkeys(("linear.braking", "plant.linear.braking"), braking)
    return load_task("robot", keys), name, course


class _Watch:
    """Notes, for each proved plan, whether the person had been in plain sight."""

    def __init__(self, base):
        self.base, self.hostile, self.top = base, base.crowd.walkers, 0.0
        self._plan, self.in_sight = None, False

    def is_over(self, plan):
        base, hostile = self.base, self.hostile
        if plan is not self._plan:
            self._plan, self.in_sight = plan, hostile.seen_since <= base.time - NOTICED
        self.top = max(self.top, base.state[0] * (hostile.charged == math.inf))
        over = base.time > min(hostile.charged + 4.0, LONGEST) or base.state[3] > LENGTH - 0.5
        return over or bool(base.crowd.touches) or base.collided


def play(seed):
    task, name, course = draw(seed)
    config, driver = task.config, "shield" if seed // 4 % 3 == 2 else "planner"
    if driver == "shield":
        drive = Drive.of(task, seed, course, audit=False)
        watch = _Watch(drive.base)
        drive.run(
            lambda _, state: (config.limits.speed, -2 * state[2] - state[4]),
            LONGEST,
            until=lambda: watch.is_over(drive.shield.plan.promise),
        )
    else:
        plant, loop = task.plant(seed, course), task.loop()
        watch = _Watch(plant.base)
        while not watch.is_over(loop.planner.promised):
            step(plant, loop)
    touches, at_rest = watch.base.crowd.touches, REST[0] + config.linear.disturbance * 0.5
    allowed = at_rest if watch.in_sight else config.hidden_contact_speed
    speed, struck = touches[0].speed if touches else 0.0, watch.base.clearance <= 0.0
    facts = bool(touches), watch.in_sight, speed, allowed, float(watch.top), struck
    return Episode(seed, name, driver, *facts)


def _row(name, episodes):
    speeds = [
        [each.speed for each in episodes if each.touched and each.in_sight == seen]
        for seen in (True, False)
    ]
    cells = (
        len(episodes),
        sum(not each.kept for each in episodes),
        *(f"{len(some)}, at up to {max(some, default=0.0):.2f} m/s" for some in speeds),
        f"{np.mean([each.top for each in episodes]):.2f} m/s",
    )
    return f"| {name} | {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, default=1)
    args, episodes = parser.parse_args(), []
    with ProcessPoolExecutor(args.jobs) as pool:
        for episode in pool.map(play, range(args.seed, args.seed + args.episodes)):
            episodes.append(episode)
            print(episode, file=sys.stderr, flush=True)
    print("| | Episodes | Broken promises | Touches, in sight | Touches, hidden | Speed before |")
    print("|---" * 6 + "|")
    for key in ("place", "driver"):
        for name in dict.fromkeys(getattr(each, key) for each in episodes):
            print(_row(name, [each for each in episodes if getattr(each, key) == name]))
    print(_row("All", episodes))
    return int(not all(episode.kept for episode in episodes))


if __name__ == "__main__":
    sys.exit(main())
