"""How the robot finds its way, and when it is there."""

from dataclasses import dataclass

from robust_mpc_ros.core.settings import setting


@dataclass(frozen=True, kw_only=True)
class NavigationConfig:
    map: str | None = setting(
        None, "A map server's YAML file to find the way by, until one comes on the topic `map`."
    )
    map_frame: str = setting("map", "The frame of that file.")
    heading_tolerance: float = setting(
        0.25, "How near to a goal's heading it stops; rad.", least=0.02, most=3.2
    )
    pass_tolerance: float = setting(
        0.5, "How near it comes to each pose on the way to a goal; m.", least=0.1, most=10
    )
    patience: float = setting(
        10.0, "An action fails once the robot has been blocked for this long; s.", least=0.5
    )
