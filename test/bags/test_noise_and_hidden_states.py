"""The audit, the tables and the report, when the fixture's sensors are made worse."""

import csv
import json
import re

import numpy as np
import pytest
from bag_making import entries, on, write

STATES = ["x", "y", "vx", "vy"]
MEASURED = [3, 0]
NOISE = 0.2


def with_sensors(path, beyond=None, **keys):
    """It measures vy and then x. At step 6, x is ``beyond`` what its tube and the noise allow."""
    items = entries()
    for message in on("/configuration", items):
        data = json.loads(message.data)
        data["configuration"]["states"] = STATES
        data["configuration"]["model"] |= {
            "measured": ["vy", "x"],
            "state_noise": [9, NOISE],
        } | keys
        message.data = json.dumps(data)
    for step, message in enumerate(on("/measurement", items)):
        message.state = message.state[MEASURED] - [0, NOISE / 2]
        if step == 6 and beyond is not None:
            message.state[1] = on("/tube", items)[2].upper.reshape(-1, 4)[2, 0] + NOISE + beyond
    return write(path, items)


@pytest.mark.parametrize(("beyond", "first"), [(-1e-5, None), (1e-5, "x")])
def test_breach_begins_where_the_stated_noise_ends(tmp_path, answer, beyond, first):
    audit = answer("analyze", with_sensors(tmp_path / "bag", beyond))["audit"]
    assert (audit["checked"], audit["first_breach_state"]) == (25, first)


@pytest.mark.parametrize("keys", [{"measured": ["z", "x"]}, {"state_noise": "a"}, {"measured": 3}])
def test_sensors_that_make_no_sense_leave_the_bag_unchecked_and_say_so(tmp_path, answer, keys):
    summary = answer("analyze", with_sensors(tmp_path / "bag", **keys))
    assert summary["audit"]["checked"] == 0
    assert any("had other states than its tube" in text for text in summary["warnings"])


def test_hidden_states_have_bounds_but_no_values(tmp_path, answer):
    page, bag = tmp_path / "report.html", with_sensors(tmp_path / "bag")
    answer("analyze", bag, "--csv", tmp_path, "--report", page)
    with (tmp_path / "measurements.csv").open(encoding="utf-8", newline="") as file:
        row = list(csv.DictReader(file))[1]
    true, tube = on("/measurement", entries())[1].state, on("/tube", entries())[0]
    assert (row["y"], float(row["vy"]), float(row["y_upper"])) == ("", true[3], tube.upper[4 + 1])
    assert float(row["x_upper"]) == pytest.approx(tube.upper[4] + NOISE)

    data = json.loads(re.search(r'application/json">(.*?)</script>', page.read_text("utf-8"))[1])
    assert [state["hidden"] for state in data["states"]] == [False, True, True, False]
    assert np.isfinite(np.array(data["map"]["path"], float)).all()
