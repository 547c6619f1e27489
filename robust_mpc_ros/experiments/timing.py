"""Whether this computer decides quickly enough for real time."""

import math
import statistics
import time
from collections.abc import Sequence

from robust_mpc_ros.configuration.sections import Config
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
        return judge(task.config, decision_times(type(task)(task.config)))
    except InputError as error:
        return Finding("timing", f"No decision could be timed: {error}", level="note")


def decision_times(task: Task) -> list[float]:
    """Seconds of CPU time, so that other programs do not count. The first is under the prior."""
    plant, times = task.plant(0), list[float]()
    task.warm_up()
    loop, known = task.loop(plant), None
    while not times or (
        not plant.done and len(times) < MOST_DECISIONS and sum(times) < MOST_SECONDS
    ):
        sample = plant.measure()
        if plant.scene is not known:
            loop.planner.set_scene(known := plant.scene)
        loop.learner.update(sample)
        started = time.thread_time()
        if (decision := loop.decide(sample)) is not None:
            times.append(time.thread_time() - started)
        apply(plant, loop, decision, loop.control(sample, decision))
    return times


def judge(config: Config, times: Sequence[float]) -> Finding:
    """A note if the first plan would be refused, or if the usual search would be cut short."""
    first, typical = times[0], statistics.median(times)
    lead = lead_time(config)
    deadline = config.planner.deadline * lead
    text = (
        f"On this computer, the first decision takes {_ms(first)} and a typical one "
        f"{_ms(typical)}. In real time, the search has a deadline of {_ms(deadline)}, and a plan "
        f"is late after {_ms(lead)}."
    )
    if typical > lead:
        fault = "Decisions are too slow: most plans may be refused, so that the system stays put."
    elif first > lead:
        fault = "The first decision is too slow, so the system may never start."
    elif typical > deadline:
        fault = "Decisions are too slow for the whole search, which will be cut short."
    else:
        return Finding("timing", text, typical)
    needed = max(first, typical / config.planner.deadline)
    steps = math.ceil(needed / config.dt)
    return Finding("timing", f"{text} {fault} {remedy(config, steps)}", typical, "note")


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.{1 if seconds < 0.01 else 0}f} ms"
