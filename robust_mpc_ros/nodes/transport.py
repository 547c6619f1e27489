"""Keeps the nodes off Fast DDS's shared memory, through which one process can stall another.

Whoever sends to a process that way takes a lock that the receiver takes too. If a planner is frozen
or killed while it holds one, the controller waits a second or more to publish. UDP shares nothing.
"""

import os
from pathlib import Path

from robust_mpc_ros.configuration.layers import bundled_folder

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
"""Fast DDS 3 reads the first, and warns of the second, which is that of Fast DDS 2."""
WITH_FAST_DDS_2 = ("humble", "iron", "jazzy")
PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
TRANSPORTS_VARIABLE = "FASTDDS_BUILTIN_TRANSPORTS"


def transport_variables() -> dict[str, str]:
    """What to set before ROS starts. Nothing, if the user has configured Fast DDS."""
    chosen = any(map(os.environ.get, (*PROFILE_VARIABLES, TRANSPORTS_VARIABLE)))
    if chosen or any(Path(name).exists() for name in PROFILE_FILES):
        return {}
    # With a discovery range of LOCALHOST, ROS adds shared memory whatever the variable says. The
    # profile then still keeps others from sending to us through it.
    variable = PROFILE_VARIABLES[os.environ.get("ROS_DISTRO") in WITH_FAST_DDS_2]
    return {TRANSPORTS_VARIABLE: "UDPv4", variable: str(bundled_folder() / "fastdds.xml")}
