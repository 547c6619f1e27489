"""The shield beside Nav2's collision monitor, under the same hostile pilots.

    python -m benchmarks.shield.monitor WORLDS EXECUTABLE PARAMETERS [--episodes N] [--seed S]

EXECUTABLE is ``collision_monitor`` of the package nav2_collision_monitor, and PARAMETERS is
``nav2_params.yaml`` of nav2_bringup. The base waits for each answer, on a simulated clock.
"""

import argparse
import math
import os
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

# First, since it keeps all traffic on this machine.
from benchmarks.nodes.rig import network, print_table

# isort: split
import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped, TwistStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from benchmarks.shield.drive import Drive
from benchmarks.shield.hostile import DURATION, room_of, scene_of
from benchmarks.shield.pilots import HOSTILE
from robust_mpc_ros.nodes import processes
from robust_mpc_ros.nodes.base_node import latched
from robust_mpc_ros.nodes.conversion import stamp_of
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.nodes.transport import transport_variables
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.drive.model import command_bounds
from robust_mpc_ros.tasks.robot.sensing.frames import quaternion_of

PERIOD = 0.05  # s between two wishes, and between two scans
START_UP = 6.0  # s before the first wish; the shield waits for a weak brake to have run out
PADDING = 0.01  # m; the default of the costmap, which publishes the footprint
QUICK = {
    f"plant.{axis}.{key}": value
    for axis in ("linear", "angular")
    for key, value in (("lag", 0.15), ("gain", 0.95), ("delay", 0.04))
}
BASES = {
    "Quick": QUICK,
    "Brakes at 0.5 m/s²": QUICK | {"plant.linear.braking": 0.5, "linear.braking": 0.5},
}
# None of these bears on a command. With the last, it repeats its zeros instead of falling silent.
WIRING = ("use_sim_time:=true", "autostart_node:=true", "stop_pub_timeout:=1000000.0")


class Monitor:
    """The real node. Its clock runs on from one episode to the next."""

    def __init__(self, ros, executable, parameters):
        command = [executable, "--ros-args", "--params-file", parameters, "--log-level", "error"]
        (wiring := ros.folder / "wiring.yaml").write_text(
            "collision_monitor:\n  ros__parameters:\n"
            + "".join(f"    {each.replace(':=', ': ')}\n" for each in WIRING)
        )
        variables = os.environ | ros.environment | transport_variables()
        process = subprocess.Popen([*command, "--params-file", wiring], env=variables)
        ros.callback(processes.stop, [process])
        self._ros, self._time, create = ros, 100.0, ros.probe.create_publisher
        self._answers = ros.watch(TwistStamped, "cmd_vel")
        self._links, self._clock = create(TFMessage, "/tf", 100), create(Clock, "/clock", 10)
        self._scans = create(LaserScan, "scan", 10)
        self._wishes = create(TwistStamped, "cmd_vel_smoothed", 10)
        self._outline = create(PolygonStamped, "local_costmap/published_footprint", latched())
        inputs = self._links, self._clock, self._scans, self._wishes, self._outline
        ros.until(lambda: all(each.get_subscription_count() for each in inputs))
        ros.spin(3.0)

    def answer(self, base, wish):
        self._time += PERIOD
        header = Header(stamp=stamp_of(round(self._time * 1e9)), frame_id="base_footprint")
        place, turn = (*base.state[3:], 0.0), quaternion_of(base.state[2])
        links = conversion.link_message("odom", header.frame_id, place, turn)
        links.transforms[0].header.stamp = header.stamp
        self._links.publish(links)
        outline, corners = PolygonStamped(header=header), base.footprint.vertices
        padded = (corners + PADDING * np.sign(corners)).tolist()
        outline.polygon.points = [Point32(x=x, y=y) for x, y in padded]
        self._clock.publish(Clock(clock=header.stamp))
        self._outline.publish(outline)
        self._scans.publish(conversion.scan_message(base.scan(0.0), header))
        time.sleep(0.005)  # So that it has all those before the wish.
        self._answers.clear()
        self._wishes.publish(conversion.command_message(np.array(wish), header, stamped=True))
        return conversion.command_from(self._ros.until(lambda: self._answers)[-1])

    def drive(self, base, pilot):
        """The distance covered."""
        for _ in range(5):
            self.answer(base, (0.0, 0.0))
        base.advance(START_UP)
        distance = 0.0
        while base.time < START_UP + DURATION and not base.collided:
            before = base.state[3:].copy()
            base.command(self.answer(base, pilot(base.time, base.state.copy())))
            base.advance(base.time + PERIOD)
            distance += math.dist(before, base.state[3:])
        return distance


def play(seed, worlds, keys, monitor):
    """The pilot's name; whether it collided, its closest approach, and the distance covered."""
    course, name = scene_of(seed, worlds, rng := np.random.default_rng([seed, 4]))
    task = load_task("robot", keys | room_of(course))
    hostile, limits = HOSTILE[name](task.config.limits, course, rng), command_bounds(task.config)

    def pilot(now, state):  # In Nav2, the velocity smoother sees to the limits.
        return tuple(np.clip(hostile(now - START_UP, state), *limits).tolist())

    if monitor is None:
        drive = Drive.of(task, seed, course, audit=False).run(None, START_UP).run(pilot, DURATION)
        base, distance = drive.base, drive.distance
    else:
        distance = monitor.drive(base := task.plant(seed, course).base, pilot)
    return name, base.collided, base.clearance, distance


def _cells(episodes):
    names, collided, gaps, distances = map(np.array, zip(*episodes, strict=True))
    by_pilot = ", ".join(f"{collided[names == name].sum()}" for name in HOSTILE)
    unharmed = gaps[~collided] if not collided.all() else [math.nan]
    return (
        f"{collided.sum()} of {len(episodes)} ({by_pilot})",
        f"{100 * np.min(unharmed):.1f} cm",
        f"{100 * np.median(unharmed):.1f} cm",
        f"{np.median(distances):.1f} m",
        f"{distances.mean():.1f} m",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("worlds", "executable", "parameters"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    args, episodes = parser.parse_args(), {}
    with network() as ros:
        guards = {"Monitor": Monitor(ros, args.executable, args.parameters), "Shield": None}
        for seed, base, guard in product(
            range(args.seed, args.seed + args.episodes), BASES, guards
        ):
            episode = play(seed, args.worlds, BASES[base], guards[guard])
            episodes.setdefault((base, guard), []).append(episode)
            print(base, guard, seed, *episode, sep=" | ", file=sys.stderr, flush=True)
    rows = [[*names, *_cells(some)] for names, some in episodes.items()]
    heading = ["Base", "Behind", f"Collisions ({', '.join(HOSTILE)})", "Closest without one"]
    print_table([*heading, "Median closest", "Median distance", "Mean distance"], rows)


if __name__ == "__main__":
    main()
