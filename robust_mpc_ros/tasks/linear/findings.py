"""What ``robust-mpc check`` says of a linear system."""

import numpy as np

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.policy import Policy
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.prediction.predictor import predict
from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.base import Finding, Task
from robust_mpc_ros.tasks.linear import theory
from robust_mpc_ros.tasks.linear.excitation import excitation
from robust_mpc_ros.tasks.linear.problem import Problem

LONGEST_TRIAL = 2000
"""Steps."""
LONGEST_TUBE = 400
MOST_LISTED = 4
SHORT_SIGHTED = 0.5


def explain(task: Task, problem: Problem) -> list[Finding]:
    """Whatever cannot be worked out after a problem is left out."""
    findings = problem.describe_models()
    checks = {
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
    return findings


def _hold(problem: Problem) -> Finding:
    if not problem.config.planner.way_out:
        text = "planner.way_out is off: nothing protects the system beyond the look-ahead."
        return Finding("hold", text, level="note")
    envelope = problem.require_hold()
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
    return Finding("hold", text, float(envelope.radius.max()))


def _goal(problem: Problem) -> list[Finding]:
    goal, rests = problem.goal, problem.regulator.nominal
    if not goal.names or not problem.config.planner.way_out:
        return []
    place = rests.place_of(goal, goal.at)
    state = rests.state_at(place)
    if not goal.reached(goal.at, state):
        text = "The system cannot rest at the goal. Give a goal at which ẋ can be zero."
    elif key := problem.constraints.broken(Box(state, state)):
        text = f"The goal breaks {key}, so the system will stop short. Move one of them."
    elif (envelope := problem.resting(place)) is None:
        text = "At the goal, the hold may exceed model.input_bounds. Widen them, or move the goal."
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
    if np.isfinite(with_hold.upper).all() and regulator.stable:
        return Finding("tubes", text, float(with_hold.upper.max()))
    return Finding("tubes", f"{text} Give the hold a stabilising gain to stop that.", level="note")


def _trial(task: Task, problem: Problem) -> list[Finding]:
    """One simulated episode. It calls the user's functions as a run would."""
    plant = task.plant(0)
    loop, samples = task.loop(), list[Sample]()
    loop.planner.set_scene(plant.scene)
    warnings: tuple[str, ...] = ()
    while not plant.done and len(samples) < LONGEST_TRIAL:
        samples.append(sample := plant.measure())
        loop.learner.update(sample)
        decision = loop.decide(sample)
        warnings = decision.warnings if decision else warnings
        plant.step(loop.control(sample, decision))
    outcome, estimates = plant.outcome(), loop.learner.estimates()
    true = estimates[int(outcome.details["model"])] if len(estimates) > 1 else estimates[0]
    names, noise = problem.parameter_names(true.name), problem.config.model.derivative_noise
    learnt = excitation(problem.systems[true.name], names, noise, samples, true)
    if outcome.arrived:
        time = outcome.details["arrival_s"]
        return [
            learnt,
            Finding("trial", f"That trial settled at the goal after {time:.3g} s.", time),
        ]
    if not outcome.collided and not problem.goal.names:
        return [learnt, Finding("trial", f"That trial scored {outcome.score:.3g}.", outcome.score)]
    ending = "broke a constraint" if outcome.collided else "did not settle at the goal"
    cause = " ".join([loop.controller.alarm, *warnings]).strip()
    fix = "Look at `run --plot`, then lengthen plant.duration, loosen the goal or stiffen the hold."
    return [
        learnt,
        Finding(
            "trial", " ".join(filter(None, [f"That trial {ending}.", cause, fix])), level="note"
        ),
    ]


def _sizes(problem: Problem, box: Box) -> str:
    """The half-widths of the widest states, in the order of the file."""
    widest = sorted(np.argsort(-box.radius, kind="stable")[:MOST_LISTED].tolist())
    return ", ".join(f"{problem.config.states[i]} ±{box.radius[i]:.2g}" for i in widest)
