"""Each term of a bound, in a case where it acts alone and the truth comes close to it.

In a random case, the room that other terms leave hides one that is too small.
"""

import copy

import numpy as np
import pytest
import reference as ref

import robust_mpc_ros as rm
from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.regression import Regression


def scalar(theta=(0, 0), push=0.0, **options):
    """``ẋ = θ x + u + ω``."""
    return rm.LinearSystem([[0]], [[1]], [[1]], [[[1]]], theta, (-push, push), **options)


@pytest.mark.parametrize("predictor", ["zonotope", "enhanced", "simple"])
def test_the_remainder_covers_the_fastest_growth(predictor):
    system, coast = scalar((0, 2)), ref.constant([0], 1, 1)
    tube = rm.predict(system, ref.prior(system), [1], coast, 0.5, predictor=predictor, cells=1)
    assert tube.upper[1, 0] >= np.e


def test_a_push_on_a_fast_lag_runs_ahead_of_the_chord_and_stays_inside():
    system = scalar((-5, -5), push=1)
    tube = rm.predict(system, ref.prior(system), [0], ref.constant([0], 1, 1), 1.0)
    pushed = (1 - np.exp(-5 * np.linspace(0, 1, 21)[:, None])) / 5
    assert ref.overshoot(tube, -pushed, pushed) <= 0


@pytest.mark.parametrize("delay", [0.02, 0.5, 1.0, 1.02])
def test_a_mass_whose_force_ends_late_stays_inside(delay):
    nothing = np.zeros((1, 2, 2))
    system = rm.LinearSystem(
        np.eye(2, k=1), [[0], [1]], [[0], [1]], nothing, (0, 0), (0, 0), input_delay=delay
    )
    coast = ref.constant([0], 2, 2)
    tube = rm.predict(system, ref.prior(system), [0, 0], coast, 1.0, previous_inputs=[[1]] * 2)
    t = np.linspace(0, 2, 101)
    speed = np.minimum(t, delay)
    late = np.column_stack([speed * (t - speed / 2), speed])
    assert ref.overshoot(tube, 0 * late, late) <= 0


@pytest.mark.parametrize("predictor", ["zonotope", "enhanced", "simple"])
def test_the_state_at_the_corner_of_the_clip_stays_inside(predictor):
    system, policy = scalar(input_bounds=(-1, 1)), rm.Policy([[2]], [0])
    options = {"x0_radius": 1, "predictor": predictor}
    tube = rm.predict(system, ref.prior(system), [0], [policy], 1.0, **options)
    x = np.linspace(-1, 1, 9)
    after = x + np.clip(-2 * x, -1, 1)
    assert tube.lower[1, 0] <= after.min() < after.max() <= tube.upper[1, 0]


def test_a_tube_long_enough_to_merge_generators_holds_a_steady_push():
    system = scalar(push=1)
    tube = rm.predict(system, ref.prior(system), [0], ref.constant([0], 1, 5000), 0.01)
    excess = tube.upper[:, 0] - 0.01 * np.arange(5001)
    assert 0 <= excess.min() <= excess.max() < 1e-6


@pytest.mark.parametrize("wind", [-0.1, 0.1])
def test_a_steady_wind_leaves_the_truth_at_the_edge_of_each_set(wind):
    estimator = rm.Estimator(scalar((-1, 1), push=0.1), [[1e-8]], adequacy_test=False)
    for _ in range(20):
        estimator.update([2.0], [2 * 0.3 + wind], [0.0])
    ellipsoid, box = estimator.ellipsoid(), estimator.polytope()
    assert 0.99 < abs(ellipsoid.center[0] - 0.3) / ellipsoid.half_widths()[0] <= 1
    assert 0 <= min(0.3 - box.lower[0], box.upper[0] - 0.3) < 1e-3


def test_false_rejections_spend_half_the_failure_probability():
    delta, rows, spent = 0.01, 3, 0.0
    regression = Regression(Box(-np.ones(1), np.ones(1)), delta)

    def explains(regression, noise):
        regression.update(np.zeros((rows, 1)), np.full(rows, noise), np.zeros(rows))
        return regression.adequate

    for _ in range(20):
        passes, fails = 0.0, 16.0
        while fails - passes > 1e-3:
            noise = (passes + fails) / 2
            fits = explains(copy.deepcopy(regression), noise)
            passes, fails = (noise, fails) if fits else (passes, noise)
        spent += rows * 2 * np.exp(-(passes**2) / 2)  # The tails of sub-Gaussian noise.
        explains(regression, 0.0)
    assert 0.4 * delta < spent <= delta / 2
    # With no information, the noise adds sqrt(-2 ln δ) to the radius of the prior, which is 1.
    assert np.exp(-((regression.ellipsoid().radius - 1) ** 2) / 2) == pytest.approx(delta / 2)
