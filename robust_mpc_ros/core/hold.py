"""A feedback policy, with a proof that it keeps the robot in one place for ever.

The proof runs the predictor, so the policy may saturate. It needs places of rest that do not
depend on θ; for those that do, the linear task has a proof of its own, which cannot replace this.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.discretisation import delay_steps
from robust_mpc_ros.core.prediction.predictor import Predictor
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem, null_projector
from robust_mpc_ros.core.tube import Tube

LONGEST_RETURN = 400
"""Steps within which the hold must bring its entry box back into itself."""
ROOMY, SNUG = (2.0, 1.5, 1.2), (1.3, 1.1)
"""Sizes of entry box to try, in units of what the disturbance alone fills."""
SMALLEST_ENTRY = 0.01


class Hold(NamedTuple):
    """From ``anchor + entry``, ``u = offset + K (anchor - x)`` stays in ``anchor + envelope``.

    The anchor is any state ``projector @ x``: no model can tell such states apart. With an input
    delay, the state must also have been in the entry, under the hold, for the ``lag`` steps before.
    """

    policy: Policy
    projector: FloatArray
    entry: Box
    envelope: Box
    lag: int


def rest_projector(systems: Iterable[LinearSystem]) -> FloatArray:
    """The projector onto the shifts of state that change the derivative of no model."""
    return null_projector(np.concatenate([[s.A, *s.features] for s in systems]))


def certify(
    systems: Iterable[LinearSystem],
    policy: Policy,
    dt: float,
    scales: Sequence[float] = ROOMY,
    sensor: Sensor | None = None,
) -> Hold | None:
    """Prove a hold for every θ in the priors, or return None.

    If the tube from the entry box is back inside it after n steps, it is so after every n more,
    and the hull of those n steps holds the state for ever.
    """
    systems = list(systems)
    projector, sensor = rest_projector(systems), sensor or Sensor.exact(systems[0].states)
    # The anchor may be anywhere, and with it the rounding of what is measured there.
    sensor = sensor._replace(noise=sensor.bound(np.where(projector.any(axis=1), np.inf, 0.0)))
    predictors = [Predictor(s, Polytope.box(*s.theta_bounds), dt, sensor=sensor) for s in systems]
    schedule = Schedule.of([policy]).pick([0], LONGEST_RETURN)
    lag = max(delay_steps(system, dt) for system in systems)

    def tubes(start: Box, inputs: Box) -> list[Tube]:
        past = np.array([[inputs.center], [inputs.radius]])
        return [
            each.tube(start, schedule, past.repeat(delay_steps(each.system, dt), axis=1))
            for each in predictors
        ]

    origin = np.zeros(systems[0].states)
    with np.errstate(all="ignore"):
        steady = _last_box(tubes(Box(origin, origin), Box(policy.offset, policy.offset)))
        for scale in scales if np.isfinite(steady).all() else ():
            radius = scale * np.maximum(steady.radius, SMALLEST_ENTRY)
            entry = Box(steady.center - radius, steady.center + radius)
            # The inputs still in flight were computed inside the entry box too.
            middle = policy.offset - policy.gain @ entry.center
            spread = abs(policy.gain) @ (radius + sensor.bound(abs(entry.center) + radius))
            bounds = systems[0].input_bounds
            inputs = Box(np.clip(middle - spread, *bounds), np.clip(middle + spread, *bounds))
            envelope = hull([_cycle(tube, entry, lag) for tube in tubes(entry, inputs)])
            if envelope is not None:
                return Hold(policy, projector, entry, envelope, lag)
    return None


def hull(boxes: Sequence[Box | None]) -> Box | None:
    """The box around them all, or None if one is missing."""
    if any(box is None for box in boxes):
        return None
    corners = np.array(boxes)
    return Box(corners[:, 0].min(axis=0), corners[:, 1].max(axis=0))


def _last_box(tubes: list[Tube]) -> Box:
    return Box(
        np.min([tube.lower[-1] for tube in tubes], axis=0),
        np.max([tube.upper[-1] for tube in tubes], axis=0),
    )


def _cycle(tube: Tube, entry: Box, lag: int) -> Box | None:
    """The hull of the tube until it has been back in ``entry`` for ``lag + 1`` samples."""
    inside = (tube.lower >= entry.lower) & (tube.upper <= entry.upper)
    for n in range(lag + 1, len(inside)):
        if inside[n - lag : n + 1].all():
            return Box(tube.swept_lower[:n].min(axis=0), tube.swept_upper[:n].max(axis=0))
    return None
