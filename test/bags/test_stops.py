"""``replay --shield`` on bags of an unprotected base, against its true stopping distance."""

import json
import math
import re

import numpy as np
import pytest
from bag_making import EPOCH, FIXTURE, Entry, blank, entries, odometry, on, stamp, twist, write
from robot.robot_rig import box

from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.base import Response, SimulatedBase

LAG, DELAY, WALL, NOSE = 0.4, 0.1, 3.0, 0.21
KNOWN = ["--config=robot", "--set=linear.lag=[0.39,0.41]", "--set=linear.gain=[0.99,1.01]"]
KNOWN += ["--set=linear.delay=[0.09,0.11]"]


def dash(until, on_change=False, prefix=""):
    """At 1 m/s towards a wall, with zero once the nose is ``until`` from it. Also the true gaps."""
    response = Response((LAG, LAG), (1.0, 1.0), (DELAY, DELAY))
    body, rng = load_task("robot").config.body, np.random.default_rng(0)
    base = SimulatedBase(body, np.zeros(3), box(WALL + 0.2, 0, 0.4, 3), response, rng)
    items, gaps, sent, stopped = [], {}, None, False
    for tick in range(600):
        base.advance(time := tick / 100)
        when, gaps[tick] = round((EPOCH + time) * 1e9), WALL - NOSE - base.state[3]
        if tick % 5 == 0:
            stopped |= gaps[tick] < until
            base.command(np.array(command := (float(time > 1 and not stopped), 0.0)))
            if not (on_change and command == sent):
                items.append(Entry(f"{prefix}/cmd_vel", when, twist(sent := command)))
            items.append(Entry(f"{prefix}/scan", when, laser_scan(base.scan(EPOCH + time))))
        if tick % 2 == 0:
            items.append(Entry(f"{prefix}/odom", when, odometry(EPOCH + time, base.odometry())))
        if base.collided:
            break
    return items, gaps, base.collided


def laser_scan(scan):
    message = blank("sensor_msgs/msg/LaserScan")
    message.header.stamp, message.header.frame_id = stamp(scan.stamp), "laser"
    message.angle_min, message.angle_increment = scan.angle_min, scan.angle_increment
    message.range_min, message.range_max = scan.range_min, scan.range_max
    message.ranges = scan.ranges.astype(np.float32)
    return message


@pytest.mark.parametrize("on_change", [False, True])
def test_a_crash_is_found_before_it_happens_with_its_size_and_place(tmp_path, answer, on_change):
    items, gaps, collided = dash(0.3, on_change)
    result = answer("replay", write(tmp_path / "bag", items), "--shield", *KNOWN)
    (moment,) = result["moments"]
    stop = 1.0 * (LAG + DELAY)
    too_late = min(tick for tick, gap in gaps.items() if gap < stop) / 100
    missed_by = stop - max(gap for tick, gap in gaps.items() if gap < 0.3 and tick % 5 == 0)
    assert collided and too_late - 0.25 < moment["from_s"] <= too_late + 0.06
    assert missed_by - 0.05 < moment["overrun_m"] < missed_by + 0.2
    assert moment["cause"] == "obstacle" and moment["place"][0] == pytest.approx(WALL, abs=0.05)
    assert "No transform places the lidar" in " ".join(result["warnings"])


def test_a_stop_in_good_time_is_no_finding_unless_the_stated_braking_is_weak(tmp_path, answer):
    items, _, collided = dash(0.9)
    items[200:260] = items[200:260][::-1]  # A recorder writes its topics by turns.
    bag = write(tmp_path / "bag", items)
    result = answer("replay", bag, "--shield", *KNOWN)
    assert not collided and result["stops_judged"] > 40
    assert not result["moments"] and not result["stops_unjudged"]
    weak = answer("replay", bag, "--shield")
    assert weak["moments"] and "robot_cautious" in " ".join(weak["warnings"])


def test_report_has_each_moment_of_the_chosen_robot(tmp_path, answer):
    items = dash(0.9, prefix="/a")[0] + dash(0.3, prefix="/b")[0]
    items.insert(0, Entry("/b/cmd_vel", items[0].time, twist((math.nan, 94.0))))
    bag, page = write(tmp_path / "bag", sorted(items, key=lambda e: e.time)), tmp_path / "r.html"
    result = answer("replay", bag, "--shield", "--namespace=b", "--report", page, *KNOWN)
    data = json.loads(re.search(r'application/json">(.*?)</script>', page.read_text("utf-8"))[1])
    assert data["verdict"]["level"] == "broken" and data["trip"]["topics"][0] == "/b/odom"
    assert [row["place"] for row in data["stops"]["rows"]] == [result["moments"][0]["place"]]
    assert "NaN or absurd" in " ".join(result["warnings"])


def test_what_cannot_be_judged_is_refused_with_its_reason(tmp_path, refusal):
    items = dash(0.9)[0]
    bag = write(tmp_path / "a", [entry for entry in items if entry.topic != "/scan"])
    assert "has no scan" in refusal("replay", bag, "--shield")
    assert "only with --shield" in refusal("replay", bag, "--report", tmp_path / "r.html")
    assert "obstacle task" in refusal("replay", bag, "--shield", "--config=obstacle")
    bag = write(tmp_path / "b", items[:3] + [entry for entry in items if entry.topic != "/scan"])
    assert "no stop can be judged" in refusal("replay", bag, "--shield")


def test_plain_replay_of_a_shields_decisions_is_refused(tmp_path, refusal):
    for action in on("/action", items := entries(FIXTURE)):
        action.name = "wish"
    assert "behind a shield" in refusal("replay", write(tmp_path / "bag", items))
