"""Ctrl-C and its kin, for a process that may have a robot to stop first."""

import os
import signal
from typing import Any

ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
"""By name, since not every system has them all."""


class Interruption:
    """Notes a signal that would end the process, or ends it while it has ``nothing_to_finish``.

    rclpy's own handler would close the topics before a last command could be sent.
    """

    def __init__(self, nothing_to_finish: bool = False) -> None:
        self.signal, self.nothing_to_finish = 0, nothing_to_finish
        for number in signal.Signals:
            nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
            if number.name in ENDINGS and not nohup:
                signal.signal(number, self._note)

    def _note(self, number: int, frame: Any) -> None:
        if self.nothing_to_finish:
            os._exit(0)  # An exception would be swallowed inside a lifecycle transition.
        self.signal = number


def refuse_suspension() -> None:
    """Run on through Ctrl-Z, which would leave a base with its last command."""
    for number in signal.Signals:
        if number.name in ("SIGTSTP", "SIGTTOU"):
            signal.signal(number, signal.SIG_IGN)


class Parent:
    """The process that started this one, perhaps through a wrapper such as a debugger."""

    def __init__(self, process_id: int) -> None:
        self._id, self._direct = process_id, os.getppid() == process_id

    def is_gone(self) -> bool:
        """Never, if its id is 0."""
        if not self._id or self._direct:
            return bool(self._id) and os.getppid() != self._id
        try:
            os.getpgid(self._id)
        except ProcessLookupError:
            return True
        return False
