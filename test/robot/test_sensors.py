"""The front end, with the kinds of message that real robots send."""

import math

import numpy as np
import pytest

from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.sensing.clocks import StampClock
from robust_mpc_ros.tasks.robot.sensing.frames import rigid_transform
from robust_mpc_ros.tasks.robot.sensing.odometry import Odometry
from robust_mpc_ros.tasks.robot.sensing.ranges import LaserScan, clean_ranges
from robust_mpc_ros.tasks.robot.sensing.scans import returns
from robust_mpc_ros.tasks.robot.sensing.sensors import Sensors

CONFIG = load_task("robot", {"scan.timeout": 0.5}).config
BEAMS, LEVEL = 180, np.eye(4)


def spinning(time, rate=0.0):
    half = rate * time / 2
    return Odometry(time, (0.0, 0.0), (0.0, 0.0, math.sin(half), math.cos(half)), (0.0, rate))


def scan_at(time, ranges=2.0):
    return LaserScan(time, 0.0, math.tau / BEAMS, 0.0, 0.1, 8.0, np.full(BEAMS, ranges))


class Feed:
    """A robot at rest in a round room."""

    def __init__(self, config=CONFIG):
        self.sensors, self.now = Sensors(config), 10.0

    def run(self, seconds, odom=None, scan=None, mount=LEVEL):
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            self.sensors.add_odometry(spinning(self.now)._replace(**odom or {}), self.now)
            self.sensors.add_scan(scan_at(self.now)._replace(**scan or {}), mount, self.now)
            fault = self.sensors.fault(self.now)
        return fault


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"odom": {"twist": (math.nan, 0.0)}}, "NaN"),
        ({"odom": {"position": (math.inf, 0.0)}}, "NaN or absurd"),
        ({"odom": {"quaternion": (0.0, 0.0, 0.0, 0.0)}}, "quaternion"),
        ({"odom": {"quaternion": (0.0, 0.0, math.nan, 1.0)}}, "quaternion"),
        ({"odom": {"twist": (0.0, 125.0)}}, "spikes"),
        ({"odom": {"stamp": 10.2}}, "stamps repeat"),
        ({"odom": {"position": (0.0, 0.3)}}, "pose in odom jumped"),
        ({"scan": {"ranges": np.full(BEAMS, math.nan)}}, "no valid beams"),
        ({"scan": {"ranges": np.zeros(BEAMS)}}, "no valid beams"),
        ({"scan": {"ranges": np.full(BEAMS, math.inf)}}, "may be blind"),
        ({"scan": {"ranges": np.zeros(0)}}, "0 beams"),
        ({"scan": {"ranges": np.ones(10**5)}}, "100000 beams"),
        ({"scan": {"angle_increment": math.nan}}, "angle_increment"),
        ({"scan": {"range_max": 0.0}}, "range_max"),
        ({"mount": rigid_transform((0, 0, 0), (0.0, 0.38, 0.0, 0.92))}, "tilted by 45"),
    ],
)
def test_fault_is_named_and_ends_with_its_cause(flaw, words):
    feed = Feed()
    assert feed.sensors.fault(feed.now) == "waiting for odom; waiting for scan"
    assert feed.run(0.3) == ""
    assert words in feed.run(0.6, **flaw)
    assert feed.run(1.0) == ""


def test_stamps_that_jump_back_pause_the_robot_and_start_a_new_epoch():
    feed = Feed()
    feed.run(0.3)
    epoch = feed.sensors.scan(feed.now).epoch
    feed.sensors.add_odometry(spinning(2.0), feed.now)
    assert "jumped backwards" in feed.run(0.1)
    assert feed.run(3.0) == ""
    assert feed.sensors.scan(feed.now).epoch != epoch


def test_yaw_rate_spike_where_the_heading_wraps_is_set_aside():
    sensors = Sensors(CONFIG)
    for k in range(150, 165):
        message = spinning(k * 0.02, 1.0)
        wrapped = message._replace(twist=(0.0, -math.tau / 0.02)) if k == 158 else message
        sensors.add_odometry(wrapped, message.stamp)
        sample = sensors.sample(message.stamp, np.zeros(2))
        np.testing.assert_allclose(sample.state[1:3], [1.0, sample.time - sample.age])
    assert +sensors.counts == {"odom spike": 1}


def test_ranges_follow_rep_117():
    raw = np.array([1.0, math.inf, 8.0, -math.inf, 1.0, math.nan, 1.0, 0.0, 1.0, 0.05, 1.0, -1.0])
    expected = [1.0, math.inf, math.inf, 0.0, *[1.0, math.nan] * 4]
    scan = scan_at(0.0)._replace(ranges=raw)
    np.testing.assert_array_equal(clean_ranges(scan, CONFIG.scan), expected)
    own_parts = load_task("robot", {"scan.min_range": 1.5}).config
    scan = scan._replace(ranges=np.array([1.0, 2.0, 2.0, -math.inf]))
    np.testing.assert_array_equal(clean_ranges(scan, own_parts.scan), [np.nan, 2.0, 2.0, np.nan])


@pytest.mark.parametrize(("spelling", "value"), [("zero", 0.0), ("nan", math.nan), ("beyond", 9.0)])
def test_other_spellings_of_no_return_free_nothing_until_they_are_stated(spelling, value):
    scan = scan_at(0.0)._replace(ranges=np.repeat([2.0, value], 10))
    stated = load_task("robot", {f"scan.{spelling}_is_no_return": True}).config
    assert not (clean_ranges(scan, CONFIG.scan)[10:] >= 0.0).any()
    assert (clean_ranges(scan, stated.scan)[10:] == math.inf).all()


def test_open_space_is_trusted_again_after_a_visitor_has_left_unless_that_is_forbidden():
    nothing = {"ranges": np.full(BEAMS, math.inf)}
    feed = Feed()
    assert [feed.run(0.7, scan=scan) for scan in (nothing, None, nothing)] == [""] * 3
    indoors = load_task("robot", {"scan.when_empty": "stop"}).config
    assert "may be blind" in Feed(indoors).run(0.7, scan=nothing)


@pytest.mark.parametrize("stamped_at", [0.0, 0.2], ids=["first beam", "last beam"])
def test_slow_sweep_of_a_turning_robot_shows_a_straight_wall(stamped_at):
    config = load_task("robot", {"scan.sweep": "forward"}).config
    sensors, rate, start, sweep = Sensors(config), 1.5, 10.0, 0.2
    times = start + np.linspace(0, sweep, BEAMS)
    cosines = np.cos(rate * times + np.arange(BEAMS) * math.tau / BEAMS)
    scan = scan_at(start + stamped_at, np.where(cosines > 0.4, 2.0 / cosines, math.inf))
    for time in np.arange(9.9, 10.25, 0.02):
        sensors.add_odometry(spinning(time, rate), time)
    sensors.add_scan(scan._replace(time_increment=sweep / (BEAMS - 1)), LEVEL, start + sweep)
    np.testing.assert_allclose(returns(sensors.scan(10.24))[:, 0], 2.0, atol=1e-5)


def test_clock_follows_the_quickest_message_but_not_a_late_view_of_a_shared_clock():
    ahead, shared = StampClock(), StampClock()
    for k, latency in enumerate([0.03, 0.002, 0.05, 0.02]):
        ahead.accept(k * 0.1 + 1.0, k * 0.1 + latency)
        shared.accept(k * 0.1, k * 0.1 - latency)
    assert (ahead.offset, shared.offset) == (pytest.approx(-0.998), 0.0)


@pytest.mark.parametrize(("gap", "kept"), [(0.02, True), (0.07, False), (0.13, False)])
def test_stray_return_just_before_a_wall_is_left_out_unless_noise_explains_it(gap, kept):
    feed, ranges = Feed(), np.full(BEAMS, 0.5)
    ranges[20] -= gap
    feed.run(0.5, scan={"ranges": np.full(BEAMS, 0.5)})
    feed.run(0.05, scan={"ranges": ranges})
    feed.run(0.05, scan={"ranges": ranges})
    assert (feed.sensors.scan(feed.now).ranges.min() < 0.49) == kept


@pytest.mark.parametrize(("gap", "kept"), [(0.06, True), (0.1, False)])
def test_stray_return_at_an_edge_is_left_out_before_it_could_pass_for_an_intruder(gap, kept):
    feed, stepped = Feed(), np.where(np.arange(BEAMS) < 20, 0.5, 0.8)
    feed.run(0.5, scan={"ranges": stepped})
    feed.run(0.1, scan={"ranges": np.where(np.arange(BEAMS) == 20, 0.5 - gap, stepped)})
    assert (feed.sensors.scan(feed.now).ranges.min() < 0.49) == kept
