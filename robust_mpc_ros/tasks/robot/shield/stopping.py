"""Whether a zero command would stop a robot in time, and if not, by how much it is too late."""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot import notes
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.hindrance import held_up
from robust_mpc_ros.tasks.robot.proof import contact, sweep
from robust_mpc_ros.tasks.robot.proof.motion import Motion, MotionPredictor
from robust_mpc_ros.tasks.robot.proof.prover import Cause, Premises, Promise, Prover, Refusal
from robust_mpc_ros.tasks.robot.space.grid import FREE, UNKNOWN, Grid

_HALVINGS = 6  # of the step in which the body first touches


class Overrun(NamedTuple):
    """A stop that cannot be proved.

    Attributes:
        length: how far the body may still move after it has reached ``place``; m.
        words: what is there, as ``status`` would say it.
        outline: the corners of the ground that the stop may cover, shape (n, 2).
    """

    length: float
    cause: Cause
    place: tuple[float, float]
    words: str
    outline: FloatArray


def overrun(config: RobotConfig, premises: Premises) -> Overrun | None:
    """None if the prover accepts zero from now on. An obstacle is named before unseen space."""
    nothing, (sample, bounds, past, _, space) = np.zeros((0, 2)), premises
    refusal = Prover(config, premises).prove(nothing)
    if isinstance(refusal, Promise) or refusal.place is None:
        return None
    predictor = MotionPredictor(config, bounds, sample, past)
    motion = predictor.motion(np.zeros((predictor.steps_to_rest(nothing), 2)))
    state = np.append(sample.state[:-2], [0.0, 0.0])[None]
    outlines = np.vstack([sweep.around(config.body, motion.fan, state, state), motion.outlines])
    length, place = 0.0, refusal.place
    if touch := _first_touch(space.grid, motion, outlines, 1 << FREE | 1 << UNKNOWN):
        refusal = Refusal(Cause.OBSTACLE, touch[1])
    elif refusal.cause not in (Cause.REACHABLE, Cause.PERSON):
        touch = _first_touch(space.grid, motion, outlines, 1 << FREE)
    if touch:
        length, place = touch
    words = held_up(config, premises, refusal._replace(place=place), blocked=True)
    words = words.removeprefix(notes.BLOCKED_BY)
    cause = next(cause for cause in Cause if words.startswith(cause.value))
    hull = sweep.corners(motion.fan, outlines.max(axis=0)[None])[0] + motion.centre
    return Overrun(length, cause, place, words, hull)


def _first_touch(
    grid: Grid, motion: Motion, outlines: FloatArray, harmless: int
) -> tuple[float, tuple[float, float]] | None:
    """By how much the outlines still grow after they first touch a harmful cell, and its place."""

    def touched(outline: FloatArray) -> tuple[float, float] | None:
        kind, x, y = contact.find(grid, motion.centre, motion.fan, outline[None], harmless)
        return None if kind == contact.NOTHING else (x, y)

    for step, touching in enumerate(outlines):
        if (place := touched(touching)) is not None:
            clear = outlines[max(step - 1, 0)]
            for _ in range(_HALVINGS):
                if found := touched(between := (clear + touching) / 2):
                    place, touching = found, between
                else:
                    clear = between
            return float((outlines[step:] - touching).max()), place
    return None
