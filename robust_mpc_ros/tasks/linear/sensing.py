"""What ``check`` says of the sensors."""

import numpy as np

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.belief import UNKNOWN
from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.linear.observing import TRIAL_STEPS, settled
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.settling import Cell


def sensor_findings(problem: Problem) -> list[Finding]:
    """Whether the sensors reveal the state, and whether their noise alone spoils a rest."""
    if not problem.wiring.observes:
        return []
    names = ", ".join(problem.config.states[i] for i in problem.sensor.measured)
    findings = [_accuracy(problem, names)]
    if not (problem.config.planner.way_out and problem.sensor.noise.any()):
        return findings
    regulator, goal, theta = problem.regulator, problem.goal, problem.system.theta_bounds.center
    calm, rests = problem.system.undisturbed(), regulator.nominal
    cell = Cell(calm, Box(theta, theta), regulator.gain, problem.config.dt, problem.wiring)
    fix = "Use better sensors and lower model.state_noise, or"
    if (at_home := cell.resting(rests.offset_at(regulator.home))) is None:
        return findings  # The hold's own finding names the noise.
    if key := problem.constraints.broken(at_home):
        text = f"The noise alone can carry the system at rest past {key}. {fix} move that away."
        findings.append(Finding("noise", text, level="problem"))
    strays = abs(goal.both) @ at_home.radius
    if (strays > goal.within).any():
        worst = int((strays / goal.within).argmax())
        name, stray = goal.names[worst], float(strays[worst])
        text = (
            f"The noise alone can keep {name} {stray:.2g} from its goal, so it may never "
            f"arrive. {fix} raise goal.{name}.within above that."
        )
        findings.append(Finding("noise", text, stray, "note"))
    return findings


def _accuracy(problem: Problem, measured: str) -> Finding:
    """How well the states that are not measured are known, under the prior and at rest."""
    radii = [settled(each, cell) for each in problem.premises.values() for cell in each.cells]
    radius, states = np.max(radii, axis=0), problem.config.states
    hidden = [i for i in np.argsort(-radius) if i not in problem.sensor.measured][:4]
    text = f"The whole state can be estimated from {measured}."
    if sizes := ", ".join(f"{states[i]} to ±{radius[i]:.2g}" for i in sorted(hidden)):
        text += f" At rest, {TRIAL_STEPS} steps reveal {sizes}."
    if radius.max() < UNKNOWN / 1e3:
        return Finding("sensors", text)
    fix = "Measure or limit those states, narrow theta_bounds, or raise hold.cells."
    return Finding("sensors", f"{text} Until that is less, nothing is proved. {fix}", level="note")
