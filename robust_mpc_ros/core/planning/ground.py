"""What a search needs to know: where actions lead, and what those places are worth."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.settings import PlannerSettings

Expired = Callable[[int], bool]
"""Given the expansions so far, whether the search must stop."""


class Path(NamedTuple):
    """Actions, one per decision, and after which numbers of them a direct stop looks free."""

    actions: tuple[int, ...]
    stops: tuple[int, ...]


class Ground(ABC):
    """The ground that a search covers. A search only ranks, so all of this may be rough.

    Attributes:
        names: of the actions.
        rows: of a box: the linear states, then any that the task carries along.
        models: how many models a batch has.
        resolution: per row, the distance within which the beam merges nodes; inf ignores a row.
        good_enough: a return so near the best possible that the beam need look no deeper.
    """

    names: Sequence[str]
    rows: int
    models: int = 1
    resolution: FloatArray
    good_enough = math.inf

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

    @property
    @abstractmethod
    def lead(self) -> int:
        """Steps from the measurement until the first action starts."""

    @abstractmethod
    def root(self) -> FloatArray:
        """The nominal state ``[model, row]`` at which the first action starts."""

    @abstractmethod
    def assess(self, batch: Batch) -> None:
        """One level of the beam: fill each node's boxes and verdicts from its first centre."""

    @abstractmethod
    def extend(self, actions: Sequence[int], batch: Batch) -> None:
        """For optimistic planning: node a gets the tube and verdicts of a after ``actions``."""
