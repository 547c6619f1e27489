"""The obstacle field, as the search sees it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.planning.batch import Batch
from robust_mpc_ros.core.planning.linear_world import LinearWorld
from robust_mpc_ros.core.planning.way_out import TrackedStop
from robust_mpc_ros.core.planning.world import Situation
from robust_mpc_ros.core.policy import Policy, Schedule
from robust_mpc_ros.core.records import Plan, Scene
from robust_mpc_ros.core.system import LinearSystem
from robust_mpc_ros.tasks.obstacle.config import ActionsConfig, ObstacleConfig, WayOutConfig
from robust_mpc_ros.tasks.obstacle.geometry import least_reward, mark_collisions, may_touch
from robust_mpc_ros.tasks.obstacle.grid import index_discs
from robust_mpc_ros.tasks.obstacle.ranking import POINTS, Ranking, rank
from robust_mpc_ros.tasks.obstacle.scenes import check_scene

PARK = "park"
PARKED = 0.99
"""The reward from which a deeper search has nothing left to gain."""


def hold_policy(config: WayOutConfig) -> Policy:
    """Feedback to rest at the origin."""
    return Policy(np.kron([config.stiffness, config.damping], np.eye(2)), np.zeros(2))


def constant_forces(config: ActionsConfig, bounds: Box) -> dict[str, Policy]:
    """The actions, by name, in increasing order of force."""
    levels = {"axes": 3, "diagonals": 2}.get(config.layout, config.levels)
    shares = list(itertools.product(np.linspace(-1, 1, levels), repeat=2))
    if config.layout == "axes":
        shares = [(x, y) for x, y in shares if abs(x) + abs(y) == 1]
    forces = bounds.center + np.array(shares) * bounds.radius
    return {f"force({x:+.3g}, {y:+.3g})": Policy(np.zeros((2, 4)), (x, y)) for x, y in forces}


class ObstacleWorld(LinearWorld):
    def __init__(
        self, systems: Mapping[str, LinearSystem], config: ObstacleConfig, stop: TrackedStop | None
    ) -> None:
        bounds = next(iter(systems.values())).input_bounds
        actions = list(constant_forces(config.actions, bounds).items())
        parks = config.actions.layout == "grid_and_park" and config.planner.search == "beam"
        # In the middle, since the ranking expects the extremes outside.
        self._park = len(actions) // 2 if parks else -1
        if parks:
            actions.insert(self._park, (PARK, hold_policy(config.way_out)))
        super().__init__(
            systems, dict(actions), config.planner, config.dt, config.model.sensor(range(4))
        )
        if parks:
            self.good_enough = PARKED / (1 - self.discount)
        self._config, self._stop = config, stop
        self._force = float(bounds.radius.min())
        self.resolution = np.repeat([config.ranking.merge_distance, config.ranking.merge_speed], 2)
        self._ranking_work = np.zeros((2 * POINTS + 4, 0))
        self._scene, self._goal = Scene(), (0.0, 0.0, config.reward_distance)
        self._grid = index_discs(self._scene.discs)
        self._discs_changed = -math.inf

    def set_scene(self, scene: Scene) -> None:
        check_scene(scene)
        if not np.array_equal(scene.discs, self._scene.discs):
            self._grid, self._discs_changed = index_discs(scene.discs), math.inf
        self._scene = scene

    def update(self, situation: Situation) -> None:
        super().update(situation)
        if self._discs_changed == math.inf:
            self._discs_changed = situation.sample.time
        config, A = self._config, self.predictors[0].step.field[0]
        x, y = (self._scene.goal if len(self._scene.goal) else situation.sample.state[:2]).tolist()
        if self._park >= 0 and (x, y) != self._goal[:2]:
            self._park_at(x, y)
        self._goal = x, y, config.reward_distance
        self._ranking = Ranking(
            *self._goal,
            friction_x=max(-A.item(2, 2), 0.0),
            friction_y=max(-A.item(3, 3), 0.0),
            force=self._force,
            braking=self._force * config.way_out.authority,
            discount=self.discount,
            period=self.period * self.dt,
            margin=config.ranking.margin,
            stop_margin=config.ranking.stop_margin,
            exposure_cost=config.ranking.exposure_cost,
            park=self._park,
        )

    def _park_at(self, x: float, y: float) -> None:
        gains, offsets = self.actions.gains, self.actions.offsets.copy()
        offsets[self._park] = gains[self._park, :, :2] @ (x, y)
        self.set_actions(Schedule(gains, offsets))

    def collide(self, batch: Batch) -> None:
        boxes = batch.center, batch.radius, batch.slack
        mark_collisions(self._grid, *boxes, batch.steps, batch.count, batch.blocked)

    def reward(self, batch: Batch) -> None:
        least_reward(self._goal, batch.center, batch.radius, batch.steps, batch.count, batch.reward)

    def assess(self, batch: Batch) -> None:
        if self._ranking_work.shape[1] < batch.count:
            self._ranking_work = np.zeros((len(self._ranking_work), len(batch.action)))
        self.glance(batch)
        self.reward(batch)
        sizes = batch.steps, batch.count, len(self.names)
        verdicts = batch.blocked, batch.exposed, batch.outlook
        rank(self._grid, self._ranking, batch.traces[0].center, sizes, verdicts, self._ranking_work)

    def ways_out(self, actions: Sequence[int]) -> Iterator[Schedule]:
        return self.ways_after(self.policies(actions))

    def ways_after(self, first: Schedule) -> Iterator[Schedule]:
        assert self._stop is not None
        step, untracked = self.predictors[0].step, self.lead + self.period
        schedule = self._stop.schedule(step, self.start[0], first, min(untracked, first.steps))
        if schedule is not None:
            yield schedule

    def hold(self, schedule: Schedule, tube: Batch) -> Box | None:
        assert self._stop is not None
        envelope = self._stop.envelope(tube)
        return None if envelope is None or self._touches(envelope) else envelope

    def alarm(self, plan: Plan | None) -> str:
        if plan is None or plan.time >= self._discs_changed:
            return ""
        tube = plan.tube
        first = max(round((self.situation.sample.time - plan.time) / self.dt), 0)
        ahead = [*map(Box, tube.swept_lower[first:], tube.swept_upper[first:]), tube.hold]
        if any(box is not None and self._touches(box) for box in ahead):
            return "An obstacle has appeared in the promised tube, and no way around it is proved."
        return ""

    def _touches(self, box: Box) -> bool:
        (left, bottom), (right, top) = box.lower[:2].tolist(), box.upper[:2].tolist()
        middle = (left + right) / 2, (bottom + top) / 2
        return may_touch(self._grid, (*middle, (right - left) / 2, (top - bottom) / 2))
