"""What would make a node late. No test here is timed: benchmarks/nodes/*.py measure that.

Every test that takes ``ros`` also fails if one of its nodes compiles after activation. Between
them they run each task on both clocks, apart from the robot in real time, which is here.
"""

import os
import re
from pathlib import Path
from unittest import mock

import numba
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.qos import qos_profile_sensor_data

from robust_mpc_ros import msg
from robust_mpc_ros.nodes import parameters
from robust_mpc_ros.nodes.lifetime import started
from robust_mpc_ros.nodes.stack import Run, describe
from robust_mpc_ros.nodes.transport import transport_variables
from robust_mpc_ros.tasks.registry import load_task


@pytest.fixture
def controller(ros, request):
    """An active node in this process, its executor, and the calls that loaded its task."""
    # Within a process, ROS logs through the first node that had the name, on that one's domain.
    arguments = ["--ros-args", "-p", "dt:=0.25", "-r", f"__node:={request.node.name}"]
    with (
        mock.patch.dict(os.environ, ros.environment),
        mock.patch.object(parameters, "load_task", wraps=load_task) as loads,
        started("controller", arguments) as (node, executor),
    ):
        yield node, executor, loads


def test_a_start_loads_the_task_once_and_a_later_configure_again(controller):
    node, _, loads = controller
    assert (loads.call_count, node.task.config.dt) == (1, 0.25)
    node.trigger_deactivate()
    node.trigger_cleanup()
    node.trigger_configure()
    assert loads.call_count == 2


def test_a_kernel_that_was_not_warmed_up_is_named(ros, controller):
    numba.njit(lambda: 0)()
    (warning,) = ros.until(ros.compiled_late)
    assert "test_timing:" in warning
    ros.heard["/rosout"].clear()


def test_a_publisher_that_cannot_match_is_still_reported(ros, controller):
    def reported():
        ros.spin(0.01)
        return any("incompatible QoS" in log.msg for log in ros.heard["/rosout"])

    ros.probe.create_publisher(msg.Measurement, "measurement", qos_profile_sensor_data)
    tries = iter(range(600))
    controller[1].spin_until(lambda: reported() or next(tries, None) is None)
    assert reported()


def test_the_robot_compiles_nothing_while_it_drives_in_real_time(ros):
    load_task("robot").warm_up()
    actions = ros.watch(msg.Action, "action")
    for node in describe(Run("robot", "robot")):
        if node.name != "observer":
            node.parameters["wait_for"] = "estimator,planner,controller"
            ros.launch(node)
    ros.until(lambda: sum(bool(action.name) for action in actions) >= 10, 300)
    assert ros.compiled_late() == []


@pytest.mark.skipif(
    "fastrtps" not in os.getenv("RMW_IMPLEMENTATION", "fastrtps"), reason="other RMW"
)
@pytest.mark.parametrize("chosen", [{}, {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}])
def test_no_node_listens_on_shared_memory_unless_the_user_chooses(ros, chosen):
    if not transport_variables():
        pytest.skip("Fast DDS is configured in this environment")
    ros.environment |= chosen
    process = ros.start("controller")
    ros.until(lambda: ros.diagnostics("controller"))
    threads = " ".join(
        path.read_text() for path in Path(f"/proc/{process.pid}").glob("task/*/comm")
    )
    assert bool(re.search(r"dds\.shm\.\d", threads)) == bool(chosen)
