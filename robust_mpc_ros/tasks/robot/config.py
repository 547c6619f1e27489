"""What a user states about a differential-drive robot."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from robust_mpc_ros.configuration.sections import Config
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.settings import setting
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.navigation_config import NavigationConfig
from robust_mpc_ros.tasks.robot.people_config import PeopleConfig
from robust_mpc_ros.tasks.robot.plant_config import PlantConfig, WorldConfig

BENCHMARK_BODY = ((0.21, 0.165), (-0.21, 0.165), (-0.21, -0.165), (0.21, -0.165))
MOST_CORNERS = 256
MOST_CELLS = 4000
"""Along one side of the memory."""
FIRM = 2.5
"""A way out slows down this many times harder than the limits on acceleration."""
Clock = Literal["auto", "own"]
_CLOCK = "`auto` believes old stamps. `own` is for a clock that is behind ours by up to 10 s."


@dataclass(frozen=True, kw_only=True)
class FootprintConfig:
    polygon: FloatArray | None = setting(
        None,
        "Corners (x forward, y left) in the odometry's child frame; m. Its convex hull is used.",
        shape=(None, 2),
        least=-5,
        most=5,
    )
    radius: float | None = setting(None, "For a round robot, in place of it; m.", above=0, most=5)


@dataclass(frozen=True, kw_only=True)
class LimitsConfig:
    speed: float = setting(doc="The largest forward command; m/s.", least=0.01, most=10)
    reverse_speed: float = setting(
        doc="The largest backward command, up to `speed`; m/s. 0 forbids it.", least=0, most=10
    )
    turn_rate: float = setting(doc="The largest turn command; rad/s.", least=0.05, most=20)
    acceleration: float = setting(
        doc="How fast the speed command ramps; m/s². A way out brakes harder.", least=0.05, most=100
    )
    turn_acceleration: float = setting(
        doc="How fast the turn command ramps; rad/s².", least=0.05, most=1000
    )

    @property
    def reverse(self) -> float:
        """The largest backward command that is ever sent."""
        return min(self.reverse_speed, self.speed)


@dataclass(frozen=True, kw_only=True)
class AxisConfig:
    """``lag·ż = gain·u(t - delay) - z + lag·w``, for the speed or the turn rate z."""

    lag: FloatArray = setting(
        doc="Lower and upper bound on the time constant; s.", shape=(2,), least=0.01, most=5
    )
    gain: FloatArray = setting(
        doc="Bounds on the steady rate over the commanded one.", shape=(2,), least=0.05, most=5
    )
    delay: FloatArray = setting(
        doc="Bounds on the time until a command starts to show in odom; s.",
        shape=(2,),
        least=0,
        most=2,
    )
    noise: float = setting(doc="Bound on the error of odom's twist; m/s or rad/s.", least=0, most=5)
    disturbance: float = setting(
        doc="Bound on the acceleration w that the model leaves out; m/s² or rad/s².",
        least=0,
        most=100,
    )
    braking: float | None = setting(
        None,
        "The least deceleration that the base is sure to deliver, loaded too; m/s² or rad/s². "
        "Every stop is then proved for it and for the longest `lag`, whatever has been learned.",
        least=0.01,
        most=1000,
    )
    acceleration: float | None = setting(
        None, "The same for speeding up. `braking` if empty.", least=0.01, most=1000
    )
    dead_band: float = setting(
        0.0, "Smaller commands may do nothing, and are never sent; m/s or rad/s.", least=0, most=5
    )


@dataclass(frozen=True, kw_only=True)
class OdomConfig:
    position_noise: float = setting(doc="Bound on the error of the position; m.", least=0, most=1)
    heading_noise: float = setting(doc="Bound on the error of the heading; rad.", least=0, most=1)
    sideslip: float = setting(
        doc="Bound on the angle between heading and direction of travel; rad.", least=0, most=1
    )
    timeout: float = setting(doc="It stops when odom is this old; s.", least=0.02, most=5)
    clock: Clock = setting("auto", _CLOCK)


@dataclass(frozen=True, kw_only=True)
class ScanConfig:
    noise: float = setting(doc="Bound on the error of a range; m.", least=0, most=1)
    relative_noise: float = setting(0.0, "More error, as a share of the range.", least=0, most=0.5)
    thinnest_obstacle: float = setting(
        doc="Space counts as free only where beams are closer together than this; m.",
        least=0.001,
        most=5,
    )
    min_range: float = setting(
        0.0, "Nearer returns are the robot's own parts, and are ignored; m.", least=0, most=5
    )
    zero_is_no_return: bool = setting(False, "The driver writes 0 where it should write +Inf.")
    nan_is_no_return: bool = setting(False, "The driver writes NaN where it should write +Inf.")
    beyond_is_no_return: bool = setting(
        False, "The driver writes more than `range_max` for it. Filters do so for masked beams."
    )
    masked: FloatArray = setting(
        np.zeros((0, 2)),
        "Sectors, counter-clockwise from and to, to leave out; rad in the scan's frame.",
        shape=(None, 2),
        least=-7,
        most=7,
    )
    dark_range: float | None = setting(
        None,
        "Every surface returns from this near, so a beam without a return counts this far; m. "
        "`range_max` if empty.",
        least=0,
    )
    blind_range: float = setting(
        0.0,
        "Nothing nearer returns, if the driver's `range_min` understates it; m.",
        least=0,
        most=5,
    )
    sweep: Literal["unknown", "forward", "backward"] = setting(
        "unknown", "Whether the first or the last of `ranges` is measured first."
    )
    sweep_time: float | None = setting(
        None, "Seconds from the first beam to the last. The driver's if empty.", least=0, most=0.5
    )
    stamp: Literal["auto", "start", "end"] = setting(
        "auto",
        "Which end of the sweep is stamped. `auto` is the start, unless scans come too soon.",
    )
    clock: Clock = setting("auto", _CLOCK)
    latency: float = setting(
        0.1, "On a clock of its own: bound on the time from a scan's end to us; s.", least=0, most=2
    )
    when_empty: Literal["check", "confirm", "stop", "trust"] = setting(
        "check",
        "For a scan without any return. `check` stops if it misses what the scan before it saw. "
        "`confirm` also stops until the lidar has seen anything at all.",
    )
    timeout: float = setting(doc="It stops when the scan is this old; s.", least=0.05, most=5)


@dataclass(frozen=True, kw_only=True)
class MemoryConfig:
    size: float = setting(25.0, "Side of the square that is remembered; m.", least=4, most=400)
    resolution: float = setting(0.025, "Side of a cell; m.", least=0.005, most=0.25)
    max_age: float = setting(
        5.0, "Space that was last seen this long ago is no longer free; s.", least=0.5, most=1e6
    )
    start_room: FloatArray = setting(
        np.array([0.3, 0.08, 0.0]),
        "What is taken to be free at the start, where the lidar cannot look: so far ahead of the "
        "body, beside it and behind it; m.",
        shape=(3,),
        least=0,
        most=2,
    )
    start_room_within_range_min: bool = setting(
        False, "That room is also assumed where an obstacle would be too near to return."
    )


@dataclass(frozen=True, kw_only=True)
class ShieldConfig:
    timeout: float = setting(
        0.5, "A command on cmd_vel_in counts for this long; s.", least=0.02, most=10
    )
    steer: bool = setting(
        False, "Also steer along walls and through doors, for a joystick. Otherwise only slow down."
    )


@dataclass(frozen=True, kw_only=True)
class RobotConfig(Config):
    footprint: FootprintConfig
    limits: LimitsConfig
    linear: AxisConfig
    angular: AxisConfig
    jitter: float = setting(
        doc="Bound on how much later than usual a command or a stamp may be; s.", least=0, most=1
    )
    odom: OdomConfig
    scan: ScanConfig
    memory: MemoryConfig
    obstacle_speed: float = setting(
        0.0,
        "The top speed of people, and of all else that moves; m/s. The robot is at rest before "
        "anybody in sight can reach it. With 0, nothing is taken to move.",
        least=0,
        most=10,
    )
    hidden_contact_speed: float = setting(
        0.3, "The robot is no faster when somebody hidden can reach it; m/s.", least=0, most=10
    )
    people: PeopleConfig
    goal_tolerance: float = setting(0.25, "How near to the goal it stops; m.", least=0.05, most=10)
    enable_stamped_cmd_vel: bool = setting(True, "`TwistStamped` on cmd_vel, or else `Twist`.")
    remap: str = setting(
        "",
        "Other names for topics, as `--remap` takes them, with spaces between. `run` and the "
        "launch files read it.",
    )
    navigation: NavigationConfig
    shield: ShieldConfig
    scene: WorldConfig
    plant: PlantConfig

    @property
    def axes(self) -> tuple[AxisConfig, AxisConfig]:
        return self.linear, self.angular

    @cached_property
    def body(self) -> Footprint:
        if self.footprint.radius is not None:
            return Footprint.around(radius=self.footprint.radius)
        polygon = self.footprint.polygon
        return Footprint.around(BENCHMARK_BODY if polygon is None else polygon)

    def check(self) -> None:
        """Raise InputError for what the ranges of single keys let through."""
        for name, axis in zip(("linear", "angular"), self.axes, strict=True):
            for key in ("lag", "gain", "delay"):
                lower, upper = getattr(axis, key)
                if lower > upper:
                    raise InputError(
                        f"{name}.{key} is [{lower:g}, {upper:g}]. Give the lower bound first."
                    )
        self._check_footprint()
        if not 0.01 <= self.dt <= 0.25:
            raise InputError(f"dt is {self.dt:g}. Give 0.01 to 0.25: it is the period of cmd_vel.")
        if self.memory.size / self.memory.resolution > MOST_CELLS:
            raise InputError(
                f"memory.size is over {MOST_CELLS} times memory.resolution. "
                "Give a smaller size or larger cells."
            )
        if not self.planner.way_out or self.planner.predictor != "zonotope":
            raise InputError(
                "planner.way_out and planner.predictor cannot be changed for a robot. Remove them."
            )

    def _check_footprint(self) -> None:
        polygon = self.footprint.polygon
        if polygon is None:
            return
        if self.footprint.radius is not None:
            raise InputError("footprint has both a polygon and a radius. Set one of them to null.")
        spread = polygon - polygon[:1]
        if not 3 <= len(polygon) <= MOST_CORNERS or np.linalg.matrix_rank(spread, 1e-4) < 2:
            raise InputError(
                f"footprint.polygon encloses no area, or has over {MOST_CORNERS} corners. "
                "Give at least three [x, y] that are not on one line."
            )
