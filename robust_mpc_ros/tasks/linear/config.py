"""The configuration of the linear task."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from robust_mpc_ros.configuration import shorthand
from robust_mpc_ros.configuration.schema import BOUNDS, MATRICES, MATRIX, VECTOR
from robust_mpc_ros.configuration.sections import Config, ModelConfig
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.settings import setting

MAIN_MODEL = "model"

PAPER = {
    "controller.brake_on_breach": False,
    "estimator.adequacy_test": False,
    "estimator.disturbance": "noise",
    "estimator.failure_probability": 0.1,
    "planner.predictor": "enhanced",
    "planner.search": "optimistic",
    "planner.way_out": False,
}


@dataclass(frozen=True, kw_only=True)
class LinearModelConfig(ModelConfig):
    measured: tuple[str, ...] = setting(
        (), "The states that are measured, in the order of the measurement; all if empty."
    )
    discrete: bool = setting(
        False, "Whether the matrices give the state one `dt` later, in place of its derivative."
    )
    input_rate_bounds: FloatArray | None = setting(
        None, "Lower, then upper bounds on the change of u, per second.", shape=BOUNDS
    )


@dataclass(frozen=True, kw_only=True)
class CandidateConfig:
    A: FloatArray | None = setting(None, "In place of `model.A`.", shape=MATRIX)
    B: FloatArray | None = setting(None, "In place of `model.B`.", shape=MATRIX)
    D: FloatArray | None = setting(None, "In place of `model.D`.", shape=MATRIX)
    features: FloatArray | None = setting(None, "In place of `model.features`.", shape=MATRICES)
    input_features: FloatArray | None = setting(
        None, "In place of `model.input_features`.", shape=MATRICES
    )
    theta_bounds: FloatArray | None = setting(
        None, "In place of `model.theta_bounds`.", shape=BOUNDS
    )
    disturbance_bounds: FloatArray | None = setting(
        None, "In place of `model.disturbance_bounds`.", shape=BOUNDS
    )


@dataclass(frozen=True, kw_only=True)
class OutputConfig:
    weights: FloatArray = setting(
        doc="The output is `weights · x + input_weights · u`.", shape=VECTOR
    )
    input_weights: FloatArray | None = setting(None, "Zero if empty.", shape=VECTOR)
    unit: str = setting("", "Its unit, for pictures.")


@dataclass(frozen=True, kw_only=True)
class TargetConfig:
    at: float = setting(doc="The value to reach.")
    within: float = setting(doc="How near counts as arrived; the unit of distance.", above=0)


@dataclass(frozen=True, kw_only=True)
class LimitConfig:
    least: float | None = setting(None, "The lowest value allowed.")
    most: float | None = setting(None, "The highest value allowed.")


@dataclass(frozen=True, kw_only=True)
class ZoneConfig:
    states: tuple[str, ...] = setting(doc="The states or outputs that span the box.")
    lower: FloatArray = setting(doc="Its lower corner.", shape=VECTOR)
    upper: FloatArray = setting(doc="Its upper corner.", shape=VECTOR)


@dataclass(frozen=True, kw_only=True)
class ActionConfig:
    K: FloatArray | None = setting(
        None, "The gain in `u = u_a - K x`; zero if empty.", shape=MATRIX
    )
    u_a: FloatArray = setting(doc="The offset in `u = u_a - K x`.", shape=VECTOR)


@dataclass(frozen=True, kw_only=True)
class LqrConfig:
    Q: FloatArray | None = setting(None, "The weight of each state.", shape=VECTOR, least=0)
    R: FloatArray | None = setting(None, "The weight of each input.", shape=VECTOR, above=0)
    authority: float = setting(
        0.7, "Share of the inputs and limits that a derived action uses.", above=0, most=1
    )

    @staticmethod
    def in_full(data: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        weights = {key: shorthand.diagonal(prefix + key, data[key]) for key in "QR" if key in data}
        return {**data, **weights}


@dataclass(frozen=True, kw_only=True)
class EffortConfig:
    size: float = setting(0.3, "What the search pays for an input away from rest.", least=0)
    change: float = setting(8.0, "What it pays for a change of input.", least=0)


@dataclass(frozen=True, kw_only=True)
class HoldConfig:
    K: FloatArray | None = setting(None, "The hold's gain, in place of the LQR's.", shape=MATRIX)
    cells: int = setting(32, "Most parts into which a proof cuts the θ set.", least=1, most=1024)


@dataclass(frozen=True, kw_only=True)
class PlantConfig:
    duration: float = setting(20.0, "Seconds per episode.", above=0)
    settle_time: float = setting(
        2.0, "Arrived means at the goal for this many last seconds.", least=0
    )
    model: str | None = setting(None, "The true model's name. Drawn from the seed if empty.")
    theta: FloatArray | None = setting(
        None, "The true θ. Drawn from its bounds if empty.", shape=VECTOR
    )
    start_spread: FloatArray | None = setting(
        None, "The first state is drawn within ± this of `start`.", shape=VECTOR, least=0
    )
    disturbance: Literal["noise", "wind", "hostile"] = setting(
        "noise", "Uniform draws, a steady corner of the bounds, or always along the motion."
    )
    state_noise: Literal["random", "worst"] = setting(
        "random", "Within `model.state_noise`: uniform draws, or always at a harmful corner."
    )
    overload: float = setting(
        1.0, "Factor on the disturbance. Above 1, the plant breaks its stated bounds.", least=0
    )
    input_delay: float = setting(0.0, "Seconds before a new input really acts.", least=0)


@dataclass(frozen=True, kw_only=True)
class LinearConfig(Config):
    states: tuple[str, ...] = setting(doc="A name for each state.")
    inputs: tuple[str, ...] = setting((), "A name for each input, for messages and pictures.")
    state_units: tuple[str, ...] = setting((), "The unit of each state, for pictures.")
    input_units: tuple[str, ...] = setting((), "The unit of each input, for pictures.")
    parameters: tuple[str, ...] = setting((), "A name for each of `model`'s θᵢ, for messages.")
    model: LinearModelConfig
    candidates: dict[str, CandidateConfig] = setting(
        {}, "Models that may be true instead of `model`."
    )
    start: FloatArray | None = setting(None, "The first state; zero if empty.", shape=VECTOR)
    outputs: dict[str, OutputConfig] = setting({}, "Sums of states, to use like states below.")
    goal: dict[str, TargetConfig] = setting({}, "Where to go, by state or output.")
    limits: dict[str, LimitConfig] = setting({}, "Bounds to keep at all times, by state or output.")
    keep_out: dict[str, ZoneConfig] = setting({}, "Boxes never to enter.")
    reward_distance: float = setting(
        10.0, "The reward is 1 / (1 + distance to the goal / this).", above=0
    )
    reward: str | None = setting(
        None, "`file.py:function` that gives the least reward in a box, in place of that one."
    )
    reward_lipschitz: float | None = setting(
        None, "That function's Lipschitz constant, if it has one. Only `check` uses it.", least=0
    )
    constraint: str | None = setting(
        None, "`file.py:function` that tells whether all of a box is allowed."
    )
    lqr: LqrConfig
    effort: EffortConfig
    hold: HoldConfig
    actions: dict[str, ActionConfig] = setting(
        {}, "The actions. Derived from the hold's gain if empty."
    )
    plant: PlantConfig

    @staticmethod
    def in_full(data: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        """The gains and the candidates take their shapes from the model."""
        full, shapes = dict(data), shorthand.matrix_shapes(data.get("model"), "model.")
        if "hold" in data:
            full["hold"] = shorthand.in_full(data["hold"], shapes, "hold.")
        for key in ("actions", "candidates"):
            if isinstance(entries := data.get(key), Mapping):
                full[key] = {
                    name: shorthand.in_full(entry, shapes, f"{key}.{name}.")
                    for name, entry in entries.items()
                }
        return full

    @property
    def first_state(self) -> FloatArray:
        return np.zeros(len(self.states)) if self.start is None else self.start
