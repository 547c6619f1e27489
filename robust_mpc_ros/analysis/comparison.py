"""How the decisions of a replay differ from those that were recorded."""

from typing import Any

import numpy as np

from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Decision, Plan

MOST_LISTED = 10_000


class Comparison:
    """A decision has changed if the robot would do anything else: its action, or its way out."""

    def __init__(self) -> None:
        self.decisions = 0
        self._counts = dict.fromkeys(
            ("decisions_changed", "actions_changed", "proofs_gained", "proofs_lost"), 0
        )
        self._values: list[tuple[float, float]] = []
        self._changes: list[dict[str, Any]] = []

    def add(self, time: float, recorded: Decision, replayed: Decision) -> None:
        self.decisions += 1
        old, new = recorded.plan, replayed.plan
        if old is not None and new is not None:
            self._values.append((old.value, new.value))
        renamed = _label(recorded) != _label(replayed)
        if not renamed and (old is None or new is None or _same(old.schedule, new.schedule)):
            return
        other_action = renamed or not _same(_action(old), _action(new))
        self._counts["decisions_changed"] += 1
        self._counts["actions_changed"] += other_action
        self._counts["proofs_gained"] += old is None and new is not None
        self._counts["proofs_lost"] += old is not None and new is None
        if len(self._changes) < MOST_LISTED:
            self._changes.append(
                {
                    "time_s": time,
                    "changed": "action" if other_action else "way out",
                    "recorded": _label(recorded),
                    "replayed": _label(replayed),
                    "recorded_value": _value(old),
                    "replayed_value": _value(new),
                }
            )

    def figures(self) -> dict[str, Any]:
        pairs, values = np.array(self._values).reshape(-1, 2), None
        old, new = pairs[np.isfinite(pairs).all(axis=1)].T
        if len(old):
            moved = ~np.isclose(old, new, rtol=1e-9, atol=1e-9)
            values = {
                "recorded_mean": float(old.mean()),
                "replayed_mean": float(new.mean()),
                "rose": int((moved & (new > old)).sum()),
                "fell": int((moved & (new < old)).sum()),
                "largest_fall": float(max(0.0, (old - new).max())),
            }
        details = {"guaranteed_values": values, "changes": self._changes}
        return {"decisions": self.decisions} | self._counts | details


def _label(decision: Decision) -> str:
    return decision.plan.name if decision.plan else "(brake)" if decision.alarm else "(no plan)"


def _value(plan: Plan | None) -> float | None:
    return float(plan.value) if plan is not None and np.isfinite(plan.value) else None


def _action(plan: Any) -> Schedule:
    return plan.schedule.part(plan.lead, plan.lead + 1)


def _same(one: Schedule, other: Schedule) -> bool:
    """Up to the rounding of another processor."""
    return one.steps == other.steps and all(
        np.allclose(a, b, rtol=1e-6, atol=1e-6) for a, b in zip(one, other, strict=True)
    )
