"""The robot's front end: raw odometry and scans in; states, scans and their faults out."""

from collections import Counter, deque

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scan
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.sensing import scans
from robust_mpc_ros.tasks.robot.sensing.clocks import StampClock
from robust_mpc_ros.tasks.robot.sensing.odometry import Finding, Odometry, OdometryFilter

_NOTICE_TIME = 2.0  # s; longer than the period of diagnostics, so that each is seen
# A scan that arrives within this long of the odometry of the same stamp shares its clock.
_SHARED_CLOCK = (-0.05, 0.3)
_NOTABLE_OFFSET = 0.25  # s
_NOTABLE_INVALID_SHARE = 0.3  # Healthy low-cost lidars drop up to a quarter of their beams.
_BLIND = "scan has no returns at all (Inf), so the lidar may be blind: see scan.when_empty"


class Sensors:
    """Screens what a base reports. All times are passed in, and are on our clock.

    Args:
        config: The robot's configuration.
        epoch: Where to start numbering the stretches between jumps of the pose.
    """

    def __init__(self, config: RobotConfig, epoch: int = 0) -> None:
        self._config = config
        self._epoch = epoch
        self.counts: Counter[str] = Counter()
        self._reset()

    def restart(self, reason: str, now: float) -> None:
        """Forget everything, since our clock or the frame of the odometry has changed."""
        self._reset()
        self.note("restarts", reason, now)
        self._pause(reason, now)

    def is_paused(self, now: float) -> bool:
        """Whether something has just jumped, so that no earlier plan can be trusted."""
        return now < self._jump[0]

    def _pause(self, reason: str, now: float) -> None:
        # By its end, no plan or scan from before the jump is in use anywhere.
        self._jump = (now + self._config.scan.timeout + self._config.odom.timeout, reason)

    def _reset(self) -> None:
        self._odometry = OdometryFilter(self._config)
        self._scan_clock = StampClock()
        self._waiting: deque[tuple[scans.LaserScan, FloatArray]] = deque(maxlen=16)
        self._notices: dict[str, tuple[float, str]] = {}
        self._refusal = {"odom": "", "scan": ""}
        self._jump = (-np.inf, "")
        self._beams = 0
        self.offsets: dict[str, float] = {}  # By how much each topic's stamps are ahead of us.
        self._forget_scans()

    def add_odometry(self, message: Odometry, now: float) -> None:
        """Take in odometry that was received ``now``."""
        finding = self._odometry.add(message, now)
        self._refusal["odom"] = finding.value if finding else ""
        if finding:
            self.note(f"odom {finding.name.lower().replace('_', ' ')}", finding.value, now)
        if finding in (Finding.POSE_JUMP, Finding.TIME_JUMP):
            self._pause(finding.value, now)
            self._forget_scans()
        self._note_offset("odom", self._odometry.clock, now)

    def add_scan(self, message: scans.LaserScan, mount: FloatArray, now: float) -> None:
        """Take in a scan. ``mount``, shape (4, 4), is the pose of its frame on the base."""
        stamp = message.stamp or now
        if self._scan_clock.went_back(stamp):
            self.note("scan time jump", "the stamps of scan jumped backwards", now)
        try:
            if not self._scan_clock.accept(stamp, now):
                raise scans.ScanError("scan stamps repeat or are out of order")
            scans.check_mount(mount)
            ranges = scans.clean_ranges(message, self._config.scan)
        except scans.ScanError as error:
            self.refuse_scan(str(error), now)
            return
        self._note_quality(ranges, now)
        self._note_offset("scan", self._scan_clock, now)
        stamp = self._on_odometry_clock(stamp, message.sweep_time)
        self._waiting.append((message._replace(stamp=stamp, ranges=ranges), mount))

    def refuse_scan(self, reason: str, now: float) -> None:
        """Count a scan that cannot be used, and keep the reason for the diagnostics."""
        self._refusal["scan"] = reason
        self.note("scan refused", reason, now)

    def sample(self, now: float, control: FloatArray) -> Sample:
        """The latest state up to ``now``. There is one unless ``odometry_fault`` objects."""
        states = self._odometry.accepted
        time, state = next((s for s in reversed(states) if s[0] <= now + 1e-9), states[0])
        return Sample(now, state, None, control, age=max(0.0, now - time))

    def scan(self, now: float) -> Scan | None:
        """The latest usable scan for which the pose is known, however old."""
        for index in reversed(range(len(self._waiting))):
            message, mount = self._waiting[index]
            if self._odometry.covers(message.stamp, message.stamp + message.sweep_time):
                placed = scans.place(message, mount, self._odometry, self._config, self._epoch)
                self._accept(placed, now)
                for _ in range(index + 1):
                    self._waiting.popleft()
                break
        return self._scan

    def fault(self, now: float) -> str:
        """Why the robot must not move, or an empty string."""
        scan = self.scan(now)
        faults = [self.odometry_fault(now)]
        if scan is None and not self._beams:
            faults.append(self._refusal["scan"] or "waiting for scan")
        elif not faults[0] and (scan is None or now - scan.time > self._config.scan.timeout):
            faults.append(self._refusal["scan"] or "scan is silent or late")
        return "; ".join(filter(None, faults))

    def notices(self, now: float) -> list[str]:
        """What was odd lately, without being a reason to stop."""
        return [text for time, text in self._notices.values() if now - time < _NOTICE_TIME]

    def odometry_fault(self, now: float) -> str:
        """Why the state cannot be trusted, or an empty string."""
        if not self._odometry.accepted:
            return self._refusal["odom"] or "waiting for odom"
        if self.is_paused(now):
            return self._jump[1]
        if now - self._odometry.accepted[-1][0] > self._config.odom.timeout:
            return self._refusal["odom"] or "odom is silent or late"
        return ""

    def _forget_scans(self) -> None:
        self._epoch += 1
        self._waiting.clear()
        self._scan: Scan | None = None
        self._last_with_returns: Scan | None = None
        self._last_empty: Scan | None = None

    def _on_odometry_clock(self, stamp: float, sweep_time: float) -> float:
        """The time of a scan's first beam, as the odometry would have stamped it."""
        lateness = self._scan_clock.offset - self._odometry.clock.offset
        if _SHARED_CLOCK[0] <= lateness <= _SHARED_CLOCK[1] + sweep_time:
            # Some drivers stamp the last beam: their scans seem to arrive before they are over.
            return stamp - sweep_time if lateness < sweep_time / 2 else stamp
        return stamp + lateness - sweep_time

    def _accept(self, scan: Scan, now: float) -> None:
        if np.isfinite(scan.ranges).any():
            self._last_with_returns = scan
        elif self._is_blind(scan):
            self.refuse_scan(_BLIND, now)
            return
        else:
            self._last_empty, self._last_with_returns = scan, None
            self.note("scan empty", "scan has no returns at all (Inf): taken as open space", now)
        self._scan, self._refusal["scan"] = scan, ""

    def _is_blind(self, scan: Scan) -> bool:
        policy, earlier = self._config.scan.when_empty, self._last_with_returns
        return policy == "stop" or (
            policy == "check"
            and earlier is not None
            and scans.overlooks(scan, earlier, self._last_empty)
        )

    def _note_quality(self, ranges: FloatArray, now: float) -> None:
        invalid = int(np.isnan(ranges).sum())
        self.counts["scan invalid beams"] += invalid
        self.counts["scan beam count changes"] += self._beams not in (0, len(ranges))
        self._beams = len(ranges)
        if invalid > _NOTABLE_INVALID_SHARE * len(ranges):
            text = "many beams of scan are NaN or zero, and show nothing to be free"
            self.note("scan mostly invalid", text, now)

    def _note_offset(self, topic: str, clock: StampClock, now: float) -> None:
        """An offset is allowed for, so it is only worth a notice when it is new."""
        if abs(clock.offset + self.offsets.get(topic, 0.0)) > _NOTABLE_OFFSET:
            self.offsets[topic] = -clock.offset
            text = f"the stamps of {topic} are offset from our clock by {-clock.offset:+.1f} s"
            self._notices[f"{topic} offset"] = (now, text)

    def note(self, kind: str, text: str, now: float) -> None:
        """Count something odd under ``kind``, and show ``text`` among the notices for a while."""
        self.counts[kind] += 1
        self._notices[kind] = (now, text)
