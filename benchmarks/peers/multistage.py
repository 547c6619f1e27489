"""Multi-stage robust MPC, by do-mpc: a tree of scenarios over the corners of the learnt θ set.

Each stage has one soft constraint: its whole chord keeps clear of the discs that were nearest to it
in the last plan. That keeps the problem small, and no plan can jump over a disc between stages.
IPOPT is a local solver, so a plan that it leaves wedged between discs is solved again from a stop.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from benchmarks.peers.motion import coefficients
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.obstacle.task import ObstacleTask

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It lists the optional features that are not installed.
    import do_mpc

IPOPT = {
    "calc_lam_p": False,
    "ipopt.obj_scaling_factor": 100,
    "ipopt.tol": 1e-2,
    "ipopt.max_iter": 40,
    "ipopt.mu_init": 1e-2,
    "ipopt.warm_start_init_point": "yes",
    "ipopt.warm_start_bound_push": 1e-2,
    "ipopt.warm_start_mult_bound_push": 1e-2,
    "ipopt.min_refinement_steps": 0,
    "ipopt.mumps_mem_percent": 100,
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_scaling": 0,
}
"""A warm start, a loose tolerance, and none of the care that MUMPS takes over large systems."""
SHARPNESS = 15
"""Per metre, of the smooth maximum over a stage's discs."""
SMOOTHING = 0.1
"""Metres over which a distance is rounded off at zero, where it has no gradient."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the tuning chooses.

    Attributes:
        scenarios: 2 for the least and the most friction, or 4 for every corner of the θ set.
        period: samples of ``dt`` per decision, and per stage.
        horizon: seconds of look-ahead.
        discs: how many discs each stage avoids.
        shape: the cost of the distance d: ``reward`` is the task's own, ``distance`` is linear.
        terminal: seconds for which the last state's cost counts.
        coast: that cost is taken where the last velocity leads in this many seconds.
        smoothness: cost of a squared change of force.
        margin: metres to keep from the discs.
        penalty: cost per stage and metre inside that margin.
    """

    scenarios: int
    period: int
    horizon: float
    discs: int
    shape: str
    terminal: float
    coast: float
    smoothness: float
    margin: float
    penalty: float


class Multistage:
    def __init__(self, task: ObstacleTask, settings: Settings) -> None:
        self._task, self._settings = task, settings
        self._step = settings.period * task.config.dt
        self._length = round(settings.horizon / self._step)
        self._mpc = mpc = do_mpc.controller.MPC(self._model())
        mpc.settings.n_horizon, mpc.settings.t_step = self._length, self._step
        mpc.settings.n_robust = 1
        mpc.settings.store_lagr_multiplier, mpc.settings.store_solver_stats = False, []
        mpc.settings.nlpsol_opts.update(IPOPT)
        mpc.settings.supress_ipopt_output()
        self._set_objective()
        self._set_constraints()
        self._stages = mpc.get_tvp_template()
        self._scenarios = mpc.get_p_template(settings.scenarios)
        mpc.set_tvp_fun(lambda time: self._stages)
        mpc.set_p_fun(lambda time: self._scenarios)
        mpc.setup()
        # Where each variable lies in the solver's vector, by stage and scenario.
        self._states, self._forces, self._slacks = (
            np.reshape(mpc.opt_x.f[name], (-1, settings.scenarios, size))
            for name, size in (("_x", 4), ("_u", 2), ("_eps", 1))
        )

    def start(self, scene: Scene, seed: int) -> None:
        self._learner, self._samples = self._task.learner(), 0
        self._scene, self._tree = scene, KDTree(scene.discs[:, :2])
        mpc = self._mpc
        mpc.reset_history()
        mpc.u0 = np.zeros(2)
        mpc.set_initial_guess()
        mpc.flags["initial_run"] = False  # Or the last episode's multipliers would start this one.

    def act(self, sample: Sample) -> FloatArray:
        self._learner.update(sample)
        if self._samples % self._settings.period == 0:
            self._control = self._decide(sample.state)
        self._samples += 1
        return self._control

    def _decide(self, state: FloatArray) -> FloatArray:
        corners = np.hstack(coefficients(self._corners(), self._step))
        self._scenarios.master = casadi.DM(corners.ravel())
        plans = [self._solve(state, self._shifted(state) if self._samples else self._stop(state))]
        if self._samples and self._depth(plans[0]) > self._settings.margin:
            plans.append(self._solve(state, self._stop(state)))
        self._plan = min(plans, key=self._depth)
        self._mpc.u0 = force = self._plan[self._forces[0, 0]]
        return force

    def _solve(self, state: FloatArray, guess: FloatArray) -> FloatArray:
        self._mpc.opt_x_num.master = casadi.DM(guess)
        self._stages.master = casadi.DM(self._stage_parameters(guess[self._states]).ravel())
        self._mpc.make_step(state)
        return self._mpc.opt_x_num.master.full().ravel()

    def _depth(self, plan: FloatArray) -> float:
        """Metres by which it enters the margin. The first stage has a slack that nothing uses."""
        return float(max(plan[self._slacks[0, 0, 0]], plan[self._slacks[1:]].max()))

    def _shifted(self, state: FloatArray) -> FloatArray:
        """The last plan, one stage on. do-mpc itself would start from it unshifted."""
        guess = np.zeros_like(self._plan)
        for index in (self._states, self._forces):
            guess[index[:-1]], guess[index[-1]] = self._plan[index[1:]], self._plan[index[-1]]
        guess[self._states[0]] = state
        guess[self._states[-1, :, :2]] += self._step * guess[self._states[-1, :, 2:]]
        return guess

    def _stop(self, state: FloatArray) -> FloatArray:
        """A guess that brakes at full force."""
        shed = self._task.system.input_bounds.radius * self._step
        speeds = np.maximum(np.abs(state[2:]) - shed * np.arange(self._length + 1)[:, None], 0)
        velocities = np.sign(state[2:]) * speeds
        positions = state[:2] + cumulative_trapezoid(velocities, dx=self._step, axis=0, initial=0)
        guess = np.zeros(self._mpc.n_opt_x)
        guess[self._states] = np.hstack([positions, velocities])[:, None]
        guess[self._forces] = np.diff(velocities, axis=0)[:, None] / self._step
        return guess

    def _stage_parameters(self, states: FloatArray) -> FloatArray:
        """For each stage, the goal and then x, y and radius of the discs nearest to its middle."""
        mean = states.mean(axis=1)
        middles = mean[:, :2] + self._step / 2 * mean[:, 2:]
        _, nearest = self._tree.query(middles, self._settings.discs)
        discs = self._scene.discs[nearest].reshape(len(mean), -1)
        return np.hstack([np.tile(self._scene.goal, (len(mean), 1)), discs])

    def _corners(self) -> FloatArray:
        corners = self._learner.estimates()[0].polytope.vertices
        if self._settings.scenarios == 2:
            return np.array([corners.min(axis=0), corners.max(axis=0)])
        return corners

    def _model(self) -> Any:
        model = do_mpc.model.Model("discrete", "SX")
        position, velocity = (model.set_variable("_x", name, 2) for name in ("p", "v"))
        force = model.set_variable("_u", "u", 2)
        a, b, c = (model.set_variable("_p", name, 2) for name in "abc")
        model.set_variable("_tvp", "goal", 2)
        model.set_variable("_tvp", "discs", (3, self._settings.discs))
        model.set_rhs("p", position + b * velocity + c * force)
        model.set_rhs("v", a * velocity + b * force)
        model.setup()
        return model

    def _set_objective(self) -> None:
        settings, model = self._settings, self._mpc.model
        offset = model.x["p"] - model.tvp["goal"]
        self._mpc.set_objective(
            lterm=self._step * self._loss(offset),
            mterm=settings.terminal * self._loss(offset + settings.coast * model.x["v"]),
        )
        self._mpc.set_rterm(u=settings.smoothness)

    def _loss(self, offset: Any) -> Any:
        """Score lost per second, or a line of about its slope."""
        distance, scale = _length(offset), self._task.config.reward_distance
        if self._settings.shape == "reward":
            return distance / (distance + scale)
        return distance / (4 * scale)

    def _set_constraints(self) -> None:
        settings, mpc, model = self._settings, self._mpc, self._mpc.model
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = (
            self._task.system.input_bounds
        )
        chord = model.p["b"] * model.x["v"] + model.p["c"] * model.u["u"]
        depths = []
        for disc in casadi.horzsplit(model.tvp["discs"]):
            offset = disc[:2] - model.x["p"]
            along = casadi.dot(offset, chord) / (casadi.sumsqr(chord) + 1e-3)
            gap = _length(offset - casadi.fmin(casadi.fmax(along, 0), 1) * chord)
            depths.append(_length(disc[2] + settings.margin) - gap)
        mpc.set_nl_cons(
            "discs",
            casadi.logsumexp(SHARPNESS * casadi.vertcat(*depths)) / SHARPNESS,
            ub=0,
            soft_constraint=True,
            penalty_term_cons=settings.penalty,
        )


def _length(vector: Any) -> Any:
    return casadi.sqrt(casadi.sumsqr(vector) + SMOOTHING**2)
