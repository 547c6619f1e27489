"""States when the beams were measured as the keys with which the robot covers that."""

import math
from typing import Any

from robust_mpc_ros.analysis.identify.checkup import Finding
from robust_mpc_ros.analysis.identify.drive import Drive
from robust_mpc_ros.analysis.identify.lidar.alignment import Alignment
from robust_mpc_ros.analysis.identify.lidar.sample import Scans
from robust_mpc_ros.analysis.identify.rounding import up
from robust_mpc_ros.configuration import layers, schema
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.clocks import FOREIGN, StampClock
from robust_mpc_ros.tasks.robot.sensing.timing import timing_of

ADVICE = "Turn on the spot quickly left and right, within a few metres of walls."
_MOST_DOUBT = 0.06  # s
_NEGLIGIBLE = 0.002  # s; every doubt has a larger margin
_INSTANT = 0.02  # s; a shorter sweep has no direction that matters
_LONGEST = {"sweep_time": 0.5, "latency": 2.0, "timeout": 5.0, "jitter": 1.0}  # Their keys' ranges.
_READINGS = (
    ({"scan.stamp": "auto", "scan.clock": "auto"}, "Their stamps can be believed."),
    ({"scan.stamp": "start", "scan.clock": "auto"}, "They are stamped at its start."),
    ({"scan.stamp": "end", "scan.clock": "auto"}, "They are stamped at its end."),
    ({"scan.stamp": "auto", "scan.clock": "own"}, "Their stamps do not tell that time."),
)


def timing_checkup(
    config: RobotConfig, drive: Drive, scans: Scans, found: Alignment | None
) -> list[Finding]:
    """The latency and the sweep. ``config`` has what was identified of the odometry."""
    if found is None:
        text = "The scans show too little that agrees with the odometry. " + ADVICE
        return [_untimed(config, scans, text), Finding("scan.sweep", False, text, {})]
    stated = config.scan.sweep_time
    if stated is None:
        stated = sorted(scan.sweep_time for scan in scans.messages)[len(scans.messages) // 2]
    sweep = _sweep(found, stated)
    if found.lateness_doubt > _MOST_DOUBT:
        text = f"The turn rate changes too little to time the scans. {ADVICE}"
        return [_untimed(config, scans, text), sweep]
    duration = sweep.keys.get("scan.sweep_time", stated)
    if sweep.found:  # A small error in the driver's figure shows at both ends of the sweep.
        doubt = found.lateness_doubt + abs(abs(found.sweep) - duration) / 2
        found = found._replace(lateness_doubt=doubt)
    return [_latency(config, drive, scans, found, duration), sweep]


def _sweep(found: Alignment, stated: float) -> Finding:
    size, doubt = abs(found.sweep), found.sweep_doubt
    keys: dict[str, Any]
    if size + doubt < _INSTANT:
        text, keys = "All beams are measured at once.", {"scan.sweep": "unknown"}
    elif size > doubt:
        way, end = ("forward", "first") if found.sweep > 0 else ("backward", "last")
        text = f"The {end} of the ranges is measured first, "
        text, keys = f"{text}and a sweep takes {size:.3f} ± {doubt:.3f} s.", {"scan.sweep": way}
    else:
        return Finding("scan.sweep", False, f"The bag fits either direction. {ADVICE}", {})
    if abs(size - stated) > doubt + 0.1 * stated:
        keys["scan.sweep_time"] = min(round(size, 3), _LONGEST["sweep_time"])
        text += f" That replaces {stated:.3f} s."
    return Finding("scan.sweep", True, text, keys)


def _latency(
    config: RobotConfig, drive: Drive, scans: Scans, found: Alignment, duration: float
) -> Finding:
    """Each reading of the stamps is put to the robot's own rule, which must cover the truth."""
    latency, doubt = found.lateness - duration / 2, found.lateness_doubt
    bound = up(min(max(latency + doubt, 0.0), _LONGEST["latency"]))
    common = {"scan.latency": bound} | _timeout(config, scans, bound + duration)

    def shortfall(keys: dict[str, Any]) -> tuple[float, float]:
        """By how much the robot's bound on the error in time is too small, and that bound."""
        trial = schema.build(RobotConfig, layers.override(schema.plain(config), common | keys))
        # Where the stamps run at another rate, the robot has their clock: that of a simulation.
        odom_age = 0.0 if math.isnan(drive.clock.age) else drive.clock.age
        age = 0.0 if math.isnan(scans.age) else scans.age
        clocks = _clock(age, trial.scan.clock == "own"), _clock(odom_age, drive.clock.own)
        timing = timing_of(-age, duration, clocks, trial)
        start = timing.start + clocks[1].offset
        return max(abs(start + latency + duration) + doubt - timing.error, 0.0), timing.error

    def cost(reading: tuple[dict[str, str], str]) -> float:
        # More jitter costs twice, since it blurs the commands too.
        missing, error = shortfall(reading[0])
        return round(2 * missing + error, 3)

    keys, words = min(_READINGS, key=cost)
    if math.isnan(scans.age) or _clock(scans.age, own=False).foreign:
        words = "Their stamps are not on the recorder's clock."
    text = f"Scans arrive {latency:.3f} ± {doubt:.3f} s after the end of their sweep. {words}"
    if (missing := shortfall(keys)[0]) > _NEGLIGIBLE:
        common["jitter"] = up(min(config.jitter + missing, _LONGEST["jitter"]))
        text += f" The rest of their error in time needs a jitter of {common['jitter']:g} s."
    return Finding("scan.latency", True, text, common | keys)


def _untimed(config: RobotConfig, scans: Scans, text: str) -> Finding:
    """The stamps are then believed, and the timeout must allow for their age."""
    age = scans.age if 0.0 < scans.age < FOREIGN and config.scan.clock == "auto" else 0.0
    return Finding("scan.latency", False, text, _timeout(config, scans, age))


def _timeout(config: RobotConfig, scans: Scans, age: float) -> dict[str, Any]:
    """One scan may be lost."""
    oldest = min(age + scans.spread + 2 * scans.period + config.dt, _LONGEST["timeout"])
    return {"scan.timeout": up(oldest)} if oldest > config.scan.timeout else {}


def _clock(age: float, own: bool) -> StampClock:
    """The robot's view of a sensor whose messages have all been this old."""
    clock = StampClock(own)
    for now in (-2.0, -1.0, 0.0):
        clock.accept(now - age, now)
    return clock
