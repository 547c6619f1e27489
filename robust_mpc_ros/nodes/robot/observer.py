"""The observer, gathering what the scans hit for its picture."""

import dataclasses
from collections import Counter

import numpy as np

from robust_mpc_ros import msg
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.nodes.observer import MOST_KEPT, ObserverNode
from robust_mpc_ros.nodes.robot.standby import StandbyNode
from robust_mpc_ros.tasks.robot.bystanders import without_people
from robust_mpc_ros.tasks.robot.sensing.scans import returns

CELL = 0.03  # m
LASTING = 4
"""Scans that must hit a cell, since somebody who has just stepped into sight has no tube yet."""


class RobotObserverNode(StandbyNode, ObserverNode):
    def build(self) -> None:
        super().build()
        self._seen: Counter[complex] = Counter()

    def on_scene(self, scene: Scene, message: msg.Scene) -> None:
        if len(scene.goal):  # A goal ends on arrival, but belongs in the picture.
            super().on_scene(scene, message)
        if scene.scan is not None and len(self._seen) < MOST_KEPT:
            points = returns(scene.scan)
            if self.task.config.obstacle_speed:
                points = without_people(points, scene.scan.time, self.history.plans[-1:])
            self._seen.update(set(np.round(points / CELL) @ np.array([1, 1j])))

    def draw(self) -> None:
        least = LASTING if self.task.config.obstacle_speed else 1
        cells = np.array([cell for cell, n in self._seen.items() if n >= least], dtype=complex)
        discs = CELL * np.column_stack([cells.real, cells.imag, np.full(len(cells), 0.5)])
        self.history.scene = dataclasses.replace(self.history.scene, discs=discs)
        super().draw()


NODE = RobotObserverNode
