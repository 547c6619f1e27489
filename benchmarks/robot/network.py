"""Put the planner on another host, lose packets, cut the link, and mend it.

    unshare --net python benchmarks/robot/network.py WORLDS.json    # as root, on Linux

The hosts are two network namespaces with no way out. A relay joins their TAP devices and drops
Ethernet frames at random, so the kernel needs no netem. Fast DDS is held to UDP, or it would go
round the link through shared memory.
"""

import argparse
import contextlib
import fcntl
import json
import math
import multiprocessing
import os
import random
import select
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))

from robot.robot_hardware import Hardware, running_stack

from robust_mpc_ros.nodes import processes
from robust_mpc_ros.tasks.registry import load_task

TUNSETIFF, IFF_TAP_NO_PI = 0x400454CA, 0x1002
LOSS = 0.2
PARTITION = 5.0  # s


def tap(name):
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), IFF_TAP_NO_PI))
    return descriptor


def relay(ends, loss):
    while True:
        for end in select.select(ends, [], [])[0]:
            frame = os.read(end, 65536)
            if random.random() >= loss.value:
                with contextlib.suppress(OSError):  # The other end is not up yet.
                    os.write(ends[1 - ends.index(end)], frame)


def bring_up(prefix, device, address):
    for words in (
        "link set lo up",
        f"address add {address}/24 dev {device}",
        f"link set {device} up",
        f"route add 224.0.0.0/4 dev {device}",
    ):
        subprocess.run([*prefix, "ip", *words.split()], check=True)


@contextlib.contextmanager
def second_host():
    """Yields the words that run a command on it, and the share of frames that the link loses."""
    ends, loss = [tap("robot0"), tap("planner0")], multiprocessing.Value("d", 0.0, lock=False)
    link = multiprocessing.get_context("fork").Process(target=relay, args=(ends, loss), daemon=True)
    link.start()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; cat"], **pipes) as holder:
        holder.stdout.readline()
        there = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        subprocess.run(["ip", "link", "set", "planner0", "netns", str(holder.pid)], check=True)
        bring_up([], "robot0", "192.0.2.1")
        bring_up(there, "planner0", "192.0.2.2")
        try:
            yield there, loss
        finally:
            link.terminate()


def drive(base, course, there, loss):
    command = [sys.executable, "-m", "robust_mpc_ros.nodes.main", "robot.planner"]
    loss.value = 0.0
    with contextlib.ExitStack() as stack:
        stack.enter_context(running_stack(leave_out=("observer", "planner")))
        planner = subprocess.Popen([*there, *command, "--ros-args", "-p", "config:=robot"])
        stack.callback(processes.stop, [planner])
        robot = stack.enter_context(Hardware(base))
        robot.wait_for_state("idle")
        loss.value, started = LOSS, time.monotonic()
        robot.send_goal(*course.goal)
        robot.spin(60, lambda: math.dist(base.state[3:], course.start[:2]) > 3)
        lossy = time.monotonic() - started
        robot.spin(20, lambda: base.state[0] > 0.5)
        travelled, speed = math.dist(base.state[3:], course.start[:2]), base.state[0]
        loss.value = 1.0
        robot.spin(PARTITION)
        at_rest, reason = np.abs(base.state[:2]).max() < 0.01, robot.statuses[-1].reason
        loss.value, mended = 0.0, time.monotonic()
        robot.spin(60, lambda: abs(base.state[0]) > 0.1)
        resumed = time.monotonic() - mended
        arrived = robot.spin(60, lambda: robot.state == "arrived")
    return {
        "collided": bool(base.collided),
        "seconds_for_3_m_under_loss": round(lossy, 1),
        "metres_before_partition": round(travelled, 1),
        "speed_at_partition": round(speed, 2),
        "at_rest_in_partition": bool(at_rest),
        "reason": reason,
        "seconds_to_resume": round(resumed, 1),
        "arrived": arrived,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", type=Path)
    parser.add_argument("--worlds", type=int, nargs="+", default=[29, 59, 89])
    arguments = parser.parse_args()
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        parser.error("this changes the network. Start it with `unshare --net`.")
    os.environ.update(FASTDDS_BUILTIN_TRANSPORTS="UDPv4", ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    task = load_task("robot")
    task.warm_up()
    task.plant(0).step(np.zeros(2))
    courses = task.read_scenes(arguments.scenes)
    with second_host() as (there, loss):
        for world in arguments.worlds:
            result = drive(task.plant(world, courses[world]).base, courses[world], there, loss)
            print(json.dumps({"world": world, **result}), flush=True)


if __name__ == "__main__":
    main()
