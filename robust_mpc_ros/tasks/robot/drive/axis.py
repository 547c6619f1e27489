"""Tubes of one axis of the base: its rate, and the distance or the heading."""

import math
from functools import lru_cache

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.prediction.predictor import Predictor
from robust_mpc_ros.core.prediction.propagation import Trace
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.robot.config import AxisConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.firmware import Firmware, envelopes, loaded
from robust_mpc_ros.tasks.robot.drive.model import AxisBounds
from robust_mpc_ros.tasks.robot.state import Pair

_NOTHING_IN_FLIGHT = np.zeros((2, 0, 1))
_MOST_KEPT = 256  # tubes; optimistic planning asks for thousands in one decision


class AxisPredictor:
    """The hull of the core's tubes over the cells of one axis, from one start.

    A larger command never gives a smaller rate or integral. So whatever the delay, they lie
    between the undelayed responses to the least and to the greatest command that can be acting.
    That is tighter than the core's general bound on a delay, which cannot assume as much.
    The firmware widens those commands further. If a ``braking`` is stated, then every stop is also
    as slow as under the longest stated lag, since a new load shows only once the robot brakes.

    Args:
        axis: The configuration of the axis.
        bounds: On its lag, its gain, and the whole delay from the start on.
        start: Centre and radius of the rate and its integral, shape (2, 2).
        past: Centre and radius of the earlier commands, newest first, shape (2, J).
        dt: Seconds per step.

    Attributes:
        stopping_lag: the longest lag that a stop may have.
    """

    def __init__(
        self, axis: AxisConfig, bounds: AxisBounds, start: FloatArray, past: FloatArray, dt: float
    ) -> None:
        shortest, longest = bounds.delay
        self._newest, self._lingering = math.floor(shortest / dt), math.ceil(longest / dt)
        middle, doubt = past[:, ::-1]
        history = np.array([middle - doubt, middle + doubt])
        self._start, self._past = start, history[:, len(middle) - self._lingering :].copy()
        self._dt, self._gain, self._firmware = dt, bounds.gain[1], Firmware.of(axis)
        self._plain = self._firmware == (math.inf, math.inf, 0.0)
        self._may_be_loaded = axis.braking is not None
        self.stopping_lag = float(max(bounds.lag[1], axis.lag[1] * self._may_be_loaded))
        self._shortest_lags = model.cell_edges(bounds)[1:] ** -1.0
        self._acting = self._acting_at_first(history)
        self._largest_past = max(map(abs, [*self._past.ravel().tolist(), *self._acting]))
        system = model.axis_system(axis, states=2)
        self._predictors = _predictors(
            system, ((*bounds.lag.tolist(),), (*bounds.gain.tolist(),)), dt
        )
        self._tubes: dict[bytes, FloatArray] = {}

    def _acting_at_first(self, history: FloatArray) -> Pair:
        """Bounds on the command that the firmware passes on at the start.

        A rate that is measured to be higher shows that the base has been slower to brake.
        """
        if self._plain:
            return 0.0, 0.0
        asked = _earlier_extremes(history, self._newest, self._lingering)
        widest = float(np.abs(history).max())
        _, (low, high) = envelopes(self._firmware, (-widest, widest), asked, self._dt)
        rate, noise = self._start[:, 0].tolist()
        if self._firmware.braking < math.inf:
            low = min(low, (rate - noise) / self._gain) if rate < -noise else low
            high = max(high, (rate + noise) / self._gain) if rate > noise else high
        return float(low), float(high)

    def steps_to_rest(self, commands: FloatArray, rest: float) -> int:
        """For how many steps zero must follow ``commands``, shape (n,), to reach a rate."""
        largest = max(map(abs, [*commands.tolist(), self._largest_past]))
        peak = max(largest * self._gain, abs(self._start[0, 0]) + self._start[1, 0], rest)
        fading = largest / self._firmware.braking + self.stopping_lag * math.log(peak / rest)
        return self._lingering + math.ceil(fading / self._dt) + 1

    def tube(self, commands: FloatArray) -> FloatArray:
        """Bounds on the rate and its integral under some commands, shape (n,): see ``_hull``.

        The ways out of one decision share a few runs of extreme commands, and differ in how many
        zeros follow. So each run is predicted once, and a shorter tube is the start of a longer.
        """
        extremes = _extremes(self._past, np.ascontiguousarray(commands), self._newest)
        if not self._plain:
            extremes, _ = envelopes(self._firmware, self._acting, extremes, self._dt)
        # Without the zeros at the end, as bytes. Different runs still have different keys.
        marks = (b"-", b"+") if self._may_be_loaded else (b"", b"")
        least, most = keys = [marks[i] + extremes[i].tobytes().rstrip(b"\0") for i in (0, 1)]
        if len(self._tubes) > _MOST_KEPT:
            self._tubes.clear()
        missing = {key: i for i, key in enumerate(keys) if self._steps_kept(key) < len(commands)}
        if missing:
            tubes = self._predict(extremes, list(missing.values()))
            self._tubes.update(zip(missing, tubes, strict=True))
        return _between(self._tubes[least], self._tubes[most], len(commands))

    def _steps_kept(self, key: bytes) -> int:
        return self._tubes[key].shape[1] - 1 if key in self._tubes else -1

    def _predict(self, extremes: FloatArray, sides: list[int]) -> FloatArray:
        """The undelayed response to some sides of ``extremes``, shape (2, n): see ``_hull``."""
        count, n = len(sides), extremes.shape[1]
        cells, lags = len(self._predictors), (self._shortest_lags, self.stopping_lag)
        gains, runs = np.zeros((count * n, 1, 2)), np.empty((cells, count, n))
        for i, side in enumerate(sides):
            run, start = extremes[side], self._acting[side]
            runs[:, i] = (
                loaded(run, 2.0 * side - 1, start, lags, self._dt) if self._may_be_loaded else run
            )
        center, radius, slack = np.empty((3, cells, n + 1, 2, count))
        for cell, predictor in enumerate(self._predictors):
            out = Trace(center[cell], radius[cell], slack[cell])
            schedule = Schedule(gains, runs[cell].reshape(-1, 1))
            predictor.write(self._start, _NOTHING_IN_FLIGHT, schedule, out, branches=count)
        return _hull(center, radius, slack)


@lru_cache(maxsize=8)
def _predictors(
    system: LinearSystem, lag_and_gain: tuple[tuple[float, ...], ...], dt: float
) -> list[Predictor]:
    """One for each cell. They are kept, since most decisions have learned nothing new."""
    lag, gain = np.array(lag_and_gain)
    return [Predictor(system, cell, dt) for cell in model.cells(AxisBounds(lag, gain, np.zeros(2)))]


@kernel
def _extremes(past: FloatArray, commands: FloatArray, newest: int) -> FloatArray:
    """The least and the greatest command that can be acting during each step, shape (2, n).

    ``past`` bounds those that still linger at the start, oldest first. A command acts no sooner
    than ``newest`` steps after it is issued.
    """
    lingering, out = past.shape[1], np.empty((2, len(commands)))
    for k in range(len(commands)):
        least, most = np.inf, -np.inf
        for issued in range(k - lingering, k - newest + 1):
            least = min(least, past[0, issued] if issued < 0 else commands[issued])
            most = max(most, past[1, issued] if issued < 0 else commands[issued])
        out[0, k], out[1, k] = least + 0.0, most + 0.0  # Adding zero turns -0.0 into 0.0.
    return out


@kernel
def _earlier_extremes(history: FloatArray, newest: int, lingering: int) -> FloatArray:
    """As ``_extremes``, for the steps up to the start. ``history`` is oldest first."""
    out = np.empty((2, max(0, history.shape[1] - lingering)))
    for k in range(out.shape[1]):
        out[0, k] = history[0, k : k + lingering - newest + 1].min()
        out[1, k] = history[1, k : k + lingering - newest + 1].max()
    return out


@kernel
def _hull(center: FloatArray, radius: FloatArray, slack: FloatArray) -> FloatArray:
    """Merge tubes ``[cell, step, row, run]`` into ``[run, side, step, column]``, upper side second.

    The columns are the rate and its integral at the step's start, the rate throughout the step,
    and, on the lower side only, the slack of the integral.
    """
    cells, n, runs = len(center), center.shape[1] - 1, center.shape[3]
    out = np.full((runs, 2, n + 1, 4), -np.inf)
    for run in range(runs):
        for side in range(2):
            sign, tube = 2.0 * side - 1.0, out[run, side]
            for cell in range(cells):
                for k in range(n + 1):
                    rate = sign * center[cell, k, 0, run] + radius[cell, k, 0, run]
                    integral = sign * center[cell, k, 1, run] + radius[cell, k, 1, run]
                    tube[k, 0], tube[k, 1] = max(tube[k, 0], rate), max(tube[k, 1], integral)
                    for step in range(max(k - 1, 0), min(k + 1, n)):
                        tube[step, 2] = max(tube[step, 2], rate + slack[cell, step, 0, run])
                    if k < n and side == 0:
                        tube[k, 3] = max(tube[k, 3], slack[cell, k, 1, run])
        for k in range(n + 1):
            for column in range(3):
                out[run, 0, k, column] = -out[run, 0, k, column]
    return out


@kernel
def _between(least: FloatArray, most: FloatArray, n: int) -> FloatArray:
    """The first n steps of the lower side of one tube and of the upper side of another."""
    out = np.empty((2, n + 1, 4))
    for k in range(n + 1):
        for column in range(4):
            out[0, k, column], out[1, k, column] = least[0, k, column], most[1, k, column]
        out[0, k, 3] = max(least[0, k, 3], most[0, k, 3])
    return out
