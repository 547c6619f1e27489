"""The results as Markdown."""

import re
from collections.abc import Iterable, Sequence

from benchmarks.peers.episodes import OURS
from benchmarks.peers.study import Row
from benchmarks.peers.summary import difference, summarise

FIGURES = ("Seeds", "Collisions", "Arrived", "Score", "Minus ours")


def default_table(rows: Sequence[Row]) -> str:
    """Each row is compared with the first."""
    ours, lines = rows[0], []
    for row in rows:
        assert row.compute is not None and ours.compute is not None
        times = f"{row.compute:.1f}", f"{row.compute / ours.compute:.1f}"
        lines.append([f"{_name(row)}, {row.contender.size}", *_figures(row, ours), *times])
    return _table(["Agent", *FIGURES, "ms per s", "× ours"], lines)


def sweep_table(rows: Sequence[Row]) -> str:
    ours = {row.contender.condition: row for row in rows if row.agent == OURS}
    lines = []
    for row in rows:
        condition, margin = row.contender.condition, row.contender.entry.settings.get("margin")
        labels = (condition.name, "ours") if row.agent == OURS else ("", _name(row))
        lines.append([*labels, f"{margin:.2f}" if margin else "", *_figures(row, ours[condition])])
    return _table(["Condition", "Agent", "Margin", *FIGURES], lines)


def replace(page: str, tables: Sequence[str]) -> str:
    """``page`` with each of ``tables`` in place of the one that has the same header."""
    for table in tables:
        header = table.partition("\n")[0]
        old = re.search(rf"^{re.escape(header)}(\n\|.*)*", page, re.MULTILINE)
        if old is None:
            raise ValueError(f"The page has no table to replace. Add the line {header}")
        page = page[: old.start()] + table + page[old.end() :]
    return page


def _name(row: Row) -> str:
    return "ours" if row.agent == OURS else f"`{row.agent}`"


def _figures(row: Row, ours: Row) -> list[str]:
    if not row.episodes:
        return ["", "", "", "refuses: no hold", ""]
    summary, gap = summarise(row.episodes), ""
    if row is not ours and ours.episodes:
        gap = "{:+.2f} ± {:.2f}".format(*difference(row.episodes, ours.episodes))
    low, high = (100 * share for share in summary.risk)
    return [
        f"{summary.episodes:,}",
        f"{summary.collisions} ({low:.1f} to {high:.1f}%)",
        f"{summary.arrived:.1%}",
        "{:.2f} ± {:.2f}".format(*summary.score),
        gap,
    ]


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in (header, *lines))
    return "\n".join([head, "|---" * len(header) + "|", *body])
