import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import robust_mpc_ros as rm
from robust_mpc_ros.core.prediction.propagation import chord

PREDICTORS = ["zonotope", "enhanced", "simple"]
CASES = ref.tightness_cases()


def widths(tube):
    return tube.upper - tube.lower


@pytest.mark.parametrize("case", CASES)
def test_every_predictor_holds_the_exact_set_and_the_default_is_tight(case):
    system, x0, policies, dt = CASES[case]
    exact = ref.exact_hull(system, x0, policies, dt, grid=5)
    tubes = [
        rm.predict(system, ref.prior(system), x0, policies, dt, predictor=p) for p in PREDICTORS
    ]
    assert [ref.overshoot(tube, *exact) <= 0 for tube in tubes] == [True] * 3
    assert ref.width_ratio(tubes[0], *exact).max() <= 3


@pytest.mark.parametrize(
    ("frequency", "damping", "push", "dt"),
    [(6.28, (0.05, 0.5), 0.0, 0.1), (1.0, (0.05, 0.4), 0.1, 0.125), (3.0, (0.1, 0.3), 0.02, 0.01)],
)
def test_other_oscillators_stay_tight_over_eight_seconds(frequency, damping, push, dt):
    system, policies = ref.oscillator(frequency, damping, push), ref.constant([0], 2, round(8 / dt))
    tube = rm.predict(system, ref.prior(system), [1, 0], policies, dt)
    exact = ref.exact_hull(system, [1, 0], policies, dt, substeps=2)
    assert ref.overshoot(tube, *exact) <= 0
    assert ((widths(tube).mean(axis=0) / (exact[1] - exact[0]).mean(axis=0)) <= 3).all()


def random_system(random, **options):
    p, q, d = random.integers(1, 5), random.integers(1, 3), random.integers(1, 4)
    low, omega = random.normal(size=d), random.normal(size=2) * 0.2
    return rm.LinearSystem(
        random.normal(size=(p, p)) * random.choice([0.5, 3]) - random.choice([0, 3]) * np.eye(p),
        random.normal(size=(p, q)),
        random.normal(size=(p, 2)),
        random.normal(size=(d, p, p)) * (random.random((d, p, p)) < 0.4) * 0.5,
        (low, low + random.random(d) * random.choice([0, 0.05, 1])),
        (omega, omega + random.random(2) * random.choice([0, 0.3])),
        input_features=random.normal(size=(d, p, q)) * random.choice([0, 0.5]),
        **options,
    )


def random_policies(random, system, steps):
    shape = (system.inputs, system.states)
    return [
        rm.Policy(random.normal(size=shape) * random.choice([0, 1]), random.normal(size=shape[0]))
        for _ in range(steps)
    ]


@pytest.mark.parametrize("predictor", PREDICTORS)
@given(seed=st.integers(0, 2**32))
def test_random_systems_stay_inside_under_the_worst_disturbance(predictor, seed):
    random = np.random.default_rng(seed)
    system, dt = random_system(random), random.choice([0.02, 0.1, 0.4])
    x0, policies = random.normal(size=system.states) * 3, random_policies(random, system, 6)
    tube = rm.predict(system, ref.prior(system), x0, policies, dt, predictor=predictor, cells=1)
    assert ref.overshoot(tube, *ref.exact_hull(system, x0, policies, dt, grid=3)) <= 0


@pytest.mark.parametrize("predictor", PREDICTORS)
@given(seed=st.integers(0, 2**32))
def test_random_clipped_delayed_loops_from_a_box_stay_inside(predictor, seed):
    random = np.random.default_rng(seed)
    dt, most_lag = 0.1, random.choice([0, 3, 8, 19])
    system = random_system(random, input_bounds=(-0.7, 1.0), input_delay=most_lag * dt / 8)
    x0, radius = random.normal(size=system.states), random.choice([0, 0.3])
    policies, before = random_policies(random, system, 8), random.uniform(-0.7, 1, system.inputs)
    options = {"predictor": predictor, "x0_radius": radius, "previous_inputs": [before] * 3}
    tube = rm.predict(system, ref.prior(system), x0, policies, dt, cells=2, **options)
    for lag in [0, most_lag, most_lag // 2] * 3:
        theta = np.where(random.random(system.parameters) < 0.5, *system.theta_bounds)
        corners = np.where(random.random((2, 2)) < 0.5, *system.disturbance_bounds)
        pushes = corners[(np.arange(64) > random.integers(64)).astype(int)]
        start = x0 + radius * random.choice([-1, 1], len(x0))
        path = ref.simulate(system, theta, start, policies, dt, pushes.__getitem__, 8, lag, before)
        assert ref.overshoot(tube, path) <= 0


@given(center=st.floats(-5, 5), radius=st.floats(0, 5))
def test_the_chord_of_a_clip_covers_it_and_no_more(center, radius):
    slope, middle, error = chord(center, radius, -1.0, 2.0)
    s = np.clip(
        np.append(np.linspace(-radius, radius, 9), [-1 - center, 2 - center]), -radius, radius
    )
    assert abs(np.clip(center + s, -1, 2) - slope * s - middle).max() == pytest.approx(
        error, abs=1e-9
    )


@pytest.mark.parametrize("predictor", PREDICTORS)
def test_a_long_step_holds_the_closed_form_that_euler_would_miss(predictor):
    system = rm.LinearSystem([[0]], [[1]], [[1]], [[[-1]]], (2, 2), (0, 0))
    tube = rm.predict(
        system, ref.prior(system), [1], ref.constant([0], 1, 1), 0.5, predictor=predictor
    )
    assert [tube.lower[1, 0], tube.upper[1, 0]] == pytest.approx([np.exp(-1)] * 2)  # Euler gives 0.


def test_the_swept_box_holds_a_peak_between_two_samples():
    system = rm.LinearSystem(
        np.eye(2, k=1), [[0], [1]], [[0], [1]], np.zeros((1, 2, 2)), (0, 0), (0, 0)
    )
    tube = rm.predict(system, ref.prior(system), [0, 1], ref.constant([-2], 2, 1), 1.0)
    assert tube.upper[:, 0].max() < 1e-9
    assert 0.25 <= tube.swept_upper[0, 0] < 0.3


def test_sampled_feedback_diverges_where_continuous_feedback_would_settle():
    system = rm.LinearSystem([[0]], [[1]], [[1]], [[[0]]], (0, 0), (0, 0))
    tube = rm.predict(system, ref.prior(system), [1], [rm.Policy([[3]], [0])] * 4, 1.0)
    assert tube.upper[:, 0] == pytest.approx([1, -2, 4, -8, 16])


def test_a_saturated_policy_moves_at_the_input_bound():
    system = rm.LinearSystem([[0]], [[1]], [[1]], [[[0]]], (0, 0), (0, 0), input_bounds=(-1, 1))
    tube = rm.predict(system, ref.prior(system), [10], [rm.Policy([[5]], [0])] * 10, 0.1)
    assert [tube.lower[-1, 0], tube.upper[-1, 0]] == pytest.approx([9, 9])


def test_a_delay_lets_the_previous_input_linger():
    system = rm.LinearSystem([[0]], [[1]], [[1]], [[[0]]], (0, 0), (0, 0), input_delay=0.25)
    stop = ref.constant([0], 1, 5)
    tube = rm.predict(system, ref.prior(system), [0], stop, 0.1, previous_inputs=[[2]] * 3)
    assert [tube.lower[-1, 0], tube.upper[-1, 0]] == pytest.approx([0, 0.5], abs=1e-9)
    with pytest.raises(rm.InputError, match="previous_inputs"):
        rm.predict(system, ref.prior(system), [0], stop, 0.1)


def test_on_the_scalar_example_the_simple_predictor_diverges_and_the_enhanced_does_not():
    system, x0, policies, dt = CASES["scalar example"]
    simple, enhanced = (
        rm.predict(system, ref.prior(system), x0, policies, dt, predictor=name)
        for name in ("simple", "enhanced")
    )
    assert widths(simple)[-1, 0] > 100
    assert widths(enhanced)[-1, 0] < 0.5


def overdamped(far=0.0):
    """Not Metzler, with real eigenvalues whose vectors are far from orthogonal."""
    system = ref.oscillator(frequency=0.0, damping=(2.9, 3.1), push=0.01)
    return system, [far + 1, 0], [rm.Policy([[1.5, 0]], [1.5 * far])] * 200, 0.05


def test_the_enhanced_predictor_changes_coordinates_with_the_inverse(monkeypatch):
    system, x0, policies, dt = overdamped()
    tube = rm.predict(system, ref.prior(system), x0, policies, dt, predictor="enhanced")
    assert ref.overshoot(tube, *ref.exact_hull(system, x0, policies, dt, 2, 3)) <= 0
    monkeypatch.setattr("robust_mpc_ros.core.prediction.coordinates.WORST_CONDITION", 0)
    in_x = rm.predict(system, ref.prior(system), x0, policies, dt, predictor="enhanced")
    assert widths(tube)[-1].max() < widths(in_x)[-1].max() / 2
    assert widths(tube)[-1, 0] < 1.2 * widths(tube)[100, 0]  # It settles; in x it keeps growing.
    assert widths(in_x)[-1, 0] > 2 * widths(in_x)[100, 0]


@pytest.mark.parametrize("predictor", ["zonotope", "enhanced"])
def test_a_kilometre_from_the_origin_the_tube_is_as_wide_as_at_it(predictor):
    near, far = (
        widths(rm.predict(system, ref.prior(system), *rest, predictor=predictor))
        for system, *rest in (overdamped(), overdamped(1000.0))
    )
    assert far == pytest.approx(near, abs=0.03, rel=0.1)


def test_sixty_parameters_are_not_summed_over_their_vertices():
    system = rm.LinearSystem(
        [[0]], [[1]], [[1]], np.full((60, 1, 1), -1 / 60), (1, 2), (-0.05, 0.05)
    )
    single, x0, policies, dt = CASES["scalar example"]
    many, one = (
        rm.predict(each, ref.prior(each), x0, policies, dt, predictor="enhanced")
        for each in (system, single)
    )
    assert widths(many) == pytest.approx(widths(one))


def test_a_diverging_tube_becomes_infinite_and_never_nan():
    system = ref.oscillator(frequency=20.0)
    policies = ref.constant([0], 2, 3000)
    tube = rm.predict(system, ref.prior(system), [1, 0], policies, 0.1, predictor="simple")
    assert (tube.swept_lower[-1] == -np.inf).all()
    assert (tube.swept_upper[-1] == np.inf).all()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"x0": [1, 2]}, "x0 has shape"),
        ({"x0": [np.nan]}, "x0 holds NaN"),
        ({"dt": 0}, "dt is 0"),
        ({"policies": ref.constant([0], 2, 1)}, "gain has shape"),
        ({"polytope": rm.Polytope.box([0, 0], [1, 1])}, "polytope"),
        ({"predictor": "best"}, "Choose one of"),
    ],
)
def test_bad_arguments_are_named(change, complaint):
    system, x0, policies, dt = CASES["scalar example"]
    arguments = {"polytope": ref.prior(system), "x0": x0, "policies": policies, "dt": dt}
    with pytest.raises(rm.InputError, match=complaint):
        rm.predict(system, **arguments | change)
