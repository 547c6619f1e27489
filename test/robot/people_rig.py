"""Scripted people, around a robot that drives or a lidar that only watches."""

import math

import numpy as np
from robot.robot_rig import ORDINARY, Rig

from benchmarks.people import places
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.allowances import scan_of
from robust_mpc_ros.tasks.robot.simulation.people.crowd import AT_REST, Crowd
from robust_mpc_ros.tasks.robot.space.memory import Memory

WARY = {"obstacle_speed": 1.5, "limits.speed": 1.0, "plant.scan.field_of_view": math.tau}
HALL = places.hall().discs


class Script:
    """Each path gives a place for a time, or None while that person is away."""

    def __init__(self, *paths):
        self._paths = paths

    def move(self, time, robot):
        there = {n: path(time) for n, path in enumerate(self._paths)}
        return {n: complex(place) for n, place in there.items() if place is not None}

    def allowed_speed(self, person):
        return AT_REST


def among(*paths, goal=(8.0, 0.0), discs=HALL, keys=None):
    """The base is in place before anybody is, so its first scan is of the walls alone."""
    rig = Rig(discs, goal, WARY | {"memory.size": 25} | (keys or {}), ORDINARY)
    rig.base.crowd = Crowd(Script(*paths), rig.config.plant.people, rig.config.body)
    return rig


class Watcher:
    """A memory at the origin, which is shown a noisy scan every 0.1 s."""

    def __init__(self, *paths, discs=HALL, keys=None):
        self.config = config = load_task("robot", WARY | (keys or {})).config
        self.memory, self.time, self._discs = Memory(config, 4.0), 0.0, discs
        self.crowd = Crowd(Script(*paths), config.plant.people, config.body)
        self._rng = np.random.default_rng(0)

    def scans(self, duration):
        """What is known of people after each."""
        for _ in range(round(duration / 0.1)):
            self.time += 0.1
            self.crowd.advance(self.time, np.zeros(5))
            scan = scan_of(self.config, np.vstack([self._discs, self.crowd.discs]), self.time)
            noise = self._rng.uniform(-0.01, 0.01, len(scan.ranges))
            self.memory.add(scan._replace(ranges=scan.ranges + noise), np.zeros(3))
            yield self.memory.space().people

    def after(self, duration):
        return list(self.scans(duration))[-1]
