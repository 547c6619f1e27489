"""The topics that the nodes of a robot must agree on."""

WISHES = "cmd_vel_in"
"""The commands that a shield is to make safe."""
SENT = "_cmd_vel_sent"
"""Hidden. Our own commands, apart from those of others on ``cmd_vel``."""
COSTMAP, FOOTPRINT = "local_costmap/costmap_raw", "local_costmap/published_footprint"
OF_THE_BASE = (
    *("cmd_vel", "odom", "scan", "goal_pose", "/tf", "/tf_static"),
    *(SENT, WISHES, COSTMAP, FOOTPRINT),
)
"""A simulation renames these. A command moves a real base, and so does a goal that its navigation
hears. False odometry, scans, transforms or costmaps mislead that navigation."""
OUTSIDE = {topic: f"_outside/{topic}" for topic in ("odom", "scan", "goal_pose", WISHES)}
"""Aliases by which a simulated base still reaches the standard names."""
