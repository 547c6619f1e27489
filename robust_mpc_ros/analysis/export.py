"""``analyze --csv``: one table per kind of message, written as the bag is read."""

import contextlib
import csv
import math
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robust_mpc_ros.analysis import standard
from robust_mpc_ros.analysis.audit import Checked
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.analysis.steps import Timeline
from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.tasks import reading
from robust_mpc_ros.tasks.robot.sensing.frames import yaw_of

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_MODES = {int(mode): mode.name.lower() for mode in Mode}
_HEADINGS = {
    "topics": "topic type frame messages rate_hz clock_offset_s gaps",
    "decisions": "time_s stamp_s action value expansions duration_ms alarm warnings",
    "models": "time_s stamp_s subject model adequate samples parameter lower estimate upper",
    "obstacles": "time_s stamp_s x y radius",
    "diagnostics": "receipt_s node level message",
    "odom": "receipt_s stamp_s topic x y yaw v omega",
    "cmd_vel": "receipt_s topic v omega",
}


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula, by the apostrophe that they all know."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\0", "")
    risky = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


class Export(contextlib.ExitStack):
    """A sink, to be used in a ``with``. Rows wait in scratch files until their headings are known,
    so that nothing is written if the bag turns out to be unusable."""

    def __init__(self, bag: Bag, folder: Path) -> None:
        super().__init__()
        self._bag, self._folder = bag, folder
        self._tables: dict[str, tuple[Any, Any]] = {}
        self._states = self._inputs = 0

    def take_message(self, message: Message) -> None:
        kind, topic, receipt = message.channel.kind, message.channel.topic, message.time / 1e9
        for _, *status in standard.diagnostics_from(self._bag, message):
            self._add("diagnostics", [receipt, *status])
        if kind == standard.ODOMETRY and (fields := standard.decoded(self._bag, message)):
            stamp, position, quaternion, twist, *_ = standard.odometry_from(fields)
            self._add("odom", [receipt, stamp, topic, *position, yaw_of(quaternion), *twist])
        elif kind in standard.COMMANDS and (fields := standard.decoded(self._bag, message)):
            self._add("cmd_vel", [receipt, topic, *standard.command_from(fields)])

    def take_step(self, timeline: Timeline, checked: Checked) -> None:
        step = checked.step
        when = [round(step.time, 9), step.stamp / 1e9]
        self._add_measurement(when, checked)
        for control in checked.controls:
            self._inputs = max(self._inputs, len(control.control))
            mode = _MODES.get(control.mode, control.mode)
            self._add("controls", [*when, mode, *control.control.tolist()])
        if checked.action is not None:
            self._add_decision(when, checked.action)
        for message in step.all("polytopes"):
            for model in timeline.read(message, reading.estimates_from) or ():
                about = [*when, model.subject, model.name, int(model.adequate), model.samples]
                bounds = np.column_stack(
                    [model.polytope.lower, model.estimate, model.polytope.upper]
                )
                for index, row in enumerate(bounds.tolist()):
                    self._add("models", [*about, index, *row])
        for message in step.all("scene"):
            if scene := timeline.read(message, reading.scene_from):
                self._add_numbers("obstacles", ([*when, *disc] for disc in scene.discs.tolist()))

    def _add_measurement(self, when: list[float], checked: Checked) -> None:
        if checked.state is None:
            return
        self._states = max(self._states, len(checked.state))
        values = ["" if math.isnan(value) else value for value in checked.state.tolist()]
        row = [*when, "", *values, *[""] * (2 * len(checked.state))]
        if checked.box is not None and checked.excess is not None:
            row[2] = int(checked.excess.max() > 0)
            row[3 + len(checked.state) :] = np.concatenate(checked.box).tolist()
        self._add_numbers("measurements", [row])

    def _add_decision(self, when: list[float], action: Any) -> None:
        effort = [action.expansions, 1e3 * action.duration]
        choice = [action.name, action.value if action.name else ""]
        self._add("decisions", [*when, *choice, *effort, action.alarm, " ".join(action.warnings)])
        if action.name:
            tube = reading.tube_from(action.tube)
            boxes = np.column_stack([np.arange(len(tube.lower)) * tube.dt, tube.lower, tube.upper])
            self._add_numbers("tubes", ([*when, *box] for box in boxes.tolist()))

    def finish(self, summary: dict[str, Any], names: Sequence[str], origin: int) -> None:
        headings = {table: text.split() for table, text in _HEADINGS.items()}
        self._add_numbers("topics", ())
        for topic, detail in summary["topic_details"].items():
            self._add("topics", [topic, *(detail[key] for key in headings["topics"][1:])])
        names = names or [f"state_{i}" for i in range(self._states)]
        bounds = [f"{name}_{side}" for side in ("lower", "upper") for name in names]
        headings["measurements"] = ["time_s", "stamp_s", "breach", *names, *bounds]
        headings["tubes"] = ["time_s", "stamp_s", "ahead_s", *bounds]
        headings["controls"] = [
            "time_s",
            "stamp_s",
            "mode",
            *(f"u_{i}" for i in range(self._inputs)),
        ]
        self._folder.mkdir(parents=True, exist_ok=True)
        for table, (rows, _) in self._tables.items():
            with (self._folder / f"{table}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerow(map(as_text, headings[table]))
                rows.seek(0)
                shutil.copyfileobj(rows, file)

    def _add(self, table: str, row: Sequence[Any]) -> None:
        self._add_numbers(table, [map(as_text, row)])

    def _add_numbers(self, table: str, rows: Iterable[Iterable[Any]]) -> None:
        if table not in self._tables:
            file = self.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))  # noqa: SIM115
            self._tables[table] = file, csv.writer(file)
        self._tables[table][1].writerows(rows)
