"""Draws docs/images/way_out.png: one real plan of the obstacle task. ``make docs`` runs it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.core.tube import Tube
from robust_mpc_ros.tasks.registry import load_task

SCENE = Scene(np.array([20.0, 4.0]), np.array([[1.6, 2.1, 1.0], [3.4, -0.9, 1.0]]))
STATE = np.array([0.0, 0.0, 3.5, 0.8])
ACTION, WAY_OUT, HOLD = "C0", "C1", "C2"
SHOWN_HOLD = 0.9  # s


def box(axes: Axes, lower: FloatArray, upper: FloatArray, colour: str, alpha: float) -> None:
    size = upper[:2] - lower[:2]
    axes.add_patch(Rectangle(lower[:2], *size, facecolor=(colour, alpha), edgecolor=colour))


def from_above(axes: Axes, tube: Tube, action_steps: int) -> None:
    for x, y, radius in SCENE.discs:
        axes.add_patch(Circle((x, y), radius, color="0.8"))
        axes.text(x, y, "obstacle", ha="center", va="center")
    axes.plot(*((tube.lower + tube.upper)[:, :2] / 2).T, color="0.5", linewidth=0.7, zorder=0)
    for k, corners in enumerate(zip(tube.lower, tube.upper, strict=True)):
        box(axes, *corners, ACTION if k <= action_steps else WAY_OUT, 0.3)
    box(axes, *tube.hold, HOLD, 0.15)
    axes.plot(*STATE[:2], "k.")
    axes.annotate("now", STATE[:2], (0, -14), textcoords="offset points", ha="center")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", xlim=(-0.4, 4.6), ylim=(-1.2, 2.4))
    axes.set_title("Where the robot can be, at each step")


def over_time(axes: Axes, tube: Tube, action_steps: int) -> None:
    times, vx = tube.dt * np.arange(len(tube.lower)), 2
    for steps, colour, label in (
        (np.s_[: action_steps + 1], ACTION, "the action"),
        (np.s_[action_steps:], WAY_OUT, "its way out"),
    ):
        bounds = tube.lower[steps, vx], tube.upper[steps, vx]
        axes.fill_between(times[steps], *bounds, color=colour, alpha=0.6, label=label)
    ever = times[-1], times[-1] + SHOWN_HOLD
    bounds = tube.hold.lower[vx], tube.hold.upper[vx]
    axes.fill_between(ever, *bounds, color=HOLD, alpha=0.4, label="the hold, for ever")
    axes.set(xlabel="time (s)", ylabel="vx (m/s)", xlim=(0, ever[1]))
    axes.set_title("How fast it can be going")
    axes.legend()


def main() -> None:
    task = load_task("obstacle")
    planner = task.planner()
    planner.set_scene(SCENE)
    tube = planner.decide(Sample(0.0, STATE), task.learner().estimates()).plan.tube
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for draw, axes in zip((from_above, over_time), figure.subplots(1, 2), strict=True):
        draw(axes, tube, task.config.planner.period_steps)
    figure.savefig(Path(__file__).parent / "images" / "way_out.png", dpi=100)


if __name__ == "__main__":
    main()
