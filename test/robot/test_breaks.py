"""The lidar's noise alone, large enough for a cell not to hide it."""

import math

import numpy as np
import pytest

from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.space.grid import FREE
from robust_mpc_ros.tasks.robot.space.memory import Memory

WALL = 2.0


@pytest.mark.parametrize("reach", [10.0, WALL + 0.299], ids=["a return", "beyond the reach"])
def test_round_room_that_reads_too_wide_is_free_only_up_to_its_wall(reach):
    config = load_task("robot", {"scan.noise": 0.3}).config
    memory, bearings = Memory(config, horizon=3.0), np.arange(1440) * math.tau / 1440
    ranges = np.full(1440, WALL + 0.3 if reach > WALL + 0.3 else np.inf)
    memory.add(Scan(0.0, np.zeros(2), bearings, ranges, reach), np.zeros(3))
    cells, corner, size = memory.grid
    centres = corner + (np.argwhere(cells == FREE)[:, ::-1] + 0.5) * size
    assert WALL - 0.1 < np.linalg.norm(abs(centres) + size / 2, axis=1).max() <= WALL
