"""Recursive least squares, with a confidence set that holds at all times and an adequacy test.

The bounds are derived in docs/guarantee.md. Inside, θ is scaled so that its prior is [-1, 1]ᵈ:
the ridge is then centred on the prior and does not depend on units.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.compiled import lean
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.polytope import Polytope

ROUNDING = 1e-9
_EXPLAINED, _UNEXPLAINED, _UNCLEAR = range(3)


class Ellipsoid(NamedTuple):
    """The set ``center + radius·shape^½·(unit ball)``, where ``shape`` is G⁻¹."""

    center: FloatArray
    shape: FloatArray
    radius: float

    def half_widths(self) -> FloatArray:
        """Half-widths of the smallest axis-aligned box around it: ``β·sqrt((G⁻¹)ᵢᵢ)``."""
        return self.radius * np.sqrt(self.shape.diagonal())

    def half_edges(self) -> FloatArray:
        """Columns ``β P D^(-1/2)`` of the box along its own axes, where ``G = P D Pᵀ``."""
        free = self.shape.diagonal() > 0
        variances, axes = np.linalg.eigh(self.shape[np.ix_(free, free)])
        # eigh finds each eigenvalue only to within rounding of the largest.
        variances = np.maximum(variances, 0) + 1e-14 * variances.max(initial=0)
        edges = np.zeros_like(self.shape)
        edges[np.ix_(free, free)] = self.radius * axes * np.sqrt(variances)
        return edges


class _Sums(NamedTuple):
    gramian: FloatArray  # G = λI + Σ ΦᵀΦ
    moment: FloatArray  # Σ Φᵀy
    bias: FloatArray  # Σ |ΦᵀS|·1, which bounds the bounded errors' part of the moment
    totals: FloatArray  # Σ max‖Sξ‖², and Σ ‖y - Φθ̂‖²


class _Fit(NamedTuple):
    estimate: FloatArray
    inverse: FloatArray
    lower: FloatArray  # The intersection of all boxes so far.
    upper: FloatArray


class Regression:
    """Learns θ from rows ``y = Φ θ + ν + S ξ``, at a cost per sample that does not grow.

    The noise ν is independent and 1-sub-Gaussian (scale the rows to make it so), and ξ is any
    signal within [-1, 1].

    Args:
        prior: the box that holds θ.
        failure_probability: the chance that θ ever leaves the set or is wrongly rejected.
        regularisation: the ridge λ.
        noisy: False if ν is zero, which makes every bound certain.
        adequacy_test: whether to reject the model on a sample that it cannot explain.
    """

    def __init__(
        self,
        prior: Box,
        failure_probability: float,
        *,
        regularisation: float = 1.0,
        noisy: bool = True,
        adequacy_test: bool = True,
    ) -> None:
        if not 0 < failure_probability < 1:
            raise InputError(
                f"failure_probability is {failure_probability}. Give a value between 0 and 1."
            )
        if not 0 < regularisation < math.inf:
            raise InputError(f"regularisation is {regularisation}. Give a value above 0.")
        self.prior = prior
        self._middle, self._scale = prior.center, prior.radius
        self._ridge = float(regularisation)
        self._noise = float(noisy)
        self._testing = adequacy_test
        self._delta = failure_probability / 2 if adequacy_test else failure_probability
        self.reset()

    def reset(self) -> None:
        """Forget every sample."""
        d = len(self._middle)
        self.samples = 0
        self.adequate = True
        self._radius = math.sqrt(self._ridge * d)
        self._sums = _Sums(self._ridge * np.eye(d), np.zeros(d), np.zeros(d), np.zeros(2))
        self._fit = _Fit(np.zeros(d), np.eye(d) / self._ridge, -np.ones(d), np.ones(d))

    def update(self, regressors: FloatArray, target: FloatArray, slack: FloatArray) -> None:
        """Take Φ (m, d), y (m,) and S: a matrix (m, r), or a bound per row (m,)."""
        spread = np.diag(slack) if slack.ndim == 1 else slack
        rows = np.multiply(regressors, self._scale, order="C")
        target = target - regressors.dot(self._middle)
        self.samples += 1
        if self._testing and self.adequate:
            self.adequate = self._explains(rows, target, spread)
        _accumulate(self._sums, self._fit.estimate, rows, target, spread)
        self._radius, overlaps = _refit(
            self._sums, self._fit, self._ridge, self._delta, self._noise
        )
        if not overlaps:
            self.adequate = self.adequate and not self._testing
            self._fit.lower[:], self._fit.upper[:] = -1.0, 1.0

    @property
    def estimate(self) -> FloatArray:
        """The least-squares estimate, moved into the box."""
        inside = np.minimum(np.maximum(self._fit.estimate, self._fit.lower), self._fit.upper)
        return self._middle + self._scale * inside

    @property
    def error(self) -> float:
        """The mean squared error with which each sample was predicted."""
        return float(self._sums.totals[1]) / max(self.samples, 1)

    def ellipsoid(self) -> Ellipsoid:
        """The confidence ellipsoid ``‖θ - θ̂‖_G ≤ β``."""
        shape = self._fit.inverse * np.outer(self._scale, self._scale)
        return Ellipsoid(self._middle + self._scale * self._fit.estimate, shape, self._radius)

    def polytope(self, shape: str = "box") -> Polytope:
        """The ``box`` or the ``tight`` polytope, within the prior; the prior once rejected."""
        if shape not in ("box", "tight"):
            raise InputError(f"shape is {shape!r}. Choose 'box' or 'tight'.")
        if not self.adequate:
            return Polytope.box(*self.prior)
        rows = np.zeros((3 + len(self._scale), len(self._scale)))
        _unscale(self._fit.lower, self._fit.upper, *self.prior, rows)
        if shape == "box":
            return Polytope(rows[2], rows[3:], rows[0], rows[1])
        ellipsoid = self.ellipsoid()
        return Polytope(ellipsoid.center, ellipsoid.half_edges(), rows[0], rows[1])

    def _explains(self, rows: FloatArray, target: FloatArray, spread: FloatArray) -> bool:
        """The paper's test: can some θ in the set, and some errors in bounds, give this sample?"""
        # Sample n may spend δ / (n (n + 1)), which sums to δ, over both tails of its rows.
        n = self.samples
        limit = self._noise * math.sqrt(2 * math.log(2 * len(rows) * n * (n + 1) / self._delta))
        verdict = _screen(self._fit, rows, target, spread, limit)
        if verdict != _UNCLEAR:
            return verdict == _EXPLAINED
        from scipy.optimize import linprog

        terms = np.hstack([rows, spread])
        room = limit + ROUNDING * (1 + np.abs(target))
        box = list(zip(self._fit.lower, self._fit.upper, strict=True))
        result = linprog(
            np.zeros(terms.shape[1]),
            A_ub=np.vstack([terms, -terms]),
            b_ub=np.concatenate([target + room, room - target]),
            bounds=box + [(-1, 1)] * spread.shape[1],
        )
        return bool(result.status != 2)  # Only a proof of infeasibility rejects.


@lean
def _unscale(
    lower: FloatArray, upper: FloatArray, least: FloatArray, most: FloatArray, rows: FloatArray
) -> None:
    """Write a scaled box in the prior's units: its lower, upper and centre, then its generators."""
    for i in range(len(lower)):
        scale = (most[i] - least[i]) / 2
        rows[0, i] = least[i] + scale * (lower[i] + 1)
        rows[1, i] = max(most[i] + scale * (upper[i] - 1), rows[0, i])
        rows[2, i], rows[3 + i, i] = (rows[0, i] + rows[1, i]) / 2, (rows[1, i] - rows[0, i]) / 2


@lean
def _screen(
    fit: _Fit, rows: FloatArray, target: FloatArray, spread: FloatArray, limit: float
) -> int:
    """Settle the adequacy test without a linear programme where one row or one point can."""
    verdict = _EXPLAINED
    for j in range(len(rows)):
        miss, guess_miss, reach, slack = target[j], target[j], 0.0, 0.0
        for i in range(rows.shape[1]):
            miss -= rows[j, i] * (fit.lower[i] + fit.upper[i]) / 2
            reach += abs(rows[j, i]) * (fit.upper[i] - fit.lower[i]) / 2
            guess_miss -= rows[j, i] * min(max(fit.estimate[i], fit.lower[i]), fit.upper[i])
        own_slack = 0.0  # The errors that this row shares with no other.
        for k in range(spread.shape[1]):
            slack += abs(spread[j, k])
            users = 0
            for other in range(len(rows)):
                users += spread[other, k] != 0
            own_slack += abs(spread[j, k]) if users == 1 else 0.0
        if abs(miss) > reach + slack + limit + ROUNDING * (1 + abs(target[j])):
            return _UNEXPLAINED
        if len(rows) > 1 and abs(guess_miss) > own_slack + limit:
            verdict = _UNCLEAR
    return verdict


@lean
def _accumulate(
    sums: _Sums, estimate: FloatArray, rows: FloatArray, target: FloatArray, spread: FloatArray
) -> None:
    m, d = rows.shape
    for j in range(m):
        miss, slack, informative = target[j], 0.0, False
        for i in range(d):
            informative |= rows[j, i] != 0
            miss -= rows[j, i] * estimate[i]
            sums.moment[i] += rows[j, i] * target[j]
            for k in range(d):
                sums.gramian[i, k] += rows[j, i] * rows[j, k]
        for k in range(spread.shape[1]):
            slack += abs(spread[j, k])
        sums.totals[0] += slack**2 if informative else 0.0
        sums.totals[1] += miss**2
    for i in range(d):
        for k in range(spread.shape[1]):
            along = 0.0
            for j in range(m):
                along += rows[j, i] * spread[j, k]
            sums.bias[i] += abs(along)


@lean
def _refit(sums: _Sums, fit: _Fit, ridge: float, delta: float, noise: float) -> tuple[float, bool]:
    """Solve for θ̂ and narrow the box. Returns β, and whether any of the box is left."""
    d = len(sums.moment)
    log_volume = _invert(sums.gramian, fit.inverse) - d * math.log(ridge)
    from_noise = noise * math.sqrt(max(log_volume, 0.0) - 2 * math.log(delta))
    from_bounded, from_prior = math.sqrt(sums.totals[0]), math.sqrt(ridge * d)
    bias_norm, overlaps = 0.0, True
    for i in range(d):
        estimate, bias, pull = 0.0, 0.0, 0.0
        for k in range(d):
            estimate += fit.inverse[i, k] * sums.moment[k]
            bias += abs(fit.inverse[i, k]) * sums.bias[k]
            pull += abs(fit.inverse[i, k]) * ridge
        bias_norm += sums.bias[i] * bias
        # Along one axis, each of the last two errors has a bound of its own beside the norm's.
        scale = math.sqrt(fit.inverse[i, i])
        half = from_noise * scale + min(bias, from_bounded * scale) + min(pull, from_prior * scale)
        fit.estimate[i] = estimate
        fit.lower[i] = max(fit.lower[i], estimate - half - ROUNDING)
        fit.upper[i] = min(fit.upper[i], estimate + half + ROUNDING)
        overlaps &= fit.lower[i] <= fit.upper[i]
    return from_noise + min(from_bounded, math.sqrt(bias_norm)) + from_prior, overlaps


@lean
def _invert(matrix: FloatArray, inverse: FloatArray) -> float:
    """Invert a positive definite matrix by Gauss-Jordan sweeps, and return its log determinant.

    numba's LAPACK binding would add seconds of compiling and importing to every start.
    """
    d, log_determinant = len(matrix), 0.0
    for i in range(d):
        for k in range(d):
            inverse[i, k] = matrix[i, k]
    for j in range(d):
        pivot = inverse[j, j]
        log_determinant += math.log(pivot)
        inverse[j, j] = 1.0
        for k in range(d):
            inverse[j, k] /= pivot
        for i in range(d):
            if i != j:
                factor, inverse[i, j] = inverse[i, j], 0.0
                for k in range(d):
                    inverse[i, k] -= factor * inverse[j, k]
    return log_determinant
