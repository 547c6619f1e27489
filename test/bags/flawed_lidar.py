"""A lidar with the habits of real drivers, among straight walls. It casts its own rays."""

import math
from typing import NamedTuple

import numpy as np
from bag_making import EPOCH, Entry, blank, stamp
from limited_base import STEP, Axis, as_advised, motion_of, recorded

SPELLINGS = "inf", "nan", "zero", "beyond", "max"


class Lidar(NamedTuple):
    """``sweep`` is in seconds, and negative if the last beam is the first to be measured.
    ``mount`` has x, y, yaw, and -1 for upside down. A stamp is ``ahead`` by some seconds."""

    period: float = 0.1
    sweep: float = 0.1
    latency: float = 0.02
    stamp: str = "start"
    ahead: float = 0.0
    tells_sweep: bool = True
    beams: int = 360
    view: float = math.tau
    reach: float = 4.0
    no_return: str = "inf"
    masked: tuple = ()
    masked_as: str = "beyond"
    lost: float = 0.0
    mount: tuple = (0.1, 0.0, 0.0, 1)
    transform: bool = True

    @property
    def angles(self):
        return self.view * (np.arange(self.beams) / self.beams - 0.5)

    def spelt(self, name):
        numbers = {"zero": 0.0, "beyond": self.reach + 1, "max": self.reach}
        return numbers[name] if name in numbers else float(name)

    def entries(self, states, walls, rng):
        items = [Entry("/tf_static", EPOCH * 10**9, self._link())] if self.transform else []
        for end in np.arange(0.3, len(states) * STEP - 0.1, self.period):
            start, arrival = end - abs(self.sweep), end + self.latency + rng.uniform(0, 0.004)
            times = np.linspace(start, end, self.beams)[:: -1 if self.sweep < 0 else 1]
            scan = blank("sensor_msgs/msg/LaserScan")
            stamped = {"start": start, "end": end, "arrival": arrival}[self.stamp]
            scan.header.stamp, scan.header.frame_id = stamp(EPOCH + stamped + self.ahead), "laser"
            scan.angle_min, scan.angle_increment = self.angles[0], self.view / self.beams
            scan.time_increment = self.tells_sweep * abs(self.sweep) / (self.beams - 1)
            scan.range_min, scan.range_max = 0.12, self.reach
            scan.ranges = self._ranges(states[(times / STEP).round().astype(int)], walls, rng)
            items.append(Entry("/scan", round((EPOCH + arrival) * 1e9), scan))
        return items

    def _ranges(self, states, walls, rng):
        (x, y, yaw, side), (_, _, heading, east, north) = self.mount, states.T
        origins = east + 1j * north + np.exp(1j * heading) * complex(x, y)
        # Each wall as the beam sees it, which runs along the real axis.
        a, b = (walls.T[:, :, None] - origins) * np.exp(-1j * (heading + yaw + side * self.angles))
        crossings = (a.real * b.imag - b.real * a.imag) / (b.imag - a.imag + 1e-12)
        exact = np.where((a.imag * b.imag < 0) & (crossings > 0), crossings, np.inf).min(axis=0)
        ranges = exact + rng.uniform(-0.01, 0.01, self.beams)
        ranges[exact >= self.reach] = self.spelt(self.no_return)
        ranges[rng.random(self.beams) < self.lost] = np.nan
        blind = self.masked_as if isinstance(self.masked_as, float) else self.spelt(self.masked_as)
        ranges[within(self.angles, self.masked)] = blind
        return ranges.astype(np.float32)

    def _link(self):
        link, message = blank("geometry_msgs/msg/TransformStamped"), blank("tf2_msgs/msg/TFMessage")
        link.header.frame_id, link.child_frame_id = "base_link", "laser"
        shift, turn = link.transform.translation, link.transform.rotation
        shift.x, shift.y, yaw, side = self.mount
        if side > 0:
            turn.w, turn.z = math.cos(yaw / 2), math.sin(yaw / 2)
        else:
            turn.x, turn.y = math.cos(yaw / 2), math.sin(yaw / 2)
        message.transforms = [link]
        return message


def within(angles, sectors):
    inside = np.zeros(len(angles), bool)
    for first, last in sectors:
        inside |= (angles - first) % math.tau <= (last - first) % math.tau
    return inside


def room_around(states, rng):
    """The two ends of each wall, as x + iy: a room and some crates, all clear of the path."""
    path = states[::50, 3] + 1j * states[::50, 4]
    low, high = states[:, 3:].min(axis=0) - 1.5, states[:, 3:].max(axis=0) + 1.5
    outlines = [[complex(*low), complex(high[0], low[1]), complex(*high), complex(low[0], high[1])]]
    for centre in rng.uniform(low, high, (12, 2)) @ [1, 1j]:
        if np.abs(path - centre).min() > 1.0:
            outlines.append(centre + 0.35 * 1j ** (np.arange(4) + rng.random()))
    return np.vstack([np.column_stack([corners, np.roll(corners, 1)]) for corners in outlines])


def drive_with(lidar, rng, seconds=30, top=(0.4, 1.5), closed=False, **clock):
    """The entries of a drive. The room lacks one wall unless it is ``closed``."""
    commands = as_advised(rng, seconds, top, creeping=False)
    states = motion_of([Axis(), Axis()], commands)
    scans = lidar.entries(states, room_around(states, rng)[0 if closed else 1 :], rng)
    return sorted(recorded(commands, states, rng, **clock) + scans, key=lambda entry: entry.time)


def any_lidar(rng):
    period, first = rng.choice([0.1, 0.2]), rng.uniform(-math.pi, math.pi)
    view = rng.choice([math.tau, math.tau, 1.5 * math.pi, 1.5])
    return Lidar(
        period=period,
        sweep=rng.choice([-1, 1]) * period * view / math.tau * (view > 2),
        latency=rng.uniform(0.0, 0.4),
        stamp=rng.choice(["start", "end", "arrival"]),
        ahead=rng.choice([0.0, 0.0, 0.0, 1.0, -1000.0]),
        tells_sweep=rng.random() < 0.7,
        beams=rng.choice([200, 360, 720]),
        view=view,
        reach=rng.uniform(3.5, 8.0),
        no_return=rng.choice(SPELLINGS),
        masked=((first, first + rng.uniform(0.2, 1.9)),) * int(view > 2 and rng.random() < 0.6),
        masked_as=rng.choice(SPELLINGS),
        lost=rng.choice([0.0, 0.05, 0.2]),
        mount=(*rng.uniform(-0.15, 0.15, 2), rng.choice([0, 0, math.pi]), rng.choice([1, 1, -1])),
        transform=rng.random() < 0.7,
    )


def untrue(result, config, lidar):
    """What ``identify`` claims of the lidar that is not so."""
    scan, angles = config.scan, lidar.angles
    ways = {1: "forward", 0: "unknown", -1: "backward"}
    slack = 2.5 * lidar.view / min(lidar.beams, 720)
    masked, padded = within(angles, scan.masked), [(a - slack, b + slack) for a, b in lidar.masked]
    flags = {name: getattr(scan, f"{name}_is_no_return") for name in ("nan", "zero", "beyond")}
    duration = abs(lidar.sweep) * lidar.tells_sweep if scan.sweep_time is None else scan.sweep_time
    right = {
        "scan.latency": lidar.latency <= scan.latency < lidar.latency + 0.1,
        "scan.sweep": scan.sweep == ways[np.sign(lidar.sweep)]
        and abs(duration - abs(lidar.sweep)) < 0.02,
        "scan.masked": (within(angles, lidar.masked) <= masked).all()
        and (masked <= within(angles, padded)).all(),
        "scan.no_return": flags == {name: name == lidar.no_return for name in flags},
    }
    return [
        f"{finding['text']} But it is {lidar}"
        for finding in result["checkup"]
        if finding["found"] and not right.get(finding["subject"], True)
    ]
