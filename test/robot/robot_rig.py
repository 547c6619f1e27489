"""The plant and the loop of ``bench``, step by step, with hooks that spoil the messages."""

import math
from itertools import pairwise

import numpy as np

from robust_mpc_ros.experiments.episode import apply
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import Goal
from robust_mpc_ros.tasks.robot.plant import RobotPlant
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.simulation.base import Response, SimulatedBase
from robust_mpc_ros.tasks.robot.simulation.drivers import Drivers
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.space.grid import occupied

RESPONSE = Response(lag=(0.3, 0.2), gain=(1.1, 0.9), delay=(0.06, 0.03))
QUICK = {"memory.size": 14, "planner.budget": 40}


def wall(*corners):
    """Touching discs along a broken line."""
    points = [
        np.linspace(a, b, math.ceil(math.dist(a, b) / 0.14) + 1) for a, b in pairwise(corners)
    ]
    points = np.concatenate(points)
    return np.column_stack([points, np.full(len(points), 0.075)])


# A room with a baffle across the straight way from the origin to (4, 0).
ROOM = np.vstack(
    [
        wall((-1.5, -1.5), (5.5, -1.5), (5.5, 1.8), (-1.5, 1.8), (-1.5, -1.5)),
        wall((2.5, -1.5), (2.5, 0.3)),
    ]
)


class Rig(Drivers):
    """``odom`` and ``scan`` map each message to the one that arrives, or to None."""

    def __init__(self, discs=ROOM, goal=(4.0, 0.0), overrides=None, response=RESPONSE):
        task = load_task("robot", QUICK | (overrides or {}))
        self.config, self.loop = task.config, task.loop()
        rng = np.random.default_rng(0)
        super().__init__(SimulatedBase(task.config.body, np.zeros(3), discs, response, rng))
        self.odom = self.scan = lambda message: message
        self.plant = RobotPlant(task.config, self, Course(np.zeros(3), np.ones(2), discs, 1.0))
        self.bridge, self.sensors = self.plant.bridge, self.plant.bridge.sensors
        self.state, self.reason, self.said = None, "", set()
        self.commands = [np.zeros(2)]
        self.send(goal)

    def messages(self, tick):
        for message in super().messages(tick):
            if spoiled := (self.odom if isinstance(message, Odometry) else self.scan)(message):
                yield spoiled

    def send(self, goal):
        self.goal = np.array(goal, dtype=float)
        self.bridge.set_goal(Goal((*goal, 0.0), "odom") if len(goal) else None, self.plant.time)

    @property
    def distance(self):
        return math.dist(self.base.state[3:], self.goal)

    @property
    def obstacles(self):
        return occupied(self.loop.planner.space.grid)

    def run(self, duration, until=None):
        """Go on for some seconds or until a state is reported, and never collide."""
        for _ in range(round(duration / self.config.dt)):
            self._step()
            assert not self.base.collided
            self.state, self.reason, _ = self.plant.status
            self.said |= {self.reason, *self.sensors.notices(self.plant.time)}
            if self.state == until:
                break
        return self.state

    def _step(self):
        plant, loop = self.plant, self.loop
        if (sample := plant.sample) is None:
            plant.skip()
        else:
            loop.planner.set_scene(plant.scene)
            loop.learner.update(sample)
            decision = loop.decide(sample)
            apply(plant, loop, decision, loop.control(sample, decision))
        self.commands.append(self.bridge.command)

    def has_said(self, words):
        return any(words in text for text in self.said)
