"""Whether the parameters can be learnt: in principle, and on the way to the goal."""

from collections.abc import Sequence

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import ModelEstimate, Sample
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.base import Finding

INDEPENDENT = 1e-9
EXCITED = 1.0
"""Least information, with θ scaled to ±1, at which the data say as much as the prior."""
LEARNT = 0.8
"""A parameter whose set keeps more than this share of its bounds has hardly been learnt."""


def confounded(system: LinearSystem, names: Sequence[str]) -> list[str]:
    """The unknown parameters of which some combination changes neither A nor B."""
    unknown = np.flatnonzero(system.theta_bounds.radius > 0)
    both = np.concatenate([system.features, system.input_features], axis=2)
    effects = both.reshape(len(both), -1)[unknown]
    effects = effects / np.maximum(np.linalg.norm(effects, axis=1, keepdims=True), 1e-300)
    sizes, directions = np.linalg.eigh(effects @ effects.T)
    involved = np.linalg.norm(directions[:, sizes < INDEPENDENT], axis=1) > 1e-6
    return [names[i] for i in unknown[involved]]


def identifiability(model: str, system: LinearSystem, names: Sequence[str]) -> Finding:
    if not system.theta_bounds.radius.any():
        return Finding("identifiability", f"`{model}` has nothing to learn.")
    if not (mixed := confounded(system, names)):
        return Finding("identifiability", f"The features of `{model}` can be told apart.")
    text = (
        f"The features of `{model}` for {' and '.join(mixed)} cannot be told apart: they are zero "
        "or linearly dependent, so no motion narrows their bounds. That is safe, but timid. "
        "Merge them into one parameter, or remove one."
    )
    return Finding("identifiability", text, level="note")


def excitation(
    system: LinearSystem,
    names: Sequence[str],
    noise: FloatArray | None,
    samples: Sequence[Sample],
    learnt: ModelEstimate,
) -> Finding:
    """What a trial learnt. With the ``noise`` of a derivative, also how much that told.

    The value is then the least eigenvalue of the information, and otherwise the largest share of
    its bounds that a parameter has kept.
    """
    unknown = np.flatnonzero(system.theta_bounds.radius > 0)
    if not len(unknown):
        return Finding("excitation", "theta_bounds leave nothing to learn.")
    widths = learnt.polytope.upper - learnt.polytope.lower
    left = widths[unknown] / (2 * system.theta_bounds.radius[unknown])
    shares = ", ".join(
        f"{names[i]} to {share:.0%}" for i, share in zip(map(int, unknown), left, strict=True)
    )
    text, value = f"A trial narrowed the bounds of {shares}.", float(left.max())
    if noise is not None:
        value, late = _information(system, noise, samples)
        text += f" The least eigenvalue of its information is {value:.3g}, and the excitation " + (
            "persists to its end." if late >= EXCITED else "is not persistent: it fades at rest."
        )
    if not (weak := [names[i] for i in unknown[left > LEARNT]]):
        return Finding("excitation", text, value)
    key = "state_noise" if noise is None else "derivative_noise"
    fix = f"Move more where that feature acts, or lower disturbance_bounds or {key}."
    return Finding(
        "excitation", f"{text} Little is learnt of {' and '.join(weak)}. {fix}", value, "note"
    )


def _information(
    system: LinearSystem, noise: FloatArray, samples: Sequence[Sample]
) -> tuple[float, float]:
    """``λmin(Σ Φᵀ Σ⁻¹ Φ)`` over all samples of the whole state, and over their last quarter."""
    unknown = np.flatnonzero(system.theta_bounds.radius > 0)
    scale = system.theta_bounds.radius[unknown]
    terms = np.zeros((len(samples), len(unknown), len(unknown)))
    for term, sample in zip(terms, samples, strict=True):
        if sample.control is not None:
            rows = system.regressors(sample.state, sample.control)[:, unknown]
            term[:] = (rows := rows * scale / noise[:, None]).T @ rows
    parts = terms, terms[-(len(terms) // 4 + 1) :]
    whole, late = (max(float(np.linalg.eigvalsh(part.sum(axis=0))[0]), 0.0) for part in parts)
    return whole, late
