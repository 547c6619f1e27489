"""The observer, gathering what the scans hit for its picture."""

import dataclasses

import numpy as np

from robust_mpc_ros import msg
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.nodes.observer import MOST_KEPT, ObserverNode
from robust_mpc_ros.nodes.robot.standby import StandbyNode
from robust_mpc_ros.tasks.robot.sensing.scans import returns

CELL = 0.03  # m


class RobotObserverNode(StandbyNode, ObserverNode):
    def build(self) -> None:
        super().build()
        self._seen: set[complex] = set()

    def on_scene(self, scene: Scene, message: msg.Scene) -> None:
        if len(scene.goal):  # A goal ends on arrival, but belongs in the picture.
            super().on_scene(scene, message)
        if scene.scan is not None and len(self._seen) < MOST_KEPT:
            self._seen.update(np.round(returns(scene.scan) / CELL) @ np.array([1, 1j]))

    def draw(self) -> None:
        cells = np.array(list(self._seen), dtype=complex)
        discs = CELL * np.column_stack([cells.real, cells.imag, np.full(len(cells), 0.5)])
        self.history.scene = dataclasses.replace(self.history.scene, discs=discs)
        super().draw()


NODE = RobotObserverNode
