"""The configuration of the obstacle task."""

from dataclasses import dataclass
from typing import Literal

from robust_mpc_ros.configuration.sections import Config, ModelConfig
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.settings import setting

MOST_DISCS = 1_000_000

PAPER = {
    "actions.layout": "axes",
    "controller.brake_on_breach": False,
    "estimator.adequacy_test": False,
    "estimator.disturbance": "noise",
    "estimator.failure_probability": 0.1,
    "planner.budget": 100,
    "planner.period_steps": 4,
    "planner.predictor": "enhanced",
    "planner.search": "optimistic",
    "planner.way_out": False,
}


@dataclass(frozen=True, kw_only=True)
class ActionsConfig:
    layout: Literal["grid", "grid_and_park", "axes", "diagonals"] = setting(
        doc="Constant forces: a grid over the input bounds, or four at full force. "
        "`grid_and_park` also lets the beam steer to the goal with the hold's gains."
    )
    levels: int = setting(doc="Forces per axis of the grid.", least=2, most=15)


@dataclass(frozen=True, kw_only=True)
class WayOutConfig:
    stiffness: float = setting(doc="Gain on position, for tracking and the hold; 1/s².", above=0)
    damping: float = setting(doc="Gain on velocity, for tracking and the hold; 1/s.", above=0)
    authority: float = setting(
        doc="Most share of the force that a planned stop uses. Feedback has the rest.",
        above=0,
        most=1,
    )
    longest: float = setting(doc="Most seconds that a planned stop may take.", above=0, most=60)


@dataclass(frozen=True, kw_only=True)
class RankingConfig:
    margin: float = setting(doc="Least metres that the beam keeps from discs.", least=0)
    stop_margin: float = setting(doc="Least metres that it wants around a direct stop.", least=0)
    exposure_cost: float = setting(doc="Return that it gives up to keep such a stop.", least=0)
    merge_distance: float = setting(doc="Metres within which nodes are merged.", above=0)
    merge_speed: float = setting(doc="Metres per second within which they are.", above=0)


@dataclass(frozen=True, kw_only=True)
class SceneConfig:
    start: FloatArray = setting(doc="Where the robot rests at first; metres.", shape=(2,))
    goal: FloatArray | None = setting(None, "The goal. Drawn from the seed if empty.", shape=(2,))
    discs: FloatArray | None = setting(
        None, "x, y and radius of each obstacle. Drawn from the seed if empty.", shape=(None, 3)
    )
    count: int = setting(doc="How many discs to draw.", least=0, most=MOST_DISCS)
    radius: float = setting(doc="Of the drawn discs; metres.", above=0)
    extent: float = setting(doc="Discs and goal are drawn within ± this; metres.", above=0)
    clearance: float = setting(doc="Least distance from start or goal to a centre.", least=0)


@dataclass(frozen=True, kw_only=True)
class PlantConfig:
    duration: float = setting(doc="Seconds per episode.", above=0)
    disturbance: Literal["noise", "wind", "hostile"] = setting(
        doc="Uniform draws, a steady corner of the bounds, or always toward the nearest disc."
    )
    state_noise: Literal["random", "worst"] = setting(
        "random", "Within `model.state_noise`: uniform draws, or always at a harmful corner."
    )
    overload: float = setting(
        1.0, "Factor on the disturbance. Above 1, the plant breaks its stated bounds.", least=0
    )
    overload_from: float = setting(0.0, "Seconds until that factor applies.", least=0)
    input_delay: float = setting(0.0, "Seconds before a new input really acts.", least=0)


@dataclass(frozen=True, kw_only=True)
class ObstacleConfig(Config):
    model: ModelConfig
    reward_distance: float = setting(doc="The reward is 1 / (1 + distance / this).", above=0)
    actions: ActionsConfig
    way_out: WayOutConfig
    ranking: RankingConfig
    scene: SceneConfig
    plant: PlantConfig
