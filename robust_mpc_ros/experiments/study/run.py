"""Runs what remains of the study, and writes a page of all that is finished."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.experiments.study import ellipsoid, predictors, suboptimality, tables
from robust_mpc_ros.experiments.study.design import BENCHMARKS, Design
from robust_mpc_ros.experiments.study.series import Series, every_series
from robust_mpc_ros.experiments.workers import Workers

FIGURES = {
    "predictors": "The predictors on the scalar example",
    "ellipsoid": "The ellipsoid and its polytopes",
    "suboptimality": "Suboptimality against the number of samples",
}
INTRODUCTION = (
    "Rows marked published are from Leurent, Efimov and Maillard (NeurIPS 2020). "
    "Each ± and each range is a 95% confidence interval."
)


def run_study(
    design: Design, parts: Sequence[str], folder: Path, workers: Workers
) -> tuple[dict[str, Any], str]:
    """Work on ``parts``. Returns the figures and the page, which are also saved in ``folder``.

    Raises:
        InputError: on a bad override, a folder that cannot be written, or an unusable cluster.
    """
    series = list(every_series(design, folder / "episodes"))
    _prepare(folder)
    wanted = [one for one in series if one.part in parts and one.remaining]
    skipped = {one.name: _fix(one) for one in wanted if one.missing_extras()}
    for fix in dict.fromkeys(skipped.values()):
        print(fix, file=sys.stderr)
    _work([one for one in series if one.part in parts and one.name not in skipped], workers)

    finished = [one for one in series if not one.remaining]
    data = _tables(finished) | _figures(finished, parts, folder) | {"skipped": skipped}
    page = _page(design, data, folder)
    (folder / "study.json").write_text(json.dumps(data, indent=1) + "\n", encoding="utf-8")
    (folder / "study.md").write_text(page + "\n", encoding="utf-8")
    print(f"Wrote {folder / 'study.md'}", file=sys.stderr)
    return data, page


def _prepare(folder: Path) -> None:
    try:
        (folder / "episodes").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--output {folder}: {error.strerror}. Name a writable folder.") from error


def _fix(series: Series) -> str:
    extras = ",".join(series.missing_extras())
    return f"Left out for want of a library. Run pip install '.[{extras}]', then the study again."


def _work(series: Sequence[Series], workers: Workers) -> None:
    total, remaining = sum(one.size for one in series), sum(one.remaining for one in series)
    with tqdm(total=total, initial=total - remaining, unit="episode", file=sys.stderr) as bar:
        for one in series:
            if one.remaining:
                bar.set_description(one.name)
                for episodes in one.work(workers):
                    bar.update(episodes)


def _tables(finished: Sequence[Series]) -> dict[str, Any]:
    rows = [one for one in finished if one.part != "suboptimality"]
    return {name: [one.row() for one in rows if one.benchmark == name] for name in BENCHMARKS}


def _figures(finished: Sequence[Series], parts: Sequence[str], folder: Path) -> dict[str, Any]:
    drawers = {"predictors": predictors.draw, "ellipsoid": ellipsoid.draw}
    data = {name: draw(folder / f"{name}.png") for name, draw in drawers.items() if name in parts}
    curves: dict[str, Any] = {}
    for one in finished:
        if one.part == "suboptimality":
            curves.setdefault(one.run, {})[one.agent] = suboptimality.curve(one.records())
    if curves:
        suboptimality.draw(curves, folder / "suboptimality.png")
        data["suboptimality"] = curves
    return data


def _page(design: Design, data: dict[str, Any], folder: Path) -> str:
    blocks = ["# The study", INTRODUCTION]
    if design.quick:
        blocks.append("This is a quick run, far too small to compare with the paper.")
    blocks += dict.fromkeys(data["skipped"].values())
    for name in BENCHMARKS:
        if data[name]:
            blocks += [f"## {name.capitalize()}", tables.markdown(name, data[name])]
    for name, title in FIGURES.items():
        if name in data or (name != "suboptimality" and (folder / f"{name}.png").exists()):
            blocks += [f"## {title}", f"![{title}]({name}.png)"]
    return "\n\n".join(blocks)
