"""The comparison in benchmarks/peers: its model, its bookkeeping and its searches."""

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.peers import search, store, tables
from benchmarks.peers.clearance import CELL, clearance_map
from benchmarks.peers.episodes import DO_MPC, MPPI, OURS, Entry, Episode, build, play
from benchmarks.peers.motion import matrices
from benchmarks.peers.summary import difference, summarise
from benchmarks.peers.tuning import RECIPES
from robust_mpc_ros.experiments.episode import run_episode
from robust_mpc_ros.tasks.registry import load_task


def episode(seed, score, collided=False):
    return Episode(seed, score, collided, False, 0.0, 10.0)


def test_the_peers_model_is_the_exact_step_of_the_tasks_system():
    theta = np.array([0.1, 0.45])
    A, B = load_task("obstacle").system.matrices(theta)
    exact = expm(0.25 * np.block([[A, B], [np.zeros((2, 6))]]))[:4]
    assert np.hstack(matrices(theta, 0.25)) == pytest.approx(exact)


def test_the_clearance_map_agrees_with_brute_force():
    discs = np.random.default_rng(0).uniform([-6, -4, 0.3], [6, 4, 1.5], (12, 3))
    values, half_width = clearance_map(discs, 0.7)
    y, x = np.indices(values.shape)[..., None] * CELL - half_width
    nearest = (np.hypot(x - discs[:, 0], y - discs[:, 1]) - discs[:, 2]).min(axis=2)
    assert np.abs(values - np.minimum(nearest, 0.7)).max() < 1e-5
    assert (values[[0, -1]] == np.float32(0.7)).all()


def test_a_difference_is_paired_on_the_common_seeds():
    ours = [episode(seed, 10.0 + seed) for seed in range(5)]
    theirs = [episode(3, 16.0), episode(1, 12.0), episode(9, 0.0)]
    assert difference(theirs, ours) == pytest.approx((2.0, 12.706), abs=1e-3)  # t at 1 degree.


def test_no_collision_still_leaves_a_risk():
    risk = summarise([episode(seed, seed) for seed in range(100)]).risk
    assert risk == pytest.approx((0, 1 - 0.025 ** (1 / 100)))


def risky_below_two(entry, seeds):
    """A smaller margin scores more, even in the episodes that collide."""
    margin = entry.settings["margin"]
    return [episode(seed, 20 - margin, margin < 2 and seed % 2 == 0) for seed in seeds]


@pytest.mark.parametrize("start", [1, 5])
def test_a_climb_finds_the_least_margin_without_collisions(start):
    entry, space = Entry(MPPI, {"margin": start}, {}), {"margin": [0.5, 1, 2, 3, 4, 5]}
    assert search.climb(risky_below_two, entry, space, range(12)).settings == {"margin": 2}


def test_an_evolution_nears_the_optimum():
    def peak(entry, seeds):
        return [episode(seed, -abs(entry.settings["sigma"] - 8)) for seed in seeds]

    entry = search.evolve(peak, Entry(MPPI, {"sigma": 1}, {}), {"sigma": 1.5}, [[0]] * 15, 16)
    assert entry.settings["sigma"] == pytest.approx(8, rel=0.15)


def test_a_run_goes_on_after_a_torn_line(tmp_path, monkeypatch):
    played = []
    monkeypatch.setattr(store, "_built", lambda text: ())
    monkeypatch.setattr(store, "play", lambda seed: played.append(seed) or episode(seed, 1.0))
    entry = Entry(OURS, {}, {})
    store.Store(tmp_path).episodes(entry, [1, 2])
    (path,) = tmp_path.iterdir()
    path.write_text(path.read_text()[:-3])
    for _ in range(2):
        episodes = store.Store(tmp_path).episodes(entry, [3, 2, 1])
    assert played == [1, 2, 3, 2]
    assert episodes == [episode(seed, 1.0) for seed in (3, 2, 1)]


def test_a_table_replaces_only_the_one_with_its_header():
    page = "| A |\n|---|\n| 1 |\n\nText\n\n| B |\n|---|\n| 2 |\n"
    assert tables.replace(page, ["| A |\n|---|\n| 3 |"]) == page.replace("1", "3")


def test_our_agent_plays_as_it_does_in_bench():
    task, agent = build(Entry(OURS, {}, {"plant.duration": 3}))
    assert play(task, agent, 7).score == run_episode(task, 7).outcome.score


@pytest.mark.parametrize(("peer", "module"), [(MPPI, "pytorch_mppi"), (DO_MPC, "do_mpc")])
@pytest.mark.filterwarnings("ignore")
def test_a_peer_drives_round_a_disc_and_forgets_the_last_episode(peer, module):
    pytest.importorskip(module, reason="the bench extra is not installed")
    discs = [[4, 0.2, 1], *([x, 30, 1] for x in range(20))]
    scene = {"scene.goal": [8, 0], "scene.discs": discs, "plant.duration": 4}
    task, agent = build(Entry(peer, RECIPES[peer].start, scene))
    first, again = (play(task, agent, 0) for _ in range(2))
    assert first.arrived and not first.collided
    assert again.score == first.score
