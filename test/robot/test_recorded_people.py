"""Recordings of people, as they are saved, and the crossing through them."""

import numpy as np
import pytest

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.registry import load_task
from robust_mpc_ros.tasks.robot.simulation.people.recorded import Recorded, read_recording

CLEAN = "time,person,x,y\n0.0,a,0.0,-2.5\n0.0,b,1.0,3.0\n4.0,a,0.0,1.5\n2.0,b,1.0,1.0\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace("time,person", "Time, Person").replace("4.0", "4e0").encode() + b"\n,,,\n",
    ],
)
def test_recording_reads_as_it_is_saved_and_is_interpolated(tmp_path, saved):
    (path := tmp_path / "people.csv").write_bytes(saved)
    walkers = Recorded(read_recording(path), 0.5)
    assert walkers.move(0.5, np.zeros(5)) == pytest.approx({0: -1.5j, 1: 1 + 2j})
    assert walkers.allowed_speed(0) == np.inf
    assert walkers.move(2.5, np.zeros(5)) == pytest.approx({0: 0.5j})
    assert walkers.allowed_speed(0) == 0.1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "must name the columns"),
        ("time,person,x,y\n", "no rows"),
        ("time,person,x,y\n0,a,1\n", "line 2"),
        ("time,person,x,y\n0,a,1,nan\n", "line 2"),
        ("time,person,x,y\n0,a,1,5,2,5\n", "line 2"),
    ],
)
def test_bad_recording_is_refused_with_the_place(tmp_path, text, words):
    (path := tmp_path / "people.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_recording(path)


@pytest.mark.parametrize(("seed", "way"), [(0, [10, 0]), (1, [0, 10])])
def test_crossing_goes_across_the_flow_and_then_along_it(tmp_path, seed, way):
    (tmp_path / "people.csv").write_text(CLEAN)
    (path := tmp_path / "robot.yaml").write_text(
        "task: robot\nplant: {people: {kind: recorded, recording: people.csv}}"
    )
    course = load_task(path).plant(seed).course
    assert np.abs(course.goal - course.start[:2]) == pytest.approx(way, abs=1e-6)
    assert (course.goal + course.start[:2]) / 2 == pytest.approx([0.5, 1.25])
