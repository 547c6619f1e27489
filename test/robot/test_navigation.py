"""The closed loop with headings, paths, poses to pass, and maps that are right or wrong."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from robot.robot_rig import HALL, Rig, box, ordinary, wall

from benchmarks.robot import floors
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot import notes
from robust_mpc_ros.tasks.robot.bridge import Chart, Failure, Goal
from robust_mpc_ros.tasks.robot.navigation.known import known_space
from robust_mpc_ros.tasks.robot.watch import State

STEADY = {"limits.speed": 1.0, "plant.scan.period": 0.1}
FIELD = wall((-2, -3), (8, -3), (8, 3), (-2, 3), (-2, -3))
# Two rooms, with a door at y = 0 and one at y = 2.
ROOMS = np.vstack(
    [
        wall((-1, -1), (5, -1), (5, 3), (-1, 3), (-1, -1)),
        wall((2, -1), (2, -0.6)),
        wall((2, 0.6), (2, 1.4)),
        wall((2, 2.6), (2, 3)),
    ]
)
NEAR_DOOR, FAR_DOOR = wall((2, -0.6), (2, 0.6)), wall((2, 1.4), (2, 2.6))
ACROSS = Goal((4.0, 0.0, 0.0), "map")
TRIP = """
import sys
sys.path[:0] = sys.argv[1:]
from robot.test_navigation import *
from robust_mpc_ros.nodes.compiling import CompilerWatch
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.bridge import prepare

task = load_task("robot")
task.warm_up(learner=False)
task.warm_up(planner=False)
prepare(task.config)
Rig().plant.skip()
watch = CompilerWatch(print)
rig = mapped([ROOMS, NEAR_DOOR], [ROOMS])
for goal in (ACROSS._replace(heading=2.0, tolerance=0.05), along(line((4, 0), (4, 2)))):
    pursue(rig, goal)
    assert rig.bridge.progress.arrived
"""


def chart_of(*discs):
    chart = Chart(np.zeros((200, 260), np.int8), 0.05, (-4.0, -4.0, 0.0), "map")
    places = floors.place_of(chart, *np.indices(chart.cells.shape))
    for x, y, radius in np.vstack(discs):
        chart.cells[np.abs(places - complex(x, y)) < radius] = 100
    return chart


def mapped(real, believed, overrides=None):
    rig = Rig(np.vstack(real), (), STEADY | (overrides or {}))
    rig.bridge.frames.set("map", "odom", (0, 0, 0), (0, 0, 0, 1))
    rig.bridge.set_map(chart_of(*believed), 0.0)
    return rig


def line(*corners):
    return wall(*corners, spacing=0.05)[:, :2]


def along(path):
    return Goal((*path[-1], 0.0), "odom", path=path)


def pursue(rig, goal, seconds=30, each_second=lambda: None):
    """Until an action would end. Returns the true places on the way."""
    rig.bridge.set_goal(goal, rig.plant.time)
    track = []
    for step in range(1, round(seconds / 0.05)):
        rig.run(0.05)
        track.append(rig.base.state[3:].copy())
        if rig.bridge.progress.arrived or rig.bridge.progress.failure != Failure.NONE:
            break
        if step % 20 == 0:
            each_second()
    return np.array(track)


def distances(places, others):
    return np.linalg.norm(places[:, None] - others, axis=2).min(axis=1)


@pytest.mark.parametrize("config", ["robot", "diff_drive_rplidar"])
def test_pose_is_reached_within_5_cm_and_3_degrees_in_a_turned_frame(config):
    rig = ordinary(discs=(HALL,), goal=(), config=config)
    rig.bridge.frames.set("odom", "dock", (1, 0, 0), (0, 0, math.sin(0.5), math.cos(0.5)))
    pursue(rig, Goal((0.5, 0.0, 0.0), "dock", 1.5, True, 0.05, 0.05))
    rested = len(rig.commands)
    assert rig.run(1) == State.ARRIVED
    assert math.dist(rig.base.state[3:], (1 + 0.5 * math.cos(1), 0.5 * math.sin(1))) < 0.05
    assert abs(math.remainder(rig.base.state[2] - 2.5, math.tau)) < 0.05
    assert not np.any(rig.commands[rested:])


@pytest.mark.parametrize("required", [False, True])
def test_heading_without_room_to_turn_is_reported(required):
    lane = np.vstack([box(1, side, 4, 0.1) for side in (-0.31, 0.31)])
    rig = Rig(lane, (), room={})
    pursue(rig, Goal((0.1, 0.0, 0.0), "odom", 3.0, required))
    progress = rig.bridge.progress
    assert (progress.arrived, progress.reason) == (not required, notes.ASKEW)
    assert progress.failure == (Failure.NO_HEADING if required else Failure.NONE)


def test_path_that_is_renewed_every_second_is_kept_to_without_slowing():
    x = np.arange(0.0, 7.0, 0.05)
    path, rig = np.column_stack([x, 1 - np.cos(x)]), Rig(FIELD, (), STEADY)

    def renew():
        passed = distances(path, rig.base.state[None, 3:]).argmin()
        rig.bridge.set_goal(along(path[passed:]), rig.plant.time)

    track = pursue(rig, along(path), each_second=renew)
    assert rig.bridge.progress.arrived
    assert distances(track, path).max() < 0.2
    cruising = (track[:, 0] > 1.5) & (track[:, 0] < 5.5)
    assert np.array(rig.commands[1:])[cruising, 0].min() > 0.7


def test_path_is_left_only_to_pass_an_obstacle_and_a_loop_is_not_cut_short():
    path = line((0, 0), (6, 0), (6, 1.8), (0, 1.8), (0, 0))
    rig = Rig(np.vstack([FIELD, box(3, 0.1, 0.5, 0.6)]), (), STEADY)
    track = pursue(rig, along(path))
    assert rig.bridge.progress.arrived
    assert distances(path, track)[distances(path, np.array([[3, 0]])) > 1.5].max() < 0.45
    assert distances(track, path)[distances(track, np.array([[3, 0]])) > 1.5].max() < 0.3


def test_new_paths_do_not_renew_the_patience_at_a_wall():
    rig = Rig(np.vstack([ROOMS, NEAR_DOOR, FAR_DOOR]), (), STEADY | {"navigation.patience": 2.5})
    goal = along(line((0, 0), (4, 0)))
    pursue(rig, goal, 15, lambda: rig.bridge.set_goal(goal, rig.plant.time))
    assert rig.bridge.progress.failure == Failure.NO_WAY


def test_poses_are_passed_in_order_and_counted_down():
    rig, through, left = Rig(FIELD, (), STEADY), np.array([[2, 1.5], [3.5, 0], [2, -1.5]]), []
    goal = Goal((0.0, 0.0, 0.0), "odom", through=through)
    track = pursue(rig, goal, each_second=lambda: left.append(rig.bridge.progress))
    assert rig.bridge.progress.arrived
    assert distances(through, track).max() < 0.5
    assert list(dict.fromkeys(progress.poses_left for progress in left)) == [4, 3, 2, 1]
    assert (np.diff([progress.distance_left for progress in left]) < 0.05).all()


def test_map_leads_round_a_dead_end_that_cannot_be_seen_from_outside():
    trap = wall((1, 0.7), (5, 0.7), (5, -0.7), (1, -0.7))
    rig = mapped([trap], [trap], {"plant.scan.range_max": 2.5})
    track = pursue(rig, Goal((6.0, 0.0, 0.0), "map"))
    assert rig.bridge.progress.arrived
    assert distances(np.array([[1.5, 0.0]]), track) > 0.8


def test_shut_door_and_jumps_of_the_localisation_cost_only_time():
    rig, errors = mapped([ROOMS, NEAR_DOOR], [ROOMS]), iter([0.5, 0, -0.5, 0.5, -0.5])

    def jump():
        rig.bridge.frames.set("map", "odom", (0, next(errors, 0.0), 0), (0, 0, 0, 1))

    track = pursue(rig, ACROSS, each_second=jump)
    assert rig.bridge.progress.arrived
    assert math.dist(track[-1], (4, 0)) < 0.25
    assert floors.length_of(track @ [1, 1j]) < 8


def test_map_without_a_way_is_doubted():
    rig = mapped([ROOMS, NEAR_DOOR], [ROOMS, NEAR_DOOR, FAR_DOOR], {"plant.scan.range_max": 1.5})
    pursue(rig, ACROSS, 40)
    assert rig.bridge.progress.arrived


def test_sealed_room_fails_and_is_entered_once_its_door_opens():
    rig = mapped([ROOMS, NEAR_DOOR, FAR_DOOR], [ROOMS, FAR_DOOR], {"navigation.patience": 1})
    pursue(rig, ACROSS, 40)
    assert rig.bridge.progress.failure == Failure.NO_WAY
    rig.base.discs = np.vstack([ROOMS, FAR_DOOR])
    assert rig.run(30, until=State.ARRIVED) == State.ARRIVED


def test_dead_end_that_is_deeper_than_the_memory_is_left_for_good():
    trap = wall((-7, 0.8), (1.5, 0.8), (1.5, -0.8), (-7, -0.8))
    rig = Rig(trap, (), {"memory.size": 8, "limits.speed": 1.2, "plant.scan.period": 0.1})
    pursue(rig, Goal((3.0, 0.0, 0.0), "odom"), 40)
    assert rig.bridge.progress.arrived


@pytest.mark.parametrize(
    ("goal", "failure", "words"),
    [
        (Goal((2.0, 1.0, 0.0), "map"), Failure.GOAL_OCCUPIED, "inside an obstacle"),
        (Goal((4.0, 0.0, 0.0), "nowhere"), Failure.UNKNOWN_FRAME, "'nowhere'"),
    ],
)
def test_hopeless_goal_fails_at_once_with_its_cause(goal, failure, words):
    rig = mapped([ROOMS], [ROOMS])
    pursue(rig, goal, 1.5)
    assert rig.bridge.progress.failure == failure
    assert words in rig.bridge.progress.reason


def test_map_in_an_unknown_frame_is_set_aside_and_what_is_known_is_true():
    rig = Rig(ROOMS, (), STEADY)
    rig.bridge.set_map(chart_of(ROOMS, NEAR_DOOR), 0.0)
    pursue(rig, ACROSS._replace(frame="odom"))
    assert rig.bridge.progress.arrived
    assert rig.has_said("the map is not used, since no transform")
    known = known_space(rig.loop.planner.space, "odom", 2.0)
    free, solid = (floors.place_of(known, *np.nonzero(known.cells == kind)) for kind in (0, 100))
    assert np.abs(free[:, None] - ROOMS[:, :2] @ [1, 1j]).min() > 0.075
    assert np.abs(solid[:, None] - ROOMS[:, :2] @ [1, 1j]).min(axis=1).max() < 0.12


def test_nothing_is_compiled_on_the_way():
    folders = map(str, Path(__file__).parents[1:3])
    command = [sys.executable, "-c", TRIP, *folders]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"heading": math.nan}, "heading is NaN"),
        ({"tolerance": 0.01}, "not 0.05 m or more"),
        ({"path": np.zeros((0, 2))}, "path is empty"),
        ({"path": np.array([[0, math.nan]])}, "path has an entry that is NaN"),
        ({"path": np.array([[2e4, 0]])}, "over 10,000 m long"),
        ({"through": np.zeros((1001, 2))}, "over 1,000 entries"),
    ],
)
def test_absurd_goal_is_refused_and_ends_the_last_one(fields, words):
    rig = Rig()
    with pytest.raises(InputError, match=words):
        rig.bridge.set_goal(ACROSS._replace(**fields), 0.0)
    assert not rig.bridge.has_goal
