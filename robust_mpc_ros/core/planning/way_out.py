"""Ways out for a linear system: track a nominal stop, then hold where it ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.compiled import kernel, lean
from robust_mpc_ros.core.hold import Hold
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.prediction.discretisation import Step
from robust_mpc_ros.core.prediction.rollout import nominal_step


class _Stop(NamedTuple):
    gain: FloatArray
    offset: FloatArray
    limits: FloatArray
    hold_gain: FloatArray
    hold_offset: FloatArray
    projector: FloatArray
    near: FloatArray  # Centre and radius of where, beside its anchor, the hold takes over.
    settle_steps: int
    most_steps: int


class TrackedStop:
    """Brakes a nominal state with ``stop``, and makes the robot track it with the hold's gain.

    Feedback keeps the tube narrow only while it has input to spare, so the nominal brakes with
    the share ``authority`` of the input bounds. ``holds`` differ in their entries alone, and
    grow: a snug one fits narrow places, and a roomy one takes a tube that has not yet settled.
    """

    def __init__(
        self,
        holds: Sequence[Hold],
        stop: Policy,
        bounds: Box,
        authority: float,
        most_steps: int,
        settle_steps: int,
    ) -> None:
        self._holds, hold = holds, holds[0]
        self._entries = [np.array([each.entry.center, each.entry.radius]) for each in holds]
        rest = hold.policy.offset
        self._stop = _Stop(
            stop.gain,
            stop.offset,
            rest + authority * (np.array(bounds) - rest),
            hold.policy.gain,
            rest,
            hold.projector,
            np.array([hold.entry.center, hold.entry.radius / 2]),
            settle_steps + hold.lag,
            most_steps,
        )
        self._anchor = np.zeros(len(hold.projector))

    def schedule(
        self, step: Step, state: FloatArray, first: Schedule, untracked: int
    ) -> Schedule | None:
        """``first``, a stop and the hold, or None if the nominal does not stop in time.

        The first ``untracked`` policies stay as they are.
        """
        gains, offsets = _track(step, self._stop, state, *first, untracked, self._anchor)
        return Schedule(gains, offsets) if len(offsets) else None

    def envelope(self, tube: Batch) -> Box | None:
        """Where the last schedule's hold keeps the tube's last boxes, if they are in its entry."""
        for hold, entry in zip(self._holds, self._entries, strict=True):
            last = tube.steps - hold.lag, tube.steps
            if _in_entry(tube.center, tube.radius, last, self._anchor, entry):
                return Box(hold.envelope.lower + self._anchor, hold.envelope.upper + self._anchor)
        return None


@lean
def _in_entry(
    center: FloatArray,
    radius: FloatArray,
    steps: tuple[int, int],
    anchor: FloatArray,
    entry: FloatArray,
) -> bool:
    """Whether every model's boxes, from the first of ``steps`` to the last, are in the entry."""
    inside = True
    for m in range(len(center)):
        for k in range(steps[0], steps[1] + 1):
            for i in range(len(anchor)):
                offset = center[m, k, i, 0] - (anchor[i] + entry[0, i])
                inside &= abs(offset) + radius[m, k, i, 0] <= entry[1, i]
    return inside


@kernel
def _track(
    step: Step,
    stop: _Stop,
    state: FloatArray,
    first_gains: FloatArray,
    first_offsets: FloatArray,
    untracked: int,
    anchor: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    (q, p), given = stop.gain.shape, len(first_offsets)
    size = given + stop.most_steps + stop.settle_steps
    gains, offsets = np.zeros((size, q, p)), np.zeros((size, q))
    z, scratch = np.zeros(p + q), np.zeros(p)
    for i in range(p):
        z[i] = state[i]
    k = 0
    while k < given or not _is_near(stop, z, anchor):
        if k == given + stop.most_steps:
            return gains[:0], offsets[:0]
        gain = first_gains[k] if k < given else stop.gain
        share = 1.0
        for j in range(q):
            asked = first_offsets[k, j] if k < given else stop.offset[j]
            offsets[k, j] = asked
            for i in range(p):
                asked -= gain[j, i] * z[i]
                gains[k, j, i] = gain[j, i]
            z[p + j] = min(max(asked, step.limits[0, j]), step.limits[1, j])
            if k >= given:
                z[p + j], rest = asked, stop.hold_offset[j]
                allowed = min(max(asked, stop.limits[0, j]), stop.limits[1, j])
                share = min(share, (allowed - rest) / (asked - rest)) if allowed != asked else share
        for j in range(q):  # Scaled and not clipped, so that the robot brakes along its course.
            z[p + j] -= (1 - share) * (z[p + j] - stop.hold_offset[j])
        if k >= untracked:
            _steer_to(stop, z, z[p:], gains[k], offsets[k])
        nominal_step(step, z, scratch)
        k += 1
    for held in range(k, k + stop.settle_steps):
        _steer_to(stop, anchor, stop.hold_offset, gains[held], offsets[held])
    return gains[: k + stop.settle_steps], offsets[: k + stop.settle_steps]


@lean
def _steer_to(
    stop: _Stop, target: FloatArray, u: FloatArray, gain: FloatArray, offset: FloatArray
) -> None:
    """Write the policy ``u + K (target - x)``."""
    for j in range(gain.shape[0]):
        offset[j] = u[j]
        for i in range(gain.shape[1]):
            gain[j, i] = stop.hold_gain[j, i]
            offset[j] += gain[j, i] * target[i]


@lean
def _is_near(stop: _Stop, x: FloatArray, anchor: FloatArray) -> bool:
    """Move the anchor to the place of rest beside x, and tell whether the hold can take over."""
    near = True
    for i in range(len(anchor)):
        anchor[i] = 0.0
        for j in range(len(anchor)):
            anchor[i] += stop.projector[i, j] * (x[j] - stop.near[0, j])
        near &= abs(x[i] - anchor[i] - stop.near[0, i]) <= stop.near[1, i]
    return near
