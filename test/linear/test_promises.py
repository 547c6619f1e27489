"""Single decisions, and whether what they promise is true."""

import numpy as np
import reference as ref

import robust_mpc_ros as rm
from robust_mpc_ros.tasks.registry import load_task


def first_plan(task):
    (scene, sample), planner = task.example(), task.planner()
    planner.set_scene(scene)
    return planner.decide(sample, task.learner().estimates()).plan


def test_plan_earns_its_value_under_every_candidate(cart):
    task = load_task(cart({"candidates.weak.B": [[0], [0.5]]}))
    plan, earned = first_plan(task), []
    policies = [rm.Policy(*pair) for pair in zip(*plan.schedule, strict=True)]
    for system in task.problem.systems.values():
        path = ref.simulate(system, [0.5], [0, 0], policies, 0.1, lambda _: [-0.05], 1)
        assert ref.overshoot(plan.tube, path) <= 0
        rewards = 1 / (1 + abs(path[4::4, 0] - 3))
        earned.append(rewards @ 0.9 ** (0.8 * np.arange(len(rewards))))
    assert 0.9 * min(earned) < plan.value <= min(earned)


def test_no_hold_reaches_past_a_limit(cart):
    plans = {
        most: first_plan(load_task(cart({"limits.x": {"least": -most, "most": most}})))
        for most in np.linspace(0.02, 0.1, 9).tolist()
    }
    holds = {most: plan.tube.hold for most, plan in plans.items() if plan}
    assert holds
    assert all(-most <= hold.lower[0] < hold.upper[0] <= most for most, hold in holds.items())
