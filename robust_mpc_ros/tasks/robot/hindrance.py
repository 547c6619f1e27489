"""Why a robot with a goal stands or goes slowly, in the prover's own words."""

import math

import numpy as np

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Plan
from robust_mpc_ros.tasks.robot import notes
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.proof.prover import Cause, Premises, Prover, Refusal
from robust_mpc_ros.tasks.robot.space import view
from robust_mpc_ros.tasks.robot.space.grid import OCCUPIED, Grid, occupied
from robust_mpc_ros.tasks.robot.state import HEADING, Pair, V, X

_PATIENCE = 0.5  # s
_LASTS = 1.0  # s for which a reason is kept, so that it can be read
_SLOW = 0.5  # share of the top speed
_CREEP = 0.12  # m/s
_COMPANY = 2.5  # m; with somebody this near, it is not the goal that slows the robot
_SIDES = ("ahead", "to the left", "behind", "to the right")
_AROUND = 0.3  # rad; beams this near to a cell may be needed to show all of it
_BESIDE = 0.08  # m; unseen space this near to an obstacle is its edge


class Hindrance:
    """Is told of every decision that had a goal to drive to."""

    def __init__(self, config: RobotConfig) -> None:
        self._config = config
        self._moved = self._hurried = self._last = -math.inf
        self._said = (-math.inf, False, "")

    def note(self, premises: Premises, prover: Prover, plan: Plan | None, goal: FloatArray) -> str:
        """The reason, or an empty string if the robot is not held up."""
        config, time = self._config, premises.sample.time
        if not 0 < time - self._last < _LASTS:
            self._moved = self._hurried = time
        self._last, standing = time, plan is None or not plan.schedule.offsets.any()
        if premises.past[1].any():
            self._moved = self._hurried = time
            return notes.SETTLING if standing else ""
        speed = 0.0 if plan is None else np.abs(plan.schedule.offsets[:, V]).max()
        arriving = math.dist(premises.sample.state[X:], goal) < 2 * config.limits.speed + 0.5
        arriving = arriving and not _has_company(premises)
        self._moved = self._moved if standing else time
        self._hurried = time if arriving or speed >= _SLOW * config.limits.speed else self._hurried
        blocked = time - self._moved >= _PATIENCE
        if not blocked and time - self._hurried < _PATIENCE:
            return ""
        return self._reason(premises, prover, blocked)

    def cause(self, premises: Premises, prover: Prover) -> str:
        """What to add to a note that the robot manoeuvres, which may be nothing."""
        words = self._reason(premises, prover, blocked=False)
        return f", {words}" if words else ""

    def _reason(self, premises: Premises, prover: Prover, blocked: bool) -> str:
        time = premises.sample.time
        if time >= self._said[0] or blocked != self._said[1]:
            self._said = (time + _LASTS, blocked, self._words(premises, prover, blocked))
        return self._said[2]

    def _words(self, premises: Premises, prover: Prover, blocked: bool) -> str:
        if (refusal := self._refusal(premises, prover, blocked)) is None or refusal.place is None:
            return notes.NO_PROGRESS if blocked else ""
        return held_up(self._config, premises, refusal, blocked)

    def _refusal(self, premises: Premises, prover: Prover, blocked: bool) -> Refusal | None:
        """Of the mildest motion that is refused: onwards ever further, and then on the spot."""
        config, limits = self._config, model.command_bounds(self._config)
        way = view.facing(premises.space.scan, premises.sample.state[HEADING])
        speed, turn = (limits.upper if way > 0 else limits.lower)[V], config.limits.turn_rate / 2
        trials = [((speed / 2, 0.0), 0.2), ((speed, 0.0), 0.2), ((speed, 0.0), 1.0)]
        trials[1:1] = [((0.0, turn), 0.5), ((0.0, -turn), 0.5)] * blocked
        if blocked and config.obstacle_speed:  # What only slows it is not why it stands.
            creep = min(abs(speed), max(config.linear.dead_band, _CREEP))
            trials.insert(0, ((way * creep, 0.0), 1.0))
        for command, duration in trials:
            verdict = prover.prove(np.tile(command, (math.ceil(duration / config.dt), 1)))
            if isinstance(verdict, Refusal):
                return verdict
        return None


def _has_company(premises: Premises) -> bool:
    people, here = premises.space.people, complex(*premises.sample.state[X:])
    return people is not None and bool((np.abs(people.seen.places - here) < _COMPANY).any())


def held_up(config: RobotConfig, premises: Premises, refusal: Refusal, blocked: bool) -> str:
    """That the robot is blocked or slowed, by what and where, and any key that would help."""
    text, (cause, place) = notes.BLOCKED_BY if blocked else notes.SLOWED_BY, refusal
    if place is None:
        return text + cause.value
    if cause == Cause.UNSEEN and _is_beside_obstacle(premises.space.grid, place):
        cause = Cause.OBSTACLE
    hint = _hint(config, premises, place) if cause == Cause.UNSEEN else ""
    return f"{text}{cause.value}, {_where(premises.sample.state, place)}{hint}"


def with_obstacle(note: str, premises: Premises, goal: FloatArray, half_width: float) -> str:
    """Add the nearest obstacle to a note that there is no way, or the nearest towards the goal."""
    if note not in (notes.NO_WAY, notes.TOO_CLOSE):
        return note
    state, places = premises.sample.state, occupied(premises.space.grid)
    offsets = (places - state[X:]) @ [1, 1j]
    turned = offsets * np.exp(-1j * np.angle((goal - state[X:]) @ [1, 1j]))
    chosen = (note == notes.TOO_CLOSE) | ((turned.real > 0) & (abs(turned.imag) < half_width))
    if not chosen.any():
        return note
    x, y = places[chosen][abs(offsets[chosen]).argmin()]
    return f"{note}: there is {Cause.OBSTACLE.value}, {_where(state, (x, y))}"


def _where(state: FloatArray, place: Pair) -> str:
    bearing = math.atan2(place[1] - state[X + 1], place[0] - state[X]) - state[HEADING]
    side = _SIDES[round(bearing / (math.pi / 2)) % 4]
    return f"{math.dist(place, state[X:]):.1f} m {side} at ({place[0]:.1f}, {place[1]:.1f})"


def _is_beside_obstacle(grid: Grid, place: Pair) -> bool:
    first = np.maximum((np.array(place) - _BESIDE - grid.corner) // grid.resolution, 0).astype(int)
    size = math.ceil(2 * _BESIDE / grid.resolution) + 1
    return bool(
        (grid.cells[first[1] : first[1] + size, first[0] : first[0] + size] == OCCUPIED).any()
    )


def _hint(config: RobotConfig, premises: Premises, place: Pair) -> str:
    """What the latest scan has in the direction of unseen space."""
    scan = premises.space.scan
    if not len(scan.bearings):
        return ": no beam shows anything, so see memory.start_room_within_range_min"
    east, north = np.array(place) - scan.origin
    apart = np.abs((scan.bearings - math.atan2(north, east) + math.pi) % math.tau - math.pi)
    found = scan.ranges[apart.argmin()]
    if apart.min() > 0.1:
        return ": the lidar does not look there, so see memory.start_room and memory.max_age"
    if np.count_nonzero(scan.ranges[apart < _AROUND] < 0.0) > 2:
        return (
            ": its beams gave no reading, or may have met something nearer than range_min, so see "
            "scan.nan_is_no_return, scan.zero_is_no_return and memory.start_room_within_range_min"
        )
    if found == np.inf and config.scan.dark_range is not None:
        return ": its beams had no return, and count only up to scan.dark_range"
    return ""
