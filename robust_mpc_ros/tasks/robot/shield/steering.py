"""Where to steer a wish that is refused: along a wall, round a post, through a door.

It looks at the obstacles alone, and only proposes.
"""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.proof.prover import Premises
from robust_mpc_ros.tasks.robot.space.grid import occupied
from robust_mpc_ros.tasks.robot.state import HEADING, OMEGA, V, X

_WAYS = np.radians(np.arange(-100.0, 101.0, 5.0))
_REACH = 1.2  # m beyond the body, up to which a way is looked along
_MARGINS = (0.05, 0.14)  # m beside the body; a way with the first but not the second is half open
_AIM = 0.7  # s of the wished turn, which give the wished way
_FAITH = 0.6  # a way is worth the cosine of this share of its angle from the wished one
_LOYALTY = 0.25  # the share by which the way that was last chosen is preferred
_TURN_GAIN = 3.0  # 1/s
_SHARP = 0.9  # rad; a way that is further round is turned to on the spot


class Steering:
    """Keeps to the side that it last chose, or the robot would dither before a post."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._chosen = (-math.inf, 0.0)  # When, and the bearing in the frame of the odometry.

    def around(self, premises: Premises, wish: FloatArray) -> list[FloatArray]:
        """Commands to slow down from, the best first; none if the wished way is the best."""
        if not wish[V]:
            return []
        config, sample = self._config, premises.sample
        facing = sample.state[HEADING] + (math.pi if wish[V] < 0 else 0.0)
        wished = float(np.clip(_AIM * wish[OMEGA], -math.pi / 2, math.pi / 2))
        ways = np.append(wished, _WAYS)
        points = (occupied(premises.space.grid) - sample.state[X:]) @ [1, 1j] * np.exp(-1j * facing)
        scores = self._openness(points, ways)
        if scores[0] >= 1.0:
            return []
        scores *= np.cos(np.minimum(_FAITH * np.abs(ways - wished), math.pi / 2))
        if 0 <= sample.time - self._chosen[0] < 1.0:
            scores *= 1 + _LOYALTY * np.cos(facing + ways - self._chosen[1])
        if not (best := int(scores.argmax())):
            return []
        self._chosen, top = (sample.time, facing + ways[best]), config.limits.turn_rate
        share = max(0.0, 1 - abs(ways[best]) / _SHARP)
        turn = np.clip(_TURN_GAIN * ways[best], -top, top)
        return [np.array([speed, turn]) for speed in dict.fromkeys([share * wish[V], 0.0])]

    def _openness(self, points: FloatArray, ways: FloatArray) -> FloatArray:
        """How far the body could go straight along each way, as a share of the reach."""
        body = self._config.body
        reach = _REACH + body.outer_radius
        seen = np.exp(-1j * ways)[:, None] * points[np.abs(points) < reach + body.outer_radius]
        shares = []
        for margin in _MARGINS:
            in_the_way = (seen.real > 0) & (np.abs(seen.imag) < body.half_width + margin)
            nearest = np.where(in_the_way, seen.real, reach).min(axis=1, initial=reach)
            shares.append((nearest - body.half_width).clip(0.01) / (reach - body.half_width))
        return np.mean(shares, axis=0)
