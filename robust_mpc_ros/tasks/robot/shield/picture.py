"""The shield in RViz and in a terminal, and the picture of a shielded drive."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.base import Outcome, Shape
from robust_mpc_ros.tasks.drawing import BLUE, GREEN, GREY, ORANGE, edges
from robust_mpc_ros.tasks.robot import bystanders
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.proof import sweep
from robust_mpc_ros.tasks.robot.sensing.scans import returns
from robust_mpc_ros.tasks.robot.shield.shield import Shield
from robust_mpc_ros.tasks.robot.shield.trip import CELL, Rows, Trip
from robust_mpc_ros.tasks.robot.state import HEADING, OMEGA, V, X

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RED, PINK = (0.82, 0.1, 0.1, 1.0), (0.92, 0.6, 0.6, 1.0)
_ARC = np.linspace(0.0, 1.0, 9)  # s
_SILENCE = 0.6  # s without a command, across which no line is drawn
_NOTHING = np.zeros((0, 2))
_SKETCH = (19, 61, 0.25)  # lines, characters, and m per line; a character is half as wide


def shapes(config: RobotConfig, shield: Shield, now: float) -> list[Shape]:
    """The body, a second of the wish and of the command, the promise, and what is in the way."""
    if (sample := shield.knowledge.sample(now)) is None:
        return []
    promise, refusal, tube = shield.plan.promise, shield.status.refusal, _NOTHING
    if promise is not None:
        motion = promise.motion
        outlines = motion.outlines[:: -max(1, len(motion.outlines) // 3)]
        tube = edges(sweep.corners(motion.fan, outlines)[:, ::2] + motion.centre)
    space = shield.knowledge.memory.space()
    obstacle = [[*refusal.place, 0.06]] if refusal and refusal.place else []
    return [
        Shape("robot", "line", _body(config.body, sample.state), BLUE),
        Shape("tube", "segments", tube, ORANGE),
        Shape("wish", "line", _arc(sample.state, shield.wish), RED if refusal else GREEN),
        Shape("command", "line", _arc(sample.state, shield.command), GREEN),
        Shape("obstacle", "discs", np.reshape(obstacle, (-1, 3)), RED),
        bystanders.shape(bystanders.tubes(config, space, now) if space else ()),
    ]


def sketch(trip: Trip, body: Footprint, now: float) -> list[str]:
    """The latest scan as lines of text, with the robot in the middle and facing up."""
    if trip.sensors.odometry_fault(now) or (scan := trip.sensors.scan(now)) is None:
        return []
    (height, width, size), state = _SKETCH, trip.sensors.sample(now, np.zeros(2)).state
    walls = (returns(scan) - state[X:]) @ [1, 1j] * np.exp(-1j * state[HEADING])
    text = np.full((height, width), " ")
    for mark, points in (("#", walls), ("o", body.rim(0.0) @ [1, 1j]), ("^", np.zeros(1, complex))):
        rows = np.round(2 * height // 3 - points.real / size).astype(int)
        columns = np.round(width // 2 - 2 * points.imag / size).astype(int)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        text[rows[inside], columns[inside]] = mark
    return ["".join(line) for line in text]


def draw(trip: Trip, body: Footprint, outcome: Outcome | None, path: Path) -> None:
    """The path, and each wish beside its command and the odometry."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6), layout="constrained")
    layout: list[Any] = [["field", "v (m/s)"], ["field", "ω (rad/s)"]]
    axes, states = figure.subplot_mosaic(layout), np.array(trip.states)
    wishes, commands = _table(trip.wishes), _table(trip.commands)
    start = wishes[0, 0] if len(wishes) else states[0, 0]
    states = states[states[:, 0] >= min(start, states[-1, 0])]
    _draw_field(axes["field"], trip, states, body)
    for row, name in ((V, "v (m/s)"), (OMEGA, "ω (rad/s)")):
        for rows, label, colour, width in (
            (wishes, "wish", PINK, 3),
            (commands, "command", BLUE, 1),
        ):
            times, values = rows[:, 0] - start, rows[:, 1 + row]
            axes[name].step(times, values, where="post", label=label, color=colour, lw=width)
        axes[name].plot(states[:, 0] - start, states[:, 1 + row], ":k", lw=0.8, label="odometry")
        axes[name].set(ylabel=name, xlabel="time (s)")
    axes["v (m/s)"].legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False)
    if outcome is not None:
        ending = "Collided" if outcome.collided else "Arrived" if outcome.arrived else "Unharmed"
        axes["field"].set_title(f"{ending} after {outcome.details.get('time', 0.0):.1f} s")
    figure.savefig(path, dpi=100)


def _draw_field(axes: "Axes", trip: Trip, states: FloatArray, body: Footprint) -> None:
    seen, (times, places) = CELL * np.array([*trip.seen], complex), (states[:, 0], states[:, -2:])
    axes.plot(seen.real, seen.imag, ".", color=GREY, markersize=2, label="obstacles seen")
    for state in states[:: len(states) // 20 + 1, 1:]:
        axes.plot(*_body(body, state).T, color=BLUE, linewidth=0.5)
    axes.plot(*places.T, color=BLUE, linewidth=1.2, label="path")
    acted = places[_has_acted(trip, times)]
    axes.plot(*acted.T, ".", color=RED, markersize=3, label="the shield acts")
    if trip.goal is not None:
        axes.plot(*trip.goal, "*", color=GREEN, markersize=14, label="goal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect(1, adjustable="datalim")
    axes.legend(loc="best", framealpha=0.95)


def _has_acted(trip: Trip, times: FloatArray) -> Any:
    """Whether the command at each time was none of the wishes that were heard around it."""
    if not (trip.wishes and trip.commands):
        return np.zeros(len(times), bool)
    wishes, commands = np.array(trip.wishes), np.array(trip.commands)
    sent = commands[np.searchsorted(commands[:, 0], times).clip(0, len(commands) - 1)]
    near = np.searchsorted(wishes[:, 0], sent[:, 0])[:, None] + [-1, 0]
    passed = (wishes[near.clip(0, len(wishes) - 1), 1:] == sent[:, None, 1:]).all(axis=2)
    return ~passed.any(axis=1) & (np.abs(sent[:, 0] - times) < _SILENCE)


def _table(rows: Rows) -> FloatArray:
    """With NaN where the topic was silent."""
    table = np.reshape(rows, (-1, 3))
    gaps = np.flatnonzero(np.diff(table[:, 0]) > _SILENCE)
    return np.insert(table, gaps + 1, table[gaps] * [1.0, np.nan, np.nan], axis=0)


def _placed(points: Any, state: FloatArray) -> FloatArray:
    """From x + iy on the base to rows of x and y in the frame of the odometry."""
    turned = points * np.exp(1j * state[HEADING])
    return np.column_stack([turned.real, turned.imag]) + state[X:]


def _body(body: Footprint, state: FloatArray) -> FloatArray:
    rim = body.rim(0.0) @ [1, 1j]
    return _placed(np.append(rim, rim[0]), state)


def _arc(state: FloatArray, command: FloatArray | None) -> FloatArray:
    """Where a base would go that followed a command exactly."""
    if command is None:
        return _NOTHING
    turn = command[OMEGA] * _ARC
    return _placed(command[V] * _ARC * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn), state)
