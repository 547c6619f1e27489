"""Where a differential drive goes: ``ṗ = v·(cos ψ, sin ψ)``, ``ψ̇ = ω``."""

import math

from robust_mpc_ros.core.compiled import inlined

Pose = tuple[float, float, float]
"""Heading, x and y."""


@inlined
def moved(pose: Pose, travel: float, turn: float, early: float = 0.5) -> Pose:
    """The pose after a short travel and a turn, of which the share ``early`` steers the travel.

    A half is right for rates that are steady.
    """
    course = pose[0] + early * turn
    return pose[0] + turn, pose[1] + travel * math.cos(course), pose[2] + travel * math.sin(course)
