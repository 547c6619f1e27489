"""Designing the observer, and whether the sensors allow one. The design bears on no proof."""

import contextlib
import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray, IntArray
from robust_mpc_ros.core.belief import UNKNOWN, Premise
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.filtering import Filter
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.constraints import Table
from robust_mpc_ros.tasks.linear.regulator import RANK_TOLERANCE, STABLE, Regulator, stepped
from robust_mpc_ros.tasks.linear.settling import Cell, cover

DISTRUSTS = 10.0 ** np.arange(-6, 2.1, 0.5)
"""How much the observer may distrust the model where θ and the inputs act."""
RAWNESS = (0.0, 0.01, 0.1, 1.0, 10.0)
"""How much it may distrust it in every measured state, in units of the noise's variance."""
COMFORTABLE, ROOMY = 0.5, 0.8
"""The shares of the inputs and limits that the worst noise and disturbance may use up at rest:
with θ known, and for the whole prior."""
SHORTLIST = 3
AFFORDABLE = 1.25
"""The factor on the regulator's cost, for the worst θ, that a smoother estimate is worth."""
MOST_CORNERS = 16
TRIAL_STEPS = 40
CONVERGED = 10.0
"""How many times wider than with a known θ a filter may end, and still be of use."""

Plant = tuple[FloatArray, FloatArray]
"""Φ and Γ for one θ."""


class _Option(NamedTuple):
    """An observer, the share of the hold's room that it uses, and its factor on the cost."""

    wiring: Wiring
    use: float
    loss: float

    def shortfall(self) -> float:
        """Steep near a full use, since a plan needs what the hold leaves."""
        left = max(1 - max(self.use, COMFORTABLE), 1e-3 / max(self.use, 1))
        return max(self.loss / AFFORDABLE, 1) ** 0.5 / left if left else np.inf


def wiring_of(
    config: LinearConfig, system: LinearSystem, sensor: Sensor, regulator: Regulator, limits: Table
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
    return _designed(config, system, wiring, regulator, limits)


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


def _designed(
    config: LinearConfig, system: LinearSystem, wiring: Wiring, regulator: Regulator, limits: Table
) -> Wiring:
    """With the smoothest gain that is quick enough, costs the hold little whatever θ is, and
    leaves it room; or else with the one that falls least short of the last two."""
    dt, prior = config.dt, system.theta_bounds
    plants = [stepped(system, theta, dt)[:2] for theta in _corners(prior)]
    options = [wiring._replace(correction=L) for L in _gains(system, wiring, regulator, plants, dt)]
    if not options:
        raise InputError("no observer was found. Rescale the states, or measure more of them.")
    if not regulator.stable:
        return options[-1]
    radii = [_radius(option.kept @ regulator.flow) for option in options]
    pace = max(_radius(regulator.loop), min(radii))
    options = [
        o for o, radius in zip(options, radii, strict=True) if radius <= max(pace, pace**0.5)
    ]
    hold = Policy(regulator.gain, regulator.nominal.offset_at(regulator.home))

    def use(option: Wiring, theta: Box) -> float:
        cells = cover(system, theta, hold, dt, option, config.hold.cells)
        return max(_use(cell, hold, limits, option) for cell in cells)

    exact, tried = [_cost(plant, regulator, 0 * regulator.flow) for plant in plants], []
    for option in sorted(options, key=lambda each: _jitter(each, regulator)):
        costs = (_cost(plant, regulator, option.kept) for plant in plants)
        loss = max(c / e if e < np.inf else 1.0 for c, e in zip(costs, exact, strict=True))
        known = use(option, Box(prior.center, prior.center)) if loss < np.inf else np.inf
        if loss <= AFFORDABLE and known <= COMFORTABLE and use(option, prior) < ROOMY:
            return option
        tried.append(_Option(option, known, loss))
    # A proof for the whole prior is dear, so only the likeliest get one.
    by_loss = sorted(tried, key=lambda each: (max(each.loss, AFFORDABLE), each.use))
    likeliest = by_loss[:SHORTLIST] + sorted(tried, key=_Option.shortfall)[:SHORTLIST]
    proved = [each._replace(use=use(each.wiring, prior)) for each in likeliest]
    return min(proved, key=_Option.shortfall).wiring


def _gains(
    system: LinearSystem, wiring: Wiring, regulator: Regulator, plants: Sequence[Plant], dt: float
) -> Iterator[FloatArray]:
    """Steady Kalman gains, for more and more doubt about the model."""
    from scipy.linalg import solve_discrete_are

    seen = np.eye(system.states)[wiring.sensor.measured]
    pushes = stepped(system, system.theta_bounds.center, dt)[2] @ system.disturbance_spread
    reach, doubt = _doubt(system, regulator, plants)
    noise = np.diag(wiring.sensor.noise**2 + 1e-12 * (seen @ reach @ seen.T).diagonal())
    for raw, distrust in itertools.product(RAWNESS, DISTRUSTS):
        process = pushes @ pushes.T + distrust * doubt + raw * seen.T @ noise @ seen
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            spread = solve_discrete_are(regulator.flow.T, seen.T, process, noise)
            gain = np.linalg.solve(seen @ spread @ seen.T + noise, seen @ spread).T
            yield np.ascontiguousarray(gain, np.float64)


def _jitter(wiring: Wiring, regulator: Regulator) -> float:
    """The cost of the change that one sample's noise makes in the input."""
    noise = wiring.sensor.noise + wiring.sensor.rounding
    kicks = regulator.gain @ wiring.correction * noise
    return float(np.trace(kicks.T @ regulator.input_cost @ kicks))


def _use(cell: Cell, hold: Policy, limits: Table, wiring: Wiring) -> float:
    """The largest share of an input's, a rate's or a limit's room that the hold needs in a cell."""
    if (envelope := cell.resting(hold.offset)) is None:
        return np.inf
    count, inputs = len(limits.limits), np.eye(len(envelope.lower))[limits.states :]
    weights = np.vstack([limits.weights[:count], inputs])
    least, most = np.hstack([limits.limits.T, cell.model.step.limits])
    values = weights @ envelope.center
    room = np.maximum(np.minimum(values - least, most - values), 1e-100)
    # A plan may rest further from a limit than the home is, but it cannot choose its input.
    room[:count] = np.where(most - least < np.inf, (most - least) / 2, room)[:count]
    rates = cell.jitter(hold.offset) / abs(wiring.changes).min(axis=0)
    return float(max(*(abs(weights) @ envelope.radius / room), *rates))


def _doubt(
    system: LinearSystem, regulator: Regulator, plants: Sequence[Plant]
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


def _cost(plant: Plant, regulator: Regulator, kept: FloatArray) -> float:
    """What the hold pays to remove a typical error that the observer knows of at first."""
    from scipy.linalg import solve_discrete_lyapunov

    (flow, response), gain, p = plant, regulator.gain, len(kept)
    true = np.hstack([flow - response @ gain, -response @ gain])
    loop = np.vstack([true, kept @ (np.tile(regulator.loop, 2) - true)])
    if not _radius(loop) < STABLE:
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
    known = settled(premise, Box(prior.center, prior.center))
    effects = ((abs(system.features) @ known) / known).max(axis=1)
    waiting, cells = [prior], list[Box]()
    while waiting:
        cell = waiting.pop(0)
        full = len(cells) + len(waiting) + 1 >= most or not (effects * cell.radius).any()
        if full or (settled(premise, cell) <= CONVERGED * known).all():
            cells.append(cell)
        else:
            waiting += cell.halves(int((effects * cell.radius).argmax()))
    return cells


def settled(premise: Premise, theta: Box) -> FloatArray:
    """The radii to which a filter shrinks on the measurements of a system at rest."""
    system, sensor = premise.system, premise.sensor
    calm = copy.copy(system)
    calm.drift = 0 * system.drift  # So that it rests at zero, where θ has no effect of its own.
    trial, inputs = Filter(calm, sensor.measured, premise.dt, theta), np.zeros((3, system.inputs))
    trial.start(Box(-premise.state.radius, premise.state.radius))
    for _ in range(TRIAL_STEPS):
        trial.predict(inputs)
        trial.correct(0 * sensor.noise, sensor.bound(1 + sensor.noise))
    return trial.state.radius
