"""What ``robust-mpc check`` says of a linear system."""

import numpy as np

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import predict
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.base import Finding, Outcome, Task
from robust_mpc_ros.tasks.linear import theory
from robust_mpc_ros.tasks.linear.bounds import measurements
from robust_mpc_ros.tasks.linear.excitation import excitation
from robust_mpc_ros.tasks.linear.problem import Problem
from robust_mpc_ros.tasks.linear.sensing import sensor_findings

LONGEST_TRIAL = 2000
"""Steps."""
LONGEST_TUBE = 400
MOST_LISTED = 4
SHORT_SIGHTED = 0.5
LARGEST_STEP_MODE = 1.5
"""Few plants grow more than this in one step, so a matrix with larger modes is no step."""


def explain(task: Task, problem: Problem) -> list[Finding]:
    """Whatever cannot be worked out after a problem is left out."""
    findings = [*problem.describe_models(), measurements(problem.config, problem.sensor)]
    checks = {
        "sensors": lambda: sensor_findings(problem),
        "hold": lambda: [_hold(problem), *_goal(problem)],
        "discount": lambda: _discount(problem),
        "lmi": lambda: theory.lmi_findings(problem),
        "tubes": lambda: [_tubes(problem)],
        "trial": lambda: _trial(task, problem),
        "suboptimality": lambda: [theory.suboptimality(problem)],
    }
    for name, check in checks.items():
        try:
            findings += check()
        except InputError as error:
            text = str(error)
            if all(text != finding.text for finding in findings):
                findings.append(Finding(name, text, level="problem"))
    return _with_question(problem, findings)


def _with_question(problem: Problem, findings: list[Finding]) -> list[Finding]:
    """Ask about the model's kind of time if that looks wrong: with the first failure, if any."""
    system, config = problem.system, problem.config
    A = system.matrices(system.theta_bounds.center)[0]
    modes = np.linalg.eigvals(np.eye(len(A)) + config.dt * A if config.model.discrete else A)
    failed = [f for f in findings if f.level == "problem" or (f.name, f.level) == ("trial", "note")]
    if config.model.discrete:
        if not failed or modes.real.mean() > 0:
            return findings
        question = "Is the model continuous? If A gives ẋ, remove model.discrete."
    elif (modes.real > 1e-3).mean() > 0.5 and abs(modes).max() < LARGEST_STEP_MODE:
        question = (
            "Is the model discrete? Most modes of A grow, and lie in or near the unit circle. "
            "If A gives the next state, and not ẋ, set model.discrete: true."
        )
    else:
        return findings
    if not failed:
        return [*findings, Finding("discrete", question, level="note")]
    failed.sort(key=lambda finding: finding.name != "trial")
    return [f._replace(text=f"{f.text} {question}") if f is failed[0] else f for f in findings]


def _hold(problem: Problem) -> Finding:
    if not problem.config.planner.way_out:
        text = "planner.way_out is off: nothing protects the system beyond the look-ahead."
        return Finding("hold", text, level="note")
    envelope = problem.require_hold()
    size = float(envelope.radius[: problem.system.states].max())
    home = "goal" if problem.regulator.home.any() else "start"
    text = (
        f"The hold has an invariant set. Whatever θ and the disturbance, it stays at the {home} "
        f"within {_sizes(problem, envelope)}."
    )
    if key := problem.constraints.broken(envelope):
        fix = "Start further from it, narrow the bounds, raise hold.cells or stiffen the hold."
        return Finding(
            "hold", f"{text} That reaches {key}, so the first plan may fail. {fix}", level="note"
        )
    return Finding("hold", text, size)


def _goal(problem: Problem) -> list[Finding]:
    goal, rests = problem.goal, problem.regulator.nominal
    if not goal.names or not problem.config.planner.way_out:
        return []
    place = rests.place_of(goal, goal.at)
    point = rests.point_at(place)
    if not goal.reached(goal.at, point):
        text = "The system cannot rest at the goal. Give a goal at which ẋ can be zero."
    elif key := problem.constraints.broken(Box(point, point)):
        text = f"The goal breaks {key}, so the system will stop short. Move one of them."
    elif (envelope := problem.resting(place)) is None:
        text = "At the goal, the hold may exceed the input's bounds. Widen them, or move the goal."
    elif key := problem.constraints.broken(envelope):
        text = (
            f"At the goal, the hold's set reaches {key} until θ is better known, so the system "
            "may stop short. Move the goal away from it, or stiffen the hold."
        )
    else:
        return [Finding("goal", "The system can be held at the goal.")]
    return [Finding("goal", text, level="note")]


def _discount(problem: Problem) -> list[Finding]:
    if problem.discount >= SHORT_SIGHTED:
        return []
    text = (
        f"Each decision is discounted by {problem.discount:.2g}, so the search hardly looks "
        "ahead. Set planner.discount_period to about the time between two decisions."
    )
    return [Finding("discount", text, problem.discount, "note")]


def _tubes(problem: Problem) -> Finding:
    """From the start under the prior, over the look-ahead: with the hold, and without feedback."""
    config, regulator, rests = problem.config, problem.regulator, problem.regulator.nominal
    steps = min(config.planner.depth * config.planner.period_steps, LONGEST_TUBE)
    place = rests.place_of(problem.goal, problem.goal.at)
    if length := np.linalg.norm(rests.pull @ place / problem.system.input_bounds.radius.clip(1e-9)):
        place = place * min(0.5 / length, 1.0)  # A move toward the goal, with input to spare.
    held = Policy(regulator.gain, rests.offset_at(place))
    blind = Policy(0 * held.gain, rests.input)

    def radii(policy: Policy) -> Box:
        tubes = [
            predict(
                system,
                Polytope.box(*system.theta_bounds),
                problem.start,
                [policy] * steps,
                config.dt,
                previous_inputs=[rests.input],
                cells=config.hold.cells,
            )
            for system in problem.systems.values()
        ]
        radius = np.max([(tube.upper - tube.lower).max(axis=0) / 2 for tube in tubes], axis=0)
        return Box(-radius, radius)

    with_hold, without = radii(held), radii(blind)
    text = (
        f"Before anything is learnt, a tube grows in {steps * config.dt:.3g} s to "
        f"{_sizes(problem, with_hold)} on a short move under the hold's gain, and to "
        f"{_sizes(problem, without)} at rest without feedback."
    )
    if problem.sensor.noise.any() or len(problem.sensor.measured) < problem.system.states:
        text += " The errors of the sensors and of the estimate add to that."
    if np.isfinite(with_hold.upper).all() and regulator.stable:
        return Finding("tubes", text, float(with_hold.upper.max()))
    return Finding("tubes", f"{text} Give the hold a stabilising gain to stop that.", level="note")


def _trial(task: Task, problem: Problem) -> list[Finding]:
    """One simulated episode. It calls the user's functions as a run would."""
    plant = task.plant(0)
    loop, samples = task.loop(), list[Sample]()
    loop.planner.set_scene(plant.scene)
    warnings: tuple[str, ...] = ()
    followed = False
    while not plant.done and len(samples) < LONGEST_TRIAL:
        samples.append(sample := plant.measure())
        loop.learner.update(sample)
        decision = loop.decide(sample)
        warnings = decision.warnings if decision else warnings
        plant.step(loop.control(sample, decision))
        followed |= loop.controller.plan is not None
    outcome, estimates = plant.outcome(), loop.learner.estimates()
    true = estimates[int(outcome.details["model"])] if len(estimates) > 1 else estimates[0]
    whole = problem.sensor.sees_all(problem.system.states)
    noise = problem.config.model.derivative_noise if whole else None
    names = problem.parameter_names(true.name)
    learnt = excitation(problem.systems[true.name], names, noise, samples, true)
    cause = [loop.controller.alarm, *warnings]
    if not followed:
        cause.insert(0, "No plan could be proved.")
    return [learnt, _ending(problem, outcome, plant.done, cause)]


def _ending(problem: Problem, outcome: Outcome, whole: bool, cause: list[str]) -> Finding:
    """A broken constraint is a problem, unless the file has given up the guarantee on purpose."""
    config = problem.config
    if outcome.arrived:
        time = outcome.details["arrival_s"]
        return Finding("trial", f"A trial settled at the goal after {time:.3g} s.", time)
    if not outcome.collided and not problem.goal.names:
        return Finding("trial", f"A trial scored {outcome.score:.3g}.", outcome.score)
    ending = "did not settle at the goal" + ("" if whole else f" in {LONGEST_TRIAL:,} steps")
    fix = "Look at `run --plot`, then lengthen plant.duration, loosen the goal or stiffen the hold."
    if outcome.collided:
        ending = "broke a constraint"
        fix = "Check the model, and that the inputs can stop the system from its start."
    promised = config.agent == "robust" and config.planner.way_out and config.plant.overload <= 1
    text = " ".join(filter(None, [f"A trial {ending}.", *cause, fix]))
    return Finding("trial", text, level="problem" if outcome.collided and promised else "note")


def _sizes(problem: Problem, box: Box) -> str:
    """The half-widths of the widest states, in the order of the file."""
    widest = sorted(
        np.argsort(-box.radius[: problem.system.states], kind="stable")[:MOST_LISTED].tolist()
    )
    return ", ".join(f"{problem.config.states[i]} ±{box.radius[i]:.2g}" for i in widest)
