"""Configurations, scenes and the simulated base."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.notes import BAD_SAMPLE
from robust_mpc_ros.tasks.robot.simulation.base import Response, SimulatedBase
from robust_mpc_ros.tasks.robot.simulation.lidar import cast_rays

TASK = load_task("robot")
SCENE = {"start": [0, 0, 0], "goal": [3, 0], "discs": [[2, 1, 0.1]]}


def test_only_the_bundled_task_drives_at_full_speed(tmp_path):
    (own := tmp_path / "own.yaml").write_text("task: robot\nfootprint: {radius: 0.2}\n")
    speeds = [load_task(name).config.limits.speed for name in ("robot", "robot_cautious", own)]
    assert speeds == [2.0, 0.3, 0.3]
    assert load_task("turtlebot3").config.body.half_width == 0.09


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"linear.lag": [0.5, 0.1]}, r"linear.lag is \[0.5, 0.1\]"),
        ({"footprint.polygon": [[0, 0], [1, 1], [2, 2]]}, "encloses no area"),
        ({"footprint.polygon": []}, "encloses no area"),
        ({"footprint.polygon": [[0, 0], [1, 1], [0, 1]], "footprint.radius": 1}, "both"),
        ({"memory.size": 5}, "cannot hold a stop"),
        ({"memory.size": 400}, "over 4000 times"),
        ({"planner.way_out": False}, "cannot be changed"),
        ({"scene.discs": [[0.25, 0, 0.1]]}, "inside an obstacle"),
    ],
)
def test_bad_configuration_names_its_key(overrides, words):
    with pytest.raises(InputError, match=words):
        load_task("robot", overrides)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start": [0, 0]}, "start has shape"),
        ({"discs": [[2, 1, -1]]}, "not positive"),
        ({"goal": [1e12, 0]}, "in metres"),
        ({"reference_path_length": "far"}, "reference_path_length must hold numbers"),
    ],
)
def test_bad_scene_is_named_by_its_number(tmp_path, change, words):
    (path := tmp_path / "worlds.json").write_text(json.dumps([SCENE, SCENE | change]))
    with pytest.raises(InputError, match=f"scene 1: .*{words}"):
        TASK.read_scenes(path)


def test_planner_refuses_a_scan_or_a_sample_that_no_front_end_made():
    planner, (scene, sample) = TASK.planner(), TASK.example()
    with pytest.raises(InputError, match="increasing"):
        planner.set_scene(Scene(scan=scene.scan._replace(bearings=scene.scan.bearings[::-1])))
    planner.set_scene(scene)
    decision = planner.decide(sample._replace(age=9.0), TASK.learner().estimates())
    assert (decision.plan, decision.warnings) == (None, (BAD_SAMPLE,))


def test_base_matches_a_fine_solve_with_clipping_delay_and_timeout():
    response = Response(lag=(0.3, 0.1), gain=(0.9, 1.2), delay=(0.07, 0.01))
    base = SimulatedBase(TASK.config.body, np.zeros(3), np.zeros((0, 3)), response, None)
    base.command(np.array([5.0, 1.0]))
    base.advance(1.0)

    def flow(t, x):
        v, w = 0.9 * 2.0 * (0.07 <= t < 0.57), 1.2 * (0.01 <= t < 0.51)
        return [(v - x[0]) / 0.3, (w - x[1]) / 0.1, x[1], x[0] * np.cos(x[2]), x[0] * np.sin(x[2])]

    solved = solve_ivp(flow, (0, 1), np.zeros(5), rtol=1e-9, atol=1e-9, max_step=0.005)
    np.testing.assert_allclose(base.state, solved.y[:, -1], atol=1e-5)


@pytest.mark.parametrize(("side", "collides"), [(0.174, True), (0.176, False)])
def test_base_collides_with_a_post_that_it_only_grazes(side, collides):
    response, discs = Response((0.05, 0.05), (1, 1), (0, 0)), np.array([[0.5, side, 0.01]])
    base = SimulatedBase(TASK.config.body, np.zeros(3), discs, response, None)
    base.command(np.array([2.0, 0.0]))
    base.advance(0.5)
    assert base.collided == collides


def test_rays_match_marching_along_them():
    discs = np.random.default_rng(0).uniform([-3, -3, 0.05], [3, 3, 0.3], (15, 3))
    bearings, steps = np.linspace(2.0, 2.0 + 1.5 * math.pi, 90), np.arange(0, 5, 0.001)
    points = np.exp(1j * bearings)[:, None] * steps
    inside = (np.abs(points[..., None] - discs[:, :2] @ [1, 1j]) <= discs[:, 2]).any(axis=2)
    marched = np.where(inside.any(axis=1), steps[inside.argmax(axis=1)], np.inf)
    np.testing.assert_allclose(cast_rays(np.zeros(2), bearings, discs), marched, atol=0.0011)
    assert 10 < np.isfinite(marched).sum() < 80
