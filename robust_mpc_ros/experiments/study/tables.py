"""The paper's two tables: each agent's episodes, summed up beside the published figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.experiments.study.design import BENCHMARKS, PAPER_EPISODES, Published
from robust_mpc_ros.experiments.study.ledger import Record
from robust_mpc_ros.experiments.study.statistics import mean_margin, share_interval
from robust_mpc_ros.tasks.base import Outcome, Task

KEYS = ("collided", "arrived", "score")
COLUMNS = ("Agent", "Run", "Episodes", "Collisions, %", "Mean score", "SD", "Lowest", "Arrived, %")
Row = dict[str, Any]


def record(outcome: Outcome) -> Record:
    values = bool(outcome.collided), bool(outcome.arrived), float(outcome.score)
    return dict(zip(KEYS, values, strict=True))


def episode(task: Task, seed: int) -> Record:
    outcome = run_episode(task, seed).outcome
    assert outcome is not None
    return record(outcome)


def measured(agent: str, run: str, records: Sequence[Record]) -> Row:
    scores = np.array([record["score"] for record in records])
    collisions = sum(record["collided"] for record in records)
    figures = Published(collisions, scores.min(), scores.mean(), scores.std(ddof=1))
    arrived = sum(record["arrived"] for record in records)
    arrivals = {"arrived": arrived, "arrival_interval": share_interval(arrived, len(records))}
    return _row(agent, run, len(records), figures) | arrivals


def markdown(name: str, rows: Sequence[Row]) -> str:
    """One table, by agent: the published row first, then the measured ones."""
    benchmark = BENCHMARKS[name]
    lines = ["| " + " | ".join(COLUMNS) + " |", "|---" * len(COLUMNS) + "|"]
    for agent, published in benchmark.published.items():
        lines.append(_line(f"`{agent}`", _row(agent, "published", PAPER_EPISODES, published)))
        lines += [_line("", row) for row in rows if row["agent"] == agent]
    for row in rows:
        if "training_episodes" not in row:
            continue
        count = f"{row['training_collisions']:,} of its {row['training_episodes']:,}"
        if row["run"] == "shielded":
            lines.append(f"\nBehind the shield, it collided in {count} training episodes.")
        else:
            lines.append(
                f"\nThe network collided in {count} training episodes. The paper reports "
                f"{benchmark.training_collisions} of 3,000."
            )
    return "\n".join(lines)


def _row(agent: str, run: str, episodes: int, figures: Published) -> Row:
    return {
        "agent": agent,
        "run": run,
        "episodes": episodes,
        "collisions": figures.collisions,
        "collision_interval": share_interval(figures.collisions, episodes),
        "score_mean": float(figures.mean),
        "score_margin": mean_margin(figures.deviation, episodes),
        "score_std": float(figures.deviation),
        "score_min": float(figures.lowest),
    }


def _line(label: str, row: Row) -> str:
    n = row["episodes"]
    cells = [
        label,
        row["run"],
        f"{n:,}",
        _percent(row["collisions"] / n, row["collision_interval"]),
        f"{row['score_mean']:.2f} ± {row['score_margin']:.2f}",
        f"{row['score_std']:.1f}",
        f"{row['score_min']:.1f}",
        _percent(row["arrived"] / n, row["arrival_interval"]) if "arrived" in row else "",
    ]
    return "| " + " | ".join(cells) + " |"


def _percent(share: float, interval: Sequence[float]) -> str:
    return f"{100 * share:.1f} ({100 * interval[0]:.1f} to {100 * interval[1]:.1f})"
