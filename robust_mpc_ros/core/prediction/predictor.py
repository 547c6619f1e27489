"""A predictor for one model and θ set, and the library's ``predict``."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.core.arrays import Box, FloatArray, as_array, as_box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction import propagation
from robust_mpc_ros.core.prediction.coordinates import Coordinates
from robust_mpc_ros.core.prediction.discretisation import delay_steps, discretise
from robust_mpc_ros.core.prediction.propagation import Trace, propagate
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.core.tube import Tube

KINDS = {
    "zonotope": propagation.ZONOTOPE,
    "enhanced": propagation.ENHANCED,
    "simple": propagation.SIMPLE,
}
SMALL_SPREAD = 0.1
"""``‖ΔA‖·horizon`` below which cutting the θ set into cells gains next to nothing."""


class Predictor:
    """Tubes of one model, for every θ in ``polytope``.

    The enhanced predictor works in the coordinates that suit ``gain``, centred near ``origin``.
    Policies see the state exactly, or through a ``sensor`` that measures all of it.
    """

    def __init__(
        self,
        system: LinearSystem,
        polytope: Polytope,
        dt: float,
        kind: str = "zonotope",
        gain: FloatArray | None = None,
        origin: FloatArray | None = None,
        sensor: Sensor | None = None,
    ) -> None:
        if kind not in KINDS:
            raise InputError(f"predictor is {kind!r}. Choose one of {', '.join(KINDS)}.")
        if kind != "zonotope" and system.dt is not None:
            raise InputError(f"predictor {kind!r} needs continuous time. Choose 'zonotope'.")
        self.system = system
        self._kind = KINDS[kind]
        self._coordinates = None
        if kind == "enhanced":
            self._coordinates = Coordinates.metzler(system, polytope, gain, origin)
        inner = self._coordinates.system if self._coordinates else system
        if self._coordinates and sensor:
            sensor = self._coordinates.sensor(sensor)
        self.step = discretise(inner, polytope, dt, sensor)

    def write(
        self,
        start: FloatArray,
        past: FloatArray,
        schedule: Schedule,
        out: Trace,
        shared: int = 0,
        branches: int = 1,
    ) -> None:
        """Predict into ``out``, without checking shapes; see ``propagation.propagate``."""
        if self._coordinates:
            start, schedule = self._coordinates.enter(start, schedule)
        gains, offsets = schedule
        propagate(self.step, self._kind, start, past, gains, offsets, shared, branches, out)
        if self._coordinates:
            self._coordinates.leave(out, (schedule.steps - shared) // branches, branches)

    def tube(self, start: Box, schedule: Schedule, past: FloatArray) -> Tube:
        """The tube from the box ``start``, with the inputs ``past`` still in flight."""
        n, p = schedule.steps, self.system.states
        out = Trace(np.empty((n + 1, p, 1)), np.empty((n + 1, p, 1)), np.empty((n, p, 1)))
        rounding = propagation.ROUNDING * (abs(start.center) + start.radius) * (start.radius > 0)
        self.write(np.array([start.center, start.radius + rounding]), past, schedule, out)
        center, radius, slack = (array[..., 0] for array in out)
        return Tube(center - radius, center + radius, slack, self.step.dt)


def in_flight(system: LinearSystem, dt: float, recent: Sequence[FloatArray]) -> FloatArray:
    """Centre and radius (2, J, q) of the inputs that may still act, from ``recent``, newest first.

    One that is not known may be anything within the input bounds.
    """
    past = np.zeros((2, delay_steps(system, dt), system.inputs))
    for age in range(past.shape[1]):
        if age < len(recent):
            past[0, age] = recent[age]
        elif np.isfinite(system.input_bounds).all():
            past[:, age] = system.input_bounds.center, system.input_bounds.radius
        else:
            raise InputError(
                f"With this input_delay, the last {past.shape[1]} inputs may still act. "
                "Give them as previous_inputs, or give the system input_bounds."
            )
    return past


def predict(
    system: LinearSystem,
    polytope: Polytope,
    x0: ArrayLike,
    policies: Sequence[Policy],
    dt: float,
    *,
    predictor: str = "zonotope",
    x0_radius: ArrayLike = 0.0,
    previous_inputs: ArrayLike | None = None,
    cells: int = 16,
) -> Tube:
    """A tube that holds every trajectory, in continuous time, for every θ and disturbance.

    Args:
        system: the model, with its disturbance, input and delay bounds.
        polytope: the θ set.
        x0: the state at the start, shape (p,).
        policies: one per step; each is sampled at the start of its step, clipped and held.
        dt: seconds per step.
        predictor: ``"zonotope"``, or the paper's ``"enhanced"`` or ``"simple"``.
        x0_radius: how far each state may be from ``x0``.
        previous_inputs: shape (n, q), oldest first. They matter with an ``input_delay``.
        cells: into how many parts ``"zonotope"`` may cut a wide θ set, to stay tight.

    Raises:
        InputError: if shapes disagree or a value is not finite.

    Example:
        >>> system = LinearSystem([[0]], [[1]], [[1]], [[[-1]]], ([1], [2]), ([-0.05], [0.05]))
        >>> tube = predict(system, Polytope.box([1], [2]), [1], [Policy([[0]], [0])] * 20, 0.05)
        >>> tube.lower[-1].round(2), tube.upper[-1].round(2)
        (array([0.11]), array([0.4]))
    """
    p, q = system.states, system.inputs
    x0 = as_array("x0", x0, (p,))
    radius = as_box("x0_radius", (0.0, x0_radius), p).upper
    as_array("the polytope's centre", polytope.center, (system.parameters,))
    if not 0 < dt < math.inf:
        raise InputError(f"dt is {dt}. Give a positive number of seconds.")
    for policy in policies:
        if policy.gain.shape != (q, p):
            raise InputError(f"A gain has shape {policy.gain.shape}. Give it the shape {q, p}.")
    schedule = Schedule.of(policies) if len(policies) else Schedule.empty(q, p)
    recent: list[FloatArray] = []
    if previous_inputs is not None:
        recent = list(as_array("previous_inputs", previous_inputs, (None, q))[::-1])
    past = in_flight(system, dt, recent)

    parts = [polytope]
    if predictor == "zonotope":
        parts = polytope.cells(_cuts(system, polytope, dt * schedule.steps, cells))
    gain = schedule.gains[0] if schedule.steps else None
    start = Box(x0 - radius, x0 + radius)
    tubes = [
        Predictor(system, part, dt, predictor, gain, x0).tube(start, schedule, past)
        for part in parts
    ]
    return Tube(
        np.min([tube.lower for tube in tubes], axis=0),
        np.max([tube.upper for tube in tubes], axis=0),
        np.max([tube.slack for tube in tubes], axis=0),
        float(dt),
    )


def _cuts(system: LinearSystem, polytope: Polytope, horizon: float, most: int) -> list[int]:
    """Halve the generator that moves the matrices most, while there are cells to spare."""
    features = np.concatenate([system.features, system.input_features], axis=2)
    changes = np.tensordot(polytope.enclosure()[1].T, features, 1)
    spreads = np.abs(changes).sum(axis=2).max(axis=1, initial=0) * horizon
    counts = [1] * len(spreads)
    while 2 * math.prod(counts) <= most and spreads.max(initial=0) > SMALL_SPREAD:
        widest = int(spreads.argmax())
        counts[widest] *= 2
        spreads[widest] /= 2
    return counts
