"""The names of a task's inputs, and the units of what is drawn."""

from typing import Any, NamedTuple

_UNITS = {"x": "m", "y": "m", "distance": "m", "heading": "rad", "omega": "rad/s"} | dict.fromkeys(
    ("v", "vx", "vy", "speed"), "m/s"
)
_INPUTS = {
    "obstacle": ["force x (N/kg)", "force y (N/kg)"],
    "driving": ["acceleration (m/s²)"],
    "robot": ["commanded speed (m/s)", "commanded turn rate (rad/s)"],
}


class Labels(NamedTuple):
    """``units`` has those of the states and outputs by name. ``inputs`` are whole captions, and
    ``parameters`` the names that a file gives to the θ of its only model."""

    units: dict[str, str]
    inputs: list[str]
    parameters: tuple[str, ...] = ()

    def of(self, name: str) -> str:
        """A state's or an output's caption."""
        return _caption(name, self.units.get(name, ""))


def bundled_labels(task: str) -> Labels:
    """Of a task whose states are fixed."""
    return Labels(_UNITS, _INPUTS[task]) if task in _INPUTS else Labels({}, [])


def labels_of(config: Any) -> Labels:
    if not hasattr(config, "state_units"):
        return bundled_labels(config.task)
    count = config.model.B.shape[1]
    units = dict(zip(config.states, config.state_units, strict=False))
    units |= {name: output.unit for name, output in config.outputs.items()}
    names = config.inputs or [f"u{i + 1}" for i in range(count)]
    inputs = list(map(_caption, names, config.input_units or [""] * count))
    return Labels(units, inputs, () if config.candidates else config.parameters)


def _caption(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
