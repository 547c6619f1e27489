"""highway-env's ``intersection-v0``, stepped one frame at a time.

Most of the stock simulator's time goes into pairs of cars, and pairs of a car and a lane, that are
far apart. The subclasses here skip those, and leave every close call to the stock code, so the
trajectories are the same to the last bit. highway-env's y axis points down; ours points up.

Importing this module needs the extra ``driving``.
"""

import math
from typing import Any

import numpy as np
from highway_env.envs.intersection_env import IntersectionEnv
from highway_env.road.regulation import RegulatedRoad
from highway_env.road.road import RoadNetwork

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.compiled import kernel
from robust_mpc_ros.tasks.driving import road

LaneIndex = tuple[str, str, int]

_CLOSE_CALL = 1e-6
"""Far above the rounding error between our geometry and the simulator's [m]."""


def _lane_indices() -> list[LaneIndex]:
    """The simulator's name for each row of ``road.LANES``."""
    names = []
    for arm in range(4):
        names.append((f"o{arm}", f"ir{arm}", 0))
        names += [(f"ir{arm}", f"il{(arm + 3 - turn) % 4}", 0) for turn in range(3)]
        names.append((f"il{arm}", f"o{arm}", 0))
    return names


LANE_INDICES = _lane_indices()
_LANE_ROWS = {index: row for row, index in enumerate(LANE_INDICES)}


def vehicle_state(vehicle: Any) -> FloatArray:
    """``(x, y, heading, speed)`` of one of the simulator's vehicles, in our frame."""
    x, y = vehicle.position
    return np.array([x, -y, -vehicle.heading, vehicle.speed])


def route_of(vehicle: Any) -> int:
    """The row of ``road.ROUTES`` for a vehicle that is still on its approach."""
    start, end, _ = vehicle.route[1]
    arm, turn = divmod(_LANE_ROWS[start, end, 0] - 1, 5)
    return 3 * arm + turn


@kernel
def _possible_leaders(lane: int, positions: FloatArray, own: int) -> list[int]:
    """Every vehicle that is, or comes within rounding of being, next ahead in a lane."""
    start = road.lane_coordinates(lane, positions[own, 0], -positions[own, 1])[0]
    gaps, nearest = np.full(len(positions), math.nan), math.inf
    for other in range(len(positions)):
        s, lateral = road.lane_coordinates(lane, positions[other, 0], -positions[other, 1])
        outside = road.distance_from_view(lane, s, lateral)
        if other != own and outside < _CLOSE_CALL and s - start > -_CLOSE_CALL:
            gaps[other] = s - start
            if outside < -_CLOSE_CALL and s - start > _CLOSE_CALL:
                nearest = min(nearest, s - start)
    return [other for other in range(len(gaps)) if gaps[other] < nearest + _CLOSE_CALL]


@kernel
def _close_pairs(paths: FloatArray, reach: float) -> list[tuple[int, int]]:
    """Pairs of paths, shape (vehicles, times, 2), that are within reach at one same time."""
    pairs = []
    for i in range(len(paths)):
        for j in range(i + 1, len(paths)):
            for k in range(paths.shape[1]):
                dx, dy = paths[i, k, 0] - paths[j, k, 0], paths[i, k, 1] - paths[j, k, 1]
                if math.hypot(dx, dy) < reach + _CLOSE_CALL:
                    pairs.append((i, j))
                    break
    return pairs


@kernel
def _steady_path(lanes: tuple[int, ...], s: float, speed: float) -> FloatArray:
    """Where the right-of-way rule expects a car at each quarter second, shape (11, 2)."""
    path = np.empty((11, 2))
    for k in range(len(path)):
        along, leg = s + speed * 0.25 * (k + 1), 0
        while lanes[leg + 1] >= 0 and along > road.LANES[lanes[leg], road.LENGTH]:
            along -= road.LANES[lanes[leg], road.LENGTH]
            leg += 1
        path[k, 0], path[k, 1] = road.lane_point(lanes[leg], along)
    return path


def _expected_path(vehicle: Any) -> FloatArray:
    lanes = [_LANE_ROWS[start, end, 0] for start, end, _ in vehicle.route or [vehicle.lane_index]]
    s = vehicle.lane.local_coordinates(vehicle.position)[0]
    return _steady_path((*lanes, -1, -1, -1)[:4], float(s), float(vehicle.speed))


class _Network(RoadNetwork):
    def get_closest_lane_index(self, position: FloatArray, heading: float) -> Any:
        lane, lead = road.nearest_lane(position[0], -position[1], -float(heading))
        if lead > _CLOSE_CALL:
            return LANE_INDICES[lane]
        return super().get_closest_lane_index(position, heading)


class _Road(RegulatedRoad):
    vehicles: list[Any]

    def act(self) -> None:
        self._positions = np.array([vehicle.position for vehicle in self.vehicles])
        super().act()

    def neighbour_vehicles(self, vehicle: Any, lane_index: LaneIndex | None = None) -> Any:
        # On single lanes a linear driver uses only the vehicle ahead, never the one behind.
        everyone = self.vehicles
        lane = _LANE_ROWS[lane_index or vehicle.lane_index]
        leaders = _possible_leaders(lane, self._positions, everyone.index(vehicle))
        if not leaders:
            return None, None
        self.vehicles = [everyone[other] for other in leaders]
        neighbours = super().neighbour_vehicles(vehicle, lane_index)
        self.vehicles = everyone
        return neighbours

    def step(self, dt: float) -> None:
        self.steps += 1
        if not self.vehicles:
            return
        if self.steps % int(1 / dt / self.REGULATION_FREQUENCY) == 0:
            self.enforce_road_rules()
        for vehicle in self.vehicles:
            vehicle.step(dt)
        positions = np.array([vehicle.position for vehicle in self.vehicles])
        fastest = max(abs(vehicle.speed) for vehicle in self.vehicles)
        reach = math.hypot(road.CAR_LENGTH, road.CAR_WIDTH) + fastest * dt
        for i, j in _close_pairs(positions[:, None], reach):
            self.vehicles[i].handle_collisions(self.vehicles[j], dt)

    def enforce_road_rules(self) -> None:
        paths = np.array([_expected_path(vehicle) for vehicle in self.vehicles])
        pairs = _close_pairs(paths, road.CAR_LENGTH)
        self._close = {(self.vehicles[i], self.vehicles[j]) for i, j in pairs}
        super().enforce_road_rules()

    def is_conflict_possible(self, first: Any, second: Any) -> bool:
        return (first, second) in self._close and bool(super().is_conflict_possible(first, second))


def settings(initial_vehicles: int, spawn_probability: float) -> dict[str, Any]:
    """What the benchmark changes in the configuration of ``intersection-v0``."""
    return {
        "other_vehicles_type": "highway_env.vehicle.behavior.LinearVehicle",
        "initial_vehicle_count": initial_vehicles,
        "spawn_probability": spawn_probability,
        "destination": None,
    }


def _warm_up() -> None:
    """On an empty road, an episode may first reach these kernels while time runs."""
    _possible_leaders(0, np.zeros((1, 2)), 0)
    _close_pairs(np.zeros((1, 1, 2)), 1.0)
    _steady_path((0, -1, -1, -1), 0.0, 0.0)


class Intersection(IntersectionEnv):
    """One episode of ``intersection-v0``, without observations, rewards or rendering."""

    road: Any

    def __init__(self, seed: int, config: dict[str, Any]) -> None:
        self._seed = seed
        self.routes: dict[Any, int] = {}
        _warm_up()
        super().__init__(config)

    def reset(self) -> None:
        """Start the episode that the stock ``reset(seed=seed)`` starts."""
        self.np_random = np.random.default_rng(self._seed)
        self._reset()

    def command(self, action: str) -> None:
        """Give the car one of ``SLOWER``, ``IDLE`` and ``FASTER``."""
        self.vehicle.act(action)

    def set_target(self, setting: int) -> None:
        """Choose a target speed by its index, where the three commands cannot reach it."""
        self.vehicle.speed_index = setting
        self.vehicle.target_speed = self.vehicle.index_to_speed(setting)

    def advance(self) -> None:
        """Simulate one frame. Vehicles leave and enter after the last frame of each second."""
        self.road.act()
        self.road.step(1 / self.config["simulation_frequency"])
        self.steps += 1
        if self.steps % self.config["simulation_frequency"] == 0:
            self._clear_vehicles()
            self._spawn_vehicle(spawn_probability=self.config["spawn_probability"])

    def _make_road(self) -> None:
        super()._make_road()
        network = _Network()
        network.graph = self.road.network.graph
        self.road = _Road(network=network, np_random=self.np_random)

    def _spawn_vehicle(self, *args: Any, **kwargs: Any) -> Any:
        vehicle = super()._spawn_vehicle(*args, **kwargs)
        if vehicle is not None:
            vehicle.collecting_data = False
            self.routes[vehicle] = route_of(vehicle)
        return vehicle
