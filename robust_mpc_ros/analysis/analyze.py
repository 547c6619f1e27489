"""One pass over a bag: the survey and the audit, and whatever the sinks make of it."""

import contextlib
import gc
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from robust_mpc_ros.analysis import audit
from robust_mpc_ros.analysis.audit import Audit, Checked
from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.analysis.bag.records import Message
from robust_mpc_ros.analysis.steps import Stacks, Step, Timeline
from robust_mpc_ros.analysis.survey import Survey
from robust_mpc_ros.core.errors import InputError


class Sink(Protocol):
    """The report, or the CSV files."""

    def take_message(self, message: Message) -> None:
        """Any message, in the order of the bag."""

    def take_step(self, timeline: Timeline, checked: Checked) -> None:
        """A step of the stack, in the order of time."""

    def finish(self, summary: dict[str, Any], names: Sequence[str], origin: int) -> None:
        """Write the result. ``origin`` is the time of receipt that counts as 0 s."""


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Messages hold no cycles, yet so many are made that the collector would run all the time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def analyze(bag: Bag, namespace: str | None = None, sinks: Sequence[Sink] = ()) -> dict[str, Any]:
    """The summary that ``analyze --json`` prints."""
    survey, stacks = Survey(bag), Stacks(bag, namespace)
    audits: dict[Timeline, Audit] = {}

    def check(steps: Iterable[tuple[Timeline, Step]]) -> None:
        for timeline, step in steps:
            if timeline not in audits:
                audits[timeline] = Audit(timeline)
                if sinks:
                    stacks.only("a report or an export")
            checked = audits[timeline].take(step)
            for sink in sinks:
                sink.take_step(timeline, checked)

    for message in bag:
        survey.take(message)
        check(stacks.push(message))
        for sink in sinks:
            sink.take_message(message)
    check(stacks.flush())

    summary = _summarise(bag, survey, audits)
    first = next(iter(audits), None)
    origin = (
        survey.span()[0] if first is None or first.first_receipt is None else first.first_receipt
    )
    for sink in sinks:
        sink.finish(summary, audits[first].names if first else (), origin)
    return summary


@_collecting_seldom()
def surveyed(bag: Bag) -> dict[str, Any]:
    """That summary, without an audit."""
    survey = Survey(bag)
    for message in bag:
        survey.take(message)
    return _summarise(bag, survey, {})


def _summarise(bag: Bag, survey: Survey, audits: dict[Timeline, Audit]) -> dict[str, Any]:
    for one in audits.values():
        for warning in one.warnings():
            bag.warn(warning)
    details, (start, end) = survey.details(), survey.span()
    if not any(detail["messages"] for detail in details.values()):
        if any("All that is readable" in warning for warning in bag.warnings):
            raise InputError(f"{bag.path}: no message is readable. {bag.warnings[-1]}")
        bag.warn("The bag is empty: it holds no messages.")
    stacks = {
        timeline.namespace: {
            "task": (timeline.configuration or {}).get("task"),
            "audit": audit.total([one]),
        }
        for timeline, one in audits.items()
    }
    return {
        "bag": str(bag.path),
        "duration_s": (end - start) / 1e9,
        "topics": {name: detail["messages"] for name, detail in details.items()},
        "topic_details": details,
        "audit": audit.total(list(audits.values())),
        "stacks": stacks,
        "warnings": bag.warnings,
    }
