"""What the search leaves to the disturbance, so that the paths that it offers pass their proof.

These are rules of thumb, which bear on progress alone.
"""

import dataclasses

from robust_mpc_ros.tasks.obstacle.config import ObstacleConfig

MARGIN_SHARE = 0.55
FEEDBACK_SHARE = 0.45
LEAST_AUTHORITY = 0.2


def allowing_for(config: ObstacleConfig, reach: float, force: float) -> ObstacleConfig:
    """Wider margins and a gentler stop, if the hold's ``reach`` in metres calls for them."""
    ranking, way_out = config.ranking, config.way_out
    spare = max(1 - FEEDBACK_SHARE * way_out.stiffness * reach / force, LEAST_AUTHORITY)
    return dataclasses.replace(
        config,
        ranking=dataclasses.replace(
            ranking,
            margin=max(ranking.margin, MARGIN_SHARE * reach),
            stop_margin=max(ranking.stop_margin, reach),
        ),
        way_out=dataclasses.replace(way_out, authority=min(way_out.authority, spare)),
    )
