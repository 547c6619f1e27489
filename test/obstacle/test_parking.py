"""The default agent at its goal, and under disturbances beyond the benchmark's."""

import numpy as np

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


def test_a_disturbance_five_times_the_benchmarks_costs_time_but_not_arrival():
    bounds = {"model.disturbance_bounds": [[-0.5] * 4, [0.5] * 4], "plant.disturbance": "hostile"}
    task = load_task("obstacle", bounds)
    results = [run_episode(task, seed) for seed in range(8)]
    assert not any(result.outcome.collided or result.breaches for result in results)
    assert sum(result.outcome.arrived for result in results) >= 5
