"""What the planner knows of its surroundings, as a map to publish."""

import numpy as np

from robust_mpc_ros.tasks.robot import chart
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.space import grid
from robust_mpc_ros.tasks.robot.space.memory import Space

_VALUES = np.full(256, chart.UNKNOWN, np.int8)
_VALUES[[grid.FREE, grid.OCCUPIED]] = chart.FREE, chart.OCCUPIED


def known_space(space: Space, frame: str, reach: float = 5.0) -> Chart:
    """The memory within ``reach`` metres of the lidar. Its free cells are those that proofs use."""
    cells, corner, resolution = space.grid
    ends = (space.scan.origin + np.array([[-reach], [reach]]) - corner) / resolution
    (west, south), (east, north) = np.clip(np.round(ends), 0, len(cells)).astype(int)
    x, y = (corner + resolution * np.array([west, south])).tolist()
    return Chart(_VALUES[cells[south:north, west:east]], resolution, (x, y, 0.0), frame)
