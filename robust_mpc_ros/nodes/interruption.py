"""Ctrl-C, for a process that may have a robot to stop first."""

import os
import signal
from typing import Any


class Interruption:
    """Notes SIGINT and SIGTERM, or ends the process at once while it has ``nothing_to_finish``.

    rclpy's own handler would close the topics before a last command could be sent.
    """

    def __init__(self, nothing_to_finish: bool = False) -> None:
        self.signal, self.nothing_to_finish = 0, nothing_to_finish
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._note)

    def _note(self, number: int, frame: Any) -> None:
        if self.nothing_to_finish:
            os._exit(0)  # An exception would be swallowed inside a lifecycle transition.
        self.signal = number
