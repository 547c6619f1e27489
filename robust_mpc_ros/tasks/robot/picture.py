"""The robot in RViz, and the picture of a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Plan, Sample, Scene
from robust_mpc_ros.tasks.base import History, Shape
from robust_mpc_ros.tasks.drawing import BLUE, GREEN, ORANGE, draw_parameter, edges, thinned
from robust_mpc_ros.tasks.robot import bystanders
from robust_mpc_ros.tasks.robot.drive.model import PARAMETERS
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.proof import sweep
from robust_mpc_ros.tasks.robot.state import HEADING, OMEGA, V, X

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SLATE = (0.35, 0.37, 0.4, 1.0)
SAND = (1.0, 0.85, 0.65, 1.0)
MOST_DRAWN_PLANS = 12


def scene_shapes(scene: Scene, tolerance: float) -> list[Shape]:
    goal = np.array([[*scene.goal, tolerance]]) if len(scene.goal) else np.zeros((0, 3))
    return [Shape("goal", "discs", goal, GREEN)]


def plan_shapes(sample: Sample, plan: Plan, body: Footprint) -> list[Shape]:
    tube = outlines(body, plan.tube.lower[::8], plan.tube.upper[::8])[:, ::2]
    now = outlines(body, sample.state[None], sample.state[None], sample.state[HEADING])[0]
    return [
        Shape("tube", "segments", edges(tube), ORANGE),
        Shape("robot", "line", np.vstack([now, now[:1]]), BLUE),
        bystanders.shape(plan.agents),
    ]


def draw(history: History, body: Footprint, path: Path) -> None:
    """The path with its promised tubes, the commands, and what was learned."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    lags, gains = PARAMETERS[::3], PARAMETERS[1::3]
    layout: list[Any] = [["field", "rates", "rates"], ["field", *lags], ["field", *gains]]
    axes = figure.subplot_mosaic(layout, width_ratios=[2, 1, 1])
    _draw_field(axes["field"], history, body)
    _draw_rates(axes["rates"], history)
    for name in (*lags, *gains):
        _draw_parameter(axes[name], history, name)
    axes[lags[0]].legend(loc="best")
    figure.savefig(path, dpi=100)


def outlines(
    body: Footprint, lower: FloatArray, upper: FloatArray, heading: float = 0.0
) -> FloatArray:
    """Corners, shape (n, k, 2), of polygons around the body anywhere in n boxes of the state."""
    fan = sweep.directions(heading)
    supports = sweep.around(body, fan, np.ascontiguousarray(lower), np.ascontiguousarray(upper))
    return sweep.corners(fan, supports)


def _draw_field(axes: "Axes", history: History, body: Footprint) -> None:
    from matplotlib.collections import PolyCollection

    positions = np.array([sample.state[X:] for sample in history.samples])
    for plan in thinned(history.plans, MOST_DRAWN_PLANS):
        tube = outlines(body, plan.tube.lower, plan.tube.upper)
        axes.add_collection(PolyCollection(list(tube), color=SAND, linewidth=0))
    axes.fill([], [], color=SAND, label="some promised tubes, as boxes")
    people = [(tube.lower[0] + tube.upper[0]) / 2 for plan in history.plans for tube in plan.agents]
    if people:
        axes.plot(
            *np.transpose(people), ".", color=bystanders.PLUM, markersize=2, label="people seen"
        )
    axes.plot(*history.scene.discs[:, :2].T, ".", color=SLATE, markersize=2, label="obstacles seen")
    for sample in thinned(history.samples, MOST_DRAWN_PLANS):
        (outline,) = outlines(body, sample.state[None], sample.state[None], sample.state[HEADING])
        axes.fill(*outline.T, fill=False, color=BLUE, linewidth=0.7)
    axes.plot(*positions.T, color=BLUE, linewidth=1.2, label="path")
    axes.plot(*history.scene.goal.reshape(-1, 2).T, "*", color=GREEN, markersize=14, label="goal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect(1, adjustable="datalim")
    axes.legend(loc="best", framealpha=0.95)
    if outcome := history.outcome:
        ending = "Collided" if outcome.collided else "Arrived" if outcome.arrived else "On its way"
        axes.set_title(f"{ending} after {outcome.details.get('time', 0.0):.1f} s")


def _draw_rates(axes: "Axes", history: History) -> None:
    samples = [sample for sample in history.samples if sample.control is not None]
    times = [sample.time - history.samples[0].time for sample in samples]
    for row, colour, label in ((V, BLUE, "v (m/s)"), (OMEGA, ORANGE, "ω (rad/s)")):
        axes.plot(times, [sample.state[row] for sample in samples], color=colour, label=label)
        commands = [np.asarray(sample.control)[row] for sample in samples]
        axes.plot(times, commands, ":", color=colour, linewidth=1)
    axes.set_title("Odometry, and the commands (dotted)")
    axes.legend(loc="best", ncols=2)


def _draw_parameter(axes: "Axes", history: History, name: str) -> None:
    draw_parameter(axes, history, PARAMETERS.index(name))
    axes.set(ylabel=f"{name} (s)" if name.endswith("lag") else name, xlabel="time (s)")
