"""Compare with pytorch_mppi and do-mpc on the obstacle task; write the tables and the plot."""

import argparse
import json
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

# Before numpy, torch or IPOPT loads: one thread for everyone.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from tqdm import tqdm

from benchmarks.peers import study, tables, tuning
from benchmarks.peers.plot import plot
from benchmarks.peers.store import Store

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
QUICK_SEEDS = 3


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument(
        "--output",
        type=Path,
        default=ROOT / "build" / "peers",
        help="folder for the results; a run goes on from the episodes there (default: build/peers)",
    )
    parser.add_argument(
        "--tune", action="store_true", help="tune the peers again, in place of reading tuned.json"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help=f"play {QUICK_SEEDS} seeds of each row")
    mode.add_argument(
        "--publish",
        action="store_true",
        help="also put the tables and the plot in docs/, and a new tuning in tuned.json",
    )
    return parser.parse_args()


def tune(store: Store, quick: bool) -> study.Tuned:
    return {
        agent: tuning.tune(store.episodes, agent, recipe.quick() if quick else recipe)
        for agent, recipe in tqdm(tuning.RECIPES.items(), "Tuning")
    }


def publish(output: Path, markdown: list[str]) -> None:
    page = ROOT / "docs" / "evidence" / "peers.md"
    page.write_text(tables.replace(page.read_text("utf-8"), markdown), "utf-8")
    shutil.copyfile(output / "peers.png", ROOT / "docs" / "images" / "peers.png")
    shutil.copyfile(output / "tuned.json", HERE / "tuned.json")


def main() -> None:
    options = arguments()
    if not (find_spec("pytorch_mppi") and find_spec("do_mpc")):
        sys.exit("pytorch_mppi or do-mpc is missing. Install both: pip install -e '.[bench]'")
    output, most = options.output, QUICK_SEEDS if options.quick else study.SEEDS
    output.mkdir(parents=True, exist_ok=True)
    store = Store(output / "episodes")
    stored = json.loads((HERE / "tuned.json").read_text("utf-8"))
    tuned = tune(store, options.quick) if options.tune else stored
    (output / "tuned.json").write_text(json.dumps(tuned, indent=2) + "\n", "utf-8")

    defaults, sweep = (
        [study.run(store, contender, most) for contender in tqdm(contenders, name, unit="row")]
        for name, contenders in (
            ("Benchmark", study.default_contenders(tuned)),
            ("Sweeps", study.sweep_contenders(tuned)),
        )
    )
    defaults = study.timed(store, defaults, most)

    markdown = [tables.default_table(defaults), tables.sweep_table(sweep)]
    (output / "peers.md").write_text("\n\n".join(markdown) + "\n", "utf-8")
    plot(defaults, sweep, output / "peers.png")
    if options.publish:
        publish(output, markdown)
    print(*markdown, f"The tables and the plot are in {output}.", sep="\n\n")


if __name__ == "__main__":
    main()
