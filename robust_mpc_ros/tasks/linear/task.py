"""The linear task, assembled."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.models import Candidates, Learner
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.planning.planner import Planner
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.records import Estimates, Plan, Sample, Scene
from robust_mpc_ros.tasks.base import Finding, History, Outcome, Plant, Shape, Task
from robust_mpc_ros.tasks.baselines import PointLearner, tolerating_breaches
from robust_mpc_ros.tasks.linear import findings, picture
from robust_mpc_ros.tasks.linear.config import MAIN_MODEL, PAPER, LinearConfig
from robust_mpc_ros.tasks.linear.functions import anchored
from robust_mpc_ros.tasks.linear.plant import LinearPlant
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.world import FileWorld


class LinearTask(Task):
    Config = LinearConfig
    agents = ("robust", "nominal", "oracle")
    presets: ClassVar = {"paper": PAPER}
    code_keys = ("reward", "constraint")
    """They name the user's code, which only the world, the plant and the checks import."""
    starts_late = takes_wishes = True
    config: LinearConfig

    def __init__(self, config: LinearConfig) -> None:
        config = tolerating_breaches(config)
        super().__init__(config)
        self.problem = Problem(config)
        self.system, self.state_names = self.problem.system, config.states
        self.sensor = self.problem.sensor

    @classmethod
    def resolve(cls, data: dict[str, Any], folder: Path) -> dict[str, Any]:
        return data | {key: anchored(data[key], folder) for key in cls.code_keys if key in data}

    def learner(self, plant: Plant | None = None) -> Learner:
        config = self.config
        learning = config.model.noise_covariance, config.estimator, self.problem.premises
        learner = Candidates(self.problem.systems, *learning)
        if config.agent == "robust":
            return learner
        if config.agent == "oracle" and isinstance(plant, LinearPlant):
            truth = {plant.model: self.problem.systems[plant.model]}
            return PointLearner(Candidates(truth, *learning), plant.theta)
        return _Likeliest(learner)

    def world(self) -> FileWorld:
        return FileWorld(self.problem)

    def wiring(self) -> Wiring:
        return self.problem.wiring

    def brake(self) -> Brake:
        """The hold at the cheapest place to stop, as a gain on the distance from an anchor."""
        regulator = self.problem.regulator
        gain, rests = regulator.gain, regulator.nominal
        to_anchor = np.linalg.pinv(gain) @ rests.pull @ rests.nearest
        policy = Policy(gain, rests.offset - gain @ to_anchor @ rests.state)
        return Brake(policy, self.system.input_bounds, to_anchor)

    def idle_control(self) -> FloatArray:
        """What balances the start for the middle of the prior: zero would drop a drone."""
        return np.clip(self.problem.regulator.nominal.input, *self.system.input_bounds)

    def plant(self, seed: int, scene: Any = None) -> LinearPlant:
        self.check_start(self.first_scene(), self.problem.start[self.sensor.measured])
        return LinearPlant(self.problem, seed, self.idle_control())

    def first_scene(self) -> Scene:
        return Scene(self.problem.goal.at)

    def example(self) -> tuple[Scene, Sample]:
        x, u = self.problem.start, self.idle_control()
        A, B = self.system.matrices(self.system.theta_bounds.center)
        return self.first_scene(), Sample(
            0.0, x[self.sensor.measured], A @ x + B @ u + self.system.drift, u
        )

    def warm_up(self, learner: bool = True, planner: bool = True) -> None:
        super().warm_up(learner, planner)
        if not planner:
            return
        (scene, sample), trial = self.example(), Planner(self.world(), self.system)
        trial.set_scene(scene)
        for step in range(2):  # One sample moves no belief.
            trial.observe(later := sample._replace(time=step * self.config.dt))
        trial.decide(later, self.learner().estimates())
        trial.rehearse()
        if self.config.planner.way_out:
            self._warm_hold()

    def _warm_hold(self) -> None:
        """The snug envelope is not worked out while the quick one will do."""
        prior, rows = self.system.theta_bounds, 2 * self.system.states + self.system.inputs
        cell = self.problem.cells(MAIN_MODEL, Polytope.box(*prior))[0]
        nothing = np.zeros(rows)
        list(cell.envelopes(self.idle_control(), nothing, nothing, np.zeros((rows, 2))))

    def check_start(self, scene: Scene, state: FloatArray) -> None:
        """A state that is not measured counts as that of ``start``."""
        point = np.concatenate([self.problem.start, self.idle_control()])
        point[self.sensor.measured] = state
        if key := self.problem.constraints.broken(Box(point, point)):
            raise InputError(f"the start, {state.tolist()}, breaks {key}. Move one of them.")

    def explain(self) -> list[Finding]:
        return findings.explain(self, self.problem)

    def summarise(self, outcomes: Sequence[Outcome]) -> dict[str, Any]:
        times = [outcome.details["arrival_s"] for outcome in outcomes if outcome.arrived]
        return {"arrival_s_mean": float(np.mean(times)) if times else None}

    def scene_shapes(self, scene: Scene) -> list[Shape]:
        return picture.scene_shapes(self.problem, scene)

    def plan_shapes(self, sample: Sample, plan: Plan) -> list[Shape]:
        return picture.plan_shapes(self.problem, plan)

    def draw(self, history: History, path: Path) -> None:
        picture.draw(self.problem, history, path)


class _Likeliest(PointLearner):
    """Trusts the point estimate of the model that has predicted best, and no other."""

    def estimates(self) -> Estimates:
        points = super().estimates()
        best = min(points, key=lambda model: model.error)
        return tuple(model._replace(adequate=model is best) for model in points)
