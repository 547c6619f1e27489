"""``robust-mpc run``: each node in its own process, and the observer in this one."""

import contextlib
import dataclasses
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from robust_mpc_ros.configuration.schema import plain
from robust_mpc_ros.nodes import processes
from robust_mpc_ros.nodes.interruption import Interruption
from robust_mpc_ros.nodes.lifetime import started
from robust_mpc_ros.nodes.stack import Run, describe, environment
from robust_mpc_ros.tasks.base import Task


class NodeFailedError(Exception):
    """A node that the run cannot do without has ended."""

    def __init__(self, name: str, code: int) -> None:
        super().__init__(f"The {name} node ended with code {code}. Its last words are above.")
        self.code = code


def supervise(task: Task, run: Run) -> tuple[dict[str, Any], int]:
    """Run until the episode ends or a signal comes. Returns the summary, and the signal or 0."""
    interruption = Interruption()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="robust-mpc-")))
        # Resolved once, so that the nodes agree even if the user's file changes meanwhile.
        config = folder / "config.yaml"
        config.write_text(json.dumps(plain(task.config), ensure_ascii=False), encoding="utf-8")
        run = dataclasses.replace(run, config=str(config), preset="")
        os.environ.update(environment(run))
        if run.plant and "ROS_DOMAIN_ID" not in os.environ:
            os.environ["ROS_DOMAIN_ID"] = str(domain := processes.claim_domain(stack))
            if domain:
                _say(f"Another simulation is running, so this one has ROS_DOMAIN_ID={domain}.")

        nodes = {node.name: node for node in describe(run)}
        watcher = nodes.pop("observer")
        watcher.parameters |= {"quiet": True}
        _say(f"Starting {', '.join(nodes)}. The very first start compiles for up to a minute.")
        running: dict[str, Any] = {}
        stack.callback(processes.stop, running.values())
        for name, node in nodes.items():
            running[name] = processes.start(node, run.namespace, folder, {})

        def over() -> bool:
            for name, process in list(running.items()):
                if process.poll() is not None and not interruption.signal:
                    if nodes[name].vital or process.returncode == 2:
                        raise NodeFailedError(name, process.returncode)
                    _say(f"The {name} node ended with code {running.pop(name).returncode}.")
            return bool(interruption.signal) or observer.finished

        arguments = processes.ros_arguments(watcher, run.namespace, folder)
        with started(watcher.role, arguments) as (observer, executor):
            executor.spin_until(over)
            # Now, so that they wait for the recorder while the observer does, and not after it.
            processes.interrupt(running.values())
        processes.stop(running.values())
        observer.draw()
        return observer.summary() | {"warnings": observer.warnings()}, interruption.signal


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
