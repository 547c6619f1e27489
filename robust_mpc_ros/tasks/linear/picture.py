"""The linear task in RViz, and the picture of an episode."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.records import Plan, Scene
from robust_mpc_ros.tasks.base import History, Shape
from robust_mpc_ros.tasks.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    corners,
    draw_parameter,
    edges,
    thinned,
)
from robust_mpc_ros.tasks.linear.outputs import weights_of
from robust_mpc_ros.tasks.linear.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PLANS = 100
MOST_PANELS = 4


class _Plane:
    """The two quantities to draw: of the first flat zone, or of the goal, or the first states."""

    def __init__(self, problem: Problem) -> None:
        config = problem.config
        flat = [zone.states for zone in config.keep_out.values() if len(zone.states) == 2]
        names = list(dict.fromkeys([*(flat[0] if flat else ()), *config.goal, *config.states]))
        self.names = (names * 2)[:2]
        self.weights = weights_of(config, "goal", self.names)
        self._goal = problem.goal.names
        zones = [zone for zone in config.keep_out.values() if {*zone.states} == {*self.names}]
        self.zones = np.zeros((len(zones), 4, 2))
        for outline, zone in zip(self.zones, zones, strict=True):
            order = [zone.states.index(name) for name in self.names]
            outline[:] = corners(zone.lower[None, order], zone.upper[None, order])[0]

    def goal(self, scene: Scene) -> FloatArray:
        """Shape (1, 2), or (0, 2) if the goal is no point in this plane."""
        at = dict(zip(self._goal, scene.goal, strict=False))
        known = all(name in at for name in self.names)
        return np.array([[at[name] for name in self.names]]) if known else np.zeros((0, 2))

    def tube(self, plan: Plan) -> FloatArray:
        """The corners of each step's box, shape (n, 4, 2)."""
        return corners(*_swept(plan, self.weights))


def scene_shapes(problem: Problem, scene: Scene) -> list[Shape]:
    plane = _Plane(problem)
    goal = np.pad(plane.goal(scene), ((0, 0), (0, 1)), constant_values=0.1)
    return [
        Shape("keep_out", "segments", edges(plane.zones), GREY),
        Shape("goal", "discs", goal, GREEN),
    ]


def plan_shapes(problem: Problem, plan: Plan) -> list[Shape]:
    return [Shape("tube", "segments", edges(_Plane(problem).tube(plan)), ORANGE)]


def draw(problem: Problem, history: History, path: Path) -> None:
    """The path in a plane, the limited quantities over time, and the θ sets."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    config, plane = problem.config, _Plane(problem)
    outcome = history.outcome
    true = int(outcome.details.get("model", 0)) if outcome else 0
    model = list(problem.systems)[true]
    parameters = problem.parameter_names(model)[:MOST_PANELS]
    timed = list(dict.fromkeys([*reversed(config.limits), *config.goal, *config.states]))
    timed = timed[:MOST_PANELS][::-1]
    with rc_context({"text.parse_math": False}):  # The names are the user's text.
        figure = Figure(figsize=(12, 7.5), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[2, 1])[:, 0]
        left, right = top.subfigures(1, 2, squeeze=False, width_ratios=[2, 1])[0]
        _draw_plane(left.subplots(), plane, history)
        panels = right.subplots(len(parameters), 1, sharex=True, squeeze=False)[:, 0]
        for i, (axes, name) in enumerate(zip(panels, parameters, strict=True)):
            draw_parameter(axes, history, i, model)
            axes.set_ylabel(name)
        panels[0].set_title("The θ set, and the truth" if outcome else "The θ set")
        panels[-1].set_xlabel("time (s)")
        for axes, name in zip(bottom.subplots(1, len(timed), squeeze=False)[0], timed, strict=True):
            _draw_quantity(axes, problem, history, name)
        figure.savefig(path, dpi=90)


def _draw_plane(axes: "Axes", plane: _Plane, history: History) -> None:
    from matplotlib.collections import PolyCollection

    points = np.array([sample.state for sample in history.samples]) @ plane.weights.T
    goal = plane.goal(history.scene)
    boxes = [box for plan in thinned(history.plans, MOST_PLANS) for box in plane.tube(plan)]
    axes.add_collection(PolyCollection(boxes, facecolor="#fbd5a5", linewidth=0), autolim=False)
    axes.add_collection(PolyCollection(list(plane.zones), facecolor=GREY), autolim=False)
    axes.fill([], [], color="#fbd5a5", label="promised tubes and ways out")
    if len(plane.zones):
        axes.fill([], [], color=GREY, label="keep out")
    axes.plot(*points.T, color=BLUE, label="path")
    axes.plot(*points[0], "o", color=BLUE, label="start")
    if len(goal):
        axes.plot(*goal.T, "*", color=GREEN, markersize=14, label="goal")
    axes.margins(0.12, 0.4)
    axes.set(xlabel=plane.names[0], ylabel=plane.names[1])
    axes.legend(loc="best", fontsize="small", ncols=2)
    if outcome := history.outcome:
        ending = "Violated" if outcome.collided else "Settled" if outcome.arrived else "Safe"
        axes.set_title(f"{ending}, with a score of {outcome.score:.1f}")


def _draw_quantity(axes: "Axes", problem: Problem, history: History, name: str) -> None:
    weights, start = weights_of(problem.config, "limits", [name]), history.samples[0].time
    times = np.array([sample.time - start for sample in history.samples])
    axes.plot(times, [weights[0] @ sample.state for sample in history.samples], color=BLUE)
    limit = problem.config.limits.get(name)
    for end in (limit.least, limit.most) if limit else ():
        if end is not None:
            axes.axhline(end, color=GREY, linewidth=2)
    axes.autoscale_view()
    axes.set_autoscale_on(False)
    for plan in thinned(history.plans, MOST_PLANS):
        lower, upper = _swept(plan, weights)
        when = plan.time - start + plan.tube.dt * (np.arange(len(lower)) + 0.5)
        axes.fill_between(when, lower[:, 0], upper[:, 0], color="#fbd5a5", linewidth=0, zorder=0)
    axes.set(xlabel="time (s)", title=name)


def _swept(plan: Plan, weights: FloatArray) -> Box:
    """The range of each quantity in each step, for as long as the tube is finite."""
    swept = Box(plan.tube.swept_lower, plan.tube.swept_upper)
    finite = np.isfinite(swept).all(axis=(0, 2))
    swept = Box(swept.lower[finite], swept.upper[finite])
    center, radius = swept.center @ weights.T, swept.radius @ abs(weights).T
    return Box(center - radius, center + radius)
