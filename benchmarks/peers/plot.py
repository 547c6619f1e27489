"""Score and collisions against compute, the disturbance bound and the number of discs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, ScalarFormatter

from benchmarks.peers.conditions import DEFAULT, DENSE, HOSTILE
from benchmarks.peers.episodes import DO_MPC, MPPI, OURS
from benchmarks.peers.study import Row
from benchmarks.peers.summary import difference, summarise

STYLES = {OURS: ("#0072b2", "o"), MPPI: ("#d55e00", "s"), DO_MPC: ("#009e73", "^")}
BELOW = (3, -9), "left", "top"
NUDGES = {OURS: 1.0, MPPI: 1.03, DO_MPC: 1.06}
"""Factors on x in a sweep, so that the intervals do not hide each other."""


def plot(defaults: Sequence[Row], sweep: Sequence[Row], path: Path) -> None:
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    by_compute, by_bound, by_discs = figure.subplots(2, 3, sharex="col", height_ratios=(3, 2)).T
    _against_compute(by_compute, defaults)

    hostile = [row for row in sweep if row.contender.condition in HOSTILE]
    _sweep(by_bound, hostile, lambda row: row.contender.condition.bound)
    by_bound[0].set_title("A hostile disturbance")
    by_bound[1].set_xlabel("Its bound")

    dense = [row for row in sweep if row.contender.condition in DENSE]
    _sweep(by_discs, _as_swept(defaults, sweep) + dense, lambda row: row.contender.condition.discs)
    by_discs[0].set_title("A denser field")
    by_discs[1].set_xlabel("Discs")

    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.xaxis.set_major_formatter(ScalarFormatter())
    figure.legend(*by_compute[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=100)


def _as_swept(defaults: Sequence[Row], sweep: Sequence[Row]) -> list[Row]:
    """The rows of the benchmark's own task whose agents have the sizes that the sweeps use."""

    def size(row: Row) -> tuple[object, ...]:
        settings = row.contender.entry.settings
        return row.agent, *(settings.get(key) for key in ("samples", "period", "planner.budget"))

    swept = {size(row) for row in sweep}
    return [row for row in defaults if row.contender.condition == DEFAULT and size(row) in swept]


def _against_compute(axes: Sequence[Axes], rows: Sequence[Row]) -> None:
    """Differences, since pairing removes the spread between scenes that would hide them."""
    for agent, (colour, marker) in STYLES.items():
        own = sorted((row for row in rows if row.agent == agent), key=lambda row: row.compute or 0)
        times = [row.compute or 0 for row in own]
        gaps, spreads = zip(*(difference(r.episodes, rows[0].episodes) for r in own), strict=True)
        axes[0].errorbar(times, gaps, spreads, color=colour, marker=marker, capsize=2)
        _collisions(axes[1], agent, times, own)
        if agent != DO_MPC:
            _name_sizes(axes[0], own, list(zip(times, gaps, strict=True)))
    axes[0].set(title="The benchmark, by budget or samples", ylabel="Score minus our default's")
    axes[1].set(xscale="log", xlabel="CPU milliseconds per second of motion")
    axes[1].set_xlim(left=0.6 * min(row.compute or 1 for row in rows))  # Room for the names.
    axes[1].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes[1].xaxis.set_minor_locator(NullLocator())


def _name_sizes(axes: Axes, rows: Sequence[Row], points: Sequence[tuple[float, float]]) -> None:
    """Our points are close together, so their names go to the left, and the peer's below."""
    for row, point in zip(rows, points, strict=True):
        name = row.contender.size.removeprefix("budget ").replace(" at ", "\n")
        offset, ha, va = ((-5, 0), "right", "baseline") if row.agent == OURS else BELOW
        if row.agent == OURS and row is rows[-1]:  # It is level with the one before it.
            offset, ha = (6, 0), "left"
        colour = STYLES[row.agent][0]
        axes.annotate(name, point, offset, textcoords="offset points", color=colour, ha=ha, va=va)


def _sweep(axes: Sequence[Axes], rows: Sequence[Row], place: Callable[[Row], float]) -> None:
    for agent, (colour, marker) in STYLES.items():
        own = [row for row in rows if row.agent == agent and row.episodes]
        places = [place(row) * NUDGES[agent] for row in own]
        scores, spreads = zip(*(summarise(row.episodes).score for row in own), strict=True)
        axes[0].errorbar(places, scores, spreads, color=colour, marker=marker, capsize=2)
        _collisions(axes[1], agent, places, own)
    for row in rows:
        if not row.episodes:
            where, colour = axes[0].get_xaxis_transform(), STYLES[OURS][0]
            axes[0].text(place(row), 0.03, "refuses", transform=where, color=colour, ha="right")
    axes[0].set_ylabel("Score")
    axes[1].set(xscale="log", xticks=sorted({place(row) for row in rows}))
    axes[1].xaxis.set_minor_locator(NullLocator())


def _collisions(axes: Axes, agent: str, places: Sequence[float], rows: Sequence[Row]) -> None:
    summaries = [summarise(row.episodes) for row in rows]
    rates = [100 * summary.collisions / summary.episodes for summary in summaries]
    colour, marker = STYLES[agent]
    axes.plot(places, rates, color=colour, marker=marker, label=agent)
    lows, highs = ([100 * summary.risk[end] for summary in summaries] for end in (0, 1))
    axes.vlines(places, lows, highs, color=colour, alpha=0.5)
    axes.set_ylabel("Collisions, %")
