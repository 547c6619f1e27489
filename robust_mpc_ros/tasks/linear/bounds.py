"""The bounds in words, so that the user sees whether they were read as they were meant."""

from collections.abc import Sequence

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.sensor import Sensor
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.linear.config import LinearConfig


def read_back(model: str, system: LinearSystem, parameters: Sequence[str]) -> Finding:
    """A note if some bounds look as if each row were one quantity's range.

    With two quantities that mistake has the right shape, and makes both of them constants.
    """
    theta = _ranges(parameters, system.theta_bounds) if system.has_parameters else "no parameter"
    omega, u = (
        _ranges(_numbered(symbol, bounds), bounds)
        for symbol, bounds in (("ω", system.disturbance_bounds), ("u", system.input_bounds))
    )
    text = f"`{model}` assumes {theta}; {omega if system.D.any() else 'no disturbance'}; and {u}."
    for key in ("theta_bounds", "disturbance_bounds", "input_bounds"):
        lower, upper = getattr(system, key)
        if len(lower) == 2 and lower[0] < lower[1] and (lower == upper).all():
            fix = "If each row was meant as a range, give all lower bounds, then all upper bounds."
            return Finding("bounds", f"{text} Its {key} have no width. {fix}", level="note")
    return Finding("bounds", text)


def measurements(config: LinearConfig, sensor: Sensor) -> Finding:
    """What is measured and how well, and how fast the inputs may change."""
    names = [config.states[i] for i in sensor.measured]
    listed = ", ".join(
        f"{name} to ±{noise:g}" if noise else f"{name} exactly"
        for name, noise in zip(names, sensor.noise, strict=True)
    )
    if not sensor.noise.any():
        listed = f"{', '.join(names)} exactly"
    text = f"It measures {listed}, and "
    if config.model.derivative_noise is None:
        text += "no derivative."
    elif sensor.sees_all(len(config.states)):
        text += "the derivative."
    else:
        text += "a derivative that goes unused, since model.measured is not all states in order."
    if hidden := [name for name in config.states if name not in names]:
        text += f" It estimates {', '.join(hidden)}."
    if (rates := config.model.input_rate_bounds) is not None:
        box = Box(*rates)
        text += f" Per second, it may change {_ranges(_numbered('u', box), box)}."
    return Finding("measurements", text)


def _numbered(symbol: str, bounds: Box) -> list[str]:
    return [f"{symbol}{i + 1}" for i in range(len(bounds.lower))]


def _ranges(names: Sequence[str], bounds: Box) -> str:
    return ", ".join(
        f"{name} = {low:g}" if low == high else f"{name} from {low:g} to {high:g}"
        for name, low, high in zip(names, *bounds, strict=True)
    )
