"""How little the shield is in the way: in the open, at a wall, on a path, and when it steers.

    python -m benchmarks.shield.freedom {open,wall,path,blind} [WORLDS] [--episodes N] [--seed S]

Each seed draws a base of the robot task. ``path`` and ``blind`` take the next world for each.
"""

import argparse
import math
from pathlib import Path

import numpy as np

from benchmarks.shield import pilots
from benchmarks.shield.drive import Drive
from benchmarks.shield.hostile import worlds_of
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.base import clearance
from robust_mpc_ros.tasks.robot.simulation.scenes import ARRIVAL_RADIUS, TIME_LIMIT, Course

PERIOD = 0.05  # s between two wishes
START_UP = 1.0  # s before the first
STUCK = 10.0  # s without coming 10 cm nearer to the goal, after which an episode is given up
ROOM = 2.0  # m


def _drive(task, seed, course):
    return Drive.of(task, seed, course, audit=False).run(None, START_UP)


def _course(points, heading=0.0):
    discs = np.column_stack([points.real, points.imag, np.full(len(points), 0.075)])
    return Course(np.array([0.0, 0.0, heading]), np.array([1.0, 0.0]), discs, 1.0)


def in_the_open(task, seed, speed):
    """Of the wishes that were made with 2 m of room, how many passed, and how many there were.

    The pilot roams a round hall at a steady speed, with a new turn rate for every wish.
    """
    course, rng = (
        _course(4.5 * np.exp(1j * np.arange(0, math.tau, 0.03))),
        np.random.default_rng(seed),
    )
    drive, top, counts = _drive(task, seed, course), task.config.limits.turn_rate, np.zeros(2, int)
    aim = np.array([1.5, 0.0])
    for _ in range(round(30 / PERIOD)):
        state, passed = drive.base.state, drive.passed
        if math.dist(state[3:], aim) < 0.8:
            aim = rng.uniform(-1.5, 1.5, 2)
        turn = pilots.towards(aim, state, speed, top)[1] + rng.uniform(-0.2, 0.2)
        room = 4.425 - np.hypot(*state[3:]) - task.config.body.outer_radius
        drive.run(lambda *_, turn=turn: (speed, np.clip(turn, -top, top)), PERIOD)
        counts += (drive.passed - passed, 1) if room >= ROOM else (0, 0)
    return counts


def at_a_wall(task, seed, speed):
    """The gap after 8 s of pushing, the wait for the first command away, and the way in 2 s.

    Odd seeds meet the wall at an angle of up to 45°.
    """
    heading = np.random.default_rng(seed).uniform(-math.pi / 4, math.pi / 4) * (seed % 2)
    drive = _drive(task, seed, course := _course(2.0 + 1j * np.arange(-5, 5, 0.02), heading))
    base = drive.run(lambda *_: (speed, 0.0), 8.0).base
    gap, turned, before = (
        clearance(task.config.body, base.state, course.discs),
        base.time,
        drive.distance,
    )
    drive.run(lambda *_: (-task.config.limits.reverse, 0.0), 2.0)
    wait = next((time - turned for time, v, _ in drive.sent if time >= turned and v < 0), math.inf)
    assert not base.collided
    return gap, wait, drive.distance - before


def _time_to_goal(course, base, advance):
    """Infinite if it collides, is stuck, or takes too long."""
    start, best = base.time, (math.inf, base.time)
    while (left := math.dist(base.state[3:], course.goal)) > ARRIVAL_RADIUS:
        best = (left, base.time) if left < best[0] - 0.1 else best
        if base.collided or base.time - best[1] > STUCK or base.time - start > TIME_LIMIT:
            return math.inf
        advance()
    return base.time - start


def on_a_path(task, seed, speed, course):
    """The time of a follower without the shield, and with it. NaN if it collides by itself."""
    pilot = pilots.follower(pilots.free_path(course), speed, task.config.limits.turn_rate)
    bare = task.plant(seed, course).base

    def unshielded():
        bare.command(np.array(pilot(bare.time, bare.state)))
        bare.advance(bare.time + PERIOD)

    if (alone := _time_to_goal(course, bare, unshielded)) == math.inf:
        return math.nan, math.nan
    drive = _drive(task, seed, course)
    shielded = _time_to_goal(course, drive.base, lambda: drive.run(pilot, PERIOD))
    assert not drive.base.collided
    return alone, shielded


def blindly(task, seed, speed, course):
    """The time of a pilot who only heads for the goal."""
    drive, pilot = (
        _drive(task, seed, course),
        pilots.blind(course, speed, task.config.limits.turn_rate),
    )
    time = _time_to_goal(course, drive.base, lambda: drive.run(pilot, PERIOD))
    assert not drive.base.collided
    return time


def _report_open(rows):
    passed, wishes = rows.sum(axis=0)
    print(f"{passed} of {wishes} wishes passed bit for bit: {passed / wishes:.2%}.")


def _report_wall(rows):
    for name, some in (("Square on", rows[::2]), ("At an angle", rows[1::2])):
        gaps, waits, ways = some.T
        print(
            f"{name}: gap {100 * np.median(gaps):.1f} cm at the median, {100 * gaps.max():.1f} cm "
            f"at most, within 8 cm in {(gaps <= 0.08).sum()} of {len(gaps)}. The first wish to "
            f"leave moves it in {(waits < PERIOD).sum()}; the longest wait is {waits.max():.2f} s. "
            f"Way in 2 s: {np.median(ways):.2f} m at the median, {ways.min():.2f} m at least."
        )


def _report_path(rows):
    free = rows[~np.isnan(rows[:, 0])]
    losses, arrived = free[:, 1] / free[:, 0] - 1, free[np.isfinite(free[:, 1])]
    alone, shielded = arrived.sum(axis=0)
    print(
        f"The follower alone arrives in {len(free)} of {len(rows)}, and behind the shield in "
        f"{len(arrived)} of those. There it loses {shielded / alone - 1:.1%} "
        f"of its time in all. The median loss is {np.median(losses):.1%}, and "
        f"{(losses <= 0.15).sum()} lose at most 15%."
    )


def _report_blind(rows):
    times = rows[np.isfinite(rows)]
    print(
        f"It crosses {len(times)} of {len(rows)} worlds, in {np.median(times):.1f} s at the median."
    )


TRIALS = {
    "open": (in_the_open, _report_open),
    "wall": (at_a_wall, _report_wall),
    "path": (on_a_path, _report_path),
    "blind": (blindly, _report_blind),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trial", choices=TRIALS)
    parser.add_argument("worlds", nargs="?", type=Path)
    parser.add_argument("--config", default="robot")
    parser.add_argument("--speed", type=float, default=1.0, help="that the pilot asks for; m/s")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first; even")
    args = parser.parse_args()
    if (args.trial in ("path", "blind")) != bool(args.worlds):
        parser.error("give WORLDS for path and blind, and for no other")
    task, rows = load_task(args.config, {"shield.steer": args.trial == "blind"}), []
    (trial, report), worlds = TRIALS[args.trial], args.worlds and worlds_of(args.worlds)
    for seed in range(args.seed, args.seed + args.episodes):
        rows.append(
            trial(task, seed, args.speed, *([worlds[seed % len(worlds)]] if worlds else []))
        )
    report(np.array(rows))


if __name__ == "__main__":
    main()
