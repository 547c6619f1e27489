"""The plant and the loop of ``bench``, step by step, with hooks that spoil the messages."""

import math
from itertools import pairwise

import numpy as np

from benchmarks.robot.campaign import step
from benchmarks.robot.invariants import body_outside_promise, free_inside_obstacle
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import Goal
from robust_mpc_ros.tasks.robot.plant import RobotPlant
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.simulation.base import Response, SimulatedBase, clearance
from robust_mpc_ros.tasks.robot.simulation.drivers import Drivers
from robust_mpc_ros.tasks.robot.simulation.scenes import Course
from robust_mpc_ros.tasks.robot.space.grid import occupied
from robust_mpc_ros.tasks.robot.watch import State

RESPONSE = Response(lag=(0.3, 0.2), gain=(1.1, 0.9), delay=(0.06, 0.03))
QUICK = {"memory.size": 14, "planner.budget": 40}
ROOMY = {"memory.start_room": [0.3, 0.3, 0.3]}


def wall(*corners, radius=0.075, spacing=0.14):
    """Touching discs along a broken line."""
    points = [
        np.linspace(a, b, math.ceil(math.dist(a, b) / spacing) + 1) for a, b in pairwise(corners)
    ]
    points = np.concatenate(points)
    return np.column_stack([points, np.full(len(points), radius)])


def box(x, y, length, width):
    """The outline of a box around a centre, of discs so small that it is nearly flat."""
    x0, x1, y0, y1 = (
        x - length / 2 + 0.03,
        x + length / 2 - 0.03,
        y - width / 2 + 0.03,
        y + width / 2 - 0.03,
    )
    return wall((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0), radius=0.03, spacing=0.02)


# A room with a baffle across the straight way from the origin to (4, 0).
ROOM = np.vstack(
    [
        wall((-1.5, -1.5), (5.5, -1.5), (5.5, 1.8), (-1.5, 1.8), (-1.5, -1.5)),
        wall((2.5, -1.5), (2.5, 0.3)),
    ]
)


class Rig(Drivers):
    """``odom`` and ``scan`` map each message to the one that arrives, or to None."""

    def __init__(
        self,
        discs=ROOM,
        goal=(4.0, 0.0),
        overrides=None,
        response=RESPONSE,
        config="robot",
        **episode,
    ):
        seed, start = episode.get("seed", 0), np.array(episode.get("start", (0.0, 0.0, 0.0)))
        task = load_task(config, QUICK | episode.get("room", ROOMY) | (overrides or {}))
        self.config, self.loop = task.config, task.loop()
        rng, body = np.random.default_rng(seed), task.config.body
        super().__init__(SimulatedBase(body, start, discs, response, rng, task.config.plant), seed)
        self.odom = self.scan = lambda message: message
        self.plant = RobotPlant(task.config, self, Course(start, np.ones(2), discs, 1.0))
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

    def drive(self, duration, until=State.ARRIVED):
        """As ``run``, and both invariants hold at every step."""
        for _ in range(round(duration / self.config.dt)):
            self.run(self.config.dt)
            assert free_inside_obstacle(self.loop.planner, self.base) == 0.0
            assert body_outside_promise(self.loop, self.base, self.config) < 1e-9
            if self.state == until:
                break
        return self.state

    def pursue(self):
        """The first disc comes at 1 m/s until it nearly touches. Returns the robot's top speed."""
        fastest, state, pursuer = 0.0, self.base.state, self.base.discs[0]
        while clearance(self.config.body, state, self.base.discs) > 0.05:
            self.run(0.05)
            pursuer[:2] += 0.05 * (state[3:] - pursuer[:2]) / math.dist(state[3:], pursuer[:2])
            fastest = max(fastest, state[0])
            assert self.base.time < 20
        return fastest

    @property
    def alarms(self):
        return (
            self.loop.controller.breaches
            + self.loop.learner.changes
            + bool(self.loop.controller.alarm)
        )

    def _step(self):
        step(self.plant, self.loop)
        self.commands.append(self.bridge.command)

    def has_said(self, words):
        return any(words in text for text in self.said)


HALL = wall((-1.5, -2), (4.5, -2), (4.5, 2), (-1.5, 2), (-1.5, -2))
CRATE = box(1.5, 0.1, 0.4, 0.5)
ORDINARY = Response(lag=(0.15, 0.15), gain=(0.95, 0.95), delay=(0.03, 0.03))
ALL_ROUND = {"plant.scan.field_of_view": math.tau, "plant.scan.period": 0.1}


def ordinary(
    overrides=None, discs=(HALL, CRATE), goal=(3.0, 0.0), config="robot_cautious", **episode
):
    """A cautious robot with a lidar of 360°, in a room with a crate in its way."""
    overrides = (ALL_ROUND if config.startswith("robot") else {}) | (overrides or {})
    return Rig(
        np.vstack(discs),
        goal,
        overrides,
        episode.pop("response", ORDINARY),
        config,
        room={},
        **episode,
    )
