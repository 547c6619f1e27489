"""The default agent at its goal, and under disturbances beyond the benchmark's."""

import numpy as np
import pytest

from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.tasks.base import History
from robust_mpc_ros.tasks.registry import load_task

EMPTY = {"scene.count": 0, "scene.goal": [6, -4]}


def test_the_robot_parks_within_its_hold_and_searches_less_there():
    task, history = load_task("obstacle", EMPTY), History()
    result = run_episode(task, 0, history=history)
    late = np.array([sample.state[:2] for sample in history.samples[-24:]])
    assert abs(late - [6, -4]).max() < 0.05
    assert result.expansions[0] > 50
    assert result.expansions[-1] == 1
    assert history.plans[-1].name == "park"
    assert history.plans[-1].tube.hold is not None


def test_parking_follows_a_new_goal():
    task = load_task("obstacle", EMPTY)
    plant, loop = task.plant(0), task.loop()
    for goal in ([1.0, 0.0], [0.0, 1.5]):
        loop.planner.set_scene(Scene(np.array(goal)))
        for _ in range(32):
            loop.learner.update(sample := plant.measure())
            plant.step(loop.control(sample, loop.decide(sample)))
        assert abs(plant.state[:2] - goal).max() < 0.05


@pytest.mark.parametrize(
    ("overrides", "least_score"),
    [
        ({"model.disturbance_bounds": [[-0.01] * 4, [0.01] * 4]}, 16.3),
        ({"model.disturbance_bounds": [[-0.5] * 4, [0.5] * 4]}, 15.3),
        ({"model.input_delay": 0.015, "plant.input_delay": 0.015}, 15.8),
    ],
    ids=str,
)
def test_far_from_the_benchmarks_bounds_the_robot_is_still_safe_and_quick(overrides, least_score):
    task = load_task("obstacle", overrides | {"plant.disturbance": "hostile"})
    results = [run_episode(task, seed) for seed in range(8)]
    assert not any(result.outcome.collided or result.breaches for result in results)
    assert np.mean([result.outcome.score for result in results]) > least_score
