import numpy as np
import pytest
import reference as ref

import robust_mpc_ros as rm
from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.controller import Controller, Mode
from robust_mpc_ros.core.hold import ROOMY, SNUG, certify, rest_projector
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Plan
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.settings import ControllerSettings

DT = 0.125
REST = np.zeros(4)
HOLD = rm.Policy(ref.HOLD_GAIN, [0, 0])


@pytest.fixture
def controller():
    system = ref.point_mass(input_bounds=(-5, 5))
    brake = Brake(HOLD, system.input_bounds, rest_projector([system]))
    return Controller(
        system, ["x", "y", "vx", "vy"], DT, brake, ControllerSettings(recovery_time=1)
    )


def decision(time, forces, hold=True):
    """Constant forces along x, in a tube of ±1 with a hold of ±2."""
    schedule = Schedule.of([rm.Policy(np.zeros((2, 4)), [force, 0]) for force in forces])
    ones = np.ones((len(forces) + 1, 4))
    tube = rm.Tube(-ones, ones, 0 * ones[1:], DT, Box(REST - 2, REST + 2) if hold else None)
    return Decision(time, Plan(time, "test", 0, schedule, tube, 0.0))


def test_without_news_it_runs_the_plan_clipped_and_then_holds(controller):
    assert controller.offer(decision(0, [1, 9, 3]))
    assert [controller.control(k * DT, REST)[0] for k in range(5)] == [1, 5, 3, 3, 3]
    assert controller.mode == Mode.HOLDING


def test_a_plan_without_a_hold_ends_in_braking(controller):
    controller.offer(decision(0, [1], hold=False))
    controller.control(0, REST)
    assert controller.control(DT, np.array([0, 0, 0.5, 0]))[0] == -2.5


def test_a_plan_is_taken_only_if_the_steps_already_run_are_the_ones_it_predicted(controller):
    controller.offer(decision(0, [1, 2, 3]))
    controller.control(0, REST)
    assert controller.offer(decision(0, [1, 4, 4]))
    controller.control(DT, REST)
    assert not controller.offer(decision(0, [1, 5, 5]))  # Late.
    assert not controller.offer(decision(DT, [2, 5]))  # Builds on a plan that was replaced.
    assert controller.control(2 * DT, REST)[0] == 4


def test_a_plan_from_before_the_controller_started_is_refused(controller):
    controller.control(10 * DT, REST)
    applied = controller.committed(12)
    stale = decision(0, [0] * 12).plan._replace(schedule=applied)
    assert not controller.offer(Decision(0, stale))


def test_a_breach_is_named_and_the_plan_runs_on_until_the_next_one(controller):
    controller.offer(decision(0, [1, 1, 1]))
    controller.control(0, REST)
    assert controller.control(DT, np.array([0, 0, 0, 1.25])).tolist() == [1, 0]
    assert controller.alarm == "Tube breach: vy was 0.25 outside at t = 0.125 s."
    assert (controller.mode, controller.breaches) == (Mode.FOLLOWING, 1)
    assert controller.offer(decision(2 * DT, [2]))


@pytest.mark.parametrize(("returns_at", "brakes_at"), [(None, 9), (5, 14)])
def test_a_plan_is_given_up_after_the_recovery_time_outside(controller, returns_at, brakes_at):
    controller.offer(decision(0, [1, 1, 1]))
    outside, inputs = np.array([0, 0, 0, 2.5]), []
    for k in range(16):
        inputs.append(
            controller.control(k * DT, REST if k in (0, returns_at) else outside).tolist()
        )
    assert inputs == [[1, 0]] * brakes_at + [[0, -5]] * (16 - brakes_at)
    assert controller.mode == Mode.BRAKING
    assert controller.offer(decision(16 * DT, [1]))


def test_a_blocked_plan_brakes_for_the_recovery_time_and_a_doubted_one_runs_out(controller):
    controller.offer(decision(0, [1, 1, 1]))
    controller.offer(Decision(0, None, alarm="doubt", keep_plan=True))
    assert (controller.control(0, REST)[0], controller.alarm) == (1, "doubt")
    controller.offer(Decision(DT, None, alarm="blocked"))
    assert (controller.control(DT, REST)[0], controller.mode) == (0, Mode.BRAKING)
    assert not controller.offer(decision(2 * DT, [1]))
    assert controller.offer(decision(DT + 1, [1]))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("row", range(4))
def test_each_side_of_each_state_is_monitored(controller, row, side):
    controller.offer(decision(0, [1, 1, 1]))
    assert controller.check(DT, side * np.eye(4)[row]) is None
    assert controller.check(2 * DT, side * 1.001 * np.eye(4)[row]).size == pytest.approx(0.001)


def test_the_committed_policies_are_the_ones_that_then_run(controller):
    controller.offer(decision(0, [1, 2, 3, 4]))
    applied = [controller.control(k * DT, REST)[0] for k in range(2)]
    committed = controller.committed(4)
    applied += [controller.control(k * DT, REST)[0] for k in range(2, 5)]
    assert committed.offsets[:, 0].tolist() == applied[1:]


def test_the_hold_is_monitored_too(controller):
    controller.offer(decision(0, [1]))
    assert controller.check(5.0, REST + 1.9) is None
    assert controller.check(6.0, REST + 2.5).size == 0.5


def test_a_missed_measurement_is_told_and_the_plan_goes_on_at_its_own_step(controller):
    controller.offer(decision(0, [1, 2, 3]))
    controller.control(0, REST)
    assert controller.control(2 * DT, REST)[0] == 3
    assert controller.alarm == "Measurements were missing before t = 0.250 s."


def test_braking_holds_its_place_against_a_steady_push(controller):
    phi, psi, B = ref.flow(ref.point_mass(), np.array([0.1, 0.1]), DT)
    x, places = np.array([0, 0, 10.0, 0]), []
    for k in range(160):
        x = phi @ x + psi @ B @ (controller.control(k * DT, x) + np.array([1, 0]))
        places.append(x[0])
    assert max(places) < 11.5  # v² / 2a is 12.5 without friction.
    assert np.ptp(places[40:]) < 0.01


@pytest.mark.parametrize(("lag", "scales"), [(0, ROOMY), (1, ROOMY), (0, SNUG)])
def test_from_its_entry_the_hold_never_leaves_its_envelope(lag, scales):
    system = ref.point_mass(input_bounds=(-5, 5), input_delay=lag * DT / 16)
    hold, random = certify([system], HOLD, DT, scales), np.random.default_rng(0)
    assert hold.envelope.radius[:2].max() < 0.4
    for period in (1, 3, 8, 20, 50, 1000):
        start = np.where(random.random(4) < 0.5, *hold.entry)
        pushes = np.kron(random.choice([-0.1, 0.1], (1600, 4)), np.ones((period, 1)))
        theta = random.choice([0.1, 0.5], 2)
        path = ref.simulate(
            system, theta, start, [HOLD] * 100, DT, pushes.__getitem__, 16, lag, -HOLD.gain @ start
        )
        assert ((hold.envelope.lower <= path) & (path <= hold.envelope.upper)).all()


def test_the_hold_covers_noise_that_feeds_every_swing():
    system, noise = ref.point_mass(input_bounds=(-5, 5)), np.array([0.05, 0.05, 0.1, 0.1])
    hold = certify([system], HOLD, DT, SNUG, Sensor(np.arange(4), noise))
    phi, psi, B = ref.flow(system, np.array([0.1, 0.1]), DT)
    x, reached = hold.entry.upper, 0.0
    for _ in range(60):
        u = np.clip(-HOLD.gain @ (x - noise), -5, 5)
        x = phi @ x + psi @ (B @ u + 0.1)
        reached = max(reached, x[0])
    assert x[0] > certify([system], HOLD, DT, SNUG).envelope.upper[0]
    assert reached <= hold.envelope.upper[0]


def test_damping_alone_is_no_hold_since_the_wind_carries_the_robot_off():
    damping = rm.Policy(np.kron([0, 5], np.eye(2)), [0, 0])
    assert certify([ref.point_mass()], damping, DT) is None
