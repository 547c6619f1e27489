"""The stack on trial: a shell command, and all the processes that it starts."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import psutil

PATIENCE = 15.0  # s that it gets to end


class Stack:
    """Everything that it prints goes to ``log``. Call ``close`` to end it."""

    def __init__(self, command: str, environment: Mapping[str, str], log: Path) -> None:
        with log.open("wb") as file:
            self._root = psutil.Popen(
                command,
                shell=True,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def has_ended(self) -> bool:
        return self._root.poll() is not None

    def cpu_seconds(self) -> float:
        return sum(self._each(lambda process: sum(process.cpu_times()[:2])))

    def memory(self) -> float:
        """The proportional set size, in bytes."""
        return sum(self._each(lambda process: process.memory_full_info().pss))

    def close(self) -> None:
        """As Ctrl-C in a terminal would."""
        processes = self._processes()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._root.pid, signal.SIGINT)
        for process in psutil.wait_procs(processes, PATIENCE)[1]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def _processes(self) -> list[psutil.Process]:
        return [] if self.has_ended else [self._root, *self._root.children(recursive=True)]

    def _each(self, measure: Callable[[psutil.Process], float]) -> Iterator[float]:
        for process in self._processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                yield measure(process)
