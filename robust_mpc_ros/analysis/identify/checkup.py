"""What a bag tells of the keys that state a robot's flaws, and where it cannot tell."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_mpc_ros.analysis.identify.axes import UNITS
from robust_mpc_ros.analysis.identify.firmware import DeadBand, Firmware, Limit
from robust_mpc_ros.analysis.identify.rounding import down, up
from robust_mpc_ros.analysis.identify.saving import starting_point
from robust_mpc_ros.configuration import layers
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive.model import AXES

_WEAKEST, _STRONGEST = 0.01, 1000.0  # The range of a limit's key.
_FOR_LIMITS = {
    "acceleration": "Start abruptly from rest to the highest {}.",
    "braking": "Stop dead from the highest {}.",
}
_RATES = "speed", "turn rate"
_FOR_DEAD_BANDS = (
    "Creep ever more slowly, until the robot stands.",
    "Turn on the spot ever more slowly, until the robot stands.",
)


class Finding(NamedTuple):
    """One line of the check-up.

    Attributes:
        found: whether the bag tells. If not, ``text`` says how to record one that does.
        keys: the values to write, by their dotted names.
    """

    subject: str
    found: bool
    text: str
    keys: dict[str, Any]


def keys_from(findings: Sequence[Finding]) -> dict[str, Any]:
    """The keys of all findings, as sections."""
    return layers.override({}, {k: v for finding in findings for k, v in finding.keys.items()})


def drive_checkup(base: RobotConfig, firmwares: Sequence[Firmware]) -> list[Finding]:
    """The braking, the acceleration and the dead band of each axis."""
    findings = []
    for axis, (firmware, stated, default) in enumerate(
        zip(firmwares, base.axes, starting_point(None).axes, strict=True)
    ):
        braking = stated.braking or default.braking or _WEAKEST
        findings += [
            _limit(axis, "braking", firmware.braking, stated.braking, braking),
            _limit(axis, "acceleration", firmware.acceleration, stated.acceleration, braking),
            _dead_band(axis, firmware.dead_band, stated.dead_band),
        ]
    return findings


def _limit(axis: int, name: str, limit: Limit, stated: float | None, fallback: float) -> Finding:
    """An empty key would claim too much: no limit at all, or that of the braking just found."""
    key, unit, before = f"{AXES[axis]}.{name}", f"{UNITS[axis]}²", stated or fallback
    least = down(min(max(limit.least, _WEAKEST), _STRONGEST))
    if limit.met is not None:
        text = f"The base has a limit of about {limit.met:.2g} {unit}, and is sure of {least:g}."
    elif least >= before:
        text = f"The base met no limit, and is sure of {least:g} {unit}."
    else:
        text = f"The bag shows only {least:g} {unit}, so {before:g} is kept untested. "
        text += _FOR_LIMITS[name].format(_RATES[axis])
        return Finding(key, False, text, {} if stated else {key: before})
    if name == "braking" and least > before:
        text += " State less if it may carry more than it did in the bag."
    return Finding(key, True, text, {key: least})


def _dead_band(axis: int, band: DeadBand, before: float) -> Finding:
    key, unit, advice = f"{AXES[axis]}.dead_band", UNITS[axis], _FOR_DEAD_BANDS[axis]
    obeyed = up(band.obeyed)
    if band.ignored:
        text = f"The base ignores {band.ignored:.3g} {unit}, and obeys {obeyed:g}."
        if obeyed > 2 * band.ignored:
            text += " Commands between the two would narrow that."
    elif obeyed <= before:
        text = f"The base obeys {obeyed:g} {unit}, and ignored no command."
    else:
        text = f"The bag shows nothing below {obeyed:g} {unit}, so {before:g} is kept untested. "
        return Finding(key, False, text + advice, {})
    return Finding(key, True, text, {key: obeyed})
