"""A kernel that is compiled on the way would hold the planner up for seconds."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DRIVE = """
from robot.robot_rig import HALL, ordinary
from robust_mpc_ros.nodes.compiling import CompilerWatch
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot import notes

load_task("depth_camera").warm_up()
rig = ordinary({"scan.nan_is_no_return": True}, config="depth_camera")
rig.plant.skip()
watch = CompilerWatch(print)
rig.run(12)
assert rig.has_said(notes.SHUFFLING)
"""


def test_no_kernel_is_left_to_compile_while_the_robot_works_its_way_out():
    program = f"import sys; sys.path[:0] = sys.argv[1:]\n{DRIVE}"
    command = [sys.executable, "-c", program, str(ROOT), str(ROOT / "test")]
    assert subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout == ""
