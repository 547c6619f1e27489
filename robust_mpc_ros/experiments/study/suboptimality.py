"""How much return an agent loses by not knowing θ, against the samples that it has seen.

After N samples that is ``V(x_N) - Σₙ γⁿ R(x_{N+n})``. For V, the oracle takes over a copy of the
plant at ``x_N`` and meets the same gusts. It is no more optimal than its search, so a single loss
can be negative.
"""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from robust_mpc_ros.core.loop import Loop
from robust_mpc_ros.experiments.study.ledger import Record
from robust_mpc_ros.experiments.study.statistics import mean_and_margin
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.obstacle.plant import ObstaclePlant
from robust_mpc_ros.tasks.obstacle.task import ObstacleTask

KEYS = ("losses",)
SAMPLES = (4, 8, 16, 32, 64, 128)
STRIDE = 4
"""Samples between two rewards."""
HORIZON = 20
"""Rewards in a return. With γ = 0.9 they carry 88% of the weight."""
COLOURS = {"robust": "tab:blue", "nominal": "tab:orange"}
Point = dict[str, Any]


def episode(task: Task, seed: int) -> Record:
    """The loss at each of ``SAMPLES`` that the agent reached without a collision."""
    config, strides = task.config, SAMPLES[-1] // STRIDE + HORIZON
    longer = dataclasses.replace(config.plant, duration=strides * STRIDE * config.dt)
    oracle = ObstacleTask(dataclasses.replace(config, agent="oracle", plant=longer))
    plant = oracle.plant(seed)
    loop, rewards, values = task.loop(), [], {}
    weights = config.planner.discount ** np.arange(HORIZON)
    for stride in range(strides):
        if stride * STRIDE in SAMPLES and not plant.done:
            twin = copy.deepcopy(plant)
            informed = oracle.loop(twin)
            values[stride] = weights @ [_advance(task, twin, informed) for _ in weights]
        rewards.append(_advance(task, plant, loop))
    return {"losses": [v - weights @ rewards[n : n + HORIZON] for n, v in values.items()]}


def _advance(task: Task, plant: ObstaclePlant, loop: Loop) -> float:
    """Drive for one stride, and return the reward at its end: 0 from a collision on."""
    loop.planner.set_scene(plant.scene)
    for _ in range(STRIDE):
        if not plant.done:
            loop.learner.update(sample := plant.measure())
            plant.step(loop.control(sample, loop.decide(sample)))
    distance = float(np.linalg.norm(plant.state[:2] - plant.scene.goal))
    return 0.0 if plant.outcome().collided else 1 / (1 + distance / task.config.reward_distance)


def curve(records: Sequence[Record]) -> list[Point]:
    points = []
    for i, samples in enumerate(SAMPLES):
        losses = [record["losses"][i] for record in records if i < len(record["losses"])]
        if len(losses) > 1:
            mean, margin = mean_and_margin(losses)
            points.append({"samples": samples, "mean": mean, "margin": margin, "most": max(losses)})
    return points


def draw(curves: Mapping[str, Mapping[str, Sequence[Point]]], path: Path) -> None:
    """``curves`` is by run, and then by agent."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (run, agents) in zip(panels, curves.items(), strict=True):
        for agent, points in agents.items():
            n, mean, margin, most = (
                np.array([point[key] for point in points])
                for key in ("samples", "mean", "margin", "most")
            )
            colour = COLOURS[agent]
            axes.plot(n, mean, "o-", color=colour, label=f"{agent}: mean, with its 95% interval")
            axes.fill_between(n, mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
            axes.plot(n, most, "--", color=colour, label=f"{agent}: largest")
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.set(xscale="log", xlabel="samples N", title=run)
        axes.set_yscale("symlog", linthresh=0.01)
        axes.set_xticks(SAMPLES, map(str, SAMPLES))
        axes.minorticks_off()
    panels[0].set_ylabel("return lost to the oracle (linear within ±0.01)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=100)
