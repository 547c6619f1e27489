"""Driving straight away from something, which is safe however near it is.

A tube is wider than the body all round, so it can never prove that. This rests on an assumption
instead: a base that is sent straight, and is not rolling the other way, goes that way, and its
trailing end follows in the track of the rest.
"""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.flight import lingering
from robust_mpc_ros.tasks.robot.proof.sweep import AHEAD, BEHIND
from robust_mpc_ros.tasks.robot.state import OMEGA, REST, V

TRAILING_END = 0.15
"""m; at most a third of the body."""


def direction(config: RobotConfig, sample: Sample, past: FloatArray, commands: FloatArray) -> int:
    """1 or -1 if all commands that may still act are straight and that way or zero. Otherwise 0."""
    earlier = [lingering(config, past[0] + side * past[1], sample.age) for side in (-1.0, 1.0)]
    state, sent = sample.state, np.concatenate([*earlier, commands])
    if sent[:, OMEGA].any() or abs(state[OMEGA]) > config.angular.noise + REST[1]:
        return 0
    way = int((sent[:, V] > 0).any()) - int((sent[:, V] < 0).any())
    return way if way * state[V] >= -config.linear.noise else 0


def ahead_of(config: RobotConfig, outlines: FloatArray, way: int, depth: float) -> FloatArray:
    """The outlines, without all that is behind a line ``depth`` inside the trailing edge."""
    along = way * config.body.vertices[:, 0]
    depth = min(depth, (np.ptp(along) + 2 * config.body.radius) / 3)
    cut, back = outlines.copy(), BEHIND if way > 0 else AHEAD
    cut[:, back] = np.minimum(cut[:, back], config.body.radius - along.min() - depth)
    return cut
