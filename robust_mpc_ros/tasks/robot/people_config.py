"""What a user states about the people around a robot, beside their top speed."""

from dataclasses import dataclass

from robust_mpc_ros.core.settings import setting


@dataclass(frozen=True, kw_only=True)
class PeopleConfig:
    """These count only with an ``obstacle_speed``."""

    acceleration: float | None = setting(
        1.5,
        "Bound on how fast somebody in sight changes their velocity; m/s². If empty, anybody may "
        "come at `obstacle_speed` at once.",
        least=0.1,
        most=1000,
    )
    sway: float = setting(
        0.03,
        "Bound on how far the middle of what a scan shows of somebody strays from their path; m.",
        least=0,
        most=1,
    )
    patience: float | None = setting(
        15.0,
        "What looks like a person but has never walked is taken for furniture, once the robot has "
        "waited this long near it and it has not stirred; s. Never, if empty.",
        least=0,
        most=1e6,
    )
