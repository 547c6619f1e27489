"""Make the commands on ``cmd_vel_in`` safe, at 0.3 m/s until ``config`` states its own limits."""

from launch import LaunchDescription

from robust_mpc_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("robot_cautious", plant=False, shield=True)
