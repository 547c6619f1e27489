"""The comparison in benchmarks/linear."""

import numpy as np
import pytest
from scipy.signal import cont2discrete

from benchmarks.linear.episodes import Episode, build, noisy_task, play, row
from benchmarks.linear.model import step_of
from robust_mpc_ros.experiments.episode import run_episode


def test_peers_model_is_the_exact_step_and_the_noise_a_tenth_of_the_tolerance(cart):
    task = noisy_task(cart(), {})
    A, B = task.system.matrices([0.3])
    exact = cont2discrete((A, B, np.eye(2), 0), 0.1)
    assert np.hstack(step_of(task, [0.3])[:2]) == pytest.approx(np.hstack(exact[:2]))
    assert task.sensor.noise == pytest.approx(0.01) and task.config.model.derivative_noise is None


def test_our_agent_plays_as_it_does_in_bench(cart):
    task = noisy_task(cart(), {})
    expected = run_episode(task, 3).outcome.details["arrival_s"]
    assert play(task, build("ours", task), 3).settling == expected


def test_lqg_arrives_from_the_position_alone_but_ignores_a_limit(cart):
    free, limited = (
        noisy_task(cart(), {"model.measured": ["x"], "limits.v.most": most}) for most in (9, 1)
    )
    assert play(free, build("lqg", free), 0).settling < 5
    assert play(limited, build("lqg", limited), 0).violated


@pytest.mark.filterwarnings("ignore")
def test_do_mpc_keeps_that_limit_and_forgets_the_last_episode(cart):
    pytest.importorskip("do_mpc", reason="the bench extra is not installed")
    task = noisy_task(cart(), {"limits.v.most": 1})
    agent = build("do-mpc", task)
    first, again = (play(task, agent, 0) for _ in range(2))
    assert not first.violated and first.settling
    assert again.variation == pytest.approx(first.variation)


def test_episode_that_a_violation_cut_short_does_not_lower_the_variation():
    episodes = [
        Episode(True, None, 1, 1, 2),
        Episode(False, 3, 8, 1, 4),
        Episode(False, None, 6, 1, 4),
    ]
    assert row(episodes) == ["1", "1 of 3", "3", "7", "0.3"]
