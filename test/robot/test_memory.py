"""The memory of scans, against the true geometry."""

import math

import numpy as np
import pytest

from robust_mpc_ros.core.arrays import Box
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.footprint import Footprint
from robust_mpc_ros.tasks.robot.guidance import fields, terrain
from robust_mpc_ros.tasks.robot.guidance.gaps import Widths
from robust_mpc_ros.tasks.robot.proof import contact, sweep
from robust_mpc_ros.tasks.robot.simulation.lidar import cast_rays
from robust_mpc_ros.tasks.robot.space.grid import FREE, OCCUPIED, UNKNOWN, Grid, occupied
from robust_mpc_ros.tasks.robot.space.memory import Memory

NOTHING = np.zeros((0, 3))


@pytest.fixture
def memory():
    return Memory(load_task("robot").config, horizon=3.0)


def look(memory, discs, pose=(0.0, 0.0, 0.0), beams=720, epoch=0, spoil=None):
    """Add a scan of 270° from (heading, x, y), with every range as long as the noise allows."""
    pose = np.array(pose)
    bearings = pose[0] + np.linspace(-0.75 * math.pi, 0.75 * math.pi, beams)
    ranges = cast_rays(pose[1:], bearings, np.array(discs, dtype=float)) + 0.01
    scan = Scan(0.0, pose[1:], bearings, ranges, 10.0, epoch=epoch)
    scan = spoil(scan) if spoil else scan
    order = np.argsort(scan.bearings % math.tau)
    memory.add(
        scan._replace(bearings=scan.bearings[order] % math.tau, ranges=scan.ranges[order]), pose
    )


def cell(grid, x, y):
    column, row = ((np.array([x, y]) - grid.corner) // grid.resolution).astype(int)
    return grid.cells[row, column]


@pytest.mark.parametrize("seed", range(8))
def test_no_free_cell_touches_an_obstacle_despite_noise_gaps_and_lost_beams(memory, seed):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.uniform(-3, 3, (60, 2)), rng.choice([0.025, 0.075, 0.3], 60)])
    discs = discs[np.hypot(*discs.T[:2]) > discs[:, 2] + 0.7]

    def spoil(scan):
        kept = rng.random(len(scan.ranges)) > 0.2
        shift, turn = 0.02 * np.exp(1j * rng.uniform(0, 7)), 0.01 * rng.choice([-1, 1])
        origin = scan.origin + np.array([shift.real, shift.imag])
        return Scan(0.0, origin, scan.bearings[kept] + turn, scan.ranges[kept], 10.0, 0.02, 0.01)

    for _ in range(4):
        pose = (rng.uniform(0, 7), *rng.uniform(-0.2, 0.2, 2))
        look(memory, discs, pose, beams=rng.choice([120, 720]), spoil=spoil)
        cells, corner, size = memory.grid
        centres = corner + (np.argwhere(cells == FREE)[:, ::-1] + 0.5) * size
        gaps = np.linalg.norm((np.abs(centres[:, None] - discs[:, :2]) - size / 2).clip(0), axis=2)
        assert (gaps > discs[:, 2]).all()
    assert len(centres) * size**2 > 1.5


def test_shadows_and_the_blind_side_are_not_free(memory):
    look(memory, [[1.0, 0.0, 0.2]])
    places = [(0.7, 0.0), (0.812, 0.0), (1.5, 0.0), (-1.0, 0.0), (0.0, 2.0), (0.0, 3.5)]
    expected = [FREE, OCCUPIED, UNKNOWN, UNKNOWN, FREE, UNKNOWN]
    assert [cell(memory.grid, *place) for place in places] == expected


@pytest.mark.parametrize("distance", [1.0, 6.0])
def test_obstacle_is_remembered_out_of_view_and_cleared_once_seen_to_be_gone(memory, distance):
    look(memory, [[distance, 0.0, 0.2]])
    seen = len(occupied(memory.grid))
    look(memory, NOTHING, pose=(math.pi, 0.0, 0.0))
    assert len(occupied(memory.grid)) == seen > 0
    look(memory, NOTHING)
    assert len(occupied(memory.grid)) == 0


def test_return_from_inside_the_robot_is_cleared_despite_the_blind_side(memory):
    look(memory, NOTHING, spoil=lambda scan: scan._replace(ranges=0 * scan.bearings))
    assert cell(memory.grid, 0.0, 0.0) == OCCUPIED
    look(memory, NOTHING)
    assert cell(memory.grid, 0.0, 0.0) == FREE


def test_long_drive_keeps_the_same_size_and_the_near_obstacles_in_place(memory):
    size = memory.grid.cells.nbytes
    for x in np.arange(0.0, 300.0, 7.0):
        look(memory, [[x, x / 3 + 1.0, 0.1]], pose=(0.0, x, x / 3))
    assert memory.grid.cells.nbytes == size
    truth = np.array([[x - 7, (x - 7) / 3 + 1], [x, x / 3 + 1]])
    distances = np.linalg.norm(occupied(memory.grid)[:, None] - truth, axis=2)
    assert distances.min(axis=1).max() < 0.13
    assert distances.min(axis=0).max() < 0.13


def test_large_memory_keeps_more_than_half_its_size_behind_and_enough_ahead():
    memory = Memory(load_task("robot", {"memory.size": 50, "memory.resolution": 0.1}).config, 3.0)
    look(memory, [[0.0, 1.0, 0.2]])
    look(memory, [[43.0, 0.0, 0.3]], pose=(0.0, 34.0, 0.0))
    assert set(occupied(memory.grid)[:, 0].round()) == {0.0, 43.0}


@pytest.mark.parametrize("step", [(0.9, 0.0), (-0.9, 2.1), (0.0, -1.3), (1.7, -0.9), (-40, 3)])
def test_memory_that_travels_keeps_each_cell_and_its_date_in_place(memory, step):
    rng = np.random.default_rng(0)
    look(memory, np.column_stack([rng.uniform(1, 6, (20, 2)), np.full(20, 0.2)]))
    memory._seen[:] = rng.random(memory._seen.shape)

    def known():
        cells, corner, size = memory.grid
        places = np.argwhere(cells) + np.round(corner[::-1] / size).astype(int)
        return set(zip(*places.T, cells[cells > 0], memory._seen[cells > 0], strict=True))

    before, corner = known(), memory.grid.corner
    memory._follow(np.array(step, dtype=float))
    assert (memory.grid.corner != corner).any()
    assert known() == (before if abs(step[0]) < 10 else set())


def test_clearance_near_the_robot_follows_the_scans_between_two_surveys(memory):
    config, ends = load_task("robot").config, np.array([[0.0, 0.0], [9.0, 9.0]])
    widths, lessons = (
        Widths.of(config),
        terrain.Lessons(np.zeros((0, 2)), np.zeros((0, 2)), -np.inf),
    )
    look(memory, [[1.0, 0.5, 0.2], [-2.0, -6.0, 0.3]])
    field = terrain.survey(config, widths, memory.space(), ends, lessons).clearance
    look(memory, [[0.3, -1.4, 0.2], [2.3, 0.0, 0.2], [-2.0, -6.0, 0.3]])
    near = Box(np.full(2, -2.0), np.full(2, 2.0))
    terrain.refresh(config, widths, memory.space(), field, near, -np.inf)
    fresh = terrain.survey(config, widths, memory.space(), ends, lessons).clearance
    for x, y in np.random.default_rng(0).uniform(*near, (300, 2)):
        assert fields.value_at(field, x, y) == pytest.approx(fields.value_at(fresh, x, y))


def test_new_epoch_forgets_the_old_one(memory):
    look(memory, [[1.0, 0.0, 0.2]])
    look(memory, NOTHING, pose=(math.pi, 0.0, 0.0), epoch=1)
    assert len(occupied(memory.grid)) == 0


def test_polygon_touches_a_cell_exactly_when_brute_force_says_so():
    rng, body = np.random.default_rng(0), Footprint.around([[1, 1], [-2, 1], [-2, -1], [1, -1]])
    grid = Grid(np.full((40, 40), FREE, np.uint8), np.array([-5.0, -5.0]), 0.25)
    grid.cells[20, 20] = UNKNOWN  # The square from (0, 0) to (0.25, 0.25).
    square = np.linspace(0, 0.25, 26)[:, None] + 1j * np.linspace(0, 0.25, 26)
    verdicts = []
    for heading, x, y in rng.uniform(-2.5, 2.5, (400, 3)):
        state, fan = np.array([[0, 0, heading, x, y]]), sweep.directions(heading)
        local = (square - complex(x, y)) * np.exp(-1j * heading)
        depth = np.minimum(1.5 - abs(local.real + 0.5), 1 - abs(local.imag)).max()
        found = contact.find(
            grid, np.zeros(2), fan, sweep.around(body, fan, state, state), 1 << FREE
        )
        hit = found[0] != contact.NOTHING
        assert not hit or found == (UNKNOWN, 0.125, 0.125)
        assert hit == (depth > 0) or (hit and depth > -0.01)
        verdicts.append(hit)
    assert 50 < sum(verdicts) < 350


def test_time_to_goal_goes_round_a_wall():
    pace = np.full((101, 101), 0.5)
    pace[:80, 50] = np.inf  # From (5, 0) to (5, 8).
    field = fields.Field(pace, np.zeros(2), 0.1)
    times = fields.time_to_goal(field, np.array([8.0, 4.0]), 0.2, 0.5)
    assert fields.value_at(times, 2.0, 4.0) == pytest.approx(0.5 * (5 + 5), rel=0.04)
    assert fields.value_at(times, 8.0, 9.0) == pytest.approx(0.5 * 5, rel=0.01)


def test_way_to_a_goal_beyond_the_field_does_not_lead_out_of_its_far_side():
    pace = np.full((101, 101), 0.5)
    pace[np.arange(10, 90, 20), :95] = pace[np.arange(20, 90, 20), 5:] = np.inf  # A serpentine.
    times = fields.time_to_goal(fields.Field(pace, np.zeros(2), 0.1), np.array([5, -9.0]), 0.2, 0.5)
    assert fields.value_at(times, 5.0, 3.5) > 0.5 * 25
    assert fields.value_at(times, 5.0, 9.5) < 100  # Leaving by the far side is the last resort.


@pytest.mark.parametrize("goal", [(3.0, 2.0), (-4.0, 20.0)])
def test_time_to_goal_solves_the_eikonal_equation_on_rough_ground(goal):
    rng = np.random.default_rng(0)
    pace = rng.choice([0.5, 0.7, 3.0, 16.0], (60, 70))
    times = fields.time_to_goal(fields.Field(pace, np.zeros(2), 0.1), np.array(goal), 0.2, 0.5)
    t = times.values
    here = t[1:-1, 1:-1]
    earlier = np.minimum(t[:-2, 1:-1], t[2:, 1:-1]), np.minimum(t[1:-1, :-2], t[1:-1, 2:])
    slope = np.hypot(*((here - side).clip(0) for side in earlier)) / 0.1
    y, x = 0.1 * np.mgrid[1:59, 1:69]
    away = np.hypot(x - goal[0], y - goal[1]) > 0.21
    assert slope[away] == pytest.approx(pace[1:-1, 1:-1][away], rel=1e-9)


@pytest.mark.parametrize("in_rows", [False, True])
def test_clearance_is_the_distance_to_the_nearest_point_up_to_its_cap(in_rows):
    points = np.random.default_rng(0).uniform(-2, 5, (120, 2))  # Some are outside the box.
    if in_rows:
        points[:, 1] = points[:, 1].round()
        points = points[np.lexsort(points.T)]
    field = fields.clearance_field(points, np.zeros(2), np.array([3.0, 2.0]), 0.05, 0.63)
    nodes = field.corner + 0.05 * np.indices(field.values.shape)[::-1].transpose(1, 2, 0)
    nearest = np.linalg.norm(nodes[:, :, None] - points, axis=3).min(axis=2)
    assert field.values == pytest.approx(np.minimum(nearest, 0.63))


def test_obstacles_are_the_centres_of_all_occupied_cells(memory):
    cells, corner, size = memory.grid
    cells[:] = np.random.default_rng(0).choice(3, cells.shape, p=[0.6, 0.39, 0.01])
    cells[-1] = OCCUPIED
    expected = corner + (np.argwhere(cells == OCCUPIED)[:, ::-1] + 0.5) * size
    assert np.array_equal(occupied(memory.grid), expected)


def test_free_space_is_forgotten_beyond_the_horizon(memory):
    look(memory, NOTHING)
    look(memory, NOTHING, pose=(0.0, 2.01, 0.3))
    cells, corner, size = memory.grid
    centres = corner + (np.argwhere(cells == FREE)[:, ::-1] + 0.5) * size
    assert 2.95 < np.linalg.norm(centres - [2.01, 0.3], axis=1).max() < 3.0 + size
