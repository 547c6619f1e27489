"""Play a TurtleBot's bag through the nodes, and count what they complain of.

    python benchmarks/robot/bag.py BAG [--config turtlebot3] [--goal X Y]

The recorded robot ignores our commands. With a goal, alarms about its response are true ones.
"""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))

from robot.robot_hardware import Hardware, play, private_domain, running_stack

LEVELS = ("OK", "WARN", "ERROR", "STALE")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bag", type=Path)
    parser.add_argument("--config", default="robot")
    parser.add_argument("--goal", type=float, nargs=2)
    arguments = parser.parse_args()
    with private_domain(), running_stack(arguments.config) as nodes, Hardware() as robot:
        robot.send_transform("base_footprint", "base_scan", (-0.032, 0.0, 0.182))
        robot.wait_for_state("stopped", "waiting for odom")
        robot.wait(lambda: robot.node.count_subscribers("measurement") == 3, "the other nodes")
        if arguments.goal:
            robot.send_goal(*arguments.goal)
        # Until then, the nodes rightly wait for their topics.
        running = play(robot, arguments.bag) + 1.0
        alive = all(node.poll() is None for node in nodes.values())
    heard = [status for when, status in robot.diagnostics if when > running]
    levels = [LEVELS[ord(status.level)] for status in heard]
    complaints = Counter(f"{s.name}: {s.message[:120]}" for s in heard if ord(s.level))
    print(json.dumps({"alive": alive, "levels": Counter(levels), "complaints": complaints}))


if __name__ == "__main__":
    main()
