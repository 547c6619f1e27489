import json

import numpy as np
import pytest
import reference

from robust_mpc_ros.cli.main import main
from robust_mpc_ros.experiments.bench import bench
from robust_mpc_ros.experiments.study import ellipsoid, predictors, series, suboptimality, tables
from robust_mpc_ros.experiments.study.statistics import mean_and_margin, share_interval
from robust_mpc_ros.tasks.registry import load_task

SMALL = {"planner.budget": 5, "plant.duration": 2}


@pytest.fixture
def study(tmp_path, capsys):
    def run(*arguments):
        small = [f"--set=obstacle.{key}={value}" for key, value in SMALL.items()]
        assert main(["study", "--json", "--output", str(tmp_path), *small, *arguments]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_each_row_is_what_bench_measures(study, tmp_path):
    rows = study("--only", "obstacle", "--episodes", "3")["obstacle"]
    assert len(rows) == 6
    for row in rows:
        task = load_task("obstacle", SMALL | {"agent": row["agent"]}, series.RUNS[row["run"]])
        scores = [result.outcome.score for result in bench(task, range(3))]
        assert (row["score_mean"], row["score_min"]) == (np.mean(scores), min(scores))
        assert f"| {row['score_mean']:.2f} ± " in (tmp_path / "study.md").read_text("utf-8")


def test_an_interrupted_study_runs_only_what_is_missing(study, tmp_path, monkeypatch):
    whole = study("--only", "obstacle", "--episodes", "3")
    [path] = tmp_path.glob("episodes/obstacle-robust-default-*")
    path.write_bytes(path.read_bytes()[:-9])
    seeds, run = [], tables.run_episode
    monkeypatch.setattr(tables, "run_episode", lambda t, seed: seeds.append(seed) or run(t, seed))
    for _ in range(2):
        assert study("--only", "obstacle", "--episodes", "3") == whole
        assert seeds == [2]


def test_a_changed_setting_neither_reuses_nor_overwrites_old_episodes(study, tmp_path):
    first = study("--only", "obstacle", "--episodes", "2")
    kept = {path: path.read_bytes() for path in tmp_path.glob("episodes/*")}
    longer = study("--only", "obstacle", "--episodes", "2", "--set", "obstacle.plant.duration=4")
    assert longer["obstacle"][0]["score_mean"] > 1.9 * first["obstacle"][0]["score_mean"]
    assert all(path.read_bytes() == text for path, text in kept.items())


def test_a_missing_extra_is_named_and_the_rest_is_done(study, tmp_path, monkeypatch):
    monkeypatch.setattr(series, "find_spec", lambda name: None)
    monkeypatch.setattr(suboptimality, "SAMPLES", (4, 8))
    monkeypatch.setattr(suboptimality, "HORIZON", 2)
    data = study("--only", "dqn", "driving", "predictors", "suboptimality", "--episodes", "2")
    assert "pip install '.[driving,dqn]'" in data["skipped"]["driving-dqn-trained"]
    assert data["driving"] == []
    assert [p["samples"] for p in data["suboptimality"]["default"]["robust"]] == [4, 8]
    assert {p.name for p in tmp_path.glob("*.png")} == {"predictors.png", "suboptimality.png"}


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        (["--set", "planner.budget=5"], "obstacle.planner.budget"),
        (["--set", "obstacle.planner.budget=0"], "planner.budget"),
        (["--output", f"{__file__}/inside"], "writable folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, fix, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["study", *arguments]) == 2
    assert fix in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_intervals_match_their_closed_forms():
    assert share_interval(0, 100) == pytest.approx((0, 1 - 0.025 ** (1 / 100)))
    assert mean_and_margin([1.0, 3.0]) == pytest.approx((2, np.tan(0.475 * np.pi)))


def test_the_oracle_loses_nothing_to_itself_and_coasting_does(monkeypatch):
    monkeypatch.setattr(suboptimality, "SAMPLES", (4, 32))
    overrides = {"planner.budget": 10, "scene.count": 0, "scene.goal": [300, 0]}
    task = load_task("obstacle", overrides | {"agent": "oracle"}, "paper")
    informed = task.learner(task.plant(0))
    monkeypatch.setattr(task, "learner", lambda plant=None: informed)
    assert suboptimality.episode(task, 0)["losses"] == pytest.approx([0, 0], abs=1e-12)
    monkeypatch.setattr(type(loop := task.loop()), "control", _coasting(loop))
    monkeypatch.setattr(task, "loop", lambda: loop)
    assert min(suboptimality.episode(task, 0)["losses"]) > 0.01


def _coasting(lazy):
    control = type(lazy).control
    return lambda loop, *inputs: control(loop, *inputs) * (loop is not lazy)


def test_the_exact_interval_of_the_figure_is_the_reference_hull():
    system, x0, policies, dt = reference.tightness_cases()["scalar example"]
    lower, upper = reference.exact_hull(system, x0, policies, dt, substeps=1, grid=21)
    exact = predictors.exact(dt * np.arange(len(lower)))
    np.testing.assert_allclose(exact, [lower[:, 0], upper[:, 0]], atol=1e-4)


def test_the_drawn_sets_hold_the_truth_and_only_the_papers_keeps_shrinking(tmp_path, monkeypatch):
    monkeypatch.setattr(ellipsoid, "SAMPLES", 1024)
    for estimator in ellipsoid.learn("noise"):
        assert estimator.polytope("tight").contains(ellipsoid.TRUTH)
    widths = ellipsoid.draw(tmp_path / "sets.png")["final_width"]
    assert widths["noise"] < widths["bounded"] / 2
