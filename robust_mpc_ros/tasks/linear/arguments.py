"""The configuration that a system and keyword arguments stand for, in place of a file."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from robust_mpc_ros.configuration.layers import Data, override
from robust_mpc_ros.core.arrays import as_box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.system import LinearSystem, is_state_space
from robust_mpc_ros.tasks.linear.config import LinearModelConfig

_MODEL_KEYS = {field.name for field in fields(LinearModelConfig)}


def configuration_of(system: Any, keys: Mapping[str, Any]) -> Data:
    """``keys`` are those of a file. Those of its section ``model`` may also stand by themselves."""
    if not isinstance(system, LinearSystem):
        if not is_state_space(system):
            raise InputError(
                f"an Agent cannot be made of a {type(system).__name__}. Give a LinearSystem or a "
                "StateSpace, or call Agent.from_config with a name, a path or a dict."
            )
        system = LinearSystem(system, dt=keys.get("dt") if system.dt is True else None)
    source = system.source
    data = {
        "task": "linear",
        "dt": system.dt,
        "states": (source and source.states) or [f"x[{i}]" for i in range(system.states)],
        "inputs": source.inputs if source else (),
        "model": _model_of(system),
    }
    data = override(data, {f"model.{k}" if k in _MODEL_KEYS else k: v for k, v in keys.items()})
    if system.dt is not None and data["dt"] != system.dt:
        raise InputError(f"dt is {data['dt']}, but the system's step is {system.dt}. Leave dt out.")
    if isinstance(model := data["model"], dict):
        _complete(model, system, data["states"])
    return data


def _model_of(system: LinearSystem) -> Data:
    """Only what the system states, so that the keys can add a disturbance or an unknown."""
    scale, identity = (1.0, 0) if system.dt is None else (system.dt, np.eye(system.states))
    model = {
        "A": identity + scale * system.A,
        "B": scale * system.B,
        "discrete": system.dt is not None,
        "input_bounds": system.input_bounds,
        "input_delay": system.input_delay,
    }
    if system.D.any() or np.any(system.disturbance_bounds):
        model |= {"D": scale * system.D, "disturbance_bounds": system.disturbance_bounds}
    if system.has_parameters:
        model |= {
            "features": scale * system.features,
            "input_features": scale * system.input_features,
            "theta_bounds": system.theta_bounds,
        }
    return model


def _complete(model: Data, system: LinearSystem, states: Any) -> None:
    for key in ("input_bounds", "input_rate_bounds"):
        if model.get(key) is not None:
            model[key] = as_box(key, model[key], system.inputs, unbounded=True)
    if model["input_bounds"] is None or not np.isfinite(model["input_bounds"]).all():
        raise InputError("the input has no bounds. Give input_bounds=(lower, upper), both finite.")
    if system.source is None or "measured" in model:
        return
    if (picked := system.source.picked()) is None:
        raise InputError(
            "the StateSpace's outputs are not single states: each row of C must be a different "
            "row of the identity, and its D zero. Change coordinates so that each sensor reads a "
            "state, or say which states are measured with measured=[names]. To steer or limit "
            "C x + D u, give it under outputs."
        )
    if isinstance(states, list | tuple) and len(states) == system.states:
        model["measured"] = [states[i] for i in picked]
