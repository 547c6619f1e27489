"""The topics that the nodes of a robot must agree on."""

SENT = "_cmd_vel_sent"
"""Hidden. The bridge's own commands, apart from those of others on ``cmd_vel``."""
OF_THE_BASE = ("cmd_vel", "odom", "scan", "goal_pose", "/tf", "/tf_static", SENT)
"""A simulation renames these. A command moves a real base, and so does a goal that its navigation
hears. False odometry, scans or transforms mislead that navigation."""
OUTSIDE = {topic: f"_outside/{topic}" for topic in ("odom", "scan", "goal_pose")}
"""Aliases by which a simulated base still reaches the standard names."""
