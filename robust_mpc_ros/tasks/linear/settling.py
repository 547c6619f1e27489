"""Where a linear feedback keeps an uncertain system for ever, wherever it rests.

``core.hold`` proves one hold ahead of time, for places that no model can tell apart. Here the
equilibrium may depend on θ and on the place, as with a weight or a spring, so the bound is worked
out for each way out. In exchange the hold must not saturate. docs/linear.md derives the bound.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, IntArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.channels import channelled
from robust_mpc_ros.core.prediction.closed_loop import length
from robust_mpc_ros.core.prediction.discretisation import Step, discretise
from robust_mpc_ros.core.prediction.enclosure import add_product
from robust_mpc_ros.core.system import LinearSystem

MOST_POWERS = 32768
SPANS = 48
REMAINDER = 1e-3
"""Of ``‖Mⁿ‖``, at which the rest of each series is bounded and not summed."""
EASY_FEEDBACK = 0.3
"""Below this, cutting a cell further gains little."""
ROUNDING = 1e-9
ROUNDS = 5
SNUG = 1.05
"""By this factor, an envelope may be wider than it need be."""


class _Responses(NamedTuple):
    """Bounds ``[span, y, ·]`` on y during each span of steps k. The last span has no end."""

    to_start: FloatArray  # |C Mᵏ|
    to_signal: FloatArray  # Σ |C Mʲ E|, for errors that change at will.
    to_constant: FloatArray  # |Σ C Mʲ E Ψ₀|, for a constant error in ẋ.
    edges: IntArray  # The first step of each span.


class Cell:
    """One part of a θ set under the gain K, unsaturated.

    Around the equilibrium of the cell's middle, ``z = (e, v₋, ε)`` holds the errors of the state,
    the last input and the estimate, and ``z⁺ = M z + E w``. The sensor's noise is part of w. What
    θ and the delay add to w is at most ``Δ |y|``, with ``y = C z = (e, v, v - v₋)`` and the
    channels through which θ acts.

    Attributes:
        feedback: the spectral radius of ``Σ |C Mʲ E| Δ``. Below 1, the errors stay bounded. It is
            infinite if the middle itself does not settle.
    """

    def __init__(
        self, system: LinearSystem, box: Box, gain: FloatArray, dt: float, wiring: Wiring
    ) -> None:
        self.box, self._gain, self._wiring = box, gain, wiring
        self.model = channelled(discretise(system, Polytope.box(*box), dt))
        step, inlets, channels = self.model
        (q, p), sensor, kept = gain.shape, wiring.sensor, wiring.kept
        state, last, error = np.split(np.eye(2 * p + q), [p, p + q])
        asked = -gain @ (state + error)
        moved = step.flow @ np.vstack([state, asked])
        guessed = state + error + wiring.model @ np.vstack([state + error, asked])
        M = np.vstack([moved, asked, kept @ (guessed - moved)])
        C = np.vstack([state, asked, asked - last, channels @ np.vstack([state, asked])])
        E = np.hstack([state.T - error.T @ kept, error.T @ wiring.correction])
        E = np.hstack([E, E[:, :p] @ inlets])
        self.feedback = np.inf
        if (responses := _responses(M, C, E, step.psi[0])) is None:
            return
        self._loop = M, C
        self._responses = responses
        outputs, sums = np.eye(len(C)), p + 2 * q
        from_step = np.hstack([step.flow_spread, step.delay * step.impulse]) @ outputs[:sums]
        errors = np.vstack([from_step, sensor.rounding * outputs[sensor.measured], outputs[sums:]])
        self._around = responses.to_signal @ errors
        around = self._around[-1]
        if np.isfinite(around).all():
            self.feedback = float(abs(np.linalg.eigvals(around)).max())
        if self.feedback < 1 - ROUNDING:
            self._amplify = np.linalg.inv(np.eye(len(C)) - around)
            self._to_rest = _rests(step, wiring, gain)

    def envelopes(
        self, offset: FloatArray, center: FloatArray, radius: FloatArray, generators: FloatArray
    ) -> Iterator[Box]:
        """Where ``u = offset - K x̂`` keeps x and u at every later instant, without saturating.

        Yields a bound that is quick to find and then a snug one, each if it can be proved. x, the
        last input and the estimate's error start in a zonotope around ``center``. The ``radius``
        of its box also covers a row that has no generators.
        """
        if not (self.feedback < 1 - ROUNDING and np.isfinite(radius).all()):
            return
        rest, residual = self._equilibrium(offset)
        lasting = self._lasting(rest, residual)
        by_box = self._responses.to_start @ (abs(center - rest) + radius)
        if envelope := self._envelope(rest, residual, by_box + lasting):
            yield envelope
        # A box forgets that the states move together, so follow the zonotope while that matters.
        loose = np.maximum(radius - abs(generators).sum(axis=1), 0.0)
        columns = np.column_stack([center - rest, generators])
        starts, others = by_box.copy(), self._responses.to_start @ loose + lasting
        guess = others + self._around @ self._amplify @ lasting[-1]
        _follow(*self._loop, columns, self._responses.edges, guess, starts)
        if envelope := self._envelope(rest, residual, starts + others):
            yield envelope

    def resting(self, offset: FloatArray) -> Box | None:
        """The envelope of a start at the equilibrium, as the disturbance, noise and θ fill it."""
        if not self.feedback < 1 - ROUNDING:
            return None
        rest, residual = self._equilibrium(offset)
        return self._envelope(rest, residual, self._lasting(rest, residual))

    def jitter(self, offset: FloatArray) -> FloatArray:
        """The most that each input changes in a step, in a hold that is ``resting``."""
        q, p = self._gain.shape
        return (self._amplify @ self._lasting(*self._equilibrium(offset)).max(axis=0))[p + q :][:q]

    def _lasting(self, rest: FloatArray, residual: FloatArray) -> FloatArray:
        """What the disturbance, the noise and a wrong equilibrium add to y in each span."""
        step, responses, sensor = self.model.step, self._responses, self._wiring.sensor
        noise = sensor.bound(abs(rest[sensor.measured]) + sensor.noise)
        signal = np.concatenate([step.push + step.psi_spread @ residual, noise])
        return responses.to_signal[..., : len(signal)] @ signal + responses.to_constant @ residual

    def _envelope(self, rest: FloatArray, residual: FloatArray, spans: FloatArray) -> Box | None:
        step, (q, p) = self.model.step, self._gain.shape
        y = self._amplify @ spans.max(axis=0)
        # Early on, errors have had less time to feed themselves. Each round is a bound again.
        for _ in range(ROUNDS):
            y = (spans + self._around @ y).max(axis=0)
        y += ROUNDING * (1 + abs(rest).max())
        u, change, changes = rest[p : p + q], y[p + q : p + 2 * q], self._wiring.changes
        room = np.minimum(u - step.limits[0], step.limits[1] - u)
        if not ((y[p : p + q] <= room) & (change <= np.minimum(-changes[0], changes[1]))).all():
            return None
        between = step.early_push + step.bend @ (residual + step.field_size @ y[: p + q])
        reach = y[: p + q] + np.concatenate([between, change * (step.delay > 0)])
        reach[:p] += step.delay * step.impulse @ change
        return Box(rest[: p + q] - reach, rest[: p + q] + reach)

    def halves(self) -> tuple[Box, Box]:
        """Cut across the parameter that does the loop most harm."""
        step, (p, n) = self.model.step, self.model.step.flow.shape
        harm = self._responses.to_signal[-1, :n, :p] @ abs(step.psi[0] @ step.field[1:-1])
        worst = abs(np.linalg.eigvals(harm)).max(axis=1) + 1e-6 * harm.sum((1, 2))
        return self.box.halves(int(worst.argmax()))

    def _equilibrium(self, offset: FloatArray) -> tuple[FloatArray, FloatArray]:
        """x, u and ε at rest for the cell's middle, and the most that ẋ is there for its θ."""
        step, rest = self.model.step, self._to_rest[:, :-1] @ offset + self._to_rest[:, -1]
        rates = step.field[:-1] @ rest[: step.flow.shape[1]]
        return rest, abs(rates[0] + step.drift) + abs(rates[1:]).sum(axis=0)


@kernel
def _follow(
    M: FloatArray,
    C: FloatArray,
    columns: FloatArray,
    edges: IntArray,
    beside: FloatArray,
    bounds: FloatArray,
) -> None:
    """Lower each span's ``bounds`` to ``|C Mᵏ columns|·1``.

    It stops once, with what is ``beside`` them, the later spans are hardly above the earlier.
    """
    following, seen = np.zeros(columns.shape), np.zeros((len(C), columns.shape[1]))
    peak = bounds[-1] + beside[-1]
    for n in range(len(bounds) - 1):
        exact = np.zeros(len(C))
        for _ in range(edges[n], edges[n + 1]):
            seen[:], following[:] = 0.0, 0.0
            add_product(seen, C, columns, 1.0)
            add_product(following, M, columns, 1.0)
            columns, following = following, columns
            for i in range(len(C)):
                exact[i] = max(exact[i], length(seen[i], seen.shape[1]))
        matters = False
        for i in range(len(C)):
            bounds[n, i] = min(bounds[n, i], exact[i])
            peak[i] = max(peak[i], bounds[n, i] + beside[n, i])
            for later in range(n + 1, len(bounds)):
                matters |= bounds[later, i] + beside[later, i] > SNUG * peak[i]
        if not matters:
            return


def _rests(step: Step, wiring: Wiring, gain: FloatArray) -> FloatArray:
    """The matrix from ``(offset, 1)`` to the x, u and ε at which nothing changes."""
    (q, p), kept, model = gain.shape, wiring.kept, wiring.model
    balances = np.block(
        [
            [step.field[0], np.zeros((p, p))],
            [gain, np.eye(q), gain],
            [-kept @ model, np.eye(p) - kept - kept @ model[:, :p]],
        ]
    )
    constant = np.concatenate([-step.drift, np.zeros(q), kept @ wiring.shift])
    given = np.column_stack([np.eye(2 * p + q)[:, p : p + q], constant])
    return np.linalg.solve(balances, given).astype(np.float64)


def _responses(M: FloatArray, C: FloatArray, E: FloatArray, psi: FloatArray) -> _Responses | None:
    """None if the powers of M do not die out in time."""
    power, count = M, 1
    with np.errstate(all="ignore"):
        while not abs(power).sum(axis=1).max() < REMAINDER:
            if count >= MOST_POWERS:
                return None
            power, count = power @ power, 2 * count
    edges = np.unique(np.geomspace(1, count + 1, SPANS).round().astype(np.int64)) - 1
    empty = [np.zeros((len(edges), len(C), n)) for n in (len(M), E.shape[1], len(psi))]
    tables = _Responses(empty[0], empty[1], empty[2], edges)
    sizes = _sum_series(M, C, E, psi, tables)
    # Term j + i·n is at most |C Mʲ| |Mⁿ|ⁱ, and these sum to a geometric series.
    later = abs(power) @ np.linalg.inv(np.eye(len(M)) - abs(power))
    tail = sizes @ later @ abs(E)
    tables.to_start[-1] = tables.to_start.max(axis=0) @ later
    tables.to_signal[-1] += tail
    tables.to_constant[-1] += tail[:, : len(psi)] @ abs(psi)
    return tables


@kernel
def _sum_series(
    M: FloatArray,
    C: FloatArray,
    E: FloatArray,
    psi: FloatArray,
    tables: _Responses,
) -> FloatArray:
    """Fill each span with the largest of its steps, and return ``Σ |C Mʲ|``.

    The last span gets only the sums up to its start.
    """
    rows, p = len(C), len(psi)
    term, following, sizes = C.copy(), np.zeros(C.shape), np.zeros(C.shape)
    entering, signal = np.zeros((rows, E.shape[1])), np.zeros((rows, E.shape[1]))
    constant = np.zeros((rows, p))
    span = 0
    for k in range(tables.edges[-1]):
        span += k == tables.edges[span + 1]
        entering[:], following[:] = 0.0, 0.0
        add_product(entering, term, E, 1.0)
        add_product(following, term, M, 1.0)
        for i in range(rows):
            for j in range(C.shape[1]):
                sizes[i, j] += abs(term[i, j])
                tables.to_start[span, i, j] = max(tables.to_start[span, i, j], abs(term[i, j]))
            for j in range(E.shape[1]):
                tables.to_signal[span, i, j] = signal[i, j]  # At step k, it has acted k times.
                signal[i, j] += abs(entering[i, j])
                tables.to_signal[-1, i, j] = signal[i, j]
            for j in range(p):
                tables.to_constant[span, i, j] = max(
                    tables.to_constant[span, i, j], abs(constant[i, j])
                )
                for n in range(p):
                    constant[i, j] += entering[i, n] * psi[n, j]
                tables.to_constant[-1, i, j] = abs(constant[i, j])
        term, following = following, term
    return sizes


def cover(
    system: LinearSystem, box: Box, hold: Policy, dt: float, wiring: Wiring, most: int
) -> list[Cell]:
    """Cells that cover ``box``. The worst is halved until all rest easily under ``hold``."""
    order = itertools.count()

    def ranked(part: Box) -> tuple[float, int, Cell]:
        cell = Cell(system, part, hold.gain, dt, wiring)
        restless = cell.feedback > EASY_FEEDBACK or cell.resting(hold.offset) is None
        return -cell.feedback - restless, next(order), cell

    heap = [ranked(box)]
    while len(heap) < most and EASY_FEEDBACK < -heap[0][0] < np.inf and box.radius.any():
        for half in heapq.heappop(heap)[2].halves():
            heapq.heappush(heap, ranked(half))
    return [cell for *_, cell in heap]


def rounded_out(box: Box, prior: Box) -> Box:
    """A slightly larger box on a lattice, so that a slowly shrinking set reuses its cells."""
    with np.errstate(all="ignore"):
        pitch = prior.radius * 2 ** np.floor(np.log2(box.radius / prior.radius / 2))
        lower = prior.lower + pitch * np.floor((box.lower - prior.lower) / pitch)
        upper = prior.upper - pitch * np.floor((prior.upper - box.upper) / pitch)
    return Box(np.fmin(lower, box.lower), np.fmax(upper, box.upper))
