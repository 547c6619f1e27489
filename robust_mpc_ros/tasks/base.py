"""What a task provides. The nodes, the experiments and ``Agent`` need nothing else of it."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from robust_mpc_ros.configuration.sections import Config
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.brake import Brake
from robust_mpc_ros.core.cadence import Cadence
from robust_mpc_ros.core.controller import Controller, Mode
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.loop import Loop
from robust_mpc_ros.core.models import Learner
from robust_mpc_ros.core.observer import Wiring
from robust_mpc_ros.core.planning.planner import Decider, Planner
from robust_mpc_ros.core.planning.shielding import Shielding
from robust_mpc_ros.core.planning.world import World
from robust_mpc_ros.core.records import Decision, Estimates, Plan, Sample, Scene
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem


@dataclass(frozen=True)
class Outcome:
    """How an episode ended. ``details`` are the task's own figures; ``theta`` is the truth."""

    collided: bool
    arrived: bool
    score: float
    theta: FloatArray = field(default_factory=lambda: np.zeros(0))
    details: Mapping[str, float] = field(default_factory=dict)


@dataclass
class History:
    """All that was seen of an episode, for its picture."""

    scene: Scene = field(default_factory=Scene)
    samples: list[Sample] = field(default_factory=list)
    estimates: list[tuple[float, Estimates]] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    outcome: Outcome | None = None


class Shape(NamedTuple):
    """Something to show in RViz.

    ``points`` has shape (n, 2) for a ``line`` or pairs of ``segments``, and (n, 3) of x, y and
    radius for ``discs``. ``colour`` is red, green, blue and opacity.
    """

    name: str
    kind: Literal["line", "segments", "discs"]
    points: FloatArray
    colour: tuple[float, float, float, float]


class Finding(NamedTuple):
    """What ``check`` says of a configuration. A ``problem`` keeps it from running; a ``note`` does
    not. The text of either says what to change. ``value`` is the figure in the text, if any."""

    name: str
    text: str
    value: float | None = None
    level: Literal["fine", "note", "problem"] = "fine"


class Plant(ABC):
    """A simulated episode. Only ``scene`` and ``measure`` may reach the agent.

    Attributes:
        scene: replace the object to announce a new one.
    """

    scene: Scene

    @abstractmethod
    def measure(self) -> Sample:
        """The sample of this step, at its time since the start. Called once per step."""

    @abstractmethod
    def step(self, control: FloatArray) -> None:
        """Advance by dt."""

    @property
    @abstractmethod
    def done(self) -> bool: ...

    @abstractmethod
    def outcome(self) -> Outcome: ...

    def hear(self, decision: Decision | None, mode: Mode, plan_time: float) -> None:  # noqa: B027
        """Before each step: any new decision, the controller's mode, and the time of its plan."""

    def audit(self, loop: Loop, decision: Decision | None) -> None:  # noqa: B027
        """In ``bench``, after each control: compare what the agent believes with the truth."""


class Task(ABC):
    """One kind of problem. Its folder's ``__init__`` names the subclass ``TASK``.

    The constructor checks whatever the schema cannot, and raises InputError naming the key. It
    stays cheap, since every node and command calls it.

    Attributes:
        system: the robot's model; it gives the sizes and the input bounds.
        state_names: of a tube's rows. ``Sample.state`` has those that the ``sensor`` measures.
        parameter_names: of the robot's own θ.
        agent_size: the length of another agent's state.
        frame: of the states and the scene.
        idle_stops: whether the idle control brings the robot to rest by itself. If not, a
            controller that is told to go runs its way out first.
        starts_late: whether, from rest, a plan may start later than ``planner.lead_steps`` if
            decisions take longer than that.
        takes_wishes: whether its world has ``ways_after``, so that it can shield inputs.
        animations: the file endings, beside those of still pictures, that ``draw`` takes.
    """

    Config: ClassVar[type[Config]]
    agents: ClassVar[Sequence[str]] = ("robust",)
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    system: LinearSystem
    state_names: Sequence[str]
    parameter_names: Sequence[str] = ()
    agent_size = 0
    frame = "world"
    idle_stops = False
    starts_late = False
    takes_wishes = False
    animations: Sequence[str] = ()

    def __init__(self, config: Any) -> None:
        if config.agent not in self.agents:
            raise InputError(f"agent is {config.agent!r}. Give one of {', '.join(self.agents)}.")
        self.config = config

    @functools.cached_property
    def sensor(self) -> Sensor:
        return Sensor.exact(len(self.state_names))

    @classmethod
    def resolve(cls, data: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The data of a file in ``folder``, with any paths in it made absolute."""
        return data

    @abstractmethod
    def learner(self, plant: Plant | None = None) -> Learner:
        """The estimator. Only ``bench`` passes the plant, and only an oracle may look at it."""

    def world(self) -> World:
        """What the core's planner searches. A task with a ``planner`` of its own needs none."""
        raise NotImplementedError(f"{type(self).__name__} must define world or planner.")

    @abstractmethod
    def brake(self) -> Brake:
        """What the controller applies without a plan."""

    @abstractmethod
    def plant(self, seed: int, scene: Any = None) -> Plant:
        """The episode of ``seed``, in one of the scenes from ``read_scenes`` if that is given."""

    @abstractmethod
    def example(self) -> tuple[Scene, Sample]:
        """Inputs that reach every compiled kernel, without needing the simulator."""

    @abstractmethod
    def draw(self, history: History, path: Path) -> None:
        """Save the picture of an episode."""

    def planner(self) -> Decider:
        return Planner(self.world(), self.system)

    def shielding(self) -> Shielding:
        """What decides in place of the planner, when somebody else gives the inputs."""
        config = self.config
        if not self.takes_wishes:
            raise InputError(
                f"the {config.task} task has no shield for its inputs. "
                "Give a configuration of the obstacle or the linear task."
            )
        if config.agent != "robust" or not config.planner.way_out:
            raise InputError(
                "a shield would prove nothing. Set agent to robust and planner.way_out to true, "
                "and give no preset."
            )
        return Shielding(self.world(), self.system)

    def wiring(self) -> Wiring | None:
        """The observer and the limits on input rates, for a task that can have them."""
        return None

    def controller(self) -> Controller:
        config = self.config
        return Controller(
            self.system,
            self.state_names,
            config.dt,
            self.brake(),
            config.controller,
            self.sensor,
            self.wiring(),
        )

    def loop(self, plant: Plant | None = None) -> Loop:
        cadence = Cadence(self.config.planner.period_steps, self.config.dt)
        return Loop(self.learner(plant), self.planner(), self.controller(), cadence)

    def idle_control(self) -> FloatArray:
        """The input to leave behind when the controller goes away or hears nothing."""
        return np.clip(np.zeros(self.system.inputs), *self.system.input_bounds)

    def first_scene(self) -> Scene | None:
        """The scene to plan in until one is published, if the configuration holds one."""
        return None

    def check_start(self, scene: Scene, state: FloatArray) -> None:  # noqa: B027
        """Raise InputError if no run can start from ``state``."""

    def explain(self) -> list[Finding]:
        """What the configuration means, in plain words."""
        return []

    def read_scenes(self, path: Path) -> Sequence[Any]:
        raise InputError(f"{path}: the {self.config.task} task takes no scenes. Drop --scenes.")

    def summarise(self, outcomes: Sequence[Outcome]) -> dict[str, Any]:
        """The task's own figures for ``run`` and ``bench``."""
        return {}

    def scene_shapes(self, scene: Scene) -> list[Shape]:
        return []

    def plan_shapes(self, sample: Sample, plan: Plan) -> list[Shape]:
        return []

    def warm_up(self, learner: bool = True, planner: bool = True) -> None:
        """Compile the kernels, or load them from their cache, on objects that are thrown away."""
        scene, sample = self.example()
        estimator = self.learner()
        if learner:
            estimator.update(sample)
            blind = self.learner()  # Without a derivative, learning takes two samples.
            for step in range(2):
                blind.update(sample._replace(time=step * self.config.dt, derivative=None))
        if planner:
            trial = self.planner()
            trial.set_scene(scene)
            trial.observe(sample)
            trial.decide(sample, estimator.estimates())
