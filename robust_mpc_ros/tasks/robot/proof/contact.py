"""Whether convex polygons touch the cells of a grid, and where."""

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel
from robust_mpc_ros.tasks.robot.proof.sweep import EAST, NORTH, SOUTH, WEST
from robust_mpc_ros.tasks.robot.space.grid import UNKNOWN, Grid, middle, span

NOTHING = -1


@kernel
def find(
    grid: Grid, centre: FloatArray, fan: FloatArray, outlines: FloatArray, harmless: int
) -> tuple[int, float, float]:
    """The kind and the place of a harmful cell that some polygon touches, or ``NOTHING``.

    Polygon m is ``{p : (p - centre)·fan[:, k] ≤ outlines[m, k]}``, with the fan of
    ``sweep.directions``. Its edges are tested against whole cells, so no corner slips through.
    ``harmless`` has a bit set for each kind of cell that may be touched. To leave the grid, or to
    hold NaN, is harmful, and counts as unknown.
    """
    side = len(grid.cells) * grid.resolution
    for m in range(len(outlines) - 1, -1, -1):  # The far end is the likeliest to be blocked.
        bottom, top = centre[1] - outlines[m, SOUTH], centre[1] + outlines[m, NORTH]
        west, east = centre[0] - outlines[m, WEST], centre[0] + outlines[m, EAST]
        low, high = grid.corner[1] < bottom, top < grid.corner[1] + side
        if not (low and high and grid.corner[0] < west and east < grid.corner[0] + side):
            return UNKNOWN, (west + east) / 2, (bottom + top) / 2
        first, stop = span(grid, 0, west, east)
        for i in range(*span(grid, 1, bottom, top)):
            y = middle(grid, 1, i) - centre[1]
            for j in range(first, stop):
                if not harmless >> grid.cells[i, j] & 1:
                    x = middle(grid, 0, j) - centre[0]
                    if _overlaps(fan, outlines[m], x, y, grid.resolution / 2):
                        return int(grid.cells[i, j]), centre[0] + x, centre[1] + y
    return NOTHING, 0.0, 0.0


@inlined
def _overlaps(fan: FloatArray, outline: FloatArray, x: float, y: float, half: float) -> bool:
    """Whether no edge of a polygon separates it from a square."""
    apart = False
    for k in range(len(outline)):
        nearest = x * fan[0, k] + y * fan[1, k] - half * (abs(fan[0, k]) + abs(fan[1, k]))
        apart |= nearest > outline[k]
    return not apart
