"""Designing the observer, and whether the sensors allow one. The design bears on no proof."""

import itertools
from collections.abc import Sequence

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, IntArray
from robust_mpc_ros.core.belief import UNKNOWN, Premise
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.filtering import Filter
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.regulator import RANK_TOLERANCE, STABLE, Regulator, stepped

DISTRUSTS = 10.0 ** np.arange(-8, 2.1, 0.5)
"""How much the observer may distrust the model, from the smoothest estimate to the quickest."""
AFFORDABLE = 1.1
"""The factor on the regulator's cost, for the worst θ, that a smoother estimate is worth."""
MOST_CORNERS = 16
TRIAL_STEPS = 100
CONVERGED = 1e3
"""How many times wider than with a known θ a filter may end, and still be of use."""


def wiring_of(
    config: LinearConfig, system: LinearSystem, sensor: Sensor, regulator: Regulator
) -> Wiring:
    """Raises InputError if the measured states cannot reveal the others."""
    (p, q), rates = system.B.shape, config.model.input_rate_bounds
    flow, response, psi = stepped(system, system.theta_bounds.center, config.dt)
    idle = np.clip(regulator.nominal.input, *system.input_bounds)
    wiring = Wiring(
        sensor,
        observes=bool(sensor.noise.any()) or not sensor.sees_all(p),
        model=np.hstack([flow - np.eye(p), response]),
        shift=psi @ system.drift,
        correction=np.eye(p),
        changes=np.outer([-np.inf, np.inf], np.ones(q)) if rates is None else rates * config.dt,
        first=np.concatenate([config.first_state, idle]),
    )
    if not wiring.observes:
        return wiring
    require_detectable(flow, sensor.measured, config.states)
    return wiring._replace(correction=_correction(system, wiring, regulator, config.dt))


def unseen(flow: FloatArray, measured: Sequence[int] | IntArray) -> FloatArray:
    """An orthonormal basis of the motions that never show in the measured states."""
    change = flow - np.eye(len(flow))
    basis = np.delete(np.eye(len(flow)), measured, axis=1)
    while basis.size:
        moved = change @ basis
        _, sizes, directions = np.linalg.svd(moved - basis @ (basis.T @ moved))
        staying = sizes <= RANK_TOLERANCE * np.linalg.norm(change)
        if staying.all():
            break
        basis = basis @ directions[staying].T
    return basis


def _lasting(flow: FloatArray, measured: Sequence[int]) -> int:
    """How many motions neither show nor die out."""
    basis = unseen(flow, measured)
    # Repeated roots on the unit circle come out scattered around it.
    return int((abs(np.linalg.eigvals(basis.T @ flow @ basis)) >= 1 - 1e-6).sum())


def require_detectable(flow: FloatArray, measured: IntArray, names: Sequence[str]) -> None:
    chosen = measured.tolist()
    while _lasting(flow, chosen):
        others = [i for i in range(len(names)) if i not in chosen]
        chosen.append(min(others, key=lambda i: _lasting(flow, [*chosen, i])))
    if missing := [names[i] for i in chosen[len(measured) :]]:
        raise InputError(
            f"the system is not detectable from {', '.join(names[i] for i in measured)}: a motion "
            f"that does not die out shows in none of them. Measure {' and '.join(missing)} too, "
            "and add that to model.measured."
        )


def _correction(
    system: LinearSystem, wiring: Wiring, regulator: Regulator, dt: float
) -> FloatArray:
    """The smoothest steady Kalman gain that costs the hold little, whatever θ is."""
    from scipy.linalg import solve_discrete_are

    prior, sensor, flow = system.theta_bounds, wiring.sensor, regulator.flow
    seen = np.eye(system.states)[sensor.measured]
    pushes = stepped(system, prior.center, dt)[2] @ system.disturbance_spread
    plants = [stepped(system, theta, dt)[:2] for theta in _corners(prior)]
    reach, doubt = _doubt(system, regulator, plants)
    noise = np.diag(sensor.noise**2 + 1e-12 * (seen @ reach @ seen.T).diagonal())
    exact = np.array([_cost(plant, regulator, np.zeros_like(flow)) for plant in plants])
    ranked = []
    for distrust in DISTRUSTS:
        try:
            spread = solve_discrete_are(flow.T, seen.T, pushes @ pushes.T + distrust * doubt, noise)
        except (np.linalg.LinAlgError, ValueError):
            continue
        gain = np.linalg.solve(seen @ spread @ seen.T + noise, seen @ spread).T.astype(np.float64)
        kept = np.eye(len(flow)) - gain @ seen
        costs = np.array([_cost(plant, regulator, kept) for plant in plants])
        with np.errstate(invalid="ignore"):
            loss = np.nan_to_num(costs / exact, nan=1.0).max()
        ranked.append((loss, _radius(kept @ flow), np.ascontiguousarray(gain)))
    if not ranked:
        raise InputError("no observer was found. Rescale the states, or measure more of them.")
    least, quickest = (min(entry[i] for entry in ranked) for i in (0, 1))
    # Quicker than the hold, unless what no sensor shows sets the pace.
    pace = max(_radius(regulator.loop) ** 2, quickest**0.5)
    good = [entry for entry in ranked if entry[0] <= AFFORDABLE * least]
    return next((gain for _, radius, gain in good if radius <= pace), good[-1][2])


def _doubt(
    system: LinearSystem, regulator: Regulator, plants: Sequence[tuple[FloatArray, FloatArray]]
) -> tuple[FloatArray, FloatArray]:
    """The covariances of a lively motion, and of what θ and a faulty input add to a step of it."""
    inputs = np.diag(np.maximum(system.input_bounds.radius, 1e-9) ** 2)
    kick = regulator.response @ inputs @ regulator.response.T
    reach, term = kick.copy(), kick
    for _ in range(regulator.stop_steps if regulator.stable else system.states):
        term = regulator.loop @ term @ regulator.loop.T
        reach += term
    reach += np.diag(1e-6 * reach.diagonal() + 1e-12 * reach.max())
    doubt = 1e-2 * kick + 1e-6 * np.diag(reach.diagonal())
    for flow, response in plants:
        wrong, gain = flow - regulator.flow, response - regulator.response
        doubt += (wrong @ reach @ wrong.T + gain @ inputs @ gain.T) / len(plants)
    return reach, (doubt + doubt.T) / 2


def _corners(prior: Box) -> list[FloatArray]:
    """All of them, or a fixed sample if there are many."""
    d = len(prior.lower)
    sides = np.random.default_rng(0).random((MOST_CORNERS, d)) < 0.5
    if 2**d <= MOST_CORNERS:
        sides = np.array(list(itertools.product((True, False), repeat=d)))
    return list(np.unique(np.where(sides, *prior), axis=0))


def _cost(plant: tuple[FloatArray, FloatArray], regulator: Regulator, kept: FloatArray) -> float:
    """What the hold pays to remove a typical error that the observer knows of at first."""
    from scipy.linalg import solve_discrete_lyapunov

    (flow, response), gain, p = plant, regulator.gain, len(kept)
    true = np.hstack([flow - response @ gain, -response @ gain])
    loop = np.vstack([true, kept @ (np.tile(regulator.loop, 2) - true)])
    if not (regulator.stable and _radius(loop) < STABLE):
        return np.inf
    stage = regulator.cost - regulator.loop.T @ regulator.cost @ regulator.loop
    cost = solve_discrete_lyapunov(loop.T, np.pad(stage, (0, p)))[:p, :p]
    return float(np.trace(np.linalg.solve(regulator.cost, cost)))


def _radius(matrix: FloatArray) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


def premise_of(config: LinearConfig, system: LinearSystem, sensor: Sensor) -> Premise:
    """A state that no measurement reveals is assumed to start within its limits, if it has any."""
    premise = Premise.plain(system, sensor, config.dt)
    if len(sensor.measured) == system.states:
        return premise
    flow = stepped(system, system.theta_bounds.center, config.dt)[0]
    for i in np.flatnonzero(abs(unseen(flow, sensor.measured)).sum(axis=1) > RANK_TOLERANCE):
        if limit := config.limits.get(config.states[i]):
            premise.state.lower[i] = -UNKNOWN if limit.least is None else limit.least
            premise.state.upper[i] = UNKNOWN if limit.most is None else limit.most
    return premise._replace(cells=_cells(premise, config.hold.cells))


def _cells(premise: Premise, most: int) -> list[Box]:
    """Halve the prior until each part's filter finds the state. One for a wide θ may never."""
    system, prior = premise.system, premise.system.theta_bounds
    known = _settled(premise, Box(prior.center, prior.center))
    effects = ((abs(system.features) @ known) / known).max(axis=1)
    waiting, cells = [prior], list[Box]()
    while waiting:
        cell = waiting.pop(0)
        full = len(cells) + len(waiting) + 1 >= most or not (effects * cell.radius).any()
        if full or (_settled(premise, cell) <= CONVERGED * known).all():
            cells.append(cell)
        else:
            waiting += cell.halves(int((effects * cell.radius).argmax()))
    return cells


def _settled(premise: Premise, theta: Box) -> FloatArray:
    """The radii to which a filter shrinks on measurements that are just as it expects."""
    system, sensor = premise.system, premise.sensor
    trial, inputs = Filter(system, sensor.measured, premise.dt, theta), np.zeros((3, system.inputs))
    trial.start(Box(-premise.state.radius, premise.state.radius))
    for _ in range(TRIAL_STEPS):
        y = trial.state.center[sensor.measured]
        trial.correct(y, sensor.bound(y + 1))
        trial.predict(inputs)
    return trial.state.radius
