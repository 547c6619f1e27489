"""The obstacle task, assembled."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.belief import Premise
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.hold import ROOMY, SNUG, Hold, certify, rest_projector
from robust_mpc_ros.core.models import Candidates, Learner
from robust_mpc_ros.core.planning.way_out import TrackedStop
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.records import Plan, Sample, Scene
from robust_mpc_ros.tasks.base import Finding, History, Plant, Shape, Task
from robust_mpc_ros.tasks.baselines import PointLearner, tolerating_breaches
from robust_mpc_ros.tasks.obstacle import picture, scenes
from robust_mpc_ros.tasks.obstacle.allowance import allowing_for
from robust_mpc_ros.tasks.obstacle.config import PAPER, ObstacleConfig, SceneConfig
from robust_mpc_ros.tasks.obstacle.plant import ObstaclePlant
from robust_mpc_ros.tasks.obstacle.world import ObstacleWorld, hold_policy

MODEL = "friction"
SETTLING_TIME = 1.0
"""Seconds that a way out leaves the hold to draw the tube into its entry."""


def _reach(hold: Hold) -> float:
    """Metres from its anchor that a hold may let the robot stray."""
    return float(hold.envelope.radius[:2].max())


class ObstacleTask(Task):
    Config = ObstacleConfig
    agents = ("robust", "nominal", "oracle")
    presets: ClassVar = {"paper": PAPER}
    state_names = ("x", "y", "vx", "vy")
    parameter_names = ("friction x", "friction y")
    takes_wishes = True
    config: ObstacleConfig

    def __init__(self, config: ObstacleConfig) -> None:
        config = tolerating_breaches(config)
        super().__init__(config)
        self.system = config.model.system()
        if self.system.B.shape != (4, 2):
            raise InputError(
                f"model.B has shape {self.system.B.shape}. "
                "Give this task the states x, y, vx and vy, and two forces."
            )
        for key, delay in (
            ("model", config.model.input_delay),
            ("plant", config.plant.input_delay),
        ):
            if delay >= config.dt:
                raise InputError(f"{key}.input_delay is {delay:g}. Give a value below dt.")
        self.sensor = config.model.sensor(range(4))
        scenes.check_config(config.scene)
        self._hold_policy = hold_policy(config.way_out)

    def learner(self, plant: Plant | None = None) -> Learner:
        config = self.config
        systems, premises = (
            {MODEL: self.system},
            {MODEL: Premise.plain(self.system, self.sensor, config.dt)},
        )
        learner = Candidates(systems, config.model.noise_covariance, config.estimator, premises)
        if config.agent == "robust":
            return learner
        known = plant if config.agent == "oracle" else None
        return PointLearner(learner, known.outcome().theta if known else None)

    def world(self) -> ObstacleWorld:
        config, stop = self.config, None
        if config.planner.way_out:
            bounds = self.system.input_bounds
            config = allowing_for(config, _reach(self._holds[0]), float(bounds.radius.min()))
            steps = (
                math.ceil(time / config.dt) for time in (config.way_out.longest, SETTLING_TIME)
            )
            stop_at_once = Policy(np.kron([0, 1 / config.dt], np.eye(2)), np.zeros(2))
            stop = TrackedStop(self._holds, stop_at_once, bounds, config.way_out.authority, *steps)
        system = self.system if config.agent == "robust" else self.system.undisturbed()
        return ObstacleWorld({MODEL: system}, config, stop)

    @functools.cached_property
    def hold(self) -> Hold:
        hold = certify([self.system], self._hold_policy, self.config.dt, ROOMY, self.sensor)
        if hold is None:
            raise InputError(
                "way_out.stiffness and way_out.damping give no hold that can be proved against "
                "model.disturbance_bounds and model.state_noise. Change those gains, or lower "
                "the noise, dt or model.input_delay."
            )
        return hold

    @functools.cached_property
    def _holds(self) -> list[Hold]:
        if self.hold.lag:  # With a delay, no way out settles into a snug entry in time.
            return [self.hold]
        snug = certify([self.system], self._hold_policy, self.config.dt, SNUG, self.sensor)
        return sorted([self.hold, snug], key=_reach) if snug else [self.hold]

    def brake(self) -> Brake:
        return Brake(self._hold_policy, self.system.input_bounds, rest_projector([self.system]))

    def plant(self, seed: int, scene: SceneConfig | None = None) -> ObstaclePlant:
        return ObstaclePlant(self.config, self.system, scene or self.config.scene, seed)

    def example(self) -> tuple[Scene, Sample]:
        scene = Scene(np.array([9.0, 9.0]), np.array([[50.0, 50.0, 1.0]]))
        return scene, Sample(0.0, np.zeros(4), np.zeros(4), np.zeros(2))

    def check_start(self, scene: Scene, state: FloatArray) -> None:
        scenes.check_start(scene.discs, state, "the start")

    def explain(self) -> list[Finding]:
        if not self.config.planner.way_out:
            text = "planner.way_out is off: nothing protects the robot beyond the look-ahead."
            return [Finding("hold", text, level="note")]
        reach = _reach(self.hold)
        text = f"Whatever θ and the disturbance, the hold keeps the robot within {reach:.2f} m."
        return [Finding("hold", text, reach)]

    def read_scenes(self, path: Path) -> Sequence[SceneConfig]:
        return scenes.read_scenes(path, self.config.scene)

    def scene_shapes(self, scene: Scene) -> list[Shape]:
        return picture.scene_shapes(scene)

    def plan_shapes(self, sample: Sample, plan: Plan) -> list[Shape]:
        return picture.plan_shapes(sample, plan)

    def draw(self, history: History, path: Path) -> None:
        picture.draw(history, self.system.theta_bounds, path)
