"""A pilot, the shield and a simulated base in one process, each acting at its own times."""

import math
from types import SimpleNamespace

import numpy as np

from benchmarks.robot.invariants import free_inside_obstacle, outside_motion
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.shield.shield import Shield
from robust_mpc_ros.tasks.robot.shield.wishes import Wish
from robust_mpc_ros.tasks.robot.simulation.drivers import TICK, Drivers

ROUNDING = 1e-9  # m
SETTLED = 0.005  # s; the phase of the first wish against the sensors


class Drive:
    """``gaps`` gives the seconds from one wish to the next, and ``lateness`` each command's.

    Attributes:
        drowsiness: by how much the shield is woken late, in s.
        sent: rows of time, v and ω of each command.
        wishes, passed: how many were made, and how many the base got at once, bit for bit.
        intrusion, excess: the worst breach of each of the campaign's invariants, in m.
        truth_lost: whether the learnt set has ever been without the base's true response.
        distance: how far the base has gone, in m.
    """

    def __init__(self, config, base, seed=0, gaps=lambda: 0.05, lateness=lambda: 0.0, audit=True):
        self.config, self.base, self.shield = config, base, Shield(config)
        self._drivers, self.gaps, self._lateness = Drivers(base, seed), gaps, lateness
        self._audit, self._ticks, self._wish_due, self._under_way = audit, -1, SETTLED, []
        self.shield.knowledge.frames.set(*self._drivers.mount)
        self.spoil = lambda message: message
        self.sent, self.said, self.wishes, self.passed = [], set(), 0, 0
        self.intrusion = self.excess = self.distance = 0.0
        self.truth_lost, self.drowsiness = False, 0.0

    @classmethod
    def of(cls, task, seed, course, **options):
        return cls(task.config, task.plant(seed, course).base, seed, **options)

    @property
    def counts(self):
        return self.shield.knowledge.sensors.counts

    @property
    def sound(self):
        return not self.base.collided and max(self.intrusion, self.excess) < ROUNDING

    @property
    def alarms(self):
        changes = self.shield.knowledge.learner.changes
        return changes + self.counts["breaches"] + self.counts["intruders"]

    def run(self, pilot, duration, until=lambda: False):
        """``pilot`` gives (v, ω), a ``Wish``, or None. Ends early on a collision or ``until``."""
        base, shield, end = self.base, self.shield, self.base.time + duration
        while base.time < end and not (base.collided or until()):
            tick, arrival = (self._ticks + 1) * TICK, math.inf
            arrival = self._under_way[0][0] if self._under_way else arrival
            now = max(
                base.time, min(tick, arrival, self._wish_due, shield.due + self.drowsiness, end)
            )
            before = base.state[3:].copy()
            base.advance(now)
            self.distance += math.dist(before, base.state[3:])
            if now >= arrival:
                base.command(self._under_way.pop(0)[1])
            elif now >= tick:
                self._sense(now)
            elif now >= self._wish_due:
                self._wish_due = now + self.gaps()
                self._wish(pilot(now, base.state.copy()) if pilot else None, now)
            elif now >= shield.due + self.drowsiness:
                self._send(shield.wake(now), now)
        return self

    def _wish(self, wish, now):
        if wish is not None:
            wish = wish if isinstance(wish, Wish) else Wish.of(*wish, now)
            self._send(command := self.shield.hear(wish, now), now)
            asked = np.array([wish.linear[0], wish.angular[2]], dtype=float)
            self.wishes += 1
            self.passed += command is not None and command.tobytes() == asked.tobytes()

    def _send(self, command, now):
        self.said.add(self.shield.status.reason)
        if command is not None:
            self.sent.append((now, *command))
            earliest = self._under_way[-1][0] if self._under_way else now
            self._under_way.append((max(earliest, now + self._lateness()), command))

    def _sense(self, now):
        self._ticks, knowledge = self._ticks + 1, self.shield.knowledge
        scan = knowledge.memory.scan
        for message in filter(None, map(self.spoil, self._drivers.messages(self._ticks))):
            (knowledge.add_odometry if isinstance(message, Odometry) else knowledge.add_scan)(
                message, now
            )
        if self._audit and knowledge.memory.scan is not scan:
            known = SimpleNamespace(space=knowledge.memory.space())
            self.intrusion = max(self.intrusion, free_inside_obstacle(known, self.base))
            (lower, upper), theta = np.concatenate(knowledge.bounds).T, self.base.response.theta
            self.truth_lost |= bool(((theta < lower - 1e-9) | (theta > upper + 1e-9)).any())
        start, promise, age = self.shield.plan
        if self._audit and promise is not None and self._ticks % 2 == 0:
            outside = outside_motion(start - age, promise.motion, self.base, self.config)
            self.excess = max(self.excess, outside)
