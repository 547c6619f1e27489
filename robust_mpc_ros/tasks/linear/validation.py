"""The checks of a linear configuration that concern several keys at once."""

import dataclasses

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.config import MAIN_MODEL, LinearConfig

MOST_STATES = 32
"""Also the most inputs, parameters and disturbances."""
MOST_ENTRIES = {"candidates": 15, "actions": 256, "outputs": 256, "keep_out": 1000}


def check_shape(key: str, value: FloatArray | None, shape: tuple[int, ...], fix: str) -> None:
    if value is not None and value.shape != shape:
        raise InputError(f"{key} has shape {value.shape}, but needs {shape}. Give it {fix}.")


def systems_of(config: LinearConfig) -> dict[str, LinearSystem]:
    """Every candidate model by name, once the whole configuration is checked against them."""
    _check_sizes(config)
    step = config.dt if config.model.discrete else None
    systems = {MAIN_MODEL: config.model.system(dt=step)}
    for name, candidate in config.candidates.items():
        if name == MAIN_MODEL:
            raise InputError(f"candidates.{name} has the name of the main model. Rename it.")
        changes = {key: value for key, value in vars(candidate).items() if value is not None}
        check_shape(f"candidates.{name}.B", candidate.B, config.model.B.shape, "model.B's shape")
        model = dataclasses.replace(config.model, **changes)
        systems[name] = model.system(f"candidates.{name}", step)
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


def sensor_of(config: LinearConfig) -> Sensor:
    names = config.model.measured or config.states
    for name in names:
        if name not in config.states or names.count(name) > 1:
            fault = "twice" if name in config.states else "which is no state"
            raise InputError(
                f"model.measured names {name!r}, {fault}. "
                f"Give some of {', '.join(config.states)}, each once."
            )
    return config.model.sensor([config.states.index(name) for name in names])


def _check_sizes(config: LinearConfig) -> None:
    for key, most in MOST_ENTRIES.items():
        if (count := len(getattr(config, key))) > most:
            raise InputError(f"{key} has {count} entries. Give at most {most}.")
    if (noise := config.model.derivative_noise) is not None and not (noise**2).all():
        raise InputError("model.derivative_noise makes the covariance singular. Give more noise.")


def _check_names(config: LinearConfig, system: LinearSystem) -> None:
    if len(config.states) != system.states:
        raise InputError(
            f"states has {len(config.states)} names, but model.A has {system.states} rows. "
            "Give one name per state."
        )
    for key, count, what in (
        ("inputs", system.inputs, "column of model.B"),
        ("input_units", system.inputs, "column of model.B"),
        ("state_units", system.states, "state"),
    ):
        if (given := len(getattr(config, key))) not in (0, count):
            raise InputError(f"{key} has {given} entries, but needs {count}. Give one per {what}.")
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
    per_input |= {f"outputs.{n}.input_weights": o.input_weights for n, o in config.outputs.items()}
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
    if (rates := config.model.input_rate_bounds) is not None:
        check_shape("model.input_rate_bounds", rates, (2, q), "one column per input")
        if (rates[0] >= 0).any() or (rates[1] <= 0).any():
            raise InputError(
                f"model.input_rate_bounds is {rates.tolist()}. Give lower bounds below zero, and "
                "then upper bounds above zero, so that each input can move both ways."
            )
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
