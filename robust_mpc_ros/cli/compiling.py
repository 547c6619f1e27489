"""Says why the first use of a task is slow."""

import functools
import sys
from typing import Any

from numba.core import event
from tqdm import tqdm


class _Notice(event.Listener):
    _given = False

    def on_start(self, _: Any) -> None:
        if not self._given:
            tqdm.write("Compiling, for up to a minute. Later runs reuse it.", file=sys.stderr)
        self._given = True

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def announce() -> None:
    """From now on, say so when the first kernel is not found in the cache."""
    event.register("numba:compile", _Notice())
