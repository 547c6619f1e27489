"""What a task tells the search: where actions lead, what is in the way, and how to stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Estimates, Plan, Sample, Scene
from robust_mpc_ros.core.settings import PlannerSettings
from robust_mpc_ros.core.tube import AgentTube

Expired = Callable[[int], bool]
"""Given the expansions so far, whether the search must stop."""


class Path(NamedTuple):
    """Actions, one per decision, and after which numbers of them a direct stop looks free."""

    actions: tuple[int, ...]
    stops: tuple[int, ...]


class Situation(NamedTuple):
    """All that one decision is made from.

    Attributes:
        committed: the policies that run from the sample until the new action starts.
        recent: the last inputs that were applied, newest first.
    """

    sample: Sample
    estimates: Estimates
    committed: Schedule
    recent: Sequence[FloatArray]


class World(ABC):
    """A task as the search sees it. ``LinearWorld`` fills in all that is not geometry.

    Only ``predict``, ``collide`` and ``hold`` bear on safety. The rest may be rough.

    Attributes:
        names: of the actions.
        rows: of a box: the linear states, then any that the task carries along.
        models: how many models a batch has; ``update`` may change it.
        resolution: per row, the distance within which the beam merges nodes; inf ignores a row.
        good_enough: a return so near the best possible that the beam need look no deeper.
    """

    names: Sequence[str]
    rows: int
    models: int = 1
    resolution: FloatArray
    good_enough = math.inf
    situation: Situation

    def __init__(self, settings: PlannerSettings, dt: float) -> None:
        self.settings, self.dt = settings, dt
        self.period = settings.period_steps
        self.discount = settings.discount ** (self.period * dt / settings.discount_period)
        self._batches: dict[str, Batch] = {}

    def batch(self, use: str, steps: int, count: int) -> Batch:
        """The arrays kept for ``use``, which are allocated again only if they have to grow."""
        batch = self._batches.get(use)
        if batch is None or not batch.fits(self.models, steps, count):
            batch = self._batches[use] = Batch(self.models, steps, self.rows, count)
        batch.steps, batch.count = steps, count
        return batch

    @abstractmethod
    def set_scene(self, scene: Scene) -> None:
        """Take a new goal or new obstacles. Raises InputError if they make no sense."""

    def update(self, situation: Situation) -> None:
        """Get ready for one decision."""
        self.situation = situation

    @abstractmethod
    def policies(self, actions: Sequence[int]) -> Schedule:
        """The committed policies, then those of ``actions`` for a period each."""

    @abstractmethod
    def predict(self, schedule: Schedule) -> Batch:
        """One node: the worst-case tube of ``schedule``, from the sample on, for each model."""

    def root(self) -> FloatArray:
        """The nominal state ``[model, row]`` at which the new action starts."""
        tube = self.predict(self.situation.committed)
        return tube.center[:, tube.steps, :, 0]

    @abstractmethod
    def glance(self, batch: Batch) -> None:
        """For the beam: fill each node's boxes roughly, from its first centre and its action."""

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        """For optimistic planning: node a gets the worst-case tube of a after ``actions``."""
        for action in range(batch.count):
            tube = self.predict(self.policies([*actions, action]))
            first, n = tube.steps - batch.steps, batch.steps
            batch.center[:, : n + 1, :, action] = tube.center[:, first : first + n + 1, :, 0]
            batch.radius[:, : n + 1, :, action] = tube.radius[:, first : first + n + 1, :, 0]
            batch.slack[:, :n, :, action] = tube.slack[:, first : first + n, :, 0]

    @abstractmethod
    def collide(self, batch: Batch) -> None:
        """Set ``blocked`` wherever a tube may collide at any instant. NaN must block."""

    @abstractmethod
    def reward(self, batch: Batch) -> None:
        """Set ``reward`` to a lower bound over each last box."""

    def look_ahead(self, batch: Batch) -> None:
        """For the beam: set ``outlook`` and ``exposed``. Blocked nodes may be skipped."""
        batch.outlook[: batch.count] = 0.0
        batch.exposed[: batch.count] = False

    def assess(self, batch: Batch) -> None:
        """One level of the beam. A world may do it all in one kernel."""
        self.glance(batch)
        self.collide(batch)
        self.reward(batch)
        self.look_ahead(batch)

    @abstractmethod
    def ways_out(self, actions: Sequence[int]) -> Iterator[Schedule]:
        """Schedules to try, from the sample on: those committed, ``actions``, and a stop."""

    @abstractmethod
    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        """A free box that the last policy keeps the tube's last box in for ever, or None."""

    def alarm(self, plan: Plan | None) -> str:
        """Why the robot must brake, given that nothing new was proved after ``plan``."""
        return ""

    def warnings(self) -> tuple[str, ...]:
        """What the user should know about this decision, without the robot having to brake."""
        return ()

    def agent_tubes(self) -> tuple[AgentTube, ...]:
        """Where other agents are predicted to stay."""
        return ()
