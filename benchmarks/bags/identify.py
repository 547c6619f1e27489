"""How well ``identify`` does: on simulated bases with a hidden truth, and on any bags given.

    python benchmarks/bags/identify.py [--bases 20] [--seed 1000] [BAG ...]

Each bag is also fitted on its first two thirds and tried on the last, which is the harder test.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.identify.drive import TooLittleError, read_drive
from robust_mpc_ros.analysis.identify.identification import identify, identify_drive
from robust_mpc_ros.analysis.identify.keys import built
from robust_mpc_ros.analysis.identify.saving import starting_point

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "bags"))
import flawed_lidar
import limited_base
from bag_making import write
from driven_base import any_response, drive, misses


def simulated(seeds):
    """Every other base is a rough one: slow, rippling odometry with spikes, and a long delay."""
    missed, coverages = [], []
    for seed in seeds:
        rng, rough = np.random.default_rng(seed), seed % 2
        response = any_response(rng, longest_delay=0.45 if rough else 0.1)
        faults = {"period": 0.05, "ripple": 0.3, "spikes": True, "on_change": True} if rough else {}
        result = identified(drive(response, rng, seconds=60, **faults))
        missed += [f"seed {seed}: {text}" for text in misses(result["identified"], response)]
        coverages.append(result["held_out"]["coverage"])
    return {"intervals": 6 * len(seeds), "missed": missed, "least_coverage": min(coverages)}


def identified(items):
    with tempfile.TemporaryDirectory() as folder:
        return identify(Bag(write(Path(folder, "bag"), items)), starting_point(None))


def limited(seeds):
    """Bases with limits and dead bands, under each kind of limiter in turn."""
    wrong, untested, shares, coverages = [], [], [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        axes = limited_base.any_axes(rng, limited_base.LIMITERS[seed % 3])
        commands = limited_base.as_advised(rng)
        states = limited_base.motion_of(axes, commands)
        result = identified(limited_base.recorded(commands, states, rng))
        keys = result["identified"]
        wrong += [f"seed {seed}: {x}" for x in limited_base.unsafe(result, keys, axes, states)]
        found = {finding["subject"] for finding in result["checkup"] if finding["found"]}
        for name, axis in zip(("linear", "angular"), axes, strict=True):
            for key in ("braking", "acceleration", "dead_band"):
                if f"{name}.{key}" not in found:
                    untested.append(f"seed {seed}: {name}.{key}")
                elif key != "dead_band":
                    shares.append(keys[name][key] / getattr(axis, key))
        coverages.append(result["held_out"]["coverage"])
    return {
        "keys": 12 * len(seeds),
        "wrong": wrong,
        "untested": untested,
        "limit_over_truth": np.quantile(shares, [0, 0.5, 1]).tolist(),
        "least_coverage": min(coverages),
    }


def lidars(seeds):
    """Lidars with any mixture of flaws, on a plain base."""
    wrong, untold, errors = [], Counter(), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        lidar = flawed_lidar.any_lidar(rng)
        result = identified(flawed_lidar.drive_with(lidar, rng, seconds=60))
        config = built(starting_point(None), result["identified"])
        wrong += [f"seed {seed}: {text}" for text in flawed_lidar.untrue(result, config, lidar)]
        told = {x["subject"]: x["found"] for x in result["checkup"] if "scan" in x["subject"]}
        untold.update(subject for subject, found in told.items() if not found)
        errors += [config.scan.latency - lidar.latency] if told["scan.latency"] else []
    return {
        "findings": 4 * len(seeds),
        "wrong": wrong,
        "untold": untold,
        "latency_bound_minus_truth": np.quantile(errors, [0, 0.5, 1]).tolist(),
    }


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


TRIALS = {"plain": simulated, "limited": limited, "lidars": lidars}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("bags", type=Path, nargs="*", metavar="BAG")
    parser.add_argument("--bases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    arguments = parser.parse_args()
    for path in arguments.bags:
        print(json.dumps(recorded(path)), flush=True)
    seeds = range(arguments.seed, arguments.seed + arguments.bases)
    for name in arguments.only if seeds else ():
        print(json.dumps({"trial": name} | TRIALS[name](seeds)), flush=True)


if __name__ == "__main__":
    main()
