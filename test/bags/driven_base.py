"""Bags of the simulated base, driven by hand, with the faults that real robots record."""

import math

import numpy as np
from bag_making import EPOCH, Entry, odometry, twist

from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.simulation.base import Response, SimulatedBase


def any_response(rng, longest_delay=0.1):
    return Response(
        *(tuple(rng.uniform(*r, 2)) for r in ((0.05, 0.5), (0.8, 1.2), (0, longest_delay)))
    )


def drive(
    response,
    rng,
    seconds=40,
    top=(1.0, 1.2),
    period=0.02,
    delivered=(math.inf, math.inf),
    on_change=False,
    ripple=0.0,
    spikes=False,
    clock=lambda time: EPOCH + time,
    receipt=lambda time: EPOCH + time,
):
    """Steps of the command, each held for one to three seconds.

    With ``on_change`` the base keeps its last command, and the bag has each only once.
    """
    base = SimulatedBase(Footprint.around(radius=0.2), np.zeros(3), np.zeros((0, 3)), response, rng)
    items, until, sent, yaw = [], 1.0, None, 0.0
    command = np.zeros(2)
    for tick in range(round(seconds * 100)):
        base.advance(time := tick / 100)
        when = round(receipt(time) * 1e9)
        if tick % 5 == 0:
            if time >= until:
                command = rng.choice([-0.5, 0.0, 0.3, 1.0], 2) * top * (rng.random() > 0.15)
                until += rng.uniform(1, 3)
            base.command(np.clip(command, np.negative(delivered), delivered))
            if not (on_change and command is sent):
                items.append(Entry("/cmd_vel", when, twist(sent := command)))
        if tick % round(period * 100) == 0:
            state = base.odometry()
            state[0] *= 1 + ripple * math.sin(2.1 * tick / period / 100)
            before, yaw = yaw, math.remainder(state[2], math.tau)
            if spikes and abs(yaw - before) > math.pi:
                state[1] = (yaw - before) / period
            items.append(Entry("/odom", when, odometry(clock(time), state)))
    return items


def misses(configuration, response):
    """The hidden parameters that lie outside their identified intervals."""
    return [
        f"{name}.{key} is {truth:.3f}, not in {configuration[name][key]}"
        for axis, name in enumerate(("linear", "angular"))
        for key in ("lag", "gain", "delay")
        if not configuration[name][key][0]
        <= (truth := getattr(response, key)[axis])
        <= configuration[name][key][1]
    ]
