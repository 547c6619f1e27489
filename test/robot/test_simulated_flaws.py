"""The simulator's flaws and its walls, against closed forms."""

import math

import numpy as np
import pytest

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.walls import read_walls

EXACT = {"lag": 0.01, "gain": 1.0, "delay": 0.0}
MAP = "image: map.pgm\nresolution: 0.5\norigin: [1, -1, 0]\n"


def base_with(plant, discs=((50.0, 0.0, 1.0),)):
    keys = {"plant.linear": EXACT, "plant.angular": EXACT, "scene.discs": np.array(discs).tolist()}
    return load_task("robot", keys | plant).plant(0).base


def hold(base, command, duration):
    for _ in range(round(duration / 0.1)):
        base.command(np.array(command))
        base.advance(base.time + 0.1)


def test_limited_base_ramps_up_and_stops_in_the_square_of_its_speed():
    base = base_with({"plant.linear": EXACT | {"acceleration": 0.5, "braking": 2.0}})
    hold(base, (1.0, 0.0), 2.0)
    assert base.state[3] == pytest.approx(1.0, abs=0.015)
    hold(base, (0.0, 0.0), 1.0)
    assert base.state[3] == pytest.approx(1.25, abs=0.005)


def test_dead_band_swallows_only_the_smaller_commands():
    base = base_with({"plant.angular": EXACT | {"dead_band": 0.3}})
    hold(base, (0.0, 0.29), 1.0)
    assert base.state[2] == 0.0
    hold(base, (0.0, 0.3), 1.0)
    assert base.state[2] == pytest.approx(0.3, abs=0.005)


def test_odometry_drifts_by_its_share_of_the_distance():
    base = base_with({"plant.odom.drift": 0.02})
    hold(base, (1.0, 0.0), 2.0)
    assert base.believed_pose[1] == pytest.approx(1.02 * base.state[3])


@pytest.mark.parametrize(("order", "age"), [("forward", 0.05), ("backward", 0.15)])
def test_each_beam_of_a_sweep_is_taken_where_the_robot_was(order, age):
    scan = {"sweep_time": 0.2, "sweep": order, "period": 0.2, "field_of_view": math.tau, "noise": 0}
    base = base_with({"plant.scan": scan}, [(0.0, 3.0, 0.05)])
    hold(base, (0.0, 1.0), 0.3)
    message = base.scan(0.0)
    bearing = message.angle_min + message.angle_increment * message.ranges.argmin()
    assert bearing == pytest.approx(math.pi / 2 - (base.state[2] - age), abs=0.02)


@pytest.mark.parametrize("negate", ["0", "'0'", "false"])
def test_walls_of_a_map_lie_on_its_dark_pixels_with_the_first_row_on_top(tmp_path, negate):
    (tmp_path / "map.pgm").write_bytes(b"P5 3 2 255\n" + bytes([254, 205, 0, 0, 254, 254]))
    (tmp_path / "map.yaml").write_text(f"{MAP}negate: {negate}")
    (tmp_path / "robot.yaml").write_text("task: robot\nscene: {map: map.yaml}\n")
    discs = load_task(tmp_path / "robot.yaml").plant(0).base.discs
    assert discs[:, :2].tolist() == [[1.25, -0.75], [2.25, -0.25]]
    assert discs[:, 2] == pytest.approx(0.25 * math.sqrt(2))


@pytest.mark.parametrize(
    ("text", "words"),
    [(MAP, "map.pgm cannot be read"), ("image: map.pgm", "resolution or origin is missing")],
)
def test_broken_map_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "map.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_walls(tmp_path / "map.yaml")
