"""The obstacle task in RViz, and the picture of an episode."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.records import Plan, Sample, Scene
from robust_mpc_ros.core.tube import Tube
from robust_mpc_ros.tasks.base import History, Shape
from robust_mpc_ros.tasks.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    corners,
    draw_input,
    draw_parameter,
    edges,
    thinned,
)
from robust_mpc_ros.tasks.labels import bundled_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DRAWN_PLANS = 200


def scene_shapes(scene: Scene) -> list[Shape]:
    goal = np.array([[*scene.goal, 0.5]]) if len(scene.goal) else np.zeros((0, 3))
    return [Shape("obstacles", "discs", scene.discs, GREY), Shape("goal", "discs", goal, GREEN)]


def plan_shapes(sample: Sample, plan: Plan) -> list[Shape]:
    return [
        Shape("tube", "segments", edges(corners(plan.tube.lower, plan.tube.upper)), ORANGE),
        Shape("robot", "discs", np.array([[*sample.state[:2], 0.3]]), BLUE),
    ]


def draw(history: History, prior: Box, path: Path) -> None:
    """The path with its promised tubes, and over time each parameter's set and the input."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6), layout="constrained")
    shown = min(len(prior.lower), 4)
    panels = [*(f"θ{i}" for i in range(shown)), "input"]
    axes = figure.subplot_mosaic([["field", panel] for panel in panels], width_ratios=[1.5, 1])
    _draw_field(axes["field"], history)
    for i in range(shown):
        draw_parameter(axes[f"θ{i}"], history, i)
        axes[f"θ{i}"].set_ylabel(f"friction $\\theta_{i + 1}$ (1/s)")
    axes["θ0"].set_title("The θ set closes in on the truth")
    axes["θ0"].legend(loc="best")
    for i, (label, colour) in enumerate(
        zip(bundled_labels("obstacle").inputs, (BLUE, GREEN), strict=True)
    ):
        draw_input(axes["input"], history, i, color=colour, label=label)
    axes["input"].set(xlabel="time (s)", ylabel="input")
    axes["input"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    for panel in panels[:-1]:
        axes[panel].sharex(axes["input"])
    figure.savefig(path, dpi=110)


def _draw_field(axes: "Axes", history: History) -> None:
    from matplotlib.collections import PatchCollection, PolyCollection
    from matplotlib.patches import Circle

    scene, positions = history.scene, np.array([s.state[:2] for s in history.samples])
    seen = np.vstack([positions, scene.goal.reshape(-1, 2)])
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    half = (np.ptp(seen, axis=0) / [1.25, 1] / 2 + 3).max() * np.array([1.25, 1])
    visible = (abs(scene.discs[:, :2] - middle) < half + scene.discs[:, 2:]).all(axis=1)
    discs = [Circle((x, y), radius) for x, y, radius in scene.discs[visible]]
    axes.add_collection(PatchCollection(discs, facecolor=GREY, linewidth=0))
    plans = thinned(history.plans, MOST_DRAWN_PLANS)
    outlines = [outline for plan in plans for outline in _outlines(plan.tube)]
    axes.add_collection(PolyCollection(outlines, facecolor=ORANGE, alpha=0.45, linewidth=0))
    axes.fill([], [], color=ORANGE, alpha=0.6, linewidth=0, label="promised tubes and ways out")
    axes.plot(*positions.T, color=BLUE, linewidth=1.2, label="measured path")
    axes.plot(*positions[0], "o", color=BLUE, label="start")
    axes.plot(*scene.goal.reshape(-1, 2).T, "*", color=GREEN, markersize=14, label="goal")
    (left, bottom), (right, top) = middle - half, middle + half
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)", aspect=1)
    axes.legend(loc="best", framealpha=0.95)
    if outcome := history.outcome:
        ending = "Collided" if outcome.collided else "Arrived" if outcome.arrived else "On its way"
        axes.set_title(f"{ending}, with a score of {outcome.score:.1f}")


def _outlines(tube: Tube) -> list[FloatArray]:
    """The area that each step sweeps, and the hold."""
    from scipy.spatial import ConvexHull

    slack = tube.slack + 1e-6
    before = corners(tube.lower[:-1] - slack, tube.upper[:-1] + slack)
    after = corners(tube.lower[1:] - slack, tube.upper[1:] + slack)
    steps = np.concatenate([before, after], axis=1)
    outlines = [
        points[ConvexHull(points).vertices] for points in steps if np.isfinite(points).all()
    ]
    if tube.hold is not None:
        outlines.append(corners(tube.hold.lower[None], tube.hold.upper[None])[0])
    return outlines
