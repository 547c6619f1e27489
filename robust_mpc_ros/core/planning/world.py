"""What a task tells the core's planner: where actions lead, what is in the way, how to stop."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.ground import Expired, Ground
from robust_mpc_ros.core.policy import Schedule
from robust_mpc_ros.core.records import Estimates, Plan, Sample, Scene
from robust_mpc_ros.core.tube import AgentTube, Tube

__all__ = ["Candidate", "Expired", "Situation", "World"]

Candidate = tuple[tuple[int, ...], Schedule]
"""Actions, and a schedule that runs them and then a way out."""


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


class World(Ground):
    """A task as ``Planner`` sees it. ``LinearWorld`` fills in all that is not geometry.

    Only ``predict``, ``collide`` and ``hold`` bear on safety. The rest may be rough.

    A world reuses its arrays, so the planner keeps to this order in each decision:

    1. ``update``, which may change ``models``, ``stands``, and ``prepare_proofs``.
    2. For each schedule, before the next is taken from ``shortcuts``: ``predict``, ``collide``
       on that tube, and ``hold`` if it is free. A tube lasts until the next ``predict``.
    3. If none is proved: ``prepare_search``, the search, and the same for ``ways_out``.
    4. ``reward`` and ``agent_tubes`` if a plan was proved, or else ``alarm`` and ``fails``;
       then ``warnings``.

    Attributes:
        memory: the controller's, as this decision's tubes assume it, if it has one.
    """

    situation: Situation
    memory: FloatArray | None = None

    @property
    def lead(self) -> int:
        return self.situation.committed.steps

    @abstractmethod
    def set_scene(self, scene: Scene) -> None:
        """Take a new goal or new obstacles. Raises InputError if they make no sense."""

    def observe(self, sample: Sample) -> None:
        """Take note of every sample, also of those that are not decided on."""

    def update(self, situation: Situation) -> None:
        """Get ready for one decision."""
        self.situation = situation

    def stands(self, plan: Plan) -> bool:
        """Whether the last plan is still all that a new one could be, so that none is needed."""
        return False

    def prepare_proofs(self) -> None:
        """Work out what only a new plan needs."""

    def shortcuts(self) -> Iterator[Candidate]:
        """What is so plainly best, if it can be proved, that no search is needed."""
        return iter(())

    def prepare_search(self) -> None:
        """Work out what only a search needs."""

    @abstractmethod
    def policies(self, actions: Sequence[int]) -> Schedule:
        """The committed policies, then those of ``actions`` for a period each."""

    @abstractmethod
    def predict(self, schedule: Schedule) -> Batch:
        """One node: the worst-case tube of ``schedule``, from the sample on, for each model."""

    def root(self) -> FloatArray:
        tube = self.predict(self.situation.committed)
        return tube.center[:, tube.steps, :, 0]

    @abstractmethod
    def glance(self, batch: Batch) -> None:
        """For the beam: fill each node's boxes roughly, from its first centre and its action."""

    def branch(self, actions: Sequence[int], batch: Batch) -> None:
        """For optimistic planning: node a gets the worst-case tube of a after ``actions``."""
        for action in range(batch.count):
            tube = self.predict(self.policies([*actions, action]))
            batch.take(action, tube, tube.steps - batch.steps)

    def extend(self, actions: Sequence[int], batch: Batch) -> None:
        self.branch(actions, batch)
        self.collide(batch)
        self.reward(batch)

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

    def ways_after(self, first: Schedule) -> Iterator[Schedule]:
        """For a shield: schedules to try that run ``first`` from the sample on, and then stop."""
        raise NotImplementedError(f"{type(self).__name__} must define ways_after for a shield.")

    @abstractmethod
    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        """A free box that the last policy keeps the tube's last box in for ever, or None."""

    def promise(self, tube: Batch, hold: Box | None) -> Tube:
        """The tube as it is published."""
        return tube.tube(self.dt, hold)

    def alarm(self, plan: Plan | None) -> str:
        """Why the robot must brake, given that nothing new was proved after ``plan``."""
        return ""

    def on_course(self, plan: Plan) -> bool:
        """Whether the state may still be in the tube of ``plan``."""
        return False

    def fails(self, plan: Plan) -> bool:
        """Whether ``plan`` has lost its proof, and going on with it would likely collide."""
        return False

    def warnings(self) -> tuple[str, ...]:
        """What the user should know about this decision, without the robot having to brake."""
        return ()

    def agent_tubes(self) -> tuple[AgentTube, ...]:
        """Where other agents are predicted to stay."""
        return ()
