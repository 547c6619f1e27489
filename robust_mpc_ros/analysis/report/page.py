"""Gathers the report while the bag is read, and writes the page."""

import base64
import hashlib
import html
import json
import math
import string
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_mpc_ros.analysis import audit, standard
from robust_mpc_ros.analysis.audit import Checked
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.analysis.recorded_task import recorded_task
from robust_mpc_ros.analysis.report import field, series
from robust_mpc_ros.analysis.report.thinning import compact, peaks
from robust_mpc_ros.analysis.report.trip import trip
from robust_mpc_ros.analysis.steps import Timeline
from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.controller import REMEMBERED_STEPS
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.labels import Labels, labels_of

if TYPE_CHECKING:
    from robust_mpc_ros.analysis.stops import Stops

LONGEST_TEXT = 400
_MODEL_PERIOD = 1.0
"""Seconds. The θ sets are looked at for each decision, and at least this often."""


class Report:
    """A sink of ``analyze``. With ``stops``, those take the place of the audit."""

    def __init__(self, bag: Bag, path: Path, stops: "Stops | None" = None) -> None:
        self._bag, self._path, self._stops = bag, path, stops
        self._states, self._models, self._field = series.States(), series.Models(), field.Field()
        self._curves = {name: series.Curve() for name in ("clearance", "duration", "value")}
        self._inputs, self._diagnostics = series.Inputs(), series.Diagnostics()
        self._scene, self._models_seen = Scene(), -math.inf
        self._actions: dict[int, Any] = {}
        self._in_force: Any = None
        self._axes: list[int] | None = None
        self._notes: list[list[Any]] = []
        self._configuration: dict[str, Any] | None = None
        self._outcome = ""

    def take_message(self, message: Message) -> None:
        for status in standard.diagnostics_from(self._bag, message):
            self._diagnostics.take(status)

    def take_step(self, timeline: Timeline, checked: Checked) -> None:
        step, self._configuration = checked.step, timeline.configuration
        for message in step.all("scene")[-1:]:
            self._scene = timeline.read(message, reading.scene_from) or self._scene
        due = checked.action is not None or step.time >= self._models_seen + _MODEL_PERIOD
        if due and (found := step.first("polytopes")):
            self._models_seen = step.time
            self._models.take(step.time, timeline.read(found, reading.estimates_from) or ())
        for message in step.all("outcome"):
            if end := timeline.read(message, reading.outcome_from):
                how = "collided" if end.collided else "arrived" if end.arrived else "did not arrive"
                self._outcome = f"The simulated robot {how}, with a score of {end.score:.4g}."
        before = self._in_force
        self._follow_plans(timeline, checked)
        for control in checked.controls:
            self._inputs.take(step.time, control.control)
        if (place := checked.place) is not None:
            self._states.take(checked)
            breach = checked.excess is not None and bool(checked.excess.max() > 0)
            shown = before if breach else self._in_force
            self._field.take(
                field.Moment(step.time, checked.measurement, place, shown, self._scene, breach)
            )
            if self._axes and max(self._axes) < len(place):
                gap = field.clearance(place[self._axes], self._scene, checked.measurement)
                self._curves["clearance"].add(step.time, gap)

    def _follow_plans(self, timeline: Timeline, checked: Checked) -> None:
        action, step = checked.action, checked.step
        if action is not None:
            self._curves["duration"].add(step.time, 1e3 * action.duration)
            note = action.alarm or " ".join(action.warnings)
            note = note or ("" if action.name else "No action could be proved.")
            if note != (self._notes[-1][1] if self._notes else ""):
                self._notes = [*self._notes[: series.MOST_ROWS - 1], [round(step.time, 3), note]]
        if action is not None and action.name:
            self._curves["value"].add(step.time, action.value)
            self._actions[step.stamp] = action
            if len(self._actions) > REMEMBERED_STEPS:
                del self._actions[next(iter(self._actions))]
            names = list(action.tube.names)
            self._axes = field.axes_of(names) if field.is_planar(names) else None
            self._in_force = self._in_force if "control" in timeline.topics else action
        for control in checked.controls[:1]:
            plan = audit.plan_of(control)
            self._in_force = None if plan is None else self._actions.get(plan)

    def finish(self, summary: dict[str, Any], names: Sequence[str], origin: int) -> None:
        task, (times, states, _, _) = self._task(), self._states.columns()
        if len(names) != states.shape[1]:
            names = task.state_names if task is not None else ()
        if len(names) != states.shape[1]:
            names = [f"state {i}" for i in range(states.shape[1])]
        labels = labels_of(task.config) if task is not None else Labels({}, [])
        level, sentence = self._stops.verdict() if self._stops else audit.verdict(summary["audit"])
        data = {
            "verdict": {"level": level, "text": sentence, "outcome": self._outcome},
            "about": _about(summary),
            "warnings": summary["warnings"],
            "breaches": self._states.breaches(names),
            "stops": _stop_rows(self._stops) if self._stops else None,
            "map": self._map(task, names) if len(names) > 1 and len(times) else None,
            "trip": None if len(times) else trip(self._bag, summary["topic_details"], origin),
            "states": self._states.plots([labels.of(name) for name in names]),
            "inputs": self._inputs.plots(labels.inputs),
            "models": self._models.plots(labels.parameters or getattr(task, "parameter_names", ())),
            "rejections": {"rows": self._models.rejections, "count": self._models.rejection_count},
            "curves": {name: curve.plot() for name, curve in self._curves.items()},
            "notes": [[time, note or "Planning as usual."] for time, note in self._notes],
            "diagnostics": {
                "rows": self._diagnostics.rows(origin),
                "count": self._diagnostics.count,
            },
            "topics": {"rows": _topic_rows(summary), "count": len(summary["topics"])},
        }
        self._path.write_text(_page(self._bag.path.absolute().name, data), "utf-8", "replace")

    def _task(self) -> Task | None:
        """Only for its drawings and names, which the report can do without."""
        try:
            return recorded_task(self._configuration, {}) if self._configuration else None
        except InputError:
            return None

    def _map(self, task: Task | None, names: Sequence[str]) -> dict[str, Any] | None:
        times, states, lower, upper = self._states.columns()
        axes, states = field.axes_of(names), audit.completed(states, Box(lower, upper))
        if not (known := np.isfinite(states[:, axes]).all(axis=1)).any():
            return None
        times, states, excess = (
            times[known],
            states[known],
            self._states.excess()[known].max(axis=1),
        )
        x, y = states[:, axes].T
        kept = peaks([excess, x, -x, y, -y], 3 * series.BUCKETS)
        planar = field.is_planar(names)
        return self._field.plot(task if planar else None, axes, states[kept][:, axes]) | {
            "names": [names[i] for i in axes],
            "planar": planar,
            "t": compact(times[kept], 3),
            "path": compact([x[kept], y[kept]], 4),
            "breaches": np.flatnonzero(excess[kept] > 0).tolist(),
        }


def _about(summary: dict[str, Any]) -> str:
    tasks = [f"The {s['task']} task" for s in summary["stacks"].values() if s["task"]]
    counts = f"{sum(summary['topics'].values()):,} messages on {len(summary['topics'])} topics"
    return " · ".join([*tasks, f"{summary['duration_s']:.1f} s", counts])


def _stop_rows(stops: "Stops") -> dict[str, Any]:
    worst = sorted(stops.moments, key=lambda moment: -moment.worst.length)[: series.MOST_ROWS]
    rows = [
        moment.figures() | {"outline": compact(moment.worst.outline, 3)}
        for moment in sorted(worst, key=lambda moment: moment.time)
    ]
    return {"rows": rows, "count": len(stops.moments), "note": stops.figures()["note"]}


def _topic_rows(summary: dict[str, Any]) -> list[list[Any]]:
    def figure(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    return [
        [
            name,
            detail["type"],
            detail["frame"],
            detail["messages"],
            figure(detail["rate_hz"], ".1f"),
            figure(detail["clock_offset_s"], "+.3f"),
            detail["gaps"],
        ]
        for name, detail in list(summary["topic_details"].items())[: series.MOST_ROWS]
    ]


def _shortened(value: Any) -> Any:
    if isinstance(value, str):
        return value if len(value) <= LONGEST_TEXT else f"{value[:LONGEST_TEXT]}…"
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    return [_shortened(item) for item in value] if isinstance(value, list) else value


def _page(title: str, data: dict[str, Any]) -> str:
    """Text from the bag is only ever JSON data. The page's policy lets its own two scripts run,
    and lets nothing be fetched."""
    from plotly.offline import get_plotlyjs

    folder = Path(__file__).parent
    scripts = {"plotly": get_plotlyjs(), "script": (folder / "page.js").read_text("utf-8")}
    # A browser hashes a script after it has made its line ends uniform.
    scripts = {name: text.replace("\r\n", "\n") for name, text in scripts.items()}
    digests = (hashlib.sha256(text.encode()).digest() for text in scripts.values())
    text = json.dumps(_shortened(data), separators=(",", ":"), allow_nan=False, ensure_ascii=False)
    return string.Template((folder / "page.html").read_text("utf-8")).substitute(
        scripts,
        allowed=" ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests),
        title=html.escape(title),
        level=data["verdict"]["level"],
        verdict=html.escape(_shortened(data["verdict"]["text"])),
        data=text.replace("<", "\\u003c"),
    )
