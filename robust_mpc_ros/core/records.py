"""What passes between plant, estimator, planner and controller, on topics or in one process."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.polytope import Polytope
from robust_mpc_ros.core.tube import AgentTube, Tube


class AgentState(NamedTuple):
    """Another agent, as it is seen."""

    name: str
    state: FloatArray


class Sample(NamedTuple):
    """A measurement.

    ``state`` has the states that the task's sensor measures. With all of them, it starts with
    those of the linear system; a task may carry more after them.
    ``derivative`` is taken under ``control``, the input that was acting up to ``time``.
    A sensor that is not in step with the controller measured it ``age`` seconds before ``time``.
    ``memory`` is the controller's after this sample, for a planner that has been told it.
    """

    time: float
    state: FloatArray
    derivative: FloatArray | None = None
    control: FloatArray | None = None
    agents: tuple[AgentState, ...] = ()
    age: float = 0.0
    memory: FloatArray | None = None


class ModelEstimate(NamedTuple):
    """What is known of one candidate model. ``subject`` is empty for the robot itself."""

    subject: str
    name: str
    polytope: Polytope
    estimate: FloatArray
    samples: int = 0
    adequate: bool = True
    error: float = 0.0


Estimates = tuple[ModelEstimate, ...]


class Scan(NamedTuple):
    """The valid beams of a range scan, in the frame of the plan; msg/Scan.msg has the details."""

    time: float
    origin: FloatArray
    bearings: FloatArray
    ranges: FloatArray
    reach: float
    position_error: float = 0.0
    bearing_error: float = 0.0
    epoch: int = 0
    near: float = 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """The goal (empty for none), fixed discs (n, 3) of x, y and radius, a route and a scan."""

    goal: FloatArray = field(default_factory=lambda: np.zeros(0))
    discs: FloatArray = field(default_factory=lambda: np.zeros((0, 3)))
    route: tuple[str, ...] = ()
    scan: Scan | None = None


class Plan(NamedTuple):
    """An action and its way out.

    ``schedule`` and ``tube`` start at ``time``. The action starts ``lead`` steps later. If the
    tube has a hold, the last policy repeats for ever. If the controller has a ``memory``, the
    tube holds for the one given here.
    """

    time: float
    name: str
    lead: int
    schedule: Schedule
    tube: Tube
    value: float
    agents: tuple[AgentTube, ...] = ()
    memory: FloatArray | None = None


class Decision(NamedTuple):
    """A new plan, or None to keep the current one.

    An ``alarm`` says why the robot must stop: by braking, or with ``keep_plan`` by its way out.
    Without an alarm, ``keep_plan`` says that no new plan was sought, since the last is as good.
    ``warnings`` are for the user alone.
    """

    time: float
    plan: Plan | None
    expansions: int = 0
    alarm: str = ""
    warnings: tuple[str, ...] = ()
    keep_plan: bool = False
