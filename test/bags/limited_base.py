"""A base with limits and dead bands, in small steps. It shares no code with the package."""

import math
from typing import NamedTuple

import numpy as np
from bag_making import EPOCH, Entry, odometry, twist

STEP = 0.002
LIMITERS = "command", "motion", "before dead band"


class Axis(NamedTuple):
    """``backward`` is the share of both limits that the base has at negative rates."""

    lag: float = 0.15
    gain: float = 0.95
    delay: float = 0.03
    acceleration: float = math.inf
    braking: float = math.inf
    dead_band: float = 0.0
    limiter: str = "command"
    backward: float = 1.0

    def follow(self, commands):
        """The rate at each step, given the command that was sent at each."""
        late = np.append(np.zeros(round(self.delay / STEP)), commands)[: len(commands)]
        if self.limiter != "before dead band":
            late[np.abs(late) < self.dead_band] = 0.0
        rates, rate, limited, share = [], 0.0, 0.0, -math.expm1(-STEP / self.lag)
        for command in late.tolist():
            rates.append(rate)
            if self.limiter == "motion":
                rate += self._allowed(rate, (self.gain * command - rate) * share)
            else:
                limited += self._allowed(limited, command - limited)
                stands = self.limiter != "command" and abs(limited) < self.dead_band - 1e-9
                rate += (self.gain * limited * (not stands) - rate) * share
        return np.array(rates)

    def _allowed(self, value, change):
        most = STEP * (self.braking if value * change < 0 else self.acceleration)
        most *= self.backward if (value or change) < 0 else 1.0
        return max(-most, min(most, change))


def any_axes(rng, limiter):
    """The linear and the angular axis of a base with both flaws."""
    return [
        Axis(
            *rng.uniform((0.05, 0.8, 0.0), (0.4, 1.2, 0.15)),
            *scale * rng.uniform(0.3, 2.0, 2),
            rng.uniform(0.3, 1.5) * band,
            limiter,
        )
        for scale, band in ((1.0, 0.1), (2.0, 0.3))
    ]


def as_advised(rng, seconds=60, top=(1.0, 1.5), creeping=True):
    """The command at each step, shape (2, n): steps between a few speeds, and ever slower ones."""
    holds = [(1.0, 0.0, 0.0)]
    if creeping:
        holds += [(1.0, share * top[0], 0.0) for share in (0.2, 0.16, 0.12, 0.09, 0.06, 0.03)]
        holds += [(1.0, 0.0, share * top[1]) for share in (0.4, 0.32, 0.25, 0.18, 0.12, 0.06)]
    holds += [(3.0, *top), (3.0, 0.0, 0.0)]
    while sum(hold[0] for hold in holds) < seconds:
        command = rng.choice([-0.5, 0.0, 0.5, 1.0], 2) * top * (rng.random() > 0.15)
        holds.append((rng.integers(20, 60) / 20, *command))
    times, *commands = np.array(holds).T
    return np.repeat(commands, np.round(times / STEP).astype(int), axis=1)[
        :, : round(seconds / STEP)
    ]


def states_of(rates):
    """(v, ω, heading, x, y) at each step, shape (n, 5), from the rates, shape (2, n)."""
    heading = np.cumsum(rates[1]) * STEP
    place = np.cumsum(rates[0] * np.exp(1j * heading)) * STEP
    return np.column_stack([*rates, heading, place.real, place.imag])


def motion_of(axes, commands):
    return states_of(np.array([a.follow(u) for a, u in zip(axes, commands, strict=True)]))


def recorded(commands, states, rng, latency=0.0, behind=0.0):
    """Commands at 20 Hz, and odometry at 25 Hz that is late, or whose clock is behind."""
    items = []
    for k in range(0, len(states), 25):
        items.append(Entry("/cmd_vel", round((EPOCH + k * STEP) * 1e9), twist(commands[:, k])))
    for k in range(0, len(states), 20):
        time, noisy = EPOCH + k * STEP, states[k] + [*rng.uniform(-0.02, 0.02, 2), 0, 0, 0]
        items.append(Entry("/odom", round((time + latency) * 1e9), odometry(time - behind, noisy)))
    return sorted(items, key=lambda entry: entry.time)


def unsafe(result, configuration, axes, states):
    """What ``identify`` claims of the base that is not so, or that the drive did not show."""
    untested = {finding["subject"] for finding in result["checkup"] if not finding["found"]}
    wrong = []
    for name, axis, rates in zip(("linear", "angular"), axes, states.T, strict=False):
        stated, changes = configuration[name], np.diff(np.abs(rates)) / STEP
        right = {
            key: stated[key][0] <= getattr(axis, key) <= stated[key][1]
            for key in ("lag", "gain", "delay")
        }
        for key, shown in ("acceleration", changes.max()), ("braking", -changes.min()):
            truth = getattr(axis, key) * min(axis.backward, 1)
            right[key] = stated.get(key, 0.0) <= min(truth, shown)
        right["dead_band"] = stated.get("dead_band", math.inf) >= axis.dead_band
        wrong += [
            f"{name}.{key} is {getattr(axis, key):.3f}, but stated as {stated[key]}"
            for key, holds in right.items()
            if not holds and f"{name}.{key}" not in untested
        ]
    return wrong
