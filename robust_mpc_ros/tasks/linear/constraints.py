"""Limits, keep-out zones and the user's own constraint, tested on whole tubes."""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, Box, FloatArray, IntArray, as_box
from robust_mpc_ros.core.compiled import inlined, kernel, lean
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.functions import BoxFunction
from robust_mpc_ros.tasks.linear.outputs import full_weights_of, weights_of
from robust_mpc_ros.tasks.linear.validation import check_shape

FREE = -1


class Table(NamedTuple):
    """Rule i is a limit on output i for the first ``len(limits)`` rules, and then a zone."""

    weights: FloatArray  # Of each output in use: (outputs, p + q).
    limits: FloatArray  # Least and most: (limits, 2).
    first_side: IntArray  # Zone z has the sides from first_side[z] to first_side[z + 1].
    side_output: IntArray
    sides: FloatArray  # Lower and upper end: (sides, 2).
    states: int


class Constraints:
    """Everything that the state must never do.

    A tube has the states' rows, and may then have the inputs'. Without those, they count as zero.

    Attributes:
        keys: where each rule stands in the file.
    """

    def __init__(self, config: LinearConfig) -> None:
        self.table = _table(config)
        self.function = BoxFunction("constraint", config.constraint) if config.constraint else None
        self.keys = [f"limits.{name}" for name in config.limits]
        self.keys += [f"keep_out.{name}" for name in config.keep_out]
        self.keys += ["constraint"] if self.function else []

    def mark(self, batch: Batch, marks: BoolArray, rough: bool = False) -> None:
        """Set ``marks`` for each node whose tube may break a rule. Those set already stay set.

        To be ``rough``, the user's function sees one box around each tube, and not one per step.
        """
        steps, count = batch.steps, batch.count
        for trace in batch.traces:
            marks[:count] |= _broken_rules(self.table, trace, steps, count) != FREE
            if self.function:
                states = Trace(*(array[:, : self.table.states] for array in trace))
                lower, upper = _swept(states, steps, count, rough)
                marks[:count] |= ~np.isfinite(upper - lower).all(axis=(1, 2))
                for node in np.flatnonzero(~marks[:count]):
                    marks[node] = not all(map(self.function.allows, lower[node], upper[node]))

    def breaks(self, trace: Trace, steps: int) -> bool:
        """Whether the first node may break a limit or enter a zone."""
        return bool(_broken_rules(self.table, trace, steps, 1)[0] != FREE)

    def broken(self, box: Box) -> str:
        """The key of a rule that some state in the box may break; empty if there is none."""
        center, radius = (np.array([row, row])[..., None] for row in (box.center, box.radius))
        still = Trace(center, radius, np.zeros_like(center))
        rule = _broken_rules(self.table, still, 1, 1)[0]
        if rule != FREE:
            return self.keys[rule]
        ends = (end[: self.table.states] for end in box)
        return "constraint" if self.function and not self.function.allows(*ends) else ""


def _swept(trace: Trace, steps: int, count: int, merged: bool) -> tuple[FloatArray, FloatArray]:
    """The corners ``[node, step, row]`` of the box around each step, or around all of them."""
    center, radius = trace.center[: steps + 1, :, :count], trace.radius[: steps + 1, :, :count]
    low, high, slack = center - radius, center + radius, trace.slack[:steps, :, :count]
    low, high = np.minimum(low[:-1], low[1:]) - slack, np.maximum(high[:-1], high[1:]) + slack
    if merged:
        low, high = low.min(axis=0, keepdims=True), high.max(axis=0, keepdims=True)
    return low.transpose(2, 0, 1), high.transpose(2, 0, 1)


def _table(config: LinearConfig) -> Table:
    names, limits = list(config.limits), []
    weights_of(config, "limits", names)
    for name, limit in config.limits.items():
        least = -np.inf if limit.least is None else limit.least
        most = np.inf if limit.most is None else limit.most
        if least >= most or limit.least is limit.most is None:
            raise InputError(
                f"limits.{name} is from {least:g} to {most:g}. Give least, most, or both with "
                "least below most."
            )
        limits.append((least, most))
    first_side, side_output, sides = [0], list[int](), list[tuple[float, float]]()
    for name, zone in config.keep_out.items():
        key, size = f"keep_out.{name}", len(zone.states)
        if not len(weights_of(config, f"{key}.states", zone.states)):
            raise InputError(f"{key}.states is empty. Name the states that span the box.")
        check_shape(f"{key}.lower", zone.lower, (size,), "one value per name in states")
        check_shape(f"{key}.upper", zone.upper, (size,), "one value per name in states")
        names += [state for state in dict.fromkeys(zone.states) if state not in names]
        side_output += map(names.index, zone.states)
        sides += zip(*as_box(key, (zone.lower, zone.upper), size), strict=True)
        first_side.append(len(sides))
    return Table(
        full_weights_of(config, "limits", names),
        np.array(limits, np.float64).reshape(-1, 2),
        np.array(first_side, np.int64),
        np.array(side_output, np.int64),
        np.array(sides, np.float64).reshape(-1, 2),
        len(config.states),
    )


@kernel
def _broken_rules(table: Table, trace: Trace, steps: int, count: int) -> IntArray:
    """For each node, a rule that its tube may break at some instant, or FREE. NaN breaks."""
    rules, ranges = np.full(count, FREE), np.zeros((2, len(table.weights), count))
    _test(table, trace, steps, ranges, np.zeros((4, count)), np.zeros(count, np.bool_), rules)
    return rules


@lean
def _test(
    table: Table,
    trace: Trace,
    steps: int,
    ranges: FloatArray,
    ends: FloatArray,
    inside: BoolArray,
    rules: IntArray,
) -> None:
    low, high, count = ranges[0], ranges[1], len(rules)
    for k in range(steps):
        for i in range(len(table.weights)):
            _sweep(table.weights[i], table.states, trace, k, ends, low[i], high[i])
        for i in range(len(table.limits)):
            least, most = table.limits[i, 0], table.limits[i, 1]
            for node in range(count):
                kept = (least <= low[i, node]) & (high[i, node] <= most)
                rules[node] = rules[node] if kept else i
        for zone in range(len(table.first_side) - 1):
            inside[:] = True
            for side in range(table.first_side[zone], table.first_side[zone + 1]):
                i, lower, upper = (
                    table.side_output[side],
                    table.sides[side, 0],
                    table.sides[side, 1],
                )
                for node in range(count):
                    inside[node] &= not ((high[i, node] < lower) | (upper < low[i, node]))
            for node in range(count):
                rules[node] = len(table.limits) + zone if inside[node] else rules[node]


@inlined
def _sweep(
    weights: FloatArray,
    states: int,
    trace: Trace,
    k: int,
    ends: FloatArray,
    low: FloatArray,
    high: FloatArray,
) -> None:
    """The range of one output during step k. It is linear, so the step's two ends bound it."""
    ends[:] = 0.0
    for j in range(min(len(weights), trace.center.shape[1])):
        weight = weights[j]
        if weight != 0:
            slack = trace.slack[k, j]
            for end in range(2):
                box = k + end if j < states else k + 1  # An input is held over the whole step.
                center, radius = trace.center[box, j], trace.radius[box, j]
                middle, spread = ends[end], ends[2 + end]
                for node in range(len(low)):
                    middle[node] += weight * center[node]
                    spread[node] += abs(weight) * (radius[node] + slack[node])
    for node in range(len(low)):
        low[node] = np.minimum(ends[0, node] - ends[2, node], ends[1, node] - ends[3, node])
        high[node] = np.maximum(ends[0, node] + ends[2, node], ends[1, node] + ends[3, node])
