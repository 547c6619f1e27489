"""Compare with an LQG controller and do-mpc on each linear system of a folder."""

import argparse
import os
from importlib.util import find_spec
from pathlib import Path

# Before numpy or IPOPT loads: one thread for everyone.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks.linear.episodes import AGENTS, HEADER, build, noisy_task, play, row
from robust_mpc_ros.cli import options
from robust_mpc_ros.core.errors import InputError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.linear", description=__doc__)
    parser.add_argument(
        "folder",
        type=Path,
        help="of YAML files; one whose name ends in _discrete is read with model.discrete",
    )
    parser.add_argument("--systems", nargs="+", metavar="NAME", help="only these, without .yaml")
    parser.add_argument("--agents", nargs="+", choices=AGENTS, default=AGENTS)
    parser.add_argument("--episodes", type=options.whole_number(1, 10**6), default=10, metavar="N")
    parser.add_argument("--seed", type=options.SEED, default=0, metavar="FIRST")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    files = {path.stem: path for path in sorted(arguments.folder.glob("*.yaml"))}
    if not files or not set(names := arguments.systems or files) <= set(files):
        parser.error(f"{arguments.folder} has {', '.join(files) or 'no YAML file'}.")
    if "do-mpc" in arguments.agents and not find_spec("do_mpc"):
        parser.error("do-mpc is missing. Run pip install -e '.[bench]', or give --agents ours lqg.")
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    print(HEADER)
    for name in names:
        for kind in arguments.agents:
            try:
                task = noisy_task(files[name], options.overrides(arguments))
                agent = build(kind, task)
                cells = row([play(task, agent, seed) for seed in seeds])
            except InputError as error:
                cells = [f"Refused: {error}", *[""] * 4]
            print("|", " | ".join([name, kind, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
