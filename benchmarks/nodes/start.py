"""Seconds from `robust-mpc run` to its first control, and of `robust-mpc --help`.

The first run of each is not counted: it fills the caches of numba and of Python.
"""

import argparse
import os
import signal
import subprocess
import sys
import time

import numpy as np
from rig import arrivals, network, print_table

from robust_mpc_ros import msg


def seconds_of(*arguments):
    # A user's shell has no such mark, so the ROS wheels restart Python once.
    fresh = {key: value for key, value in os.environ.items() if not key.startswith("_ROS_WHEELS")}
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=fresh, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def first_control(task):
    with network() as ros:
        controls = arrivals(ros, msg.Control, "control")
        ros.environment["_ROS_WHEELS_BOOTSTRAP_COMPLETE"] = ""
        started = time.time_ns()
        run = ros.command("run", task)
        ros.until(lambda: controls, 300)
        os.killpg(run.pid, signal.SIGINT)
        run.communicate()
    return (min(controls.values()) - started) / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tasks", nargs="+", default=["obstacle"])
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    measures = {
        "`python -c 'import numba, rclpy.node'`": (seconds_of, "-c", "import numba, rclpy.node"),
        "`robust-mpc --help`": (seconds_of, "-m", "robust_mpc_ros.cli.main", "--help"),
    } | {f"`robust-mpc run {task}`": (first_control, task) for task in arguments.tasks}
    times = {
        name: [measure(*words) for _ in range(arguments.runs + 1)][1:]
        for name, (measure, *words) in measures.items()
    }
    imports = np.median(next(iter(times.values())))
    rows = [
        [name, f"{np.median(each):.2f}", f"{max(each):.2f}", f"{np.median(each) / imports:.1f}"]
        for name, each in times.items()
    ]
    print_table(["Start", "Median (s)", "Worst (s)", "Ratio to the first"], rows)


if __name__ == "__main__":
    main()
