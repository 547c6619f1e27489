"""Tubes of the whole robot: the core predicts (v, ω, heading), and the position follows."""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.compiled import inlined, kernel
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.core.tube import Tube
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.axis import AxisPredictor
from robust_mpc_ros.tasks.robot.drive.model import AxisBounds
from robust_mpc_ros.tasks.robot.proof import sweep
from robust_mpc_ros.tasks.robot.state import HEADING, OMEGA, REST, V, X


class Motion(NamedTuple):
    """Where the robot can be, from the instant at which its state was measured.

    Attributes:
        lower, upper: the state at each step, shape (n + 1, 5).
        slack: around their interpolation, shape (n, 5).
        rest: the state for ever afterwards, if the last commands were zero.
        centre, fan, outlines: convex polygons, as ``contact.find`` takes them, that
            hold the whole footprint during each step, and last of all for ever afterwards.
    """

    lower: FloatArray
    upper: FloatArray
    slack: FloatArray
    rest: Box
    centre: FloatArray
    fan: FloatArray
    outlines: FloatArray


class MotionPredictor:
    """Predicts from one sample, for every lag, gain and delay within some bounds.

    Args:
        config: The robot's configuration.
        bounds: Of the linear and the angular axis.
        sample: Where to start.
        past: Centre and radius of the commands before the sample, newest first, shape
            (2, ``history_steps``, 2).
    """

    def __init__(
        self,
        config: RobotConfig,
        bounds: tuple[AxisBounds, AxisBounds],
        sample: Sample,
        past: FloatArray,
    ) -> None:
        self._config, self._sample = config, sample
        # Time runs from the instant of the measurement, so its age counts as more delay.
        later = sample.age + np.array([0.0, config.jitter])
        state, odom = sample.state, config.odom
        starts = np.array(
            [
                [[state[V], 0.0], [config.linear.noise, 0.0]],
                [[state[OMEGA], state[HEADING]], [config.angular.noise, odom.heading_noise]],
            ]
        )
        delayed = [known._replace(delay=known.delay + later) for known in bounds]
        self._axes = [
            AxisPredictor(axis, delayed[i], starts[i], past[:, :, i], config.dt)
            for i, axis in enumerate(config.axes)
        ]
        self._fan = sweep.directions(sample.state[HEADING])

    def steps_to_rest(self, commands: FloatArray) -> int:
        """For how many steps zero must follow ``commands``, shape (n, 2), to reach ``REST``."""
        return max(axis.steps_to_rest(commands[:, i], REST[i]) for i, axis in enumerate(self._axes))

    def motion(self, commands: FloatArray) -> Motion:
        """The motion under ``commands``, shape (n, 2), of which the first starts at the sample."""
        config, state = self._config, self._sample.state
        linear, angular = (axis.tube(commands[:, i]) for i, axis in enumerate(self._axes))
        lags = self._axes[0].stopping_lag, self._axes[1].stopping_lag
        boxes, slack, rest, outlines = sweep.follow(
            config.body,
            self._fan,
            linear,
            angular,
            (config.dt, *lags),
            (config.odom.position_noise, config.odom.sideslip),
        )
        boxes[:, :, X:] += state[X:]
        rest[:, X:] += state[X:]
        return Motion(boxes[0], boxes[1], slack, Box(*rest), state[X:], self._fan, outlines)

    def promise(self, motion: Motion, steps: int) -> Tube:
        """The tube that later *measurements* must stay in, from the time of the sample on.

        It is wider than the motion by the noise, and by how far the robot moves in the time by
        which a stamp may be off. ``motion`` must outlast ``steps`` by the sample's age.
        """
        config, odom = self._config, self._config.odom
        whole, part = divmod(self._sample.age / config.dt, 1.0)
        if len(motion.slack) <= whole + steps:
            raise ValueError("The motion does not outlast the promise.")
        noise = config.linear.noise, config.angular.noise, odom.heading_noise
        errors = np.array([*noise, odom.position_noise, odom.position_noise])
        first = int(whole)
        lower, upper, slack, hold = _shifted(
            (motion.lower[first:], motion.upper[first:], motion.slack[first:]),
            (motion.rest.lower, motion.rest.upper),
            steps,
            part,
            errors,
            config.jitter,
        )
        return Tube(lower, upper, slack, config.dt, Box(hold[0], hold[1]))


@kernel
def _shifted(
    boxes: tuple[FloatArray, FloatArray, FloatArray],
    rest: tuple[FloatArray, FloatArray],
    steps: int,
    part: float,
    noise: FloatArray,
    jitter: float,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Lower, upper, slack and hold of a tube that starts ``part`` of a step into ``boxes``."""
    lower, upper, slack = boxes
    low, high = np.empty((steps + 1, 5)), np.empty((steps + 1, 5))
    between, hold, blur = np.empty((steps, 5)), np.empty((2, 5)), np.empty(5)
    for k in range(steps + 1):
        for row in range(5):
            low[k, row] = lower[k, row] + part * (lower[k + 1, row] - lower[k, row])
            high[k, row] = upper[k, row] + part * (upper[k + 1, row] - upper[k, row])
        speed = max(abs(low[k, V]), abs(high[k, V]))
        turn = max(abs(low[k, OMEGA]), abs(high[k, OMEGA]))
        for row, rate in enumerate((0.0, 0.0, turn, speed, speed)):
            blur[row] = noise[row] + jitter * rate
            inside = slack[k, row] if part > 0 else 0.0
            low[k, row] = low[k, row] - blur[row] - inside
            high[k, row] = high[k, row] + blur[row] + inside
    for row in range(5):
        for k in range(steps):
            # Each new step has an old sample inside it, where the old bounds have a kink.
            kink = part * (1 - part) * max(_bend(lower, k, row), _bend(upper, k, row))
            wider = max(slack[k, row], slack[k + 1, row]) + kink
            between[k, row] = wider if part > 0 else slack[k, row]
        margin = slack[steps:, row].max()
        hold[0, row] = min(rest[0][row], lower[steps:, row].min() - margin) - blur[row]
        hold[1, row] = max(rest[1][row], upper[steps:, row].max() + margin) + blur[row]
    return low, high, between, hold


@inlined
def _bend(bounds: FloatArray, k: int, row: int) -> float:
    """The size of the second difference from step k on."""
    before, after = bounds[k + 1, row] - bounds[k, row], bounds[k + 2, row] - bounds[k + 1, row]
    return float(abs(after - before))
