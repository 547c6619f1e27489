"""Runs any navigation stack on our simulated base, in real time, on the standard topics.

    python -m benchmarks.nav2 WORLDS --stack NAME=COMMAND [--stack ...] [--episodes N] [--first K]

WORLDS is a JSON file of scenes, a folder of buildings, or a CSV recording of people. Each COMMAND
is started anew for each episode. It has to serve navigate_to_pose, and to answer active on
bt_navigator/get_state. In it, {config} stands for the robot's configuration file, and {mapped} for
whether there is a map on the topic map. The stacks take turns, so they share the machine's moods.
"""

import argparse
import json
import statistics
import sys
from itertools import islice
from pathlib import Path

# First, since it keeps all traffic on this machine.
from benchmarks.nodes.rig import print_table

# isort: split
from benchmarks.nav2.episode import Result, play
from benchmarks.nav2.trials import trials
from robust_mpc_ros.cli import options
from robust_mpc_ros.core.errors import InputError

OURS = "ours=robust-mpc run {config} --no-plant"
HEADING = ["Stack", "Collided", "Arrived", "Mean time", "Where all arrived", "CPU", "Memory"]


def rows(results: dict[str, list[Result]]) -> list[list[str]]:
    """The second time is of the episodes in which every stack arrived."""
    missed = {each.name for runs in results.values() for each in runs if not each.arrived}

    def mean(values: list[float], unit: str, digits: int = 0) -> str:
        return f"{statistics.mean(values):.{digits}f} {unit}" if values else "none"

    return [
        [
            name,
            str(sum(each.collided for each in runs)),
            f"{sum(each.arrived for each in runs)} of {len(runs)}",
            mean([each.time for each in runs if each.arrived], "s", 1),
            mean([each.time for each in runs if each.name not in missed], "s", 1),
            mean([each.cpu for each in runs], "ms/s"),
            mean([each.memory for each in runs], "MB"),
        ]
        for name, runs in results.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("worlds", type=Path, metavar="WORLDS")
    parser.add_argument("--stack", action="append", metavar="NAME=COMMAND", help=OURS)
    parser.add_argument("--episodes", type=options.whole_number(1, 10**6), default=30)
    parser.add_argument("--first", type=options.SEED, default=0, help="the first one's number")
    parser.add_argument("--step", type=options.whole_number(1, 10**6), default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--output", type=Path, default=Path("build/bench/nav2"), help="for logs")
    arguments = parser.parse_args()
    stacks = dict(each.partition("=")[::2] for each in arguments.stack or [OURS])
    if not all(name.isidentifier() and command for name, command in stacks.items()):
        parser.error(f"give each --stack as NAME=COMMAND, such as '{OURS}'")
    arguments.output.mkdir(parents=True, exist_ok=True)
    which = arguments.worlds, slice(arguments.first, None, arguments.step)
    overrides, results = options.overrides(arguments), {name: [] for name in stacks}
    copies = zip(*(trials(*which, overrides) for _ in stacks), strict=True)
    for fresh in islice(copies, arguments.episodes):
        for (name, command), trial in zip(stacks.items(), fresh, strict=True):
            log = arguments.output / f"{name} {trial.name}.log".replace(" ", "_")
            results[name].append(result := play(trial, command, log))
            print(line := json.dumps({"stack": name} | result._asdict()), file=sys.stderr)
            with (arguments.output / "results.jsonl").open("a", encoding="utf-8") as file:
                print(line, file=file)
    print_table(HEADING, rows(results))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
