"""The benchmark's own task, and the harder ones of the sweeps."""

from typing import Any, NamedTuple

BOUND, DISCS = 0.1, 400


class Condition(NamedTuple):
    disturbance: str = "noise"
    bound: float = BOUND
    discs: int = DISCS

    @property
    def name(self) -> str:
        return f"{self.disturbance} ±{self.bound:g}, {self.discs:,} discs"

    @property
    def overrides(self) -> dict[str, Any]:
        """The plant draws within the model's bounds, so every agent is told the true ones."""
        if self == Condition():
            return {}
        return {
            "plant.disturbance": self.disturbance,
            "model.disturbance_bounds": [[-self.bound] * 4, [self.bound] * 4],
            "scene.count": self.discs,
        }


DEFAULT = Condition()
HOSTILE = tuple(Condition("hostile", bound) for bound in (0.1, 0.3, 0.5, 1.0))
DENSE = tuple(Condition(discs=count) for count in (800, 1600))
SWEEP = (*HOSTILE, Condition("noise", 0.3), *DENSE)
