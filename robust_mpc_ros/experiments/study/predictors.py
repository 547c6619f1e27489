"""The paper's scalar example, ``ẋ = -θ x + ω``, under its two predictors and ours."""

from pathlib import Path
from typing import Any

import numpy as np

from robust_mpc_ros.api import LinearSystem, Policy, Polytope, predict
from robust_mpc_ros.core.arrays import Box, FloatArray

THETA, OMEGA, START = (1.0, 2.0), 0.05, 1.0
DT, STEPS = 0.05, 100
LABELS = {"simple": "simple", "enhanced": "enhanced", "zonotope": "zonotope (ours)"}


def exact(times: FloatArray) -> Box:
    """The reachable interval. A steady ω at its bound is the worst, since the system is scalar."""
    theta = np.linspace(*THETA, 201)[:, None]
    decay = np.exp(-theta * times)
    drift = OMEGA * (1 - decay) / theta
    return Box((START * decay - drift).min(axis=0), (START * decay + drift).max(axis=0))


def draw(path: Path) -> dict[str, Any]:
    """Save the figure, and return each tube's width at the end."""
    from matplotlib.figure import Figure

    system = LinearSystem([[0]], [[1]], [[1]], [[[-1]]], THETA, (-OMEGA, OMEGA))
    prior, policies = Polytope.box(*system.theta_bounds), [Policy([[0]], [0])] * STEPS
    times = np.linspace(0, DT * STEPS, STEPS + 1)
    truth = exact(times)
    figure = Figure(figsize=(11, 4), layout="constrained")
    tubes, widths = figure.subplots(1, 2)
    tubes.fill_between(times, *truth, color="0.8", linewidth=0, label="every true trajectory")
    widths.plot(times[1:], 2 * truth.radius[1:], color="0.8", linewidth=6)
    final = {"exact": float(2 * truth.radius[-1])}
    for (name, label), colour in zip(LABELS.items(), ("C3", "C1", "C0"), strict=True):
        tube = predict(system, prior, [START], policies, DT, predictor=name)
        lower, upper = tube.lower[:, 0], tube.upper[:, 0]
        tubes.plot(times, lower, color=colour, label=label)
        tubes.plot(times, upper, color=colour)
        widths.plot(times[1:], (upper - lower)[1:], color=colour)
        final[name] = float(upper[-1] - lower[-1])
    tubes.set(xlabel="time (s)", ylabel="x", ylim=(-0.5, 1.2), title="The tubes")
    widths.set(xlabel="time (s)", ylabel="width", yscale="log", title="Their widths")
    tubes.legend(loc="upper right")
    figure.savefig(path, dpi=100)
    return {"final_width": final}
