"""The shield: anybody's commands in, and only proved ones out. It knows no ROS and no clock."""
