"""Arrays as people write them: ``B: [0, 1]`` for a column, or one number for a list of one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_mpc_ros.core.arrays import as_array
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.system import Shape, as_fitted


def in_full(data: Any, shapes: Mapping[str, Shape], prefix: str) -> Any:
    """A section's data, with the axes of length one that its arrays leave out."""
    if not isinstance(data, Mapping):
        return data
    return {
        key: as_fitted(prefix + key, value, shapes[key])
        if key in shapes and _size(value) > 0 and np.ndim(value) < len(shapes[key])
        else value
        for key, value in data.items()
    }


def matrix_shapes(model: Any, prefix: str) -> dict[str, Shape]:
    """Of the matrices of a model, as far as its A and B tell. What they lack, the schema names."""
    if not isinstance(model, Mapping) or not _size(model.get("A")) or not _size(model.get("B")):
        return {}
    A = model["A"] if _size(model["A"]) > 1 else np.reshape(model["A"], (1, 1))
    if np.ndim(A) != 2:
        raise InputError(f"{prefix}A is no matrix. Give a list of rows, one per state.")
    p = len(A)
    q = np.shape(in_full(model, {"B": (p, None)}, prefix)["B"])[-1]
    return {
        "A": (p, p),
        "B": (p, None),
        "D": (p, None),
        "features": (None, p, p),
        "input_features": (None, p, q),
        "K": (q, p),
    }


def diagonal(key: str, value: Any) -> Any:
    """The weights of a diagonal matrix, or else ``value`` itself."""
    if not _size(value) or np.ndim(value) != 2 or len(value) != len(value[0]):
        return value
    matrix = as_array(key, value, (None, None))
    if (matrix != np.diag(matrix.diagonal())).any():
        raise InputError(
            f"{key} has entries off its diagonal. Give the diagonal alone, or work out the gain "
            "yourself and give it as hold.K."
        )
    return matrix.diagonal()


def _size(value: Any) -> int:
    """How many numbers an array holds; 0 for anything else."""
    try:
        array = np.asarray(value)
    except ValueError:
        return 0
    return array.size if array.dtype.kind in "iuf" else 0
