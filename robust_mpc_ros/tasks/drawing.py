"""What the tasks' pictures and RViz shapes have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.base import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GREY, GREEN = (0.55, 0.57, 0.6, 1.0), (0.1, 0.62, 0.35, 1.0)
BLUE, ORANGE = (0.1, 0.35, 0.8, 1.0), (0.95, 0.55, 0.1, 1.0)

T = TypeVar("T")


def thinned(items: Sequence[T], most: int) -> Sequence[T]:
    return items[:: len(items) // most + 1]


def corners(lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Of n boxes in their first two rows, anticlockwise from the lower left: shape (n, 4, 2)."""
    return np.where([[0, 0], [1, 0], [1, 1], [0, 1]], upper[:, None, :2], lower[:, None, :2])


def edges(polygons: FloatArray) -> FloatArray:
    """The pairs of points of a ``segments`` shape, from polygons of shape (n, k, 2)."""
    return np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=2).reshape(-1, 2)


def draw_parameter(axes: "Axes", history: History, i: int, model: str | None = None) -> None:
    """The set of parameter i over time, in the named model or the only one, and its truth."""
    start = history.samples[0].time
    sets = [
        (time - start, each.polytope.lower[i], each.polytope.upper[i])
        for time, models in history.estimates
        for each in models
        if model in (None, each.name)
    ]
    if sets:
        times, lower, upper = np.array(sets).T
        axes.fill_between(times, lower, upper, step="post", color=BLUE, alpha=0.3, label="θ set")
    if history.outcome is not None and i < len(history.outcome.theta):
        axes.axhline(history.outcome.theta[i], color="black", linestyle="--", label="truth")


def draw_input(axes: "Axes", history: History, i: int, **style: Any) -> None:
    """Input i over time. Each sample tells the input of the step that ends with it."""
    times = [sample.time - history.samples[0].time for sample in history.samples]
    values = [np.nan if s.control is None else s.control[i] for s in history.samples[1:]]
    axes.stairs(values, times, baseline=None, **style)
