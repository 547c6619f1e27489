"""Which agents play which seeds."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from benchmarks.peers.conditions import DEFAULT, SWEEP, Condition
from benchmarks.peers.episodes import DO_MPC, MPPI, OURS, Entry, Episode
from benchmarks.peers.store import Store, digest, release
from benchmarks.peers.summary import compute
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import load_task

FIRST_SEED = 50_000
SEEDS, FEWER_SEEDS, DO_MPC_SEEDS = 1000, 200, 200
BUDGETS = (25, 50, 100)
SWEEP_SEEDS = {OURS: 100, MPPI: 100, DO_MPC: 30}
TIMED_SEEDS = 30

Tuned = Mapping[str, Any]
"""For each peer, what ``tuning.tune`` gave."""


class Contender(NamedTuple):
    """``size`` is the budget or the number of samples, in words."""

    entry: Entry
    size: str
    condition: Condition
    seeds: int


class Row(NamedTuple):
    """It has no episodes if our agent refused the condition. ``compute`` is in ms/s, if timed."""

    contender: Contender
    episodes: Sequence[Episode]
    compute: float | None = None

    @property
    def agent(self) -> str:
        return self.contender.entry.agent


def default_contenders(tuned: Tuned) -> list[Contender]:
    """Our default comes first: the others are compared with it."""
    do_mpc = _peer(tuned, DO_MPC, DEFAULT)
    size = f"{do_mpc.settings['scenarios']} scenarios"
    return [*_budgets(), *_sample_counts(tuned), Contender(do_mpc, size, DEFAULT, DO_MPC_SEEDS)]


def _budgets() -> list[Contender]:
    default, ours = load_task("obstacle").config.planner.budget, Entry(OURS, {}, {})
    return [Contender(ours, f"budget {default}", DEFAULT, SEEDS)] + [
        Contender(ours.changed({"planner.budget": each}), f"budget {each}", DEFAULT, SEEDS)
        for each in BUDGETS
        if each != default
    ]


def _sample_counts(tuned: Tuned) -> list[Contender]:
    """The tuned MPPI, a dearer one, and two cheaper at the period and margin of the evolution."""
    best = _peer(tuned, MPPI, DEFAULT)
    cheap = Entry(MPPI, tuned[MPPI]["settings"], {}).changed({"period": 2})
    sizes = (
        (cheap.changed({"samples": 64}), FEWER_SEEDS),
        (cheap, SEEDS),
        (best, SEEDS),
        (best.changed({"samples": 2048}), SEEDS),
    )
    dt, contenders = load_task("obstacle").config.dt, []
    for entry, seeds in sizes:
        size = f"{entry.settings['samples']:,} at {1 / dt / entry.settings['period']:.2g} Hz"
        contenders.append(Contender(entry, size, DEFAULT, seeds))
    return contenders


def sweep_contenders(tuned: Tuned) -> list[Contender]:
    """A peer plays only the conditions for which its margin was tuned."""
    contenders = []
    for condition in SWEEP:
        entries = [Entry(OURS, {}, condition.overrides)]
        peers = (agent for agent in tuned if condition.name in tuned[agent]["margins"])
        entries += [_peer(tuned, agent, condition) for agent in peers]
        contenders += [Contender(each, "", condition, SWEEP_SEEDS[each.agent]) for each in entries]
    return contenders


def _peer(tuned: Tuned, agent: str, condition: Condition) -> Entry:
    settings, margins = tuned[agent]["settings"], tuned[agent]["margins"]
    margin = margins.get(condition.name, settings["margin"])
    return Entry(agent, {**settings, "margin": margin}, condition.overrides)


def run(store: Store, contender: Contender, most_seeds: int) -> Row:
    seeds = range(FIRST_SEED, FIRST_SEED + min(contender.seeds, most_seeds))
    try:
        return Row(contender, store.episodes(contender.entry, seeds))
    except InputError as error:
        if "no hold" not in str(error):
            raise
        return Row(contender, [])


def timed(store: Store, rows: Sequence[Row], most_seeds: int) -> list[Row]:
    """With the compute of episodes that the agents play by turns, under the same load.

    The stored episodes will not do: CPU time on a shared machine drifts by up to a factor of two.
    If any agent changes, all are timed again.
    """
    entries = [row.contender.entry for row in rows]
    name = digest(json.dumps([(entry, release(entry.agent)) for entry in entries], sort_keys=True))
    turns = Store(store.folder / f"timed-{name}")
    seeds = range(FIRST_SEED, FIRST_SEED + min(TIMED_SEEDS, most_seeds))
    for seed in seeds:
        for entry in entries:
            turns.episodes(entry, [seed])
    return [
        row._replace(compute=compute(turns.episodes(row.contender.entry, seeds))) for row in rows
    ]
