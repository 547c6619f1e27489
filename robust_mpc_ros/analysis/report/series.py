"""The report's plots over time: states in tubes, inputs, θ sets, decisions and diagnostics."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_mpc_ros.analysis.audit import Checked
from robust_mpc_ros.analysis.report.thinning import Thinned, compact, episodes, peaks
from robust_mpc_ros.analysis.standard import Diagnostic
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Estimates

BUCKETS = 600
MOST_ROWS = 500
"""Of each table."""
MOST_PLOTTED = 24
"""States, models, and parameters per model. The table of breaches covers every state."""


class States:
    """Every measurement with its box, at 8 bytes a number."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._size = 0

    def take(self, checked: Checked) -> None:
        if (state := checked.state) is None:
            return
        if len(state) != self._size and (checked.box is not None or not self._size):
            self._resize(len(state))
        if len(state) == self._size:
            box = checked.box or [np.full(2 * self._size, np.nan)]
            self._rows.frombytes(np.concatenate([[checked.step.time], state, *box]).tobytes())

    def _resize(self, size: int) -> None:
        """A measurement that fits a tube has the right length, whatever came before it."""
        self._rows, self._size = array("d"), size

    def columns(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Times (n,), then states and their lower and upper bounds, each (n, p)."""
        rows = np.asarray(self._rows).reshape(-1, 1 + 3 * self._size)
        state, lower, upper = np.split(rows[:, 1:], 3, axis=1)
        return rows[:, 0], state, lower, upper

    def excess(self) -> FloatArray:
        """How far each state is outside its bounds, shape (n, p); -∞ where either is lacking."""
        _, state, lower, upper = self.columns()
        excess = np.maximum(lower - state, state - upper)
        return np.where(np.isnan(excess), -np.inf, excess)

    def plots(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """Each stretch keeps its extremes, and the sample that is furthest out in its tube."""
        times, state, lower, upper = self.columns()
        excess = self.excess()
        with np.errstate(all="ignore"):
            place = (2 * state - lower - upper) / np.maximum(upper - lower, 1e-12)
        breached_first = np.argsort(~(excess > 0).any(axis=0), kind="stable")
        plots = []
        for i in sorted(breached_first[:MOST_PLOTTED]):
            signals = [excess[:, i], np.abs(place[:, i]), state[:, i], -state[:, i]]
            if hidden := bool(np.isnan(state[:, i]).all()):
                signals = [upper[:, i], -lower[:, i]]
            kept = peaks(signals, BUCKETS * 6 // max(6, min(self._size, MOST_PLOTTED)))
            value, low, high = compact([state[kept, i], lower[kept, i], upper[kept, i]])
            plots.append(
                {
                    "name": names[i],
                    "hidden": hidden,
                    "t": compact(times[kept], 4),
                    "value": value,
                    "lower": low,
                    "upper": high,
                    "place": compact(place[kept, i], 3),
                    "breaches": np.flatnonzero(excess[kept, i] > 0).tolist(),
                }
            )
        return plots

    def breaches(self, names: Sequence[str]) -> list[list[Any]]:
        """Rows of start, end, count, worst state and size. Every breach counts in one."""
        times, excess, rows = self.columns()[0], self.excess(), []
        for run in episodes(np.flatnonzero((excess > 0).any(axis=1)), 4 * MOST_ROWS):
            worst, (start, end) = excess[run].max(axis=0), compact(times[run[[0, -1]]], 3)
            rows.append([start, end, len(run), names[worst.argmax()], f"{worst.max():.3g}"])
        return rows


class Models:
    """The θ set of each model, and when one was rejected."""

    def __init__(self) -> None:
        self._sets: dict[tuple[str, str, int], Thinned[FloatArray]] = {}
        self._rejected: set[tuple[str, str]] = set()
        self.rejections: list[list[Any]] = []
        self.rejection_count = 0

    def take(self, time: float, estimates: Estimates) -> None:
        rejected = {(model.subject, model.name) for model in estimates if not model.adequate}
        for subject, name in sorted(rejected - self._rejected):
            self.rejection_count += 1
            if len(self.rejections) < MOST_ROWS * (1 if subject else 2):
                self.rejections.append([round(time, 3), subject or "the robot", name])
        self._rejected = rejected
        for model in estimates:
            key = model.subject, model.name, min(len(model.estimate), MOST_PLOTTED)
            if key not in self._sets and len(self._sets) < 10 * MOST_PLOTTED:
                self._sets[key] = Thinned(BUCKETS // 2)
            if key in self._sets and (model.adequate or not model.subject):
                bounds = model.polytope.lower, model.estimate, model.polytope.upper
                self._sets[key].add(np.concatenate([[time], *(b[: key[2]] for b in bounds)]))

    def plots(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """The robot's own models, then those of others that stood the longest."""
        ranked = sorted(self._sets.items(), key=lambda item: (bool(item[0][0]), -item[1].seen))
        plots, room = [], 4 * MOST_PLOTTED
        for (subject, model, size), kept in ranked[:MOST_PLOTTED]:
            if not kept.seen or not size or (room := room - size) < 0:
                continue
            rows = np.array(kept.items())
            named = not subject and len(names) == size
            labels = names if named else [f"θ{i}" for i in range(size)]
            parameters = [
                {"name": label}
                | dict(
                    zip(("lower", "value", "upper"), compact(rows[:, 1 + i :: size].T), strict=True)
                )
                for i, label in enumerate(labels)
            ]
            name = f"{subject}: {model}" if subject else model
            plots.append({"name": name, "t": compact(rows[:, 0], 3), "parameters": parameters})
        return plots


class Curve:
    """One number over time."""

    def __init__(self) -> None:
        self._pairs = array("d")

    def add(self, time: float, value: float) -> None:
        if abs(value) < 1e100:
            self._pairs.extend((time, value))

    def plot(self) -> dict[str, Any] | None:
        if not self._pairs:
            return None
        times, values = np.asarray(self._pairs).reshape(-1, 2).T
        kept = peaks([values, -values], BUCKETS)
        figures = {"least": values.min(), "median": np.median(values), "most": values.max()}
        return {"t": compact(times[kept], 3), "value": compact(values[kept])} | figures


class Inputs:
    """What the controller sent."""

    def __init__(self) -> None:
        self._curves: list[Curve] = []

    def take(self, time: float, control: FloatArray) -> None:
        values = control[:MOST_PLOTTED].tolist()
        self._curves += [Curve() for _ in values[len(self._curves) :]]
        for curve, value in zip(self._curves, values, strict=False):
            curve.add(time, value)

    def plots(self, names: Sequence[str]) -> list[dict[str, Any]]:
        return [
            plot | {"name": names[i] if i < len(names) else f"u{i + 1}"}
            for i, curve in enumerate(self._curves)
            if (plot := curve.plot())
        ]


class Diagnostics:
    """The changes of each node's status. Errors have room of their own, so none is crowded out."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[str, str]] = {}
        self._kept: dict[bool, list[Diagnostic]] = {True: [], False: []}
        self.count = 0

    def take(self, status: Diagnostic) -> None:
        if self._latest.get(status.node) != (status.level, status.text):
            self._latest[status.node] = status.level, status.text
            self.count += 1
            if len(kept := self._kept[status.level == "ERROR"]) < MOST_ROWS:
                kept.append(status)

    def rows(self, origin: int) -> list[list[Any]]:
        changes = sorted(self._kept[True] + self._kept[False], key=lambda status: status.time)
        return [[round((time - origin) / 1e9, 2), *rest] for time, *rest in changes]
