"""The choices that tune the method. Each is declared once, with its range and meaning."""

from dataclasses import MISSING, dataclass, field
from typing import Any, Literal

PredictorKind = Literal["zonotope", "enhanced", "simple"]


def setting(
    default: Any = MISSING,
    doc: str = "",
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
    shape: tuple[int | None, ...] | None = None,
) -> Any:
    """A dataclass field with its description, its range and, for an array, its shape."""
    limits = {"above": above, "least": least, "below": below, "most": most}
    metadata = {"doc": doc, "shape": shape, **limits}
    if default is MISSING:
        return field(metadata=metadata)
    return field(default_factory=lambda: default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings:
    failure_probability: float = setting(
        1e-6, "Chance that the θ set ever loses the truth in a run.", above=0, below=1
    )
    disturbance: Literal["bounded", "noise"] = setting(
        "bounded",
        "`bounded` allows any signal within the bounds. `noise` is the paper's assumption of "
        "independent zero-mean draws, which a steady wind breaks.",
    )
    shape: Literal["box", "tight"] = setting(
        "box", "The polytope around the ellipsoid: along the axes of θ, or along its own."
    )
    regularisation: float = setting(
        1.0, "The ridge λ, with θ scaled so that its bounds are ±1.", above=0, most=1e6
    )
    adequacy_test: bool = setting(True, "Reject a model that cannot explain a measurement.")
    relearn_after: float = setting(
        2.0, "Seconds from the rejection of every model to a new start from the prior.", above=0
    )


@dataclass(frozen=True, kw_only=True)
class PlannerSettings:
    search: Literal["beam", "optimistic"] = setting(
        "beam", "The default search, or the paper's optimistic planning on worst-case tubes."
    )
    predictor: PredictorKind = setting(
        "zonotope",
        "The predictor for actions. A way out is feedback, and always uses `zonotope`.",
    )
    budget: int = setting(100, "Most node expansions per decision.", least=1, most=100_000)
    period_steps: int = setting(2, "Steps of `dt` between two decisions.", least=1, most=200)
    discount: float = setting(0.9, "γ, per `discount_period`.", above=0, below=1)
    discount_period: float = setting(0.5, "Seconds to which γ refers.", above=0)
    depth: int = setting(8, "Decisions that the beam looks ahead.", least=1, most=200)
    patience: int = setting(
        2, "Decisions in a row from which the beam may see no direct stop.", least=0, most=200
    )
    way_out: bool = setting(True, "Accept an action only with a proved way out.")
    proofs: int = setting(24, "Most ways out to try per decision.", least=1, most=10_000)
    lead_steps: int = setting(
        1, "In real time: steps from a measurement until its action starts.", least=1, most=200
    )
    deadline: float = setting(
        0.5, "In real time: the share of the lead that the search may use.", above=0, most=1
    )


@dataclass(frozen=True, kw_only=True)
class ControllerSettings:
    brake_on_breach: bool = setting(
        True,
        "Raise an alarm when a measurement leaves its tube, and brake if neither a new plan nor "
        "the old one brings it back.",
    )
    recovery_time: float = setting(
        3.0,
        "Seconds outside the tube after which a plan is given up. Also the seconds of braking "
        "once a plan is found to be blocked.",
        least=0,
    )
    silence_steps: float = setting(
        4.0, "In real time: steps without a measurement before the idle command.", least=1.5
    )
