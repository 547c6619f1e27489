"""Multi-stage robust MPC by do-mpc, with the LQG's weights, goal and filter.

The tree branches once, into the corners of the prior, and ends in the LQR's cost to go. The limits
are soft constraints on every next state. It knows nothing of keep-out zones.
"""

import casadi
import numpy as np

from benchmarks.linear.lqg import Lqg
from benchmarks.linear.model import step_of
from benchmarks.peers.multistage import IPOPT, do_mpc
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.records import Scene
from robust_mpc_ros.tasks.linear.outputs import full_weights_of
from robust_mpc_ros.tasks.linear.task import LinearTask

HORIZON = 20
"""Steps of dt."""
MARGIN = 0.1
"""The share of the room between the goal and a limit that is left for noise and disturbance."""
PENALTY = 100.0
"""For using all of that room at one stage, in units of the cost to go from the start."""


class Multistage(Lqg):
    def __init__(self, task: LinearTask) -> None:
        super().__init__(task)
        system, (p, q) = task.system, task.system.B.shape
        corners = np.unique(Polytope.box(*system.theta_bounds).vertices, axis=0)
        omega = system.disturbance_bounds.center
        steps = [
            np.column_stack([A, B, D @ omega]) for A, B, D in (step_of(task, c) for c in corners)
        ]

        model = do_mpc.model.Model("discrete", "SX")
        model.set_variable("_x", "x", p)
        model.set_variable("_u", "u", q)
        model.set_variable("_p", "step", (p, p + q + 1))
        model.set_rhs("x", self._next(model))
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = HORIZON, task.config.dt
        mpc.settings.n_robust = int(len(corners) > 1)
        mpc.settings.store_lagr_multiplier, mpc.settings.store_solver_stats = False, []
        mpc.settings.nlpsol_opts.update(IPOPT | {"ipopt.tol": 1e-6, "ipopt.max_iter": 100})
        mpc.settings.supress_ipopt_output()
        self._set_objective()
        self._set_constraints()
        scenarios = mpc.get_p_template(len(corners))
        for i, step in enumerate(steps):
            scenarios["_p", i, "step"] = step
        mpc.set_p_fun(lambda time: scenarios)
        mpc.setup()

    def start(self, scene: Scene, seed: int) -> None:
        super().start(scene, seed)
        mpc = self._mpc
        mpc.reset_history()
        mpc.x0, mpc.u0 = self.task.config.first_state, self.task.idle_control()
        mpc.opt_x_num.master = casadi.DM.zeros(mpc.n_opt_x)
        mpc.set_initial_guess()
        mpc.flags["initial_run"] = False  # Or the last episode's multipliers would start this one.

    def feedback(self, x: FloatArray) -> FloatArray:
        return self._mpc.make_step(x).ravel()

    @staticmethod
    def _next(model: do_mpc.model.Model) -> casadi.SX:
        return model.p["step"] @ casadi.vertcat(model.x["x"], model.u["u"], 1)

    def _set_objective(self) -> None:
        model, away = self._mpc.model, self.task.config.first_state - self.rest[0]
        unit = float(away @ self.cost @ away) or 1.0
        x, u = model.x["x"] - self.rest[0], model.u["u"] - self.rest[1]
        self._mpc.set_objective(
            lterm=(casadi.bilin(self.Q, x) + casadi.bilin(self.R, u)) / unit,
            mterm=casadi.bilin(self.cost, x) / unit,
        )
        self._mpc.set_rterm(u=0.0)

    def _set_constraints(self) -> None:
        mpc, limits = self._mpc, self.task.config.limits
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = (
            self.task.system.input_bounds
        )
        after = casadi.vertcat(self._next(mpc.model), mpc.model.u["u"])
        rows = full_weights_of(self.task.config, "limits", limits)
        for (name, limit), row in zip(limits.items(), rows, strict=True):
            resting = row @ np.concatenate(self.rest)
            for side, end in (("least", limit.least), ("most", limit.most)):
                if end is not None:
                    used = (casadi.dot(row, after) - resting) / (end - resting)
                    mpc.set_nl_cons(
                        f"{name} {side}",
                        used,
                        ub=1 - MARGIN,
                        soft_constraint=True,
                        penalty_term_cons=PENALTY,
                    )
