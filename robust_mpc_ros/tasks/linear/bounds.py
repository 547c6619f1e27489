"""The bounds in words, so that the user sees whether they were read as they were meant."""

from collections.abc import Sequence

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.base import Finding


def read_back(model: str, system: LinearSystem, parameters: Sequence[str]) -> Finding:
    """A note if some bounds look as if each row were one quantity's range.

    With two quantities that mistake has the right shape, and makes both of them constants.
    """
    text = (
        f"`{model}` assumes {_ranges(parameters, system.theta_bounds)}; "
        f"{_ranges(_numbered('ω', system.disturbance_bounds), system.disturbance_bounds)}; "
        f"and {_ranges(_numbered('u', system.input_bounds), system.input_bounds)}."
    )
    for key in ("theta_bounds", "disturbance_bounds", "input_bounds"):
        lower, upper = getattr(system, key)
        if len(lower) == 2 and lower[0] < lower[1] and (lower == upper).all():
            fix = "If each row was meant as a range, give all lower bounds, then all upper bounds."
            return Finding("bounds", f"{text} Its {key} have no width. {fix}", level="note")
    return Finding("bounds", text)


def _numbered(symbol: str, bounds: Box) -> list[str]:
    return [f"{symbol}{i + 1}" for i in range(len(bounds.lower))]


def _ranges(names: Sequence[str], bounds: Box) -> str:
    return ", ".join(
        f"{name} = {low:g}" if low == high else f"{name} from {low:g} to {high:g}"
        for name, low, high in zip(names, *bounds, strict=True)
    )
