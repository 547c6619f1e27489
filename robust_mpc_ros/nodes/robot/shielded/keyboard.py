"""A pilot at the terminal."""

import os
import select
import sys
import termios
import time
import tty
from collections.abc import Callable

import numpy as np
from rclpy.qos import QoSProfile
from std_msgs.msg import Header

from robust_mpc_ros.nodes.base_node import BaseNode
from robust_mpc_ros.nodes.robot import conversion
from robust_mpc_ros.nodes.robot.topics import WISHES
from robust_mpc_ros.nodes.stack import require_terminal
from robust_mpc_ros.tasks.robot.config import RobotConfig

HELD = 0.6
"""Seconds for which a key counts. A terminal takes about half a second to repeat one."""
REDRAW = 0.1  # s
HELP = "Hold an arrow, or u i o / j k l / m , . to drive. Any other key stops. Ctrl-C ends."
_LETTERS = {
    **{b"u": (1, 1), b"i": (1, 0), b"o": (1, -1)},
    **{b"j": (0, 1), b"l": (0, -1)},
    **{b"m": (-1, -1), b",": (-1, 0), b".": (-1, 1)},
}
_ARROWS = {b"A": b"i", b"B": b",", b"C": b"l", b"D": b"j"}


def way_of(typed: bytes) -> tuple[int, int]:
    """The signs of v and ω that the last key asks for."""
    arrow = typed[-3:-1] in (b"\x1b[", b"\x1bO")
    return _LETTERS.get(_ARROWS.get(typed[-1:], b"") if arrow else typed[-1:], (0, 0))


class Keyboard:
    """Publishes ``cmd_vel_in`` while a key is held, and shows the lines that ``view`` gives."""

    def __init__(self, node: BaseNode, config: RobotConfig, view: Callable[[], list[str]]) -> None:
        require_terminal()
        self._node, self._config, self._view = node, config, view
        kind = conversion.command_type(config.enable_stamped_cmd_vel)
        self._wishes = node.create_publisher(kind, WISHES, QoSProfile(depth=1))
        self._way, self._pressed = (0, 0), 0.0
        self._settings = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        node.every(config.dt, self._drive)
        if sys.stderr.isatty():
            node.every(REDRAW, self._draw)

    def close(self) -> None:
        self._node.destroy_publisher(self._wishes)
        if sys.stdin.isatty():  # Not after a hang-up.
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, self._settings)

    def _drive(self) -> None:
        was_moving, now, limits = any(self._way), time.monotonic(), self._config.limits
        if select.select([sys.stdin], [], [], 0)[0] and sys.stdin.isatty():
            self._way, self._pressed = way_of(os.read(sys.stdin.fileno(), 4096)), now
        if now - self._pressed > HELD:
            self._way = (0, 0)
        if was_moving or any(self._way):
            tops = limits.speed if self._way[0] > 0 else limits.reverse, limits.turn_rate
            header = Header(stamp=self._node.get_clock().now().to_msg())
            wish, stamped = np.multiply(self._way, tops), self._config.enable_stamped_cmd_vel
            self._wishes.publish(conversion.command_message(wish, header, stamped))

    def _draw(self) -> None:
        # Not before there is something to see, or it would wipe out a node's last words.
        if len(lines := self._view()) > 1 and sys.stderr.isatty():
            shown = ("".join(filter(str.isprintable, line)) for line in (*lines, HELP))
            text = "".join(f"{line}\x1b[K\n" for line in shown)
            print(f"\x1b[H{text}\x1b[J", end="", file=sys.stderr, flush=True)
