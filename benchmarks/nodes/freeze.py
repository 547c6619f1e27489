"""Freeze and kill the planner at random moments, and see whether the controller ever waits."""

import argparse
import signal
import time

import numpy as np
from rig import arrivals, at_rate, network, print_table, start

from robust_mpc_ros import msg
from robust_mpc_ros.tasks.registry import load_task

SETTINGS = at_rate(100) | {"plant.duration": 1e5, "patience": 1000}
"""The plant waits for a late control, so that one stall does not end the episode."""
STALL = 0.2
"""Seconds between two controls that count as a stall."""


def wait_for_controls(ros, controls, count):
    """Or five seconds, so that a stall which lasts as long as the freeze ends too."""
    enough, deadline = len(controls) + count, time.monotonic() + 5
    ros.until(lambda: len(controls) >= enough or time.monotonic() > deadline)


def freeze(ros, controls, random, steps):
    # Just after a control, the planner is busy with the middleware, which is the worst moment.
    wait_for_controls(ros, controls, 1)
    time.sleep(SETTINGS["dt"] * random.uniform(0.8, 1.1))
    ros.running["planner"].send_signal(signal.SIGSTOP)
    wait_for_controls(ros, controls, steps)
    ros.running["planner"].send_signal(signal.SIGCONT)


def kill(ros, controls, random, steps):
    wait_for_controls(ros, controls, 1)
    time.sleep(SETTINGS["dt"] * random.uniform(0.8, 1.1))
    ros.running["planner"].kill()
    wait_for_controls(ros, controls, steps)
    start_planner(ros)


def start_planner(ros):
    """At ordinary priority, whatever ours is, since it takes a whole core to start."""
    start(ros, "planner", 0, **SETTINGS)
    ros.heard["tube"].clear()
    ros.until(lambda: ros.heard["tube"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--brief", type=int, default=1000, help="freezes of three steps")
    parser.add_argument("--long", type=int, default=3, help="freezes of 4 s, and as many kills")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    random, rows = np.random.default_rng(arguments.seed), []
    load_task("obstacle", at_rate(100)).warm_up()
    with network() as ros:
        controls = arrivals(ros, msg.Control, "control")
        ros.watch(msg.Tube, "tube", 1)
        for role in ("plant", "estimator", "controller"):
            ros.start(role, **SETTINGS)
        start_planner(ros)
        for name, fault, steps, times in (
            ("Frozen for three steps", freeze, 3, arguments.brief),
            ("Frozen for 4 s", freeze, 400, arguments.long),
            ("Killed for 4 s", kill, 400, arguments.long),
        ):
            if not times:
                continue
            first = len(controls) - 1
            for _ in range(times):
                fault(ros, controls, random, steps)
            wait_for_controls(ros, controls, 10)
            # Up to now, so that a stall which has not ended counts too.
            gaps = np.diff([*[*controls.values()][first:], time.time_ns()]) / 1e9
            rows.append([name, times, (gaps > STALL).sum(), f"{1e3 * gaps.max():.0f} ms"])
    print_table(["Planner", "Times", "Stalls", "Longest gap between controls"], rows)


if __name__ == "__main__":
    main()
