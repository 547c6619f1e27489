"""Each fault ends in a safe stop or a correct run, is named, and is recovered from."""

import math

import numpy as np
import pytest
from robot.robot_rig import ROOM, Rig, wall

from robust_mpc_ros.core.controller import Mode
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.watch import State, Watch

RNG = np.random.default_rng(0)


def filled(value, share=1.0):
    def spoil(scan):
        return scan._replace(ranges=np.where(RNG.random(720) < share, value, scan.ranges))

    return spoil


def resampled(scan):
    every = int(RNG.integers(1, 4))
    return scan._replace(ranges=scan.ranges[::every], angle_increment=scan.angle_increment * every)


def spiky(odom):
    spike = round(odom.stamp / 0.02) % 15 == 0
    return odom._replace(twist=(odom.twist[0], math.tau / 0.02)) if spike else odom


def shifted(offset):
    return lambda message: message._replace(stamp=message.stamp + offset)


def unspoiled(message):
    return message


@pytest.mark.parametrize(
    ("topic", "spoil", "words"),
    [
        ("odom", lambda odom: None, "odom is silent"),
        ("scan", filled(math.inf), "no returns"),
    ],
)
def test_lost_sensor_stops_the_robot_until_it_is_back(topic, spoil, words):
    rig = Rig(goal=(1.8, 1.0))
    rig.run(1.0)
    assert rig.base.state[0] > 0.5
    setattr(rig, topic, spoil)
    assert rig.run(2.5) == State.STOPPED
    assert words in rig.reason
    assert np.abs(rig.base.state[:2]).max() < 0.02
    setattr(rig, topic, unspoiled)
    rig.send([1.0, 1.0])
    assert rig.run(10, until=State.ARRIVED) == State.ARRIVED
    assert rig.loop.controller.breaches == 0


def test_flawed_sensors_are_named_and_the_run_is_correct():
    rig = Rig()
    rig.odom = lambda odom: shifted(1.0)(spiky(odom))
    rig.scan = lambda scan: shifted(1e3)(resampled(filled(0.0, 0.2)(filled(math.nan, 0.2)(scan))))
    assert rig.run(12, until=State.ARRIVED) == State.ARRIVED
    for words in ("spikes", "NaN or zero", "odom are offset from our clock by +1.0", "scan are"):
        assert rig.has_said(words)
    assert rig.sensors.counts["scan beam count changes"] > 10
    assert (rig.loop.controller.breaches, rig.loop.learner.changes) == (0, 0)


def test_pose_jump_stops_the_robot_and_drops_the_map():
    rig = Rig()
    rig.run(1.0)
    rig.odom = lambda odom: odom._replace(position=(odom.position[0], odom.position[1] - 0.8))
    assert (rig.run(0.1), rig.reason) == (State.STOPPED, "the pose in odom jumped")
    assert not rig.commands[-1].any()
    assert rig.run(15, until=State.ARRIVED) == State.ARRIVED
    assert math.dist(rig.base.state[3:], (4.0, 0.8)) < 0.25
    seen = rig.obstacles + np.array([0.0, 0.8])
    assert np.linalg.norm(seen[:, None] - ROOM[:, :2], axis=2).min(axis=1).max() < 0.13


def test_obstacle_inside_the_promised_tube_is_named_and_braked_for():
    corridor = np.vstack([wall((-1, y), (9, y)) for y in (-0.6, 0.6)])
    rig = Rig(corridor, goal=(8.0, 0.0))
    rig.run(2.0)
    end = rig.loop.controller.plan.tube.hold.upper[3]
    rig.base.discs = np.vstack([corridor, [end + 0.21, 0.0, 0.15]])
    fast = rig.base.state[0]
    rig.run(0.6)
    assert rig.has_said("appeared inside the promised tube")
    assert rig.base.state[0] < fast / 2
    rig.run(0.4)
    rig.base.discs = corridor
    rig.send([end + 1.0, 0.0])
    assert rig.run(15, until=State.ARRIVED) == State.ARRIVED


def test_plans_that_are_always_too_late_are_named_as_the_reason_for_standing_still():
    rig = Rig()
    rig.loop.controller.offer = lambda decision: False
    assert rig.run(1.0) == State.STOPPED
    assert "planner.lead_steps" in rig.reason
    del rig.loop.controller.offer
    assert rig.run(0.3) == State.MOVING


def test_robot_that_somebody_else_drives_while_idle_raises_no_alarm():
    rig = Rig(goal=())
    rig.base.command = lambda twist, send=rig.base.command: send(np.array([0.5, 0.8]))
    assert rig.run(1.5) == State.IDLE
    assert (rig.loop.controller.breaches, rig.loop.learner.changes) == (0, 0)
    assert not any(rig.sensors.counts.values())


def test_gap_in_odometry_before_the_first_decision_leaves_the_planner_named_as_silent():
    watch = Watch(load_task("robot").config)
    watch.hear_control(Mode.WAITING, 0.0, 1.0)
    watch.status(1.05, "odom is silent", None, True)
    state, reason = watch.status(1.1, "", np.zeros(5), True)
    assert (state, reason) == (State.STOPPED, "waiting for action: the planner is silent")
