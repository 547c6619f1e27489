"""The simulated point mass. It shares no code with the predictors that it is a check on."""

import numpy as np

from robust_mpc_ros.core.arrays import BoolArray, FloatArray
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.base import Outcome, Plant
from robust_mpc_ros.tasks.motion import Motion
from robust_mpc_ros.tasks.obstacle.config import ObstacleConfig, SceneConfig
from robust_mpc_ros.tasks.obstacle.scenes import draw_scene
from robust_mpc_ros.tasks.sensing import Sensors

SCORING_PERIOD = 0.5
ARRIVAL_DISTANCE = 1.0


class ObstaclePlant(Plant):
    """A collision at any instant ends the episode."""

    def __init__(
        self, config: ObstacleConfig, system: LinearSystem, scene: SceneConfig, seed: int
    ) -> None:
        self._config, self._system = config, system
        streams = np.random.default_rng(seed).spawn(3)
        draws, self._gusts, noise = streams
        model = config.model
        self._sensors = Sensors(model, model.sensor(range(4)), config.plant.state_noise, noise)
        self.theta = draws.uniform(*system.theta_bounds)
        self._wind = draws.choice([-1.0, 1.0], system.D.shape[1])
        self.scene = draw_scene(scene, draws)
        self.state = np.concatenate([scene.start, np.zeros(2)])

        self._motion = Motion(system, self.theta, config.dt, config.plant.input_delay)
        self._control: FloatArray | None = None
        self._omega = np.zeros(system.D.shape[1])
        self._steps, self._scored, self._score = 0, 0, 0.0
        self._collided = self._arrived = False

    def measure(self) -> Sample:
        time = self._steps * self._config.dt
        worst = self._config.plant.state_noise == "worst"
        y = self._sensors.state(self.state, np.tile(self._nearest()[0], 2) if worst else self.state)
        if self._control is None:
            return Sample(time, y)
        rate = self._motion.rate(self.state, self._control, self._omega)
        return Sample(time, y, self._sensors.derivative(rate), self._control)

    def _nearest(self) -> tuple[FloatArray, FloatArray]:
        """The way to the centre of the nearest disc, and the gap to each."""
        offsets = self.scene.discs[:, :2] - self.state[:2]
        gaps = np.hypot(*offsets.T) - self.scene.discs[:, 2]
        return offsets[gaps.argmin()] if len(gaps) else np.zeros(2), gaps

    def step(self, control: FloatArray) -> None:
        control = np.clip(control, *self._system.input_bounds)
        before = np.zeros(2) if self._control is None else self._control
        to_nearest, gaps = self._nearest()
        self._omega = self._disturbance(to_nearest)
        path = self._motion.path(self.state, before, control, self._omega)
        near = gaps <= np.hypot(*(path[:, :2] - path[0, :2]).T).max() + 0.1
        self._judge(path, self.scene.discs[near])
        self.state, self._control = path[-1], control
        self._steps += 1

    def _disturbance(self, to_nearest: FloatArray) -> FloatArray:
        plant, bounds = self._config.plant, self._system.disturbance_bounds
        if plant.disturbance == "noise":
            direction = self._gusts.uniform(-1, 1, len(self._wind))
        elif plant.disturbance == "wind":
            direction = self._wind
        else:
            direction = np.sign(np.tile(to_nearest, 2) @ self._system.D)
        overloaded = self._steps * self._config.dt >= plant.overload_from
        return bounds.center + direction * bounds.radius * (plant.overload if overloaded else 1.0)

    def _judge(self, path: FloatArray, discs: FloatArray) -> None:
        """Score the step up to its first collision."""
        touched = _touching(path, discs, self._motion.times[1])
        self._collided = bool(touched.any())
        alive = int(touched.argmax()) + 1 if self._collided else len(path)
        distances = np.hypot(*(path[:alive, :2] - self.scene.goal).T)
        self._arrived |= bool(distances.min() <= ARRIVAL_DISTANCE)
        times = self._steps * self._config.dt + self._motion.times[:alive]
        while (due := (self._scored + 1) * SCORING_PERIOD) <= times[-1] + 1e-9:
            distance = float(np.interp(due, times, distances))
            self._score += 0.5 + 0.5 / (1 + distance / self._config.reward_distance)
            self._scored += 1

    @property
    def done(self) -> bool:
        return self._collided or self._steps * self._config.dt >= self._config.plant.duration - 1e-9

    def outcome(self) -> Outcome:
        return Outcome(self._collided, self._arrived, self._score, self.theta)


def _touching(path: FloatArray, discs: FloatArray, h: float) -> BoolArray:
    """For each piece of the path, whether it touches a disc, counting its bend from the chord."""
    if not len(discs):
        return np.zeros(len(path) - 1, bool)
    chords = np.diff(path[:, :2], axis=0)[:, None]
    offsets = discs[:, :2] - path[:-1, None, :2]
    along = np.clip((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=2) + 1e-30), 0, 1)
    distances = np.linalg.norm(offsets - along[..., None] * chords, axis=2)
    bend = h / 4 * np.linalg.norm(np.diff(path[:, 2:], axis=0), axis=1, keepdims=True)
    return (distances <= discs[:, 2] + bend).any(axis=1)
