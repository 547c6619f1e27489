"""Notices a kernel that a task's ``warm_up`` has missed, and that now holds up an active node."""

import inspect
import itertools
import traceback
from collections.abc import Callable
from typing import Any

from numba.core import event

LATE = "Compiled after activation"
_EVENT = "numba:compiler_lock"
"""Unlike numba:compile, this also tells of a kernel that is loaded from its cache."""


class CompilerWatch(event.Listener):
    """Warns once for each line that calls such a kernel, until it is closed."""

    def __init__(self, warn: Callable[[str], Any]) -> None:
        self._warn = warn
        self._known: set[str] = set()
        event.register(_EVENT, self)

    def close(self) -> None:
        event.unregister(_EVENT, self)

    def on_start(self, happening: Any) -> None:
        stack = (
            (frame.f_globals.get("__name__", ""), line)
            for frame, line in traceback.walk_stack(inspect.currentframe())
        )
        # The caller of numba's outermost frame, since numba calls other libraries on its way here.
        pairs = itertools.pairwise(stack)
        place = [
            f"{name}:{line}" for (inner, _), (name, line) in pairs if inner.startswith("numba.")
        ][-1]
        if place not in self._known:
            self._known.add(place)
            self._warn(f"{LATE}, at {place}. Reach that call in the task's warm_up.")

    def on_end(self, happening: Any) -> None:
        """Its start has said it all."""
