"""Drive a real robot under Nav2's ``bt_navigator``, in place of its ``controller_server``."""

from launch import LaunchDescription

from robust_mpc_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("robot_cautious", plant=False, nav2=True)
