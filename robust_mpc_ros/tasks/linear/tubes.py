"""Tubes and holds over cells of the θ set. One wide set of frequencies has no tight tube."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.hold import hull
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.prediction.channels import Channelled
from robust_mpc_ros.core.prediction.closed_loop import follow
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.tasks.linear.constraints import Constraints
from robust_mpc_ros.tasks.linear.settling import Cell

SHORT = 16
"""Steps. After a tube this short the hold is the promise that counts, so it is made snug."""


class Part(NamedTuple):
    """A part of one model's θ set. Without a way out, it is the whole set and has no ``cell``."""

    model: int
    step: Channelled
    past: FloatArray
    cell: Cell | None


class Tubes:
    """Predicts every part, and joins the parts of each model.

    Attributes:
        envelope: of the last schedule's final policy as a hold, if every part has one.
    """

    def __init__(self, wiring: Wiring, constraints: Constraints) -> None:
        self._wiring, self._constraints = wiring, constraints
        self._rows = len(wiring.first) + len(wiring.shift)
        self._traces = Batch(0, 0, self._rows, 1)
        self._parts: list[Part] = []
        self.envelope: Box | None = None

    def update(self, parts: Sequence[Part], start: FloatArray) -> None:
        """``start`` is the centre and the radius of the state, the last input and the estimate."""
        self._parts, self._start = list(parts), start

    def predict(self, schedule: Schedule, tube: Batch, give_up: bool) -> None:
        """Fill ``tube``. To ``give_up`` is to make it infinite once some part cannot be proved."""
        parts, n, envelopes = self._parts, schedule.steps, []
        if not self._traces.fits(len(parts), n, 1):
            self._traces = Batch(len(parts), max(n, self._traces.steps), self._rows, 1)
        for number, (part, out) in enumerate(zip(parts, self._traces.traces, strict=False)):
            generators = follow(part.step, self._wiring, self._start, part.past, *schedule, out)
            hopeless = give_up and self._constraints.breaks(out, n)
            end = out.center[n, :, 0], out.radius[n, :, 0], generators
            envelope, free = None, False
            if part.cell and not hopeless:
                for envelope in part.cell.envelopes(schedule.offsets[-1], *end):
                    free = not self._constraints.broken(envelope)
                    if free and n > SHORT:
                        break
            envelopes.append(envelope)
            if give_up and not free:
                parts.insert(0, parts.pop(number))  # It is the likeliest to fail the next one too.
                tube.radius[:, : n + 1], self.envelope = np.inf, None
                return
        self.envelope = hull(envelopes)
        for model, out in enumerate(tube.traces):
            self._join([i for i, part in enumerate(parts) if part.model == model], n, out)

    def _join(self, chosen: list[int], steps: int, out: Trace) -> None:
        traces, rows = self._traces, out.center.shape[1]
        center = traces.center[chosen, : steps + 1, :rows]
        radius = traces.radius[chosen, : steps + 1, :rows]
        lower, upper = (center - radius).min(axis=0), (center + radius).max(axis=0)
        bounded = np.isfinite(lower)
        np.add(lower, upper, out=out.center[: steps + 1], where=bounded)
        out.center[: steps + 1] *= bounded / 2
        out.radius[: steps + 1] = (upper - lower) / 2
        out.slack[:steps] = traces.slack[chosen, :steps, :rows].max(axis=0)
