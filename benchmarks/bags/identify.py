"""How well ``identify`` does: on simulated bases with a hidden truth, and on any bags given.

    python benchmarks/bags/identify.py [--bases 20] [--seed 1000] [BAG ...]

Each bag is also fitted on its first two thirds and tried on the last, which is the harder test.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify.drive import TooLittleError, read_drive
from robust_mpc_ros.analysis.identify.identification import identify, identify_drive
from robust_mpc_ros.analysis.identify.saving import starting_point

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "bags"))
from bag_making import write
from driven_base import any_response, drive, misses


def simulated(seeds):
    """Every other base is a rough one: slow, rippling odometry with spikes, and a long delay."""
    missed, coverages = [], []
    for seed in seeds:
        rng, rough = np.random.default_rng(seed), seed % 2
        response = any_response(rng, longest_delay=0.45 if rough else 0.1)
        faults = {"period": 0.05, "ripple": 0.3, "spikes": True, "on_change": True} if rough else {}
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder, "bag"), drive(response, rng, seconds=60, **faults))
            result = identify(Bag(path), starting_point(None))
        missed += [f"seed {seed}: {text}" for text in misses(result["identified"], response)]
        coverages.append(result["held_out"]["coverage"])
    return {"intervals": 6 * len(seeds), "missed": missed, "least_coverage": min(coverages)}


def recorded(path):
    bag, base = Bag(path), starting_point(None)
    result, found = identify(bag, base), read_drive(bag, base, None, None)
    early = found.times < 2 / 3 * found.times[-1]
    try:
        late = identify_drive(bag, base, found, found.usable & early, found.usable & ~early)
        last_third = late["held_out"]["coverage"]
    except TooLittleError as error:
        last_third = str(error)
    keys = ("held_out", "default", "default_at_same_coverage")
    return {"bag": path.name} | {key: result[key] for key in keys} | {"last_third": last_third}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("bags", type=Path, nargs="*", metavar="BAG")
    parser.add_argument("--bases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for path in arguments.bags:
        print(json.dumps(recorded(path)), flush=True)
    if arguments.bases:
        print(json.dumps(simulated(range(arguments.seed, arguments.seed + arguments.bases))))


if __name__ == "__main__":
    main()
