"""When a scan was taken, as the odometry would have stamped it."""

from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing.clocks import FOREIGN, StampClock
from robust_mpc_ros.tasks.robot.sensing.scans import Timing


def timing_of(
    stamp: float, sweep: float, clocks: tuple[StampClock, StampClock], config: RobotConfig
) -> Timing:
    """Covers every reading of the stamp that the evidence leaves open.

    ``clocks`` are those of the scans and of the odometry, and ``sweep`` is in seconds.
    """
    scan, odom = clocks
    offsets = _offsets(scan, odom, config)
    if offsets:
        starts = [
            stamp + offset - back
            for offset in offsets
            for back in _since_start(scan.quickest - offset, sweep, offset == 0.0, config)
        ]
    else:  # On a clock of its own, all that is known is when the scans arrive.
        starts = [stamp + scan.quickest - sweep - late for late in (0.0, config.scan.latency)]
    first, last = min(starts), max(starts)
    return Timing((first + last) / 2 - odom.offset, sweep, (last - first) / 2 + config.jitter)


def _offsets(scan: StampClock, odom: StampClock, config: RobotConfig) -> list[float]:
    """What may turn the scan's stamps into our time: it has our clock, or that of the odometry."""
    offsets = [] if scan.foreign else [0.0]
    if odom.foreign and -config.odom.timeout <= scan.quickest - odom.offset < FOREIGN:
        offsets.append(odom.offset)
    timely = [offset for offset in offsets if scan.quickest - offset <= config.scan.timeout]
    return timely if config.scan.clock == "own" else timely or offsets


def _since_start(age: float, sweep: float, certain: bool, config: RobotConfig) -> list[float]:
    """How long after the start of the sweep the stamp may be, given the age of quick scans."""
    if config.scan.stamp != "auto":
        return [sweep if config.scan.stamp == "end" else 0.0]
    if age >= 0.9 * sweep - config.jitter:
        return [0.0]
    # Such scans seem to arrive before they are over, unless it is the odometry that is slow.
    return [sweep - max(0.0, age), sweep] if certain else [0.0, sweep]
