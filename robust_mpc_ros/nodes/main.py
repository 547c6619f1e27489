"""The process of one node: ``node ROLE [--ros-args ...]``. A role is a module of this package."""

import gc
import os
import sys

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.interruption import Interruption, Parent, refuse_suspension
from robust_mpc_ros.nodes.stack import PARENT_VARIABLE

STARTING_THRESHOLD = 200_000
"""New objects between two garbage collections. The usual 700 take a fifth of a start."""


def main() -> int:
    interruption = Interruption(nothing_to_finish=True)  # Importing and compiling take a while.
    parent = Parent(int(os.environ.get(PARENT_VARIABLE, 0)))
    usual = gc.get_threshold()
    gc.set_threshold(STARTING_THRESHOLD)
    from robust_mpc_ros.nodes.lifetime import started

    try:
        with started(sys.argv[1] if len(sys.argv) > 1 else "", sys.argv) as (node, executor):
            interruption.nothing_to_finish = False
            if not node.may_be_suspended:
                refuse_suspension()
            gc.freeze()  # Or each full collection, and the exit, walks all that compiling left.
            gc.set_threshold(*usual)
            executor.spin_until(
                lambda: bool(interruption.signal) or node.finished or parent.is_gone()
            )
            if node.finished and node.failure is not None:
                raise node.failure
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
