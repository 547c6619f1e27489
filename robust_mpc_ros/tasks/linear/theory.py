"""What the paper's theorems say of a configuration: the stability LMI and the suboptimality."""

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.coordinates import metzler_basis
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.stability import tube_constant

MOST_ROWS = 400
"""Corners times states. Beyond this the solver takes minutes, so only the middle is tried."""
NO_SOLVER = "CVXPY is missing. Install it with `pip install 'robust_mpc_ros[lmi]'`."


def lmi_findings(problem: Problem) -> list[Finding]:
    """The paper's condition as it is printed, without feedback, and then under the hold."""
    if problem.config.model.discrete:
        return [
            Finding("lmi", "The paper's stability LMI is for continuous time, and is left out.")
        ]
    gain = problem.regulator.gain
    try:
        findings = [_lmi("lmi", problem, 0 * gain, "without feedback")]
        if gain.any():
            findings.append(_lmi("lmi_hold", problem, gain, "under the hold's gain"))
    except ImportError:
        return [Finding("lmi", f"The stability LMI was not checked: {NO_SOLVER}", level="note")]
    return findings


def _lmi(name: str, problem: Problem, gain: FloatArray, loop: str) -> Finding:
    constants, everywhere = [], True
    for model, system in problem.systems.items():
        matrices, whole = _loops(system, gain)
        everywhere &= whole
        if (constant := tube_constant(matrices, system.D)) is None:
            growth = max(np.linalg.eigvals(A).real.max() for A in matrices)
            cause = f"a mode of `{model}` does not decay (rate {growth + 0.0:+.3g}/s)"
            fix = "change the hold's gain" if gain.any() else "give the actions a stabilising K"
            if growth < -1e-9:
                cause, fix = (
                    f"the solver finds no one P for every θ of `{model}`",
                    "narrow theta_bounds",
                )
            text = f"The paper's stability LMI is infeasible {loop}: {cause}. Safety does not "
            return Finding(name, f"{text}rest on it. To meet it, {fix}.", level="note")
        constants.append(constant)
    where = "for every θ" if everywhere else "for the middle of theta_bounds"
    text = f"The paper's stability LMI is feasible {loop}, {where}, with C₀ = {max(constants):.3g}."
    return Finding(name, text, max(constants))


def _loops(system: LinearSystem, gain: FloatArray) -> tuple[list[FloatArray], bool]:
    """``A(θ) - B(θ) K`` at the prior's corners, and True; or only at its middle, and False."""
    whole = 2**system.parameters * system.states <= MOST_ROWS
    prior = system.theta_bounds
    thetas = np.unique(Polytope.box(*prior).vertices, axis=0) if whole else [prior.center]
    return [A - B @ gain for A, B in map(system.matrices, thetas)], whole


def suboptimality(problem: Problem) -> Finding:
    """``Δω = L C₀ Cω γ / (1 - γ)``, if every condition of the theorem holds."""
    config, system, goal = problem.config, problem.system, problem.goal
    lipschitz = config.reward_lipschitz if goal.function else goal.lipschitz
    gains = problem.actions.policies(
        problem.regulator.nominal, np.zeros(len(problem.regulator.axes))
    ).gains
    A, B = system.matrices(system.theta_bounds.center)
    basis = metzler_basis(A - B @ gains[0])
    shared = bool((gains == gains[0]).all())
    unmet = {
        "continuous time": config.model.discrete,
        "the exact state": len(problem.sensor.measured) < system.states
        or problem.sensor.noise.any(),
        "a measured derivative": config.model.derivative_noise is None
        and system.theta_bounds.radius.any(),
        "inputs that may jump": config.model.input_rate_bounds is not None,
        "a Lipschitz reward (give reward_lipschitz if it is)": lipschitz is None,
        "no constraints, at which the return jumps (make them slopes of the reward)": bool(
            problem.constraints.keys
        ),
        "one model (remove candidates)": len(problem.systems) > 1,
        "one gain for all actions (list them, with the same K)": not shared,
        "a loop with real, distinct modes (damp it with K)": shared and basis is None,
    }
    if any(unmet.values()) or basis is None or lipschitz is None:
        return _no_bound("; ".join(text for text, fails in unmet.items() if fails))
    inverse = np.linalg.inv(basis).astype(np.float64)
    try:
        loops = [inverse @ loop @ basis for loop in _loops(system, gains[0])[0]]
        constant = tube_constant(loops, inverse @ system.D)
    except ImportError:
        return _no_bound(f"the LMI, for which {NO_SOLVER[:-1]}")
    if constant is None:
        return _no_bound("the stability LMI under the actions' gain (give them a stabilising K)")
    discount = problem.discount
    width = (
        np.linalg.norm(abs(basis), 2)
        * constant
        * np.linalg.norm(2 * system.disturbance_bounds.radius)
    )
    bound, best = float(lipschitz * width * discount / (1 - discount)), discount / (1 - discount)
    text = (
        f"The paper's algorithm loses at most Δω = {bound:.3g} of a return of up to {best:.3g}, "
        "plus two terms that vanish as the samples and planner.budget grow."
    )
    if bound < best:
        return Finding("suboptimality", text, bound)
    fix = " That says nothing: narrow disturbance_bounds, or make the reward less steep."
    return Finding("suboptimality", text + fix, bound, "note")


def _no_bound(needs: str) -> Finding:
    text = f"The paper's suboptimality bound does not apply. It needs {needs}."
    return Finding("suboptimality", text, level="note")
