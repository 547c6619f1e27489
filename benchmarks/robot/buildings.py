"""Sends a round robot to poses in buildings: with a map, with a wrong one, and with none.

    python -m benchmarks.robot.buildings [FOLDER] [--cases CASE ...] [--seed S] [--plot FILE]

FOLDER has routes.json and NAME/map.yaml. Without it, each seed draws an office and a maze.
"""

import argparse
import cmath
import json
import math
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.robot import floors
from benchmarks.robot.campaign import step
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import Chart, Failure, Goal
from robust_mpc_ros.tasks.robot.map_files import read_map
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.simulation.walls import walls_of

ROBOT = {"footprint.radius": floors.RADIUS, "limits.speed": 1.0}
CASES = ("map", "furniture", "door", "jumps", "none")
RADII = floors.RADIUS, floors.PASSABLE
"""Of the discs whose shortest ways are compared with: one that touches walls, and one with room."""
TIME_LIMIT = 900.0  # s
JUMP, JUMP_PERIOD = 0.5, 4.0  # m, s


class Trip(NamedTuple):
    """Poses are x, y and yaw."""

    name: str
    chart: Chart
    start: list
    goal: list


class Run(NamedTuple):
    """A ``failure`` ends it, as it would an action. ``misses`` are in m and rad."""

    arrived: bool
    collided: bool
    failure: Failure
    time: float
    misses: tuple[float, float]
    shortest: list[float]
    track: np.ndarray
    world: Chart

    @property
    def length(self):
        return float(np.abs(np.diff(self.track)).sum())


def read_trips(folder):
    for name, pairs in json.loads((folder / "routes.json").read_text(encoding="utf-8")).items():
        chart = read_map(folder / name / "map.yaml")
        for number, pair in enumerate(pairs):
            yield Trip(f"{name} {number}", chart, pair["start"], pair["goal"])


def drawn_trips(seed):
    rng = np.random.default_rng(seed)
    for name, chart in (("office", floors.office(rng, 20.0)), ("maze", floors.maze(rng, 12))):
        for number in range(3):
            yield Trip(f"{name} {number}", chart, *floors.far_apart(chart, rng))


def world_of(trip, case, rng):
    """The building as it really is, or None if the case cannot be had on this trip."""
    ends = complex(*trip.start[:2]), complex(*trip.goal[:2])
    if case == "furniture":
        return floors.furnished(trip.chart, ends, rng)
    return floors.with_a_door_shut(trip.chart, ends) if case == "door" else trip.chart


def drive(trip, case, seed=0, overrides=None):
    """The run, or None if the case cannot be had."""
    rng = np.random.default_rng([seed, 3])
    if (world := world_of(trip, case, rng)) is None:
        return None
    task, (x, y, yaw) = load_task("robot", ROBOT | (overrides or {})), trip.goal
    course = Course(np.array(trip.start), np.array([x, y]), walls_of(world), 1.0)
    plant, loop = task.plant(seed, course), task.loop()
    bridge, base, track, failure = plant.bridge, plant.base, [], Failure.NONE
    bridge.set_map(None if case == "none" else trip.chart, 0.0)
    bridge.set_goal(Goal((x, y, 0.0), "map", yaw, heading_required=True), 0.0)
    error, jumps = 0j, 0
    while plant.time < TIME_LIMIT and not (bridge.progress.arrived or base.collided):
        if (failure := bridge.progress.failure) != Failure.NONE:
            break
        track.append(complex(*base.state[3:]))
        if case == "jumps" and plant.time >= jumps * JUMP_PERIOD:
            error, jumps = cmath.rect(JUMP * (jumps % 2), rng.uniform(0, math.tau)), jumps + 1
        # A localisation that stays wrong at the goal would move the goal, for any stack.
        told = error * (abs(track[-1] - complex(x, y)) > 4 * JUMP)
        bridge.frames.set("map", "odom", (told.real, told.imag, 0.0), (0, 0, 0, 1))
        step(plant, loop)
    misses = abs(track[-1] - complex(x, y)), abs(math.remainder(base.state[2] - yaw, math.tau))
    tolerances = task.config.goal_tolerance, task.config.navigation.heading_tolerance
    arrived = bridge.progress.arrived and all(np.less_equal(misses, tolerances))
    ways = (floors.shortest_way(world, track[0], complex(x, y), radius) for radius in RADII)
    shortest = [floors.length_of(way) for way in ways]
    verdict = arrived, bool(base.collided), failure
    return Run(*verdict, plant.time, misses, shortest, np.array(track), world)


def plot(runs, path):
    from matplotlib.figure import Figure

    columns = min(3, len(runs))
    figure = Figure(figsize=(6 * columns, 6 * math.ceil(len(runs) / columns)), layout="tight")
    for number, (title, run) in enumerate(runs.items(), 1):
        axes = figure.add_subplot(math.ceil(len(runs) / columns), columns, number, title=title)
        axes.plot(*walls_of(run.world)[:, :2].T, "ks", markersize=0.7)
        axes.plot(run.track.real, run.track.imag, "-o", markevery=[0])
        axes.set_aspect("equal")
    figure.savefig(path, dpi=90)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--only", default="", help="the start of the routes' names")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="a picture of every track")
    args, runs, started = parser.parse_args(arguments), {}, time.process_time()
    trips = list(read_trips(args.folder) if args.folder else drawn_trips(args.seed))
    print("| Case | Route | End | Time | Path | Over the shortest | With room | Missed by |")
    print("|---|---|---|---|---|---|---|---|")
    for case in args.cases:
        for number, trip in enumerate(trips):
            if trip.name.startswith(args.only) and (
                run := drive(trip, case, 100 * args.seed + number)
            ):
                runs[f"{trip.name}, {case}"] = run
                print(f"| {case} | {trip.name} | {_row(run)} |", flush=True)
    simulated = sum(run.time for run in runs.values())
    print(f"{1e3 * (time.process_time() - started) / max(simulated, 1):.0f} ms of CPU per second")
    if args.plot and runs:
        plot(runs, args.plot)
    return int(not all(run.arrived and not run.collided for run in runs.values()))


def _row(run):
    end = (
        "collided" if run.collided else "arrived" if run.arrived else run.failure.value or "missed"
    )
    ratios = " | ".join(f"{run.length / shortest:.3f}" for shortest in run.shortest)
    figures = f"{run.time:.1f} s | {run.length:.1f} m | {ratios}"
    return "{} | {} | {:.2f} m, {:.2f} rad".format(end, figures, *run.misses)


if __name__ == "__main__":
    sys.exit(main())
