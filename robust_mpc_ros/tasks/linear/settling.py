"""Where a linear feedback keeps an uncertain system for ever, wherever it rests.

``core.hold`` proves one hold ahead of time, for places that no model can tell apart. Here the
equilibrium may depend on θ and on the place, as with a weight or a spring, so the bound is worked
out for each way out. In exchange the hold must not saturate. docs/linear.md derives the bound.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import Predictor
from robust_mpc_ros.core.system import LinearSystem

MOST_POWERS = 4096
SPANS = 32
REMAINDER = 1e-3
"""Of ``‖Mⁿ‖``, at which the rest of each series is bounded and not summed."""
EASY_FEEDBACK = 0.3
"""Below this, cutting a cell further gains little."""
ROUNDING = 1e-9


class _Responses(NamedTuple):
    """Bounds ``[span, y, ·]`` on y during each span of steps k. The last span has no end."""

    to_start: FloatArray  # |C Mᵏ|
    to_signal: FloatArray  # Σ |C Mʲ|, for errors that change at will.
    to_constant: FloatArray  # |Σ C Mʲ Ψ₀|, for a constant error in ẋ.


class Cell:
    """One part of a θ set under the gain K, unsaturated.

    Around the equilibrium of the cell's middle, ``z = (e, v₋)`` holds the state's error and the
    last input's, and ``z⁺ = M z + w``. What θ and the delay add to w is at most ``Δ |y|``, with
    ``y = C z = (e, v, v - v₋)``.

    Attributes:
        feedback: the spectral radius of ``Σ |C Mʲ| Δ``. Below 1, the errors stay bounded. It is
            infinite if the middle itself does not settle.
    """

    def __init__(self, system: LinearSystem, box: Box, gain: FloatArray, dt: float) -> None:
        self.box, self._gain = box, gain
        self.predictor = Predictor(system, Polytope.box(*box), dt)
        step, (q, p) = self.predictor.step, gain.shape
        stacked = np.vstack([np.eye(p), -gain])
        M = np.pad(np.vstack([step.flow @ stacked, -gain]), ((0, 0), (0, q)))
        C = np.block([[stacked, np.zeros((p + q, q))], [-gain, -np.eye(q)]])
        self.feedback = np.inf
        if (responses := _responses(M, C, step.psi[0])) is None:
            return
        self._responses = responses
        errors = np.hstack([step.flow_spread, step.delay * step.impulse])
        around = responses.to_signal[-1] @ errors
        if np.isfinite(around).all():
            self.feedback = float(abs(np.linalg.eigvals(around)).max())
        if self.feedback < 1 - ROUNDING:
            self._amplify = np.linalg.inv(np.eye(len(C)) - around)
            self._to_rest = -np.linalg.inv(step.field[0] @ stacked)

    def envelope(self, offset: FloatArray, center: FloatArray, radius: FloatArray) -> Box | None:
        """Where ``u = offset - K x`` keeps the state at every later instant, if it never saturates.

        ``center`` and ``radius``, shape (2, p), are the last two boxes under that policy.
        """
        if not (self.feedback < 1 - ROUNDING and np.isfinite(radius).all()):
            return None
        step, (q, p) = self.predictor.step, self._gain.shape
        x, u, residual = self._equilibrium(offset)
        before, now = abs(center - x) + radius
        start = np.concatenate([now, abs(self._gain) @ before])
        y = self._bound(start, residual) + ROUNDING * (1 + abs(x).max())
        if not ((step.limits[0] <= u - y[p : p + q]) & (u + y[p : p + q] <= step.limits[1])).all():
            return None
        between = step.early_push + step.bend @ (residual + step.field_size @ y[: p + q])
        reach = y[:p] + between + step.delay * step.impulse @ y[p + q :]
        return Box(x - reach, x + reach)

    def resting(self, offset: FloatArray) -> Box | None:
        """The envelope from all that the disturbance and θ fill around the equilibrium."""
        if not self.feedback < 1 - ROUNDING:
            return None
        x, _, residual = self._equilibrium(offset)
        filled = self._bound(np.zeros(sum(self._gain.shape)), residual)[: len(x)]
        return self.envelope(offset, np.array([x, x]), np.array([filled, filled]))

    def halves(self) -> tuple[Box, Box]:
        """Cut across the parameter that does the loop most harm."""
        step, (lower, upper) = self.predictor.step, self.box
        to_signal = self._responses.to_signal[-1, : step.flow.shape[1]]
        harm = to_signal @ abs(step.psi[0] @ step.field[1:-1])
        axis = int((abs(np.linalg.eigvals(harm)).max(axis=1) + 1e-6 * harm.sum((1, 2))).argmax())
        cut = np.arange(len(lower)) == axis
        middle = self.box.center
        return Box(lower, np.where(cut, middle, upper)), Box(np.where(cut, middle, lower), upper)

    def _equilibrium(self, offset: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """x and u at rest for the cell's middle, and the most that ẋ is there for any θ in it."""
        step = self.predictor.step
        x = self._to_rest @ (step.field[0, :, len(step.drift) :] @ offset + step.drift)
        u = offset - self._gain @ x
        rates = step.field[:-1] @ np.concatenate([x, u])
        return x, u, abs(rates[0] + step.drift) + abs(rates[1:]).sum(axis=0)

    def _bound(self, start: FloatArray, residual: FloatArray) -> FloatArray:
        step, responses = self.predictor.step, self._responses
        signal = step.push + step.psi_spread @ residual
        each_step = responses.to_start @ start + responses.to_signal @ signal
        return self._amplify @ (each_step + responses.to_constant @ residual).max(axis=0)


def _responses(M: FloatArray, C: FloatArray, psi: FloatArray) -> _Responses | None:
    """None if the powers of M do not die out in time."""
    terms, power, p = C[None], M, len(psi)
    with np.errstate(all="ignore"):
        while not abs(power).sum(axis=1).max() < REMAINDER:
            if len(terms) >= MOST_POWERS:
                return None
            terms, power = np.concatenate([terms, terms @ power]), power @ power
    # Term j + i·n is at most |C Mʲ| |Mⁿ|ⁱ, and these sum to a geometric series.
    later = abs(power) @ np.linalg.inv(np.eye(len(M)) - abs(power))
    sizes = abs(terms)
    tail = (sizes.sum(axis=0) @ later)[:, :p]
    to_signal = sizes[:, :, :p].cumsum(axis=0)
    to_constant = abs((terms[:, :, :p] @ psi).cumsum(axis=0))
    # Within a span of steps, the largest stands for all. The span before may reach into it.
    spans = np.arange(0, len(terms), max(len(terms) // SPANS, 1))
    constant = np.maximum(np.maximum.reduceat(to_constant, spans), to_constant[(spans - 1).clip(0)])
    return _Responses(
        np.concatenate([np.maximum.reduceat(sizes, spans), [sizes.max(axis=0) @ later]]),
        np.concatenate([np.maximum.reduceat(to_signal, spans), [to_signal[-1] + tail]]),
        np.concatenate([constant, [to_constant[-1] + tail @ abs(psi)]]),
    )


def cover(
    system: LinearSystem, box: Box, gain: FloatArray, offset: FloatArray, dt: float, most: int
) -> list[Cell]:
    """Cells that cover ``box``. The worst is halved until all rest easily under ``offset``."""
    order = itertools.count()

    def ranked(part: Box) -> tuple[float, int, Cell]:
        cell = Cell(system, part, gain, dt)
        restless = cell.feedback > EASY_FEEDBACK or cell.resting(offset) is None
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
