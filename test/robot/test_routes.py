"""Routes over a map, against a search that shares nothing with the robot's."""

import cmath
import math

import numpy as np
import pytest

from benchmarks.robot import floors
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.records import Scan
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot import notes
from robust_mpc_ros.tasks.robot.bridge import Failure, Goal
from robust_mpc_ros.tasks.robot.guidance.brief import Brief, read_brief
from robust_mpc_ros.tasks.robot.navigation import search
from robust_mpc_ros.tasks.robot.navigation.headway import Headway
from robust_mpc_ros.tasks.robot.navigation.navigator import Fix, Navigator
from robust_mpc_ros.tasks.robot.sensing.frames import FrameTree, quaternion_of
from robust_mpc_ros.tasks.robot.simulation.lidar import cast_rays
from robust_mpc_ros.tasks.robot.simulation.walls import walls_of

BEARINGS = np.linspace(-math.pi, math.pi, 720, endpoint=False)


def navigator_on(chart, goal, error=(0.0, 0.0, 0.0)):
    frames = FrameTree()
    frames.set("map", "odom", (*error[:2], 0.0), quaternion_of(error[2]))
    navigator = Navigator(load_task("robot", {"footprint.radius": floors.RADIUS}).config, frames)
    navigator.lookout.set_chart(chart)
    navigator.set_goal(Goal((goal.real, goal.imag, 0.0), "map"))
    return navigator


def first_route(navigator, start):
    """Its places, and the steps that it took."""
    for steps in range(1, 200):
        if navigator.brief(Fix(0.05 * steps, "odom", start, True, None)):
            return navigator.route.points @ [1, 1j], steps
    raise AssertionError("there is no route")


def show(navigator, time, place, discs):
    origin = np.array([place.real, place.imag])
    scan = Scan(time, origin, BEARINGS, cast_rays(origin, BEARINGS, discs), 10.0)
    navigator.brief(Fix(time, "odom", place, True, scan))


@pytest.mark.parametrize(
    ("seed", "origin", "factor"),
    [(0, (0, 0, 0), 1), (1, (-7.03, 4.01, 0.6), 1), (2, (3, 3, -2), 2)],
)
def test_route_through_a_turned_or_fine_map_is_clear_and_short(seed, origin, factor):
    rng = np.random.default_rng(seed)
    chart = floors.office(rng, 16.0)._replace(origin=origin)
    start, goal = (complex(*pose[:2]) for pose in floors.far_apart(chart, rng))
    cells = np.kron(chart.cells, np.ones((factor, factor), np.int8))
    given = chart._replace(cells=cells, resolution=chart.resolution / factor)
    route, _ = first_route(navigator_on(given, goal), start)
    assert max(abs(route[0] - start), abs(route[-1] - goal)) < 0.1
    assert floors.room_in(chart)[floors.cell_of(chart, route)].min() > floors.RADIUS - 0.05
    shortest = floors.shortest_way(chart, start, goal, floors.PASSABLE)
    assert floors.length_of(route) < 1.1 * floors.length_of(shortest)


def test_shorter_way_is_found_although_it_leaves_the_box_that_is_searched_first():
    chart = floors.office(np.random.default_rng(0), 80.0, room=80.0)
    chart.cells[600:1200, 800] = chart.cells[:600, 800] = 100  # A wall with one end, at y = 60 m.
    route, _ = first_route(navigator_on(chart, 42 + 10j), 38 + 10j)
    assert floors.length_of(route) == pytest.approx(2 * math.hypot(2, 50), rel=0.03)


def test_map_of_200_m_gives_a_route_within_2_s_in_small_slices():
    navigator = navigator_on(floors.office(np.random.default_rng(0), 200.0), 198 + 198j)
    route, steps = first_route(navigator, 2 + 2j)
    assert 10 < steps < 2 / 0.05
    assert 196 * math.sqrt(2) < floors.length_of(route) < 2 * 196


@pytest.mark.parametrize("error", [(0.4, -0.3, 0.0), (-0.2, 0.4, 0.02), (0.0, 0.0, 0.0)])
def test_map_is_put_where_the_scans_fit_it(error):
    chart = floors.office(np.random.default_rng(3), 12.0)
    navigator = navigator_on(chart, 10 + 10j, error)
    show(navigator, 0.0, 5 + 6j, walls_of(chart))
    shift = navigator.lookout.shift
    assert abs(shift(5 + 6j) - (5 + 6j)) < 0.06
    assert abs(cmath.phase(shift.turn)) < 0.02


def test_somebody_who_walks_by_leaves_no_wall_and_what_stays_is_one_until_it_goes():
    navigator, way = navigator_on(None, 6 + 0j), np.linspace(0, 6 + 0j, 61)
    atlas, terms = navigator.lookout.atlas, search.Terms()
    for step in range(5):
        show(navigator, 0.2 * step, 0j, np.array([[3.0, 0.2 * step - 0.8, 0.15]]))
    assert search.cost_of(atlas, way, terms) == pytest.approx(6)
    for step in range(5, 10):
        show(navigator, 0.2 * step, 0j, np.array([[3.0, 0.0, 0.15]]))
    assert search.cost_of(atlas, way, terms) == math.inf
    show(navigator, 2.0, 0j, np.array([[0.0, 5.0, 0.15]]))
    assert search.cost_of(atlas, way, terms) == pytest.approx(6)


@pytest.mark.parametrize(("later", "remembered"), [(60.0, True), (400.0, False)])
def test_wall_that_the_map_lacks_is_forgotten_for_a_later_goal(later, remembered):
    navigator = navigator_on(floors.office(np.random.default_rng(0), 8.0, room=8.0), 7 + 4j)
    for step in range(5):
        show(navigator, 0.2 * step, 1 + 4j, np.array([[4.0, 4.0, 0.5]]))
    navigator.set_goal(Goal((6.0, 4.0, 0.0), "map"))
    navigator.brief(Fix(later, "odom", 1 + 4j, True, None))
    assert (np.abs(navigator.route.points[:, 1] - 4).max() > 0.5) == remembered


def test_gap_that_was_given_up_is_shunned_and_tried_afresh_before_the_goal_fails():
    headway, events = Headway(load_task("robot").config), []
    for step in range(800):
        time = step / 20
        reason = notes.NARROW if time < 20 else notes.NO_WAY
        headway.follow(time, 0j, 5.0)
        shunned, failure = headway.should_shun(reason, False), headway.failure(reason, time >= 20)
        events.append((shunned, headway.is_afresh, failure == Failure.NO_WAY))
    assert np.argmax(events, axis=0) / 20 == pytest.approx([21.5, 21.5, 30], abs=0.1)
    assert np.sum(events, axis=0)[1] < 10


def test_brief_survives_its_words_and_a_plain_goal_has_none():
    brief = Brief(0.05, (-1.5, 0.1), True, np.array([[1.0, 2.5], [-3.0, 4.0]]), True)
    read = read_brief(brief.words())
    assert (read[:3], read.way.tolist(), read.onward) == (brief[:3], brief.way.tolist(), True)
    assert Brief().words() == ()


@pytest.mark.parametrize("entry", ["north", "", "via 1", "via nan 0", "within 0", "facing a b"])
def test_unknown_entry_of_a_route_is_refused(entry):
    with pytest.raises(InputError, match="the route has the entry"):
        read_brief((entry,))
