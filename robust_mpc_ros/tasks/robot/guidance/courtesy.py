"""How the look-ahead ranks motions among people: by where they will probably be.

It guesses what the prover will then allow, and prefers to keep out of their way.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray, read_only
from robust_mpc_ros.core.compiled import lean
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.guidance.fields import Field
from robust_mpc_ros.tasks.robot.proof.encounter import walk
from robust_mpc_ros.tasks.robot.proof.prover import Premises
from robust_mpc_ros.tasks.robot.space.people.cover import CELL, GRAIN
from robust_mpc_ros.tasks.robot.space.people.lookout import People
from robust_mpc_ros.tasks.robot.state import Pair, X

_MOST_PEOPLE = 16  # the nearest
_STANDING = 0.3  # m/s
_USUAL_DOUBT = 0.8  # m/s
_SPARE = 0.08  # m beyond what a proof seems to need
_EASE = 0.4  # m more, within which the robot would rather not be
_LANE = (0.55, 3.0)  # m beside a walker's likely way, and s along it
_RECEDING = 0.5  # share of the robot's way by which shadows are expected to draw back
_BERTH = (0.7, 1.0)  # m round somebody who stands: hardly passable, and then slower
_COSTS = (0.15, 0.5)  # s for a level without ease, and for one in somebody's way
_NOWHERE = read_only(np.zeros((1, 1)))


class Company(NamedTuple):
    """People and shadows, as the look-ahead takes them.

    Attributes:
        people: rows of x, y, the likeliest velocity's x and y, its doubt, and a radius.
        walks, corner: as in ``Cover``.
        speed, acceleration: bounds on people. A speed of 0 means that there are none.
        root: where the robot is.
        waiting: s from a scan until a stop that it calls for takes hold.
        lags, braking, resting: of v and ω, at worst. The last are the rates that count as rest.
        slow: the v and ω at which it may meet somebody hidden.
        outer_radius: of the body.
    """

    people: FloatArray
    walks: FloatArray
    corner: complex
    speed: float
    acceleration: float
    root: complex
    waiting: float
    lags: Pair
    braking: Pair
    resting: Pair
    slow: Pair
    outer_radius: float


def company_of(config: RobotConfig, premises: Premises, braking: Pair) -> Company:
    """``braking`` is how fast the commands fall on a way out."""
    sample, bounds, _, committed, space = premises
    root, rows, walks, corner = complex(*sample.state[X:]), np.zeros((0, 6)), _NOWHERE, 0j
    if space.people is not None:
        seen, (walks, corner) = space.people.seen, space.people.cover
        places = seen.places + seen.guesses * (sample.time - seen.times)
        motion = seen.guesses.real, seen.guesses.imag
        doubts = seen.doubts + np.abs(seen.guesses - seen.velocities) / 2
        rows = np.column_stack([places.real, places.imag, *motion, doubts, seen.radii])
        rows = rows[np.abs(places - root).argsort()[:_MOST_PEOPLE]]
    steps = len(committed) + config.planner.period_steps + 1
    waiting = sample.time - space.scan.time + steps * config.dt + 2 * config.jitter
    pairs = list(zip(config.axes, bounds, strict=True))
    lags = [(known if axis.braking is None else axis).lag[1] for axis, known in pairs]
    resting = model.resting_rates(config, bounds)
    swing = max(config.body.outer_radius - config.body.radius, 1e-3)
    slow = np.maximum(config.hidden_contact_speed / np.array([1.0, swing]), resting)
    # What the disturbance keeps up is no margin, and the gain may be higher than it seems.
    kept = np.array([axis.disturbance * known.lag[1] for axis, known in pairs])
    gains = np.array([2 * known.gain[1] / known.gain.sum() for known in bounds])
    return Company(
        rows,
        walks,
        corner,
        float(config.obstacle_speed),
        float(config.people.acceleration or np.inf),
        root,
        float(waiting + bounds[0].delay[1]),
        _pair(lags),
        braking,
        _pair((resting - kept) / gains),
        _pair((slow - kept) / gains),
        config.body.outer_radius,
    )


def _pair(values: FloatArray | list[float]) -> Pair:
    return float(values[0]), float(values[1])


@lean
def _time_to(company: Company, rates: Pair, limits: Pair) -> float:
    """From a scan until both rates are within their limits; 0 if they are already."""
    time = 0.0
    for axis in range(2):
        if rates[axis] > limits[axis]:
            ramp = (rates[axis] - limits[axis] / 2) / company.braking[axis]
            lagging = company.lags[axis] * math.log(rates[axis] / limits[axis])
            time = max(time, company.waiting + max(lagging + ramp / 2, ramp + lagging / 2))
    return time


@lean
def _walk_to(company: Company, place: complex) -> float:
    """The walk from cover to a place; in a solid cell or on the blind side, infinite."""
    cell, last = (place - company.corner) / CELL, len(company.walks) - 1
    i, j = min(max(int(cell.imag), 0), last), min(max(int(cell.real), 0), last)
    return float(company.walks[i, j])


@lean
def judge(
    company: Company, place: complex, course: complex, rates: Pair, time: float, first: bool
) -> tuple[float, float]:
    """The room that a proof would have to spare, in m, and a cost in s.

    The robot is at ``place`` some ``time`` from now, with ``rates`` as the sizes of v and ω.
    ``course`` leads from there to where a stop would end. ``first`` is for the next proof.
    """
    until_rest, spare, in_the_way = _time_to(company, rates, company.resting), np.inf, 0.0
    for n in range(len(company.people)):
        x, y, east, north, doubt, radius = company.people[n]
        velocity, room = complex(east, north), radius + company.outer_radius
        offset = place - complex(x, y) - velocity * time
        speed = math.sqrt(east * east + north * north)
        if speed > _STANDING:
            local = offset * velocity.conjugate() / speed
            aside = 1 - abs(local.imag) / (room + _LANE[0])
            if aside > 0.0 and local.real > -room:
                in_the_way += aside * max(0.0, 1 - max(local.real, 0.0) / (speed * _LANE[1]))
        if until_rest > 0.0:
            offset += course
            gap = math.sqrt(offset.real**2 + offset.imag**2) + 1e-9
            closing = (velocity * offset.conjugate()).real / gap
            closing += doubt if first else min(doubt, _USUAL_DOUBT)
            reach = walk(closing, company.acceleration, company.speed, until_rest)
            spare = min(spare, gap - room - reach - _SPARE)
    cost = _COSTS[0] * min(1.0, max(0.0, 1 - spare / _EASE)) ** 2 + _COSTS[1] * in_the_way
    until_slow = _time_to(company, rates, company.slow)
    if until_slow > 0.0:
        end = place + course * max(0.0, 1 - company.slow[0] / max(rates[0], 1e-9))
        walked = min(_walk_to(company, end), _walk_to(company, (end + place) / 2))
        if not first:
            walked += _RECEDING * abs(place - company.root)
        needed = company.speed * until_slow + GRAIN + company.outer_radius
        spare = min(spare, walked - needed)
    return spare, cost


def nearest_hindrance(company: Company) -> complex | None:
    """The place of somebody who is so near that the robot has to wait for them, or nearly."""
    if not len(company.people):
        return None
    x, y, east, north, doubts, radii = company.people.T
    creeping = company.waiting + 1.5 * max(company.lags) + 0.1 / company.braking[0]
    gaps = np.abs(x + 1j * y - company.root) - radii - company.outer_radius - _SPARE
    speeds = np.hypot(east, north) + doubts
    reaches = np.minimum(speeds + company.acceleration * creeping / 2, company.speed) * creeping
    row = (gaps - reaches).argmin()
    return complex(x[row], y[row]) if gaps[row] < reaches[row] else None


def give_berth(pace: Field, people: People | None, config: RobotConfig) -> None:
    """Make the ground round those who stand slow, so that the way leads round them."""
    if people is None:
        return
    seen, slowest = people.seen, 1 / min(config.limits.speed, 0.1)
    for row in np.flatnonzero(np.abs(seen.guesses) < _STANDING):
        core = seen.radii[row] + config.body.outer_radius + _BERTH[0]
        _add_cone(pace, seen.places[row], core, core + _BERTH[1], slowest)


@lean
def _add_cone(pace: Field, place: complex, core: float, edge: float, most: float) -> None:
    u, v = place.real - pace.corner[0], place.imag - pace.corner[1]
    (rows, columns), h = pace.values.shape, pace.spacing
    for i in range(max(0, int((v - edge) / h)), min(rows, int((v + edge) / h) + 1)):
        for j in range(max(0, int((u - edge) / h)), min(columns, int((u + edge) / h) + 1)):
            depth = (edge - math.hypot(j * h - u, i * h - v)) / (edge - core)
            pace.values[i, j] += most * min(max(depth, 0.0), 1.2) ** 3
