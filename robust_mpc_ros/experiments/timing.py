"""Whether this computer decides quickly enough for real time."""

import math
import statistics
import time
from collections.abc import Sequence

from robust_mpc_ros.configuration.sections import Config
from robust_mpc_ros.core.cadence import Cadence
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.experiments.episode import apply
from robust_mpc_ros.tasks.base import Finding, Task
from robust_mpc_ros.tasks.deadline import lead_time, remedy

MOST_DECISIONS = 30
MOST_SECONDS = 3.0


def timing(task: Task) -> Finding:
    """From the start of one simulated episode."""
    try:
        # A new task, which has no more in its caches than that of a node which has just started.
        return judge(task.config, decision_times(type(task)(task.config)), task.starts_late)
    except InputError as error:
        return Finding("timing", f"No decision could be timed: {error}", level="note")


def decision_times(task: Task) -> list[float]:
    """Seconds of CPU time, so that other programs do not count.

    The first is that of the first plan, under the prior. Decisions before it do not count, unless
    there is no plan at all.
    """
    plant, times = task.plant(0), list[float]()
    task.warm_up()
    loop, known, unproved = task.loop(plant), None, 0
    controller, settings = loop.controller, task.config.planner
    cadence = Cadence(settings.period_steps, task.config.dt)
    while not times or not (plant.done or _enough(times)):
        sample, decision = plant.measure(), None
        if plant.scene is not known:
            loop.planner.set_scene(known := plant.scene)
        loop.learner.update(sample)
        loop.planner.observe(sample)
        # In the order of real time: the control goes out, and the plan starts after the lead.
        control = loop.control(sample, None)
        if cadence.due(sample.time):
            told = sample._replace(memory=controller.memory), loop.learner.estimates()
            started = time.thread_time()
            decision = loop.planner.decide(*told, controller.committed(settings.lead_steps))
            unproved += decision.plan is None and unproved == len(times)
            times.append(time.thread_time() - started)
            controller.offer(decision)
        apply(plant, loop, decision, control)
    return times[unproved:] or times


def _enough(times: Sequence[float]) -> bool:
    return len(times) >= MOST_DECISIONS or sum(times) >= MOST_SECONDS


def judge(config: Config, times: Sequence[float], starts_late: bool = False) -> Finding:
    """A note if the first plan or many would be refused, or the usual search cut short."""
    first, typical, slow = times[0], statistics.median(times), sorted(times)[len(times) * 3 // 4]
    lead = lead_time(config)
    deadline = config.planner.deadline * lead
    text = (
        f"On this computer, the first decision takes {_ms(first)}, a typical one "
        f"{_ms(typical)} and the slowest {_ms(max(times))}. In real time, the search has a "
        f"deadline of {_ms(deadline)}, and a plan is late after {_ms(lead)}."
    )
    if typical > lead:
        fault = "Decisions are too slow: most plans may be refused, so that the system stays put."
    elif first > lead and not starts_late:
        fault = "The first decision is too slow, so the system may never start."
    elif typical > deadline:
        fault = "Decisions are too slow for the whole search, which will be cut short."
    elif slow > lead:
        fault = "A quarter of the decisions are too slow, and their plans may be refused."
    else:
        return Finding("timing", text, typical)
    steps = math.ceil(max(*times, typical / config.planner.deadline) / config.dt)
    return Finding("timing", f"{text} {fault} {remedy(config, steps)}", typical, "note")


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.{1 if seconds < 0.01 else 0}f} ms"
