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
    draw_input,
    draw_parameter,
    edges,
    thinned,
)
from robust_mpc_ros.tasks.labels import labels_of
from robust_mpc_ros.tasks.linear.outputs import full_weights_of, weights_of
from robust_mpc_ros.tasks.linear.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

MOST_PLANS = 100
MOST_PANELS = 4
TUBE = "#fbd5a5"


class _Plane:
    """The two quantities to draw: of the first flat zone, or of the goal, or the first states."""

    def __init__(self, problem: Problem) -> None:
        config = problem.config
        flat = [zone.states for zone in config.keep_out.values() if len(zone.states) == 2]
        names = list(dict.fromkeys([*(flat[0] if flat else ()), *config.goal, *config.states]))
        names = [name for name in names if not _input_weights(problem, name).any()]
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


class _Track:
    """What is known of an episode at each sample.

    Attributes:
        states: as measured. For the others, the middle of the newest tube, or NaN without one.
        inputs: of the step that ended there.
        noise: the bound on each state's error, or NaN if it is not measured.
    """

    def __init__(self, problem: Problem, history: History) -> None:
        samples, plans, sensor = history.samples, history.plans, problem.sensor
        (p, q), stamps = problem.system.B.shape, np.array([sample.time for sample in samples])
        self.times = stamps - stamps[0]
        self.states, self.noise = np.full((len(samples), p), np.nan), np.full(p, np.nan)
        if len(sensor.measured) < p:
            newest = np.searchsorted([plan.time for plan in plans], stamps, "right") - 1
            for state, time, k in zip(self.states, stamps, newest, strict=True):
                box = plans[k].tube.at(time - plans[k].time) if k >= 0 else None
                if box is not None and np.isfinite(box).all():
                    state[:] = box.center
        self.states[:, sensor.measured] = [sample.state for sample in samples]
        self.noise[sensor.measured] = sensor.noise
        unknown = np.full(q, np.nan)
        self.inputs = np.array([unknown if s.control is None else s.control for s in samples])

    def of(self, weights: FloatArray) -> tuple[FloatArray, float]:
        """A sum of states over time, and the bound on its error: NaN unless all are measured."""
        return _weighed(self.states, weights), float(_weighed(self.noise, abs(weights)))


def _weighed(values: FloatArray, weights: FloatArray) -> FloatArray:
    """What has no weight may be NaN."""
    return values[..., weights != 0] @ weights[weights != 0]


def _input_weights(problem: Problem, name: str) -> FloatArray:
    return full_weights_of(problem.config, "limits", [name])[0, problem.system.states :]


def draw(problem: Problem, history: History, path: Path) -> None:
    """The path in a plane and the θ sets; below them the limited quantities, and the inputs."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    config, track = problem.config, _Track(problem, history)
    timed = list(dict.fromkeys([*reversed(config.limits), *config.goal, *config.states]))
    timed = timed[:MOST_PANELS][::-1]
    with rc_context({"text.parse_math": False}):  # The names are the user's text.
        figure = Figure(figsize=(12, 9), layout="constrained")
        top, middle, bottom = figure.subfigures(3, 1, squeeze=False, height_ratios=[9, 5, 4])[:, 0]
        if any(system.theta_bounds.radius.any() for system in problem.systems.values()):
            top, right = top.subfigures(1, 2, squeeze=False, width_ratios=[2, 1])[0]
            _draw_parameters(right, problem, history)
        _draw_plane(top.subplots(), problem, history, track)
        for axes, name in zip(middle.subplots(1, len(timed), squeeze=False)[0], timed, strict=True):
            _draw_quantity(axes, problem, history, track, name)
        _draw_inputs(bottom, problem, history)
        figure.savefig(path, dpi=90)


def _draw_parameters(figure: "SubFigure", problem: Problem, history: History) -> None:
    outcome = history.outcome
    model = list(problem.systems)[int(outcome.details.get("model", 0)) if outcome else 0]
    parameters = problem.parameter_names(model)[:MOST_PANELS]
    panels = figure.subplots(len(parameters), 1, sharex=True, squeeze=False)[:, 0]
    for i, (axes, name) in enumerate(zip(panels, parameters, strict=True)):
        draw_parameter(axes, history, i, model)
        axes.set_ylabel(name)
    panels[0].set_title("The θ set, and the truth" if outcome else "The θ set")
    panels[-1].set_xlabel("time (s)")


def _draw_plane(axes: "Axes", problem: Problem, history: History, track: _Track) -> None:
    from matplotlib.collections import PolyCollection

    plane, labels = _Plane(problem), labels_of(problem.config)
    (x, x_noise), (y, y_noise) = map(track.of, plane.weights)
    goal = plane.goal(history.scene)
    boxes = [box for plan in thinned(history.plans, MOST_PLANS) for box in plane.tube(plan)]
    axes.add_collection(PolyCollection(boxes, facecolor=TUBE, linewidth=0), autolim=False)
    axes.add_collection(PolyCollection(list(plane.zones), facecolor=GREY), autolim=False)
    axes.fill([], [], color=TUBE, label="promised tubes and ways out")
    if len(plane.zones):
        axes.fill([], [], color=GREY, label="keep out")
    estimated = np.isnan(x_noise + y_noise)
    label = "estimated path" if estimated else "measured path"
    axes.plot(x, y, "--" if estimated else "-", color=BLUE, label=label)
    first = np.isfinite(x + y).argmax()
    axes.plot(x[first], y[first], "o", color=BLUE, label="start")
    if len(goal):
        axes.plot(*goal.T, "*", color=GREEN, markersize=14, label="goal")
    axes.margins(0.12, 0.4)
    axes.set(xlabel=labels.of(plane.names[0]), ylabel=labels.of(plane.names[1]))
    axes.legend(loc="best", fontsize="small", ncols=2)
    if outcome := history.outcome:
        ending = "Violated" if outcome.collided else "Settled" if outcome.arrived else "Safe"
        axes.set_title(f"{ending}, with a score of {outcome.score:.1f}")


def _draw_quantity(
    axes: "Axes", problem: Problem, history: History, track: _Track, name: str
) -> None:
    """A tube holds only states, so a quantity that depends on the input is drawn without one."""
    weights, direct = weights_of(problem.config, "limits", [name]), _input_weights(problem, name)
    values, noise = track.of(weights[0])
    values = values + _weighed(track.inputs, direct)
    axes.plot(track.times, values, "--" if np.isnan(noise) else "-", color=BLUE)
    if noise > 0:
        axes.fill_between(track.times, values - noise, values + noise, color=BLUE, alpha=0.3, lw=0)
    limit = problem.config.limits.get(name)
    for end in (limit.least, limit.most) if limit else ():
        if end is not None:
            axes.axhline(end, color=GREY, linewidth=2)
    axes.autoscale_view()
    axes.set_autoscale_on(False)
    for plan in () if direct.any() else thinned(history.plans, MOST_PLANS):
        lower, upper = _swept(plan, weights)
        when = plan.time - history.samples[0].time + plan.tube.dt * (np.arange(len(lower)) + 0.5)
        axes.fill_between(when, lower[:, 0], upper[:, 0], color=TUBE, linewidth=0, zorder=0)
    title = labels_of(problem.config).of(name) + (", estimated" if np.isnan(noise) else "")
    axes.set(xlabel="time (s)", title=title)


def _draw_inputs(figure: "SubFigure", problem: Problem, history: History) -> None:
    names = labels_of(problem.config).inputs[:MOST_PANELS]
    for i, axes in enumerate(figure.subplots(1, len(names), squeeze=False)[0]):
        draw_input(axes, history, i, color=BLUE, linewidth=1.5, zorder=3)
        for end in problem.system.input_bounds:
            axes.axhline(end[i], color=GREY, linewidth=2)
        axes.set(xlabel="time (s)", title=f"input: {names[i]}")


def _swept(plan: Plan, weights: FloatArray) -> Box:
    """The range of each quantity in each step, for as long as the tube is finite."""
    swept = Box(plan.tube.swept_lower, plan.tube.swept_upper)
    finite = np.isfinite(swept).all(axis=(0, 2))
    swept = Box(swept.lower[finite], swept.upper[finite])
    center, radius = swept.center @ weights.T, swept.radius @ abs(weights).T
    return Box(center - radius, center + radius)
