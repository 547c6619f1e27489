"""The simulated robot: its world, and the flaws of its base and sensors. The agent never reads it.

The defaults are the clean robot of the BARN benchmark.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.settings import setting

Spelling = Literal["inf", "-inf", "nan", "zero", "max", "beyond"]


@dataclass(frozen=True, kw_only=True)
class WorldConfig:
    """For the simulated base only."""

    start: FloatArray = setting(np.zeros(3), "x, y and yaw of the simulated base.", shape=(3,))
    goal: FloatArray | None = setting(None, "Its goal; 10 m ahead if empty.", shape=(2,))
    discs: FloatArray | None = setting(
        None, "x, y and radius of each obstacle. Drawn from the seed if empty.", shape=(None, 3)
    )
    map: str | None = setting(
        None, "A map server's YAML file. Its occupied cells are walls, beside any `discs`."
    )
    reference_path_length: float | None = setting(
        None, "For the score; m. The straight line if empty.", above=0
    )


@dataclass(frozen=True, kw_only=True)
class PlantAxisConfig:
    """A command goes through the dead band, the delay, the limits on its change, and the lag."""

    lag: float | None = setting(
        None, "Of the simulated base; s. Drawn within the bounds if empty.", least=0.01, most=5
    )
    gain: float | None = setting(None, "The same.", least=0.05, most=5)
    delay: float | None = setting(None, "The same; s.", least=0, most=2)
    acceleration: float | None = setting(
        None, "Its firmware's limit on speeding up; m/s² or rad/s².", least=0.01, most=1000
    )
    braking: float | None = setting(None, "Its limit on slowing down.", least=0.01, most=1000)
    dead_band: float = setting(0.0, "Smaller commands do nothing; m/s or rad/s.", least=0, most=5)


@dataclass(frozen=True, kw_only=True)
class PlantOdomConfig:
    period: float = setting(0.02, "Seconds between two messages.", least=0.01, most=1)
    latency: float = setting(0.0, "Seconds until a message arrives.", least=0, most=5)
    jitter: float = setting(0.0, "A stamp is late by up to this; s.", least=0, most=1)
    noise: float = setting(0.02, "Bound on the error of the twist.", least=0, most=1)
    drift: float = setting(0.0, "Error of distances, as a share of them.", least=-0.5, most=0.5)
    heading_drift: float = setting(0.0, "Error of the heading; rad per m.", least=-1, most=1)


@dataclass(frozen=True, kw_only=True)
class PlantScanConfig:
    period: float = setting(0.05, "Seconds between two scans.", least=0.01, most=1)
    latency: float = setting(0.0, "Seconds from a scan's end until it arrives.", least=0, most=5)
    jitter: float = setting(0.0, "A stamp is late by up to this; s.", least=0, most=1)
    beams: int = setting(720, "Per scan.", least=2, most=20_000)
    field_of_view: float = setting(
        1.5 * math.pi, "Around the lidar's own x; rad.", least=0.01, most=6.2832
    )
    mount: FloatArray = setting(
        np.zeros(3), "x, y and yaw of the lidar on the base.", shape=(3,), least=-7, most=7
    )
    range_min: float = setting(0.0, "Nothing nearer returns; m.", least=0, most=5)
    range_max: float = setting(10.0, "Nothing further returns; m.", least=0.1, most=100)
    noise: float = setting(0.01, "Bound on the error of a range; m.", least=0, most=1)
    sweep_time: float = setting(0.0, "Seconds from the first beam to the last.", least=0, most=0.5)
    sweep: Literal["forward", "backward"] = setting(
        "forward", "Whether the first or the last of `ranges` is measured first."
    )
    stamp: Literal["start", "end"] = setting("start", "Which end of the sweep is stamped.")
    no_return: Spelling = setting(
        "inf", "What it writes for no return. `max` is `range_max`, and `beyond` is 1 m more."
    )
    too_near: Spelling = setting("-inf", "What it writes for something nearer than `range_min`.")
    masked: FloatArray = setting(
        np.zeros((0, 2)), "Sectors, from and to, that it blanks out; rad.", shape=(None, 2)
    )
    masked_as: Spelling = setting("beyond", "What it writes in those.")
    dark_share: float = setting(0.0, "The share of the obstacles that is dark.", least=0, most=1)
    dark_range: float = setting(0.8, "Dark ones return only from this near; m.", least=0)
    strays: int = setting(0, "False returns per scan, within 1 m.", least=0, most=100)
    lost_share: float = setting(0.0, "The share of beams that is NaN at random.", least=0, most=1)


@dataclass(frozen=True, kw_only=True)
class PlantPeopleConfig:
    kind: Literal["none", "recorded", "reactive", "hostile"] = setting(
        "none",
        "`recorded` ones ignore the robot, `reactive` ones avoid it, and a `hostile` one waits, "
        "hidden if it can, and then charges.",
    )
    recording: str | None = setting(
        None, "For `recorded`: a CSV file with the columns time, person, x and y, in s and m."
    )
    part: FloatArray = setting(
        np.array([0.0, 1.0]),
        "The episode lies between these shares of the recording.",
        shape=(2,),
        least=0,
        most=1,
    )
    count: int = setting(12, "How many are `reactive`.", least=1, most=500)
    speed: float = setting(1.4, "The top speed of those not recorded; m/s.", above=0, most=10)
    acceleration: float = setting(1.5, "That of a `hostile` one; m/s².", above=0, most=1000)
    radius: float = setting(0.25, "Of each one's body; m.", least=0.1, most=0.45)
    legs: bool = setting(False, "The lidar is so low that it sees two swinging legs of each.")


@dataclass(frozen=True, kw_only=True)
class PlantConfig:
    linear: PlantAxisConfig = field(default_factory=PlantAxisConfig)
    angular: PlantAxisConfig = field(default_factory=PlantAxisConfig)
    odom: PlantOdomConfig = field(default_factory=PlantOdomConfig)
    scan: PlantScanConfig = field(default_factory=PlantScanConfig)
    people: PlantPeopleConfig = field(default_factory=PlantPeopleConfig)
