import itertools

import numpy as np
import pytest
import reference as ref

import robust_mpc_ros as rm
from robust_mpc_ros.core.planning.optimistic import Optimistic
from robust_mpc_ros.core.planning.world import Situation
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.experiments.bench import bench
from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.tasks.base import History
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.results import summarise

WALL = np.array([[12.0, y, 1.0] for y in np.arange(-80, 80, 1.5)])


def decide(task, state, goal, discs=WALL[:0], **options):
    planner = task.planner()
    planner.set_scene(Scene(np.array(goal, float), discs))
    return planner.decide(
        Sample(0.0, np.array(state, float)), task.learner().estimates(), **options
    )


def summary(overrides, episodes, preset=None):
    task = load_task("obstacle", overrides, preset)
    return summarise(task, bench(task, range(episodes)))


@pytest.mark.parametrize("disturbance", ["noise", "wind", "hostile"])
def test_the_default_agent_is_safe_and_arrives(disturbance):
    figures = summary({"plant.disturbance": disturbance}, 25)
    assert (figures["collisions"], figures["tube_breaches"]) == (0, 0)
    assert figures["arrived"] >= 24
    assert figures["score_mean"] > 16.2


@pytest.mark.parametrize(
    "overrides",
    [
        {"planner.predictor": "enhanced"},
        {"planner.predictor": "simple"},
        {"planner.search": "optimistic", "planner.period_steps": 4, "planner.budget": 30},
        {"estimator.shape": "tight"},
        {"model.input_delay": 0.01, "plant.input_delay": 0.01},
        {"planner.budget": 1},
    ],
    ids=str,
)
def test_every_option_is_safe_and_moves(overrides):
    figures = summary(overrides | {"plant.disturbance": "hostile"}, 4)
    assert (figures["collisions"], figures["tube_breaches"]) == (0, 0)
    assert figures["score_mean"] > 13.5  # Standing still scores 12.4.


@pytest.mark.parametrize("agent", ["robust", "nominal", "oracle"])
def test_the_papers_preset_runs_and_only_the_robust_agent_keeps_its_promises(agent):
    figures = summary({"agent": agent}, 2, "paper")
    assert figures["expansions_mean"] > 90
    assert figures["score_mean"] > 13
    assert (figures["tube_breaches"] == 0) == (agent == "robust")


def test_wherever_the_planner_dies_its_last_way_out_is_safe_in_the_worst_case():
    task, history = load_task("obstacle"), History()
    run_episode(task, 3, history=history)
    discs, theta = history.scene.discs, history.outcome.theta
    assert max(np.hypot(*sample.state[2:]) for sample in history.samples) > 7
    for plan in history.plans[:24:2]:
        start = history.samples[round(plan.time / 0.125)].state
        policies = [rm.Policy(*pair) for pair in zip(*plan.schedule, strict=True)]
        for corner in 0.1 * np.array(
            [[1, 1, 1, 1], [-1, 1, -1, 1], [1, -1, 1, -1], [-1, -1, -1, -1]]
        ):
            forever = policies + policies[-1:] * 24
            path = ref.simulate(task.system, theta, start, forever, 0.125, lambda _, c=corner: c, 4)
            promised = len(policies) * 4 + 1
            assert ref.overshoot(plan.tube, path[:promised]) <= 0
            assert (abs(path[promised:] - plan.tube.hold.center) <= plan.tube.hold.radius).all()
            assert (np.linalg.norm(path[:, None, :2] - discs[:, :2], axis=2) > 1).all()


def test_a_short_sighted_search_hits_a_wall_only_without_the_way_out():
    scene = {"scene.discs": (WALL + np.array([18, 0, 0])).tolist(), "scene.goal": [60, 0]}
    myopic = scene | {"planner.budget": 2}
    assert summary(myopic, 1, "paper")["collisions"] == 1
    assert summary(myopic | {"planner.way_out": True}, 1, "paper")["collisions"] == 0


def test_a_collision_ends_the_return_so_a_thin_wall_is_not_worth_crossing():
    wall = np.array([[3.0, y, 0.1] for y in np.arange(-40, 40, 0.15)])
    assert (
        summary({"scene.discs": wall.tolist(), "scene.goal": [9, 0]}, 1, "paper")["collisions"] == 0
    )


def test_no_plan_is_given_where_no_stop_exists():
    assert decide(load_task("obstacle"), [8, 0, 12, 0], [30, 0], WALL).plan is None


def test_a_hold_that_may_touch_a_disc_is_no_way_out():
    task = load_task("obstacle")
    ring = np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(16) * np.pi / 8])
    reach = task.hold.envelope.radius[0]
    for room, proved in ((0.95 * reach, False), (2 * reach, True)):
        discs = ring * (1 + room) + [0, 0, 1]
        assert (decide(task, [0, 0, 0, 0], [9, 0], discs).plan is not None) == proved


@pytest.mark.parametrize("side", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_no_hold_reaches_a_disc_on_any_side(side):
    task, proved = load_task("obstacle", {"planner.budget": 1}), 0
    for gap in np.linspace(0.1, 0.3, 9):
        centre = (1 + gap) * np.array(side)
        if plan := decide(task, [0, 0, 0, 0], centre * 9, np.array([[*centre, 1]])).plan:
            nearest = np.clip(centre, plan.tube.hold.lower[:2], plan.tube.hold.upper[:2])
            assert np.linalg.norm(nearest - centre) > 1
            proved += 1
    assert proved


def test_optimistic_planning_finds_the_best_discounted_return_by_brute_force():
    task = load_task("obstacle", {"planner.budget": 21, "planner.discount": 0.95}, "paper")
    world, goal, x0 = task.world(), np.array([3.0, 2.0]), np.array([0, 0, 1.0, -2.0])
    world.set_scene(Scene(goal))
    world.update(Situation(Sample(0.0, x0), task.learner().estimates(), Schedule.empty(2, 4), []))
    search = Optimistic(world)
    search.search(lambda expansions: False)

    def value(actions):
        steps = [
            rm.Policy(np.zeros((2, 4)), world.actions.offsets[a]) for a in np.repeat(actions, 4)
        ]
        tube = rm.predict(
            task.system, ref.prior(task.system), x0, steps, 0.125, predictor="enhanced"
        )
        worst = np.maximum(abs(tube.lower[4::4, :2] - goal), abs(tube.upper[4::4, :2] - goal))
        return 0.95 ** np.arange(len(actions)) @ (1 / (1 + np.linalg.norm(worst, axis=1) / 10))

    best = max(itertools.product(range(4), repeat=3), key=value)
    found = next(path for path in search.paths() if len(path.actions) == 3)
    assert found.actions == best
    assert search._tree.value[1:][search._tree.depth[1:] == 3].max() == pytest.approx(value(best))


def test_the_guaranteed_value_is_a_close_lower_bound_on_the_return():
    task, x0, goal = load_task("obstacle"), [0, 0, 2, 1], [20, 5]
    plan = decide(task, x0, goal).plan
    policies = [rm.Policy(*pair) for pair in zip(*plan.schedule, strict=True)]
    path = ref.simulate(task.system, [0.5, 0.5], x0, policies, 0.125, lambda _: np.full(4, -0.1), 1)
    rewards = 1 / (1 + np.linalg.norm(path[2::2, :2] - goal, axis=1) / 10)
    earned = rewards @ 0.9 ** (np.arange(len(rewards)) / 2)
    assert 0.98 * earned < plan.value <= earned


@pytest.mark.parametrize("search", ["beam", "optimistic"])
def test_either_search_stops_at_its_budget_or_its_deadline(search):
    task = load_task("obstacle", {"planner.search": search, "planner.budget": 60})
    assert 50 <= decide(task, [0, 0, 0, 0], [30, 0]).expansions <= 60
    hurried = decide(task, [0, 0, 0, 0], [30, 0], expired=lambda expansions: True)
    assert hurried.expansions == 1
    assert hurried.plan.tube.hold is not None


def test_the_prediction_runs_through_the_committed_policies_first():
    committed = Schedule.of(ref.constant([-5, 0], 4, 2))
    plan = decide(load_task("obstacle"), [0, 0, 0, 0], [30, 0], committed=committed).plan
    assert plan.lead == 2
    assert plan.schedule.offsets[:3, 0].tolist() == [-5, -5, 5]
    assert plan.tube.upper[2, 2] < -1


def test_a_run_a_kilometre_from_the_origin_scores_as_it_does_at_the_origin():
    scene, shift = load_task("obstacle").plant(1).scene, np.array([1500.0, -1500.0])
    near, far = (
        summary(
            {
                "scene.start": by,
                "scene.goal": scene.goal + by,
                "scene.discs": scene.discs + np.append(by, 0),
            },
            1,
        )
        for by in (0 * shift, shift)
    )
    assert far["score_mean"] == pytest.approx(near["score_mean"], abs=0.1)


def test_a_disturbance_beyond_its_bounds_is_noticed():
    overload = {"plant.disturbance": "wind", "plant.overload": 3, "plant.overload_from": 2}
    assert summary(overload, 1)["tube_breaches"] >= 1


def test_parallel_jobs_give_the_same_episodes():
    task = load_task("obstacle", {"plant.duration": 2})
    alone, shared = ([r.outcome.score for r in bench(task, range(5), jobs=n)] for n in (1, 2))
    assert alone == shared
    assert len(set(alone)) == 5
