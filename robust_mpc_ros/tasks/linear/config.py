"""The configuration of the linear task."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from robust_mpc_ros.configuration.schema import BOUNDS, MATRICES, MATRIX, VECTOR
from robust_mpc_ros.configuration.sections import Config, ModelConfig
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.settings import setting
from robust_mpc_ros.core.system import LinearSystem

MAIN_MODEL = "model"
MOST_STATES = 32
"""Also the most inputs, parameters and disturbances."""
MOST_ENTRIES = {"candidates": 15, "actions": 256, "outputs": 256, "keep_out": 1000}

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
    weights: FloatArray = setting(doc="The output is `weights · x`.", shape=VECTOR)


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
    overload: float = setting(
        1.0, "Factor on the disturbance. Above 1, the plant breaks its stated bounds.", least=0
    )
    input_delay: float = setting(0.0, "Seconds before a new input really acts.", least=0)


@dataclass(frozen=True, kw_only=True)
class LinearConfig(Config):
    states: tuple[str, ...] = setting(doc="A name for each state.")
    parameters: tuple[str, ...] = setting((), "A name for each of `model`'s θᵢ, for messages.")
    model: ModelConfig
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
    hold: HoldConfig
    actions: dict[str, ActionConfig] = setting(
        {}, "The actions. Derived from the hold's gain if empty."
    )
    plant: PlantConfig


def check_shape(key: str, value: FloatArray | None, shape: tuple[int, ...], fix: str) -> None:
    if value is not None and value.shape != shape:
        raise InputError(f"{key} has shape {value.shape}, but needs {shape}. Give it {fix}.")


def systems_of(config: LinearConfig) -> dict[str, LinearSystem]:
    """Every candidate model by name, once the whole configuration is checked against them."""
    _check_sizes(config)
    systems = {MAIN_MODEL: config.model.system()}
    for name, candidate in config.candidates.items():
        if name == MAIN_MODEL:
            raise InputError(f"candidates.{name} has the name of the main model. Rename it.")
        changes = {key: value for key, value in vars(candidate).items() if value is not None}
        check_shape(f"candidates.{name}.B", candidate.B, config.model.B.shape, "model.B's shape")
        systems[name] = dataclasses.replace(config.model, **changes).system(f"candidates.{name}")
    for name, system in systems.items():
        sizes = system.states, system.inputs, system.parameters, system.D.shape[1]
        if not 1 <= min(sizes) <= max(sizes) <= MOST_STATES:
            raise InputError(
                f"{name} has {sizes} states, inputs, parameters and disturbances. "
                f"Give from 1 to {MOST_STATES} of each."
            )
    _check_names(config, systems[MAIN_MODEL])
    _check_shapes(config, systems[MAIN_MODEL])
    _check_plant(config, systems)
    return systems


def _check_sizes(config: LinearConfig) -> None:
    for key, most in MOST_ENTRIES.items():
        if (count := len(getattr(config, key))) > most:
            raise InputError(f"{key} has {count} entries. Give at most {most}.")
    if not len(config.model.features):
        raise InputError(
            "model.features is empty. If nothing is unknown, give one matrix of zeros, "
            "and theta_bounds: [[0], [0]]."
        )
    if not (config.model.derivative_noise**2).all():
        raise InputError("model.derivative_noise makes the covariance singular. Give more noise.")


def _check_names(config: LinearConfig, system: LinearSystem) -> None:
    if len(config.states) != system.states:
        raise InputError(
            f"states has {len(config.states)} names, but model.A has {system.states} rows. "
            "Give one name per state."
        )
    if len(config.parameters) not in (0, system.parameters):
        raise InputError(
            f"parameters has {len(config.parameters)} names, but there are {system.parameters} "
            "model.features. Give one name per feature."
        )
    names = [*config.states, *config.outputs]
    if twice := [name for name in names if names.count(name) > 1 or "." in name]:
        raise InputError(
            f"the name {twice[0]!r} stands twice in states and outputs, or has a dot. Rename it."
        )
    if not config.goal and not config.reward:
        raise InputError(
            f"goal has no value. Give, say, `goal: {{{names[0]}: {{at: 1, within: 0.1}}}}`, "
            "or name a reward function."
        )


def _check_shapes(config: LinearConfig, system: LinearSystem) -> None:
    p, q = system.states, system.inputs
    per_state = {
        "start": config.start,
        "lqr.Q": config.lqr.Q,
        "plant.start_spread": config.plant.start_spread,
    } | {f"outputs.{name}.weights": output.weights for name, output in config.outputs.items()}
    per_input = {"lqr.R": config.lqr.R} | {
        f"actions.{name}.u_a": action.u_a for name, action in config.actions.items()
    }
    gains = {"hold.K": config.hold.K} | {
        f"actions.{name}.K": action.K for name, action in config.actions.items()
    }
    for values, shape, fix in (
        (per_state, (p,), "one value per state"),
        (per_input, (q,), "one value per input"),
        (gains, (q, p), "one row per input and one column per state"),
    ):
        for key, value in values.items():
            check_shape(key, value, shape, fix)
    if (config.lqr.Q is None) != (config.lqr.R is None):
        raise InputError("lqr has only one of Q and R. Give both.")


def _check_plant(config: LinearConfig, systems: dict[str, LinearSystem]) -> None:
    plant = config.plant
    for key, delay in (("model", config.model.input_delay), ("plant", plant.input_delay)):
        if delay >= config.dt:
            raise InputError(
                f"{key}.input_delay is {delay:g}. Give a value below dt, or model a longer "
                "delay as a state."
            )
    if plant.model is not None and plant.model not in systems:
        raise InputError(f"plant.model is {plant.model!r}. Give one of {', '.join(systems)}.")
    for name in [plant.model] if plant.model else systems:
        shape = (systems[name].parameters,)
        check_shape("plant.theta", plant.theta, shape, f"one value per feature of {name}")
