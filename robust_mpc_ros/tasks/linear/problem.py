"""A checked configuration, and all that is derived from it once for every episode."""

import functools

import numpy as np

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.belief import Premise
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.hold import hull
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.linear.actions import Actions
from robust_mpc_ros.tasks.linear.bounds import read_back
from robust_mpc_ros.tasks.linear.config import MAIN_MODEL, LinearConfig
from robust_mpc_ros.tasks.linear.constraints import Constraints
from robust_mpc_ros.tasks.linear.excitation import identifiability
from robust_mpc_ros.tasks.linear.goal import Goal
from robust_mpc_ros.tasks.linear.guide import Detours
from robust_mpc_ros.tasks.linear.observing import premise_of, wiring_of
from robust_mpc_ros.tasks.linear.regulator import Regulator, Rests
from robust_mpc_ros.tasks.linear.settling import Cell, cover, rounded_out
from robust_mpc_ros.tasks.linear.validation import sensor_of, systems_of

CACHED_COVERS = 256


class Problem:
    """The constructor only checks. It imports no code of the user's, and designs nothing.

    Attributes:
        systems: the candidate models, as the file states them.
        believed: the same as the agent plans with them; a baseline ignores the disturbance.
        discount: per decision.
    """

    def __init__(self, config: LinearConfig) -> None:
        self.config = config
        self.systems = self.believed = systems_of(config)
        self.system = self.systems[MAIN_MODEL]
        self.sensor = sensor_of(config)
        if config.agent != "robust":
            self.believed = {name: system.undisturbed() for name, system in self.systems.items()}
        self.goal, self.constraints = Goal(config), Constraints(config)
        self.start = config.first_state
        planner = config.planner
        self.discount = planner.discount ** (
            planner.period_steps * config.dt / planner.discount_period
        )
        self._covers = functools.lru_cache(CACHED_COVERS)(self._cover)
        self.detours = functools.lru_cache(4)(self._detours)

    @functools.cached_property
    def regulator(self) -> Regulator:
        return Regulator(self.config, self.system, self.goal)

    @functools.cached_property
    def actions(self) -> Actions:
        if not self.config.actions:
            self._require_stable()
        return Actions(self.config, self.system, self.regulator, self.constraints.table)

    @functools.cached_property
    def wiring(self) -> Wiring:
        wiring = wiring_of(
            self.config, self.system, self.sensor, self.regulator, self.constraints.table
        )
        if self.config.planner.predictor != "zonotope" and wiring.remembers:
            raise InputError(
                f"planner.predictor is {self.config.planner.predictor!r}, which needs every state "
                "measured without noise, and no input_rate_bounds. Choose zonotope."
            )
        return wiring

    @functools.cached_property
    def premises(self) -> dict[str, Premise]:
        return {n: premise_of(self.config, each, self.sensor) for n, each in self.systems.items()}

    def hold_at(self, rests: Rests, place: FloatArray) -> Policy:
        """The hold that rests at ``place``, although a wrong model makes its observer err there."""
        gain, bias = (
            self.regulator.gain,
            self.wiring.bias(rests.state_at(place), rests.input_at(place)),
        )
        return Policy(gain, rests.offset_at(place) + gain @ bias)

    def parameter_names(self, model: str) -> list[str]:
        if model == MAIN_MODEL and self.config.parameters:
            return list(self.config.parameters)
        return [f"θ{i + 1}" for i in range(self.systems[model].parameters)]

    def describe_models(self) -> list[Finding]:
        """How each model's bounds were read, and whether its parameters can be told apart."""
        return [
            describe(name, system, self.parameter_names(name))
            for name, system in self.systems.items()
            for describe in (read_back, identifiability)
        ]

    def cells(self, model: str, polytope: Polytope) -> list[Cell]:
        """Cells that cover the set. They depend on it alone, so that a replay finds the same."""
        box = rounded_out(Box(polytope.lower, polytope.upper), self.systems[model].theta_bounds)
        return self._covers(model, tuple(box.lower), tuple(box.upper))

    def resting(self, place: FloatArray) -> Box | None:
        """Where the hold at ``place`` keeps x and u before anything is learnt, if anywhere."""
        offset = self.regulator.nominal.offset_at(place)
        return hull([cell.resting(offset) for _, cell in self._prior_cells])

    def require_hold(self) -> Box:
        """Where the hold keeps x and u at its home. Raises InputError if it has no such set."""
        self._require_stable()
        if (envelope := self.resting(self.regulator.home)) is not None:
            return envelope
        model, worst = max(self._prior_cells, key=lambda pair: pair[1].feedback)
        names = self.parameter_names(model)
        where = ", ".join(f"{n} = {x:.3g}" for n, x in zip(names, worst.box.center, strict=True))
        gain = "hold.K" if self.config.hold.K is not None else "lqr.Q and lqr.R"
        if worst.feedback == np.inf:
            cause = f"it does not settle for `{model}` at {where}"
            fix = f"Change {gain}, narrow theta_bounds, or change dt if it is far off the motion"
        elif worst.feedback >= 1:
            cause = f"for `{model}` near {where}, the errors from θ and the delay feed themselves"
            fix = f"Raise hold.cells, narrow theta_bounds, lower input_delay, or change {gain}"
        else:
            noisy, rated = self.sensor.noise.any(), self.config.model.input_rate_bounds is not None
            sources = "θ, the noise and the disturbance" if noisy else "θ and the disturbance"
            cause = f"{sources} can drive it beyond model.input_bounds"
            cause += " or model.input_rate_bounds" * rated
            narrow = "model.state_noise, " * bool(noisy) + "disturbance_bounds or theta_bounds"
            fix = f"Widen those, narrow {narrow}, or soften {gain}"
        raise InputError(f"the hold has no invariant set: {cause}. {fix}.")

    def _require_stable(self) -> None:
        if self.regulator.stable:
            return
        if self.config.hold.K is not None:
            raise InputError(
                "hold.K does not stabilise the model at this dt. Mind the sign in u = -K x, "
                "lower dt, or remove hold.K and give lqr.Q and lqr.R."
            )
        if self.config.lqr.Q is not None:
            raise InputError("lqr gives no hold: a state drifts unseen. Weigh it in lqr.Q.")
        raise InputError(
            "the model is not stable by itself and has no hold, so no motion can end safely. "
            "Give lqr.Q and lqr.R, or a stabilising hold.K."
        )

    @functools.cached_property
    def _prior_cells(self) -> list[tuple[str, Cell]]:
        return [
            (name, cell)
            for name, system in self.systems.items()
            for cell in self.cells(name, Polytope.box(*system.theta_bounds))
        ]

    def _cover(self, model: str, lower: tuple[float], upper: tuple[float]) -> list[Cell]:
        config, regulator, box = self.config, self.regulator, Box(np.array(lower), np.array(upper))
        hold = self.hold_at(regulator.nominal, regulator.home)
        return cover(self.believed[model], box, hold, config.dt, self.wiring, config.hold.cells)

    def _detours(self, target: tuple[float]) -> Detours:
        """For the room that the hold needs once θ is known."""
        regulator, theta = self.regulator, self.system.theta_bounds.center
        (cell,) = self.cells(MAIN_MODEL, Polytope.box(theta, theta))
        envelope = cell.resting(regulator.nominal.offset_at(regulator.home))
        margin = np.zeros(len(self.wiring.first)) if envelope is None else envelope.radius
        place = regulator.nominal.place_of(self.goal, np.array(target))
        return Detours(regulator, self.constraints, place, margin)
