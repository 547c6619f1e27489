"""Where the system can rest, and the feedback that takes it there."""

from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.linear.config import LinearConfig
from robust_mpc_ros.tasks.linear.goal import Goal

RANK_TOLERANCE = 1e-9
STABLE = 1 - 1e-9
STOP_DECAY = 0.03
"""A way out ends when this much is left of the hold's slowest mode."""
MOST_STOP_STEPS = 400
CRAMPED = 0.25
"""The share of the goal's room in the inputs below which the start is no place for a hold."""


class Rests(NamedTuple):
    """The equilibria of one θ: ``x = state + along @ r`` under ``u = input + effort @ r``.

    A place r has m coordinates: how far some chosen states are from their start.

    Attributes:
        nearest: (m, p); from x, stopping is cheapest at ``nearest @ (x - state)``.
        pull: (q, m); the hold at r is ``u = offset + pull @ r - K x``.
    """

    state: FloatArray
    along: FloatArray
    input: FloatArray
    effort: FloatArray
    nearest: FloatArray
    offset: FloatArray
    pull: FloatArray

    def state_at(self, place: FloatArray) -> FloatArray:
        return self.state + self.along @ place

    def input_at(self, place: FloatArray) -> FloatArray:
        return self.input + self.effort @ place

    def point_at(self, place: FloatArray) -> FloatArray:
        """The state and then the input."""
        return np.concatenate([self.state_at(place), self.input_at(place)])

    def place_near(self, x: FloatArray) -> FloatArray:
        return self.nearest @ (x - self.state)

    def offset_at(self, place: FloatArray) -> FloatArray:
        """``u_a`` of the hold that rests at ``place``."""
        return self.offset + self.pull @ place

    def place_of(self, goal: Goal, target: FloatArray) -> FloatArray:
        """The place that is nearest to the target, and otherwise to the start."""
        scaled = goal.both / goal.within[:, None]
        wanted = target / goal.within - scaled @ np.concatenate([self.state, self.input])
        moves = scaled @ np.vstack([self.along, self.effort])
        return np.linalg.lstsq(moves, wanted, rcond=RANK_TOLERANCE)[0]


class Regulator:
    """The hold's gain, designed for the middle of the main model's prior.

    Attributes:
        flow, response: Φ and Γ of one step.
        gain: K, shape (q, p).
        loop: the sampled loop under K, shape (p, p).
        cost: P, so that ``eᵀ P e`` is what it costs to remove an error e.
        input_cost: the same for an error in the input of one step.
        axes: the states that serve as the coordinates of a place.
        home: the place at which the hold must be provable before anything is learnt. It is the
            start, unless an input rests near its bound there, as a cold heater's does.
        stop_steps: how long a way out runs the hold before its proof takes over.
    """

    def __init__(self, config: LinearConfig, system: LinearSystem, goal: Goal) -> None:
        from scipy.linalg import solve_discrete_lyapunov

        self._start = config.first_state
        A, B = system.matrices(system.theta_bounds.center)
        self.flow, self.response, _ = stepped(system, system.theta_bounds.center, config.dt)
        self.gain = _gain(config, self.flow, self.response)
        self.loop = self.flow - self.response @ self.gain
        radius = float(abs(np.linalg.eigvals(self.loop)).max())
        self.stable = radius < STABLE
        self.cost, self.stop_steps = np.eye(system.states), MOST_STOP_STEPS
        if self.stable:
            stage = np.eye(system.states)
            if config.lqr.Q is not None and config.lqr.R is not None:
                stage = np.diag(config.lqr.Q) + self.gain.T @ np.diag(config.lqr.R) @ self.gain
            # Definite even where Q has zeros, so that every place has a distance.
            stage = stage + 1e-6 * max(stage.max(), 1e-6) * np.eye(system.states)
            self.cost = solve_discrete_lyapunov(self.loop.T, stage)
            steps = np.log(STOP_DECAY) / np.log(max(radius, STOP_DECAY))
            self.stop_steps = int(np.clip(np.ceil(steps), 2, MOST_STOP_STEPS))
        self.input_cost = self.response.T @ self.cost @ self.response
        self.input_cost += 0.0 if config.lqr.R is None else np.diag(config.lqr.R)
        self.axes = _axes(A, B, goal)
        self.nominal = self.rests(system, system.theta_bounds.center)
        self.home = _home(self.nominal, self.nominal.place_of(goal, goal.at), system.input_bounds)

    def rests(self, system: LinearSystem, theta: FloatArray) -> Rests:
        """Solve ``A x + B u + D ω_mid = 0`` with the axes given, nearest to the middle input."""
        (p, q), m = system.B.shape, len(self.axes)
        field = np.vstack([np.hstack(system.matrices(theta)), np.eye(p + q)[self.axes]])
        inverse = np.linalg.pinv(field, RANK_TOLERANCE).astype(np.float64)
        guess = np.concatenate([self._start, system.input_bounds.center])
        wanted = np.concatenate([-system.drift, self._start[self.axes]])
        base = guess + inverse @ (wanted - field @ guess)
        along, effort = inverse[:p, p:], inverse[p:, p:]
        metric = along.T @ self.cost @ along + 1e-30 * np.eye(m)
        nearest = np.linalg.solve(metric, along.T @ self.cost).astype(np.float64)
        offset, pull = base[p:] + self.gain @ base[:p], effort + self.gain @ along
        return Rests(base[:p], along, base[p:], effort, nearest, offset, pull)


def stepped(
    system: LinearSystem, theta: FloatArray, dt: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Φ, Γ and Ψ of ``x⁺ = Φ x + Γ u + Ψ D ω``, in continuous or in discrete time."""
    (A, B), identity = system.matrices(theta), np.eye(system.states)
    flow, psi = (
        sampled(A, identity, dt) if system.dt is None else (identity + dt * A, dt * identity)
    )
    return flow, psi @ B, psi


def sampled(A: FloatArray, B: FloatArray, dt: float) -> tuple[FloatArray, FloatArray]:
    """Φ and Γ of ``x⁺ = Φ x + Γ u``, for an input that is held over ``dt``."""
    from scipy.linalg import expm

    p, q = B.shape
    with np.errstate(all="ignore"):
        step = expm(np.block([[A, B], [np.zeros((q, p + q))]]) * dt)
    if not abs(step).max() < 1e12:
        raise InputError("model.A and model.B grow over 1e12-fold within dt. Lower dt, or rescale.")
    return step[:p, :p], step[:p, p:]


def _gain(config: LinearConfig, flow: FloatArray, response: FloatArray) -> FloatArray:
    """``hold.K``, or the discrete LQR's gain, or zero: a stable system holds itself."""
    from scipy.linalg import solve_discrete_are

    if config.hold.K is not None:
        return config.hold.K
    if config.lqr.Q is None or config.lqr.R is None:
        return np.zeros(response.T.shape)
    R = np.diag(config.lqr.R)
    try:
        cost = solve_discrete_are(flow, response, np.diag(config.lqr.Q), R)
        return np.ascontiguousarray(
            np.linalg.solve(R + response.T @ cost @ response, response.T @ cost @ flow)
        )
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "lqr gives no hold: a motion that does not die out by itself is beyond the reach of "
            "model.B, or has no weight in lqr.Q. Add an input for it, or weigh every state."
        ) from None


def _home(rests: Rests, goal: FloatArray, bounds: Box) -> FloatArray:
    at_start, at_goal = (
        bounds.radius - abs(u - bounds.center)
        for u in (rests.input, rests.input + rests.effort @ goal)
    )
    return goal if (at_goal > 0).all() and (at_start < CRAMPED * at_goal).any() else 0 * goal


def _axes(A: FloatArray, B: FloatArray, goal: Goal) -> list[int]:
    """As many states as can be chosen freely at rest, those of the goal first."""
    from scipy.linalg import null_space

    free = null_space(np.hstack([A, B]), RANK_TOLERANCE)[: len(A)]
    axes: list[int] = []
    for state in np.argsort(~goal.weights.any(axis=0), kind="stable"):
        if np.linalg.matrix_rank(free[[*axes, state]], 1e-7) > len(axes):
            axes.append(int(state))
    if not axes:
        raise InputError("model.B moves no state. Give the inputs an effect.")
    return sorted(axes)
