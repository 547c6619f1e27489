"""The episodes: BARN worlds, routes through buildings, and crossings of a crowd."""

import math
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.people import crossings
from benchmarks.robot import buildings
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.plant import RobotPlant
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.simulation.walls import walls_of
from robust_mpc_ros.tasks.robot.task import RobotTask

LONGEST_ROUTE = 300.0  # s


class Trial(NamedTuple):
    """With a ``heading``, the robot has to come to rest in the goal's pose.

    ``head_start`` is how far it goes before the clock starts, in m.
    """

    name: str
    task: RobotTask
    plant: RobotPlant
    chart: Chart | None = None
    heading: float | None = None
    head_start: float = 0.0

    def has_arrived(self) -> bool:
        course, state, config = self.plant.course, self.plant.base.state, self.task.config
        distance = math.dist(state[3:], course.goal)
        if self.heading is None:
            return distance <= course.arrival_radius
        turn = abs(math.remainder(state[2] - self.heading, math.tau))
        near = distance <= config.goal_tolerance and turn <= config.navigation.heading_tolerance
        return near and self.is_at_rest()

    def is_at_rest(self) -> bool:
        return bool(np.abs(self.plant.base.state[:2]).max() < 0.02)


def trials(source: Path, numbers: slice, overrides: dict[str, Any]) -> Iterator[Trial]:
    """From a JSON file of scenes, a folder of buildings, or a CSV recording of people.

    An episode's number is its seed too, which draws the response of the base.
    """
    if source.is_dir():
        task = load_task("robot", buildings.ROBOT | overrides)
        for seed, trip in list(enumerate(buildings.read_trips(source)))[numbers]:
            ends = np.array(trip.start), np.array(trip.goal[:2])
            course = Course(*ends, walls_of(trip.chart), 1.0, time_limit=LONGEST_ROUTE)
            yield Trial(trip.name, task, task.plant(seed, course), trip.chart, trip.goal[2])
    elif source.suffix == ".csv":
        people = {"plant.people": {"kind": "recorded", "recording": str(source)}}
        task = load_task("robot", crossings.KEYS | people | overrides)
        for seed in count(numbers.start, numbers.step):
            yield Trial(f"crossing {seed}", task, task.plant(seed))
    else:
        task = load_task("robot", overrides)
        for seed, course in list(enumerate(task.read_scenes(source)))[numbers]:
            yield Trial(f"world {seed}", task, task.plant(seed, course), head_start=0.1)
