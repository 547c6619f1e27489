"""The confidence ellipsoid and its two polytopes, as samples come in.

The obstacle task's two frictions never mix, so its ellipsoid lies along the axes and the polytopes
coincide. The example here is ``ẋ = -θ₁ x + θ₂ u + ω``, in which x follows u and the two are alike.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_mpc_ros.api import Estimator, LinearSystem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TRUTH = np.array([1.8, 1.3])
DT, NOISE, OMEGA, FAILURE_PROBABILITY = 0.125, 0.1, 0.05, 0.1
SHOWN = (16, 128, 1024)
SAMPLES = 16_384
ASSUMPTIONS = {"noise": "noise (the paper's)", "bounded": "any bounded signal (our default)"}


def learn(disturbance: str) -> Iterator[Estimator]:
    """The estimator after each sample of one run, which is the same for either assumption."""
    features, bounds = [[[-1]], [[0]]], ((0.5, 2.5), (-OMEGA, OMEGA))
    system = LinearSystem([[0]], [[0]], [[1]], features, *bounds, input_features=[[[0]], [[1]]])
    estimator = Estimator(system, [[NOISE**2]], FAILURE_PROBABILITY, disturbance=disturbance)
    random, x, (decay, gain) = np.random.default_rng(0), 0.0, TRUTH
    for n in range(SAMPLES):
        u = 2 * math.cos(n * DT)
        rate = -decay * x + gain * u + random.uniform(-OMEGA, OMEGA)
        estimator.update([x], [rate + random.normal(0, NOISE)], [u])
        x += rate * (1 - math.exp(-decay * DT)) / decay
        yield estimator


def draw(path: Path) -> dict[str, Any]:
    """Save the figure, and return the last width of the set along θ₁ under each assumption."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    sets, widths = figure.subplots(1, 2)
    final = {}
    for disturbance, label in ASSUMPTIONS.items():
        history = []
        for estimator in learn(disturbance):
            box = estimator.polytope()
            history.append(box.upper[0] - box.lower[0])
            if disturbance == "noise" and estimator.samples in SHOWN:
                _draw_sets(sets, estimator, f"C{SHOWN.index(estimator.samples) + 2}")
        widths.loglog(np.arange(SAMPLES) + 1, history, label=label)
        final[disturbance] = float(history[-1])
    sets.plot([], [], "k--", linewidth=1, label="box")
    sets.plot([], [], "k-", linewidth=1, label="tight polytope")
    sets.plot(*TRUTH, "k+", markersize=9, label="truth")
    sets.set(xlabel="θ₁", ylabel="θ₂", title="The sets, under the paper's assumption")
    widths.set(xlabel="samples N", ylabel="width along θ₁", title="The box, by assumption on ω")
    figure.legend(*sets.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    widths.legend()
    figure.savefig(path, dpi=100)
    return {"final_width": final}


def _draw_sets(axes: "Axes", estimator: Estimator, colour: str) -> None:
    ellipsoid, angles = estimator.ellipsoid(), np.linspace(0, 2 * np.pi, 100)
    outline = ellipsoid.center[:, None] + ellipsoid.half_edges() @ [np.cos(angles), np.sin(angles)]
    axes.fill(*outline, color=colour, alpha=0.3, lw=0, label=f"ellipsoid, N = {estimator.samples}")
    square = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
    for edges, style in (np.diag(ellipsoid.half_widths()), "--"), (ellipsoid.half_edges(), "-"):
        axes.plot(*(ellipsoid.center[:, None] + edges @ square), style, color=colour, linewidth=1)
