"""What a proof carries over from earlier work: the hold's entry, and the last predictor."""

import numpy as np
import pytest
import reference as ref

import robust_mpc_ros as rm
from robust_mpc_ros.core.hold import SNUG, certify
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.way_out import TrackedStop
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.registry import load_task


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("row", range(4))
def test_the_hold_takes_over_only_a_tube_that_ends_inside_its_entry(row, side):
    task = load_task("obstacle")
    wide, tube = task.hold, Batch(1, 1, 4, 1)
    narrow = certify([task.system], wide.policy, task.config.dt, SNUG)
    stop = TrackedStop([narrow, wide], wide.policy, task.system.input_bounds, 1.0, 1, 1)

    def envelope(entry, share):
        tube.radius[0, 1, :, 0] = entry.radius / 2
        tube.center[0, 1, row, 0] = entry.center[row] + side * share * entry.radius[row]
        return stop.envelope(tube)

    assert np.array_equal(envelope(narrow.entry, 0.49), narrow.envelope)
    assert np.array_equal(envelope(narrow.entry, 0.51), wide.envelope)
    assert np.array_equal(envelope(wide.entry, 0.49), wide.envelope)
    assert envelope(wide.entry, 0.51) is None


def test_a_fast_robot_that_has_learnt_nothing_still_has_a_way_out():
    task = load_task("obstacle")
    planner = task.planner()
    planner.set_scene(Scene(np.array([40.0, 0])))
    assert planner.decide(Sample(0.0, np.array([0, 0, 6.0, 0])), task.learner().estimates()).plan


def test_a_set_that_widens_around_the_same_centre_widens_the_tube():
    task, x0 = load_task("obstacle"), np.array([0, 0, 5.0, 0])
    planner, (prior,) = task.planner(), task.learner().estimates()
    planner.set_scene(Scene(np.array([40.0, 0])))
    for radius in (1 / 64, 1 / 8):
        known = rm.Polytope.box([0.25 - radius] * 2, [0.25 + radius] * 2)
        plan = planner.decide(Sample(0.0, x0), (prior._replace(polytope=known),)).plan
    policies = [rm.Policy(*pair) for pair in zip(*plan.schedule, strict=True)]
    path = ref.simulate(task.system, known.lower, x0, policies, 0.125, lambda _: np.full(4, 0.1))
    assert ref.overshoot(plan.tube, path) <= 0
