"""The people of one episode, and the course through a recorded crowd."""

import cmath
from pathlib import Path

import numpy as np

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.simulation.people.crowd import Crowd, Walkers
from robust_mpc_ros.tasks.robot.simulation.people.hostile import Hostile
from robust_mpc_ros.tasks.robot.simulation.people.reactive import Reactive
from robust_mpc_ros.tasks.robot.simulation.people.recorded import (
    Recorded,
    Recording,
    read_recording,
)
from robust_mpc_ros.tasks.robot.simulation.scenes import Course

CROSSING = 10.0  # m
ARRIVAL_RADIUS = 0.5  # m
TIME_LIMIT = 40.0  # s
_POSTS = (4.0, 0.1)  # m beyond the start and the goal, and their radius


def crossing(config: RobotConfig, seed: int) -> Course | None:
    """Through the middle of a recording: across its flow for an even seed, and else along it.

    It is None unless people are recorded and the scene has no goal of its own.
    """
    if config.plant.people.kind != "recorded" or config.scene.goal is not None:
        return None
    recording = _recording(config)
    way = recording.flow * 1j ** (1 - seed % 2) * (-1) ** (seed // 2)
    start, goal, *posts = (
        recording.middle + way * (CROSSING / 2 + beyond) * side
        for beyond in (0.0, _POSTS[0])
        for side in (-1, 1)
    )
    return Course(
        np.array([start.real, start.imag, cmath.phase(way)]),
        np.array([goal.real, goal.imag]),
        np.array([(post.real, post.imag, _POSTS[1]) for post in posts]),
        CROSSING,
        ARRIVAL_RADIUS,
        TIME_LIMIT,
    )


def crowd_of(config: RobotConfig, course: Course, seed: int) -> Crowd | None:
    """Whom ``plant.people`` asks for."""
    people, rng = config.plant.people, np.random.default_rng([seed, 5])
    start, goal = complex(*course.start[:2]), complex(*course.goal)
    ends = start, goal if abs(goal - start) > 1.0 else start + 1.0
    walkers: Walkers
    if people.kind == "recorded":
        recording = _recording(config)
        first, last = recording.spans[:, 0].min(), recording.spans[:, 1].max()
        first, last = first + (last - first) * np.sort(people.part)
        walkers = Recorded(recording, rng.uniform(first, max(first, last - TIME_LIMIT)))
    elif people.kind == "reactive":
        walkers = Reactive(people, ends, course.discs, config.body.outer_radius, rng)
    elif people.kind == "hostile":
        walkers = Hostile(people, ends, course.discs, config.hidden_contact_speed, rng)
    else:
        return None
    return Crowd(walkers, people, config.body)


def _recording(config: RobotConfig) -> Recording:
    if not config.plant.people.recording:
        raise InputError("plant.people.kind is recorded. Give plant.people.recording, a CSV file.")
    return read_recording(Path(config.plant.people.recording))
