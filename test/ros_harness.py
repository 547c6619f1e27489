"""Real node processes for tests, on a ROS domain of their own, and a probe that listens in."""

import contextlib
import os
import subprocess
import sys
import time
from collections import defaultdict
from unittest import mock

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from rcl_interfaces.msg import Log  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.time import Time  # noqa: E402

from robust_mpc_ros.nodes import processes  # noqa: E402
from robust_mpc_ros.nodes.base_node import latched  # noqa: E402
from robust_mpc_ros.nodes.compiling import LATE  # noqa: E402
from robust_mpc_ros.nodes.stack import NodeSpec  # noqa: E402
from robust_mpc_ros.nodes.transport import transport_variables  # noqa: E402

TEST_DOMAINS = range(40, 100)


class Network(contextlib.ExitStack):
    """``with Network(tmp_path) as ros:`` ends every process that it started."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.domain = processes.claim_domain(self, TEST_DOMAINS)
        self.environment = {
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_LOG_DIR": str(folder),
        }
        self.running = {}
        self.heard = defaultdict(list)
        self._started = []
        self._created = time.time_ns()

        context = rclpy.Context()
        context.init(domain_id=self.domain, initialize_logging=False)
        self.callback(context.try_shutdown)
        # Through shared memory, a node that a test freezes could stall the probe, and it the rest.
        with mock.patch.dict(os.environ, transport_variables()):
            self.probe = rclpy.create_node("probe", context=context)
        self.callback(self.probe.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.probe)
        self.callback(self._executor.shutdown)
        self.callback(self._end_all)
        self.watch(DiagnosticArray, "/diagnostics")
        self.watch(Log, "/rosout", latched(1000))

    def start(self, role, **parameters):
        return self.launch(NodeSpec(role, parameters))

    def launch(self, node, namespace=""):
        process = processes.start(node, namespace, self.folder, self.environment)
        self.running[node.name] = process
        self._started.append(process)
        return process

    def command(self, *arguments):
        """Start ``robust-mpc`` in a process group of its own, as a terminal would."""
        process = subprocess.Popen(
            [sys.executable, "-m", "robust_mpc_ros.cli.main", *map(str, arguments)],
            env=os.environ | self.environment,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._started.append(process)
        return process

    def watch(self, kind, topic, qos=1000):
        self.probe.create_subscription(kind, topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def until(self, condition, timeout=90):
        """Spin until ``condition()`` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"Timed out. Last diagnostics: {self._latest()}"
            self._executor.spin_once(timeout_sec=0.05)
        return value

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline, seconds + 60)

    def diagnostics(self, node):
        """Every status of the node so far, as (level, message, values)."""
        return [
            (ord(status.level), status.message, {pair.key: pair.value for pair in status.values})
            for message in self.heard["/diagnostics"]
            for status in message.status
            if status.name.endswith(f"/{node}")
        ]

    def compiled_late(self):
        """What the nodes have said of kernels that they compiled or loaded while active."""
        self.spin(0.1)
        # A node in this process leaves its latched log behind for the next test.
        logs = self.heard["/rosout"]
        logs = [log for log in logs if Time.from_msg(log.stamp).nanoseconds > self._created]
        return [f"{log.name}: {log.msg}" for log in logs if LATE in log.msg]

    def _latest(self):
        return {s.name: s.message for message in self.heard["/diagnostics"] for s in message.status}

    def _end_all(self):
        processes.stop(self._started)
