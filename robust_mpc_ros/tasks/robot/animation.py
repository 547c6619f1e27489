"""A run as a GIF: the robot with its tube, and each person in sight with theirs."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from robust_mpc_ros.core.records import Plan, Sample
from robust_mpc_ros.tasks.base import History
from robust_mpc_ros.tasks.drawing import BLUE, GREEN
from robust_mpc_ros.tasks.robot import bystanders, picture
from robust_mpc_ros.tasks.robot.bystanders import PLUM
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.state import HEADING, V, X

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FRAMES = 150
"""A longer run is shown faster."""
_FRAME = 0.2  # s
_MARGIN = (1.5, 4.0)  # m around the path


def animate(history: History, body: Footprint, path: Path) -> None:
    from matplotlib.animation import PillowWriter
    from matplotlib.figure import Figure

    samples, figure = history.samples, Figure(figsize=(7.2, 4.2), dpi=80)
    axes = figure.add_axes((0.01, 0.01, 0.98, 0.9))
    times = np.array([sample.time for sample in samples])
    places = np.array([sample.state[X:] for sample in samples])
    known = np.vstack([places, history.scene.goal.reshape(-1, 2)])
    middle, (wide, high) = (known.min(0) + known.max(0)) / 2, np.ptp(known, axis=0) / 2 + _MARGIN
    half = max(wide, 1.87 * high) * np.array([1.0, 1 / 1.87])
    (west, bottom), (east, top) = middle - half, middle + half
    plan_times = [plan.time for plan in history.plans]
    start = min(plan_times[0], times[-1]) if plan_times else times[0]
    frames = min(MOST_FRAMES, int((times[-1] - start) / _FRAME) + 1)
    moments = np.linspace(start, times[-1], frames)
    writer = PillowWriter(fps=round(2 / _FRAME))
    with writer.saving(figure, path, figure.dpi):
        for now in np.searchsorted(times, moments).clip(0, len(times) - 1):
            axes.clear()
            axes.plot(*history.scene.discs[:, :2].T, ".", color=picture.SLATE, markersize=2)
            axes.plot(*history.scene.goal.reshape(-1, 2).T, "*", color=GREEN, markersize=14)
            axes.plot(*places[: now + 1].T, color=BLUE, linewidth=1)
            if proved := np.searchsorted(plan_times, times[now] + 1e-6):
                _draw_plan(axes, history.plans[proved - 1], body)
            _draw_robot(axes, samples[now], body)
            axes.set_title(
                f"{max(times[now] - start, 0.0):.1f} s, {abs(samples[now].state[V]):.1f} m/s"
            )
            axes.set(xlim=(west, east), ylim=(bottom, top), xticks=[], yticks=[], aspect=1)
            writer.grab_frame()


def _draw_plan(axes: "Axes", plan: Plan, body: Footprint) -> None:
    from matplotlib.collections import PolyCollection

    tube = picture.outlines(body, plan.tube.lower, plan.tube.upper)
    axes.add_collection(PolyCollection(list(tube), color=picture.SAND, linewidth=0))
    if plan.agents:
        rings = bystanders.rings(plan.agents)
        now = rings[:: len(plan.agents[0].lower)]
        axes.add_collection(PolyCollection(list(rings), color=PLUM, alpha=0.1, linewidth=0))
        axes.add_collection(PolyCollection(list(now), color=PLUM, linewidth=0))


def _draw_robot(axes: "Axes", sample: Sample, body: Footprint) -> None:
    state = sample.state
    (outline,) = picture.outlines(body, state[None], state[None], state[HEADING])
    axes.fill(*outline.T, color=BLUE, zorder=3)
