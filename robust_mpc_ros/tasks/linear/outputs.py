"""States and the user's sums of states and inputs, by name."""

from collections.abc import Iterable

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.linear.config import LinearConfig


def weights_of(config: LinearConfig, key: str, names: Iterable[str]) -> FloatArray:
    """A row per name, shape (n, p), with the state's part of its value. ``key`` is for errors."""
    return np.ascontiguousarray(full_weights_of(config, key, names)[:, : len(config.states)])


def full_weights_of(config: LinearConfig, key: str, names: Iterable[str]) -> FloatArray:
    """The same for the state and then the input, shape (n, p + q)."""
    p, q = config.model.B.shape
    known = dict(zip(config.states, np.eye(p, p + q), strict=True))
    for name, output in config.outputs.items():
        direct = np.zeros(q) if output.input_weights is None else output.input_weights
        known[name] = np.concatenate([output.weights, direct])
    try:
        return np.array([known[name] for name in names]).reshape(-1, p + q)
    except KeyError as error:
        raise InputError(
            f"{key} names {error}, which is no state or output. Use one of {', '.join(known)}."
        ) from None
