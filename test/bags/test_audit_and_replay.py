"""The audit and the replay, on the fixture bag with things done to it."""

import json

import numpy as np
import pytest
from bag_making import FIRST_BREACH, FIXTURE, entries, on, shifted, write

from robust_mpc_ros.analysis import steps
from robust_mpc_ros.core.planning.planner import Planner


def without(items, *topics):
    return [entry for entry in items if entry.topic not in topics]


def nudged(items, step, state, by):
    message = on("/measurement", items)[step]
    message.state = message.state + by * np.eye(4)[state]
    return items


@pytest.mark.parametrize("margin", [-1e-9, 1e-9])
def test_breach_that_the_controller_never_saw_is_found_to_the_last_digit(margin, tmp_path, answer):
    # Step 6 starts a new plan, whose tube begins at the measurement: the one before must judge it.
    items = entries()
    promised = on("/tube", items)[2]
    assert (promised.header.stamp.sec, promised.header.stamp.nanosec) == (0, 500_000_000)
    beyond = promised.upper.reshape(-1, 4)[2, 1] + margin - on("/measurement", items)[6].state[1]
    audit = answer("analyze", write(tmp_path / "bag", nudged(items, 6, 1, beyond)))["audit"]
    expected = (2, 0.75) if margin > 0 else (1, FIRST_BREACH)
    assert (audit["breaches"], audit["first_breach_s"]) == expected


@pytest.mark.parametrize("late", ["/measurement", "/action", "/control", "/polytopes", "/scene"])
def test_order_in_which_topics_were_received_changes_nothing(late, tmp_path, answer):
    items = entries()
    path = write(tmp_path / "bag", without(items, late) + [e for e in items if e.topic == late])
    assert answer("analyze", path)["audit"] == answer("analyze", FIXTURE)["audit"]
    assert answer("replay", path) == answer("replay", FIXTURE)


def test_bag_longer_than_the_buffer_gives_the_same(tmp_path, answer, monkeypatch):
    expected = answer("analyze", FIXTURE)["audit"], answer("replay", FIXTURE)
    monkeypatch.setattr(steps, "BUFFERED_STEPS", 3)
    path = write(tmp_path / "bag", entries())
    assert (answer("analyze", path)["audit"], answer("replay", path)) == expected


def test_two_runs_on_a_clock_that_was_set_back_are_both_audited_and_replayed(tmp_path, answer):
    again = [entry._replace(time=entry.time + 10**10) for entry in entries()]
    path = write(tmp_path / "bag", entries() + again)
    summary, once, twice = (
        answer("analyze", path),
        answer("replay", FIXTURE),
        answer("replay", path),
    )
    assert (summary["audit"]["checked"], summary["audit"]["breaches"]) == (50, 2)
    assert any("set back" in text for text in summary["warnings"])
    assert twice["decisions"] == 2 * once["decisions"]
    assert twice["decisions_changed"] == 2 * once["decisions_changed"]


def test_breach_time_counts_from_the_first_measurement_on_a_wall_clock(tmp_path, answer):
    items = [entry._replace(message=shifted(entry.message, 1_700_000_000)) for entry in entries()]
    assert (
        answer("analyze", write(tmp_path / "bag", items))["audit"]["first_breach_s"] == FIRST_BREACH
    )


def test_two_robots_in_one_bag_are_kept_apart(tmp_path, answer, refusal):
    items = [e._replace(topic=f"/a{e.topic}") for e in entries()]
    items += [e._replace(topic=f"/b{e.topic}") for e in nudged(entries(), 3, 0, 5.0)]
    path = write(tmp_path / "bag", sorted(items, key=lambda entry: entry.time))
    summary = answer("analyze", path)
    assert {name: s["audit"]["breaches"] for name, s in summary["stacks"].items()} == {
        "/a": 1,
        "/b": 2,
    }
    assert summary["audit"]["breaches"] == 3
    assert "--namespace" in refusal("replay", path)
    assert "--namespace" in refusal("analyze", path, "--report", tmp_path / "r.html")
    assert "/a, /b" in refusal("analyze", path, "--namespace", "c")
    assert answer("replay", path, "--namespace", "a") == answer("replay", FIXTURE)


def test_missing_topics_are_named(tmp_path, answer, refusal):
    def bag(*topics):
        return write(tmp_path / "_".join(topics).replace("/", ""), without(entries(), *topics))

    blind = answer("analyze", path := bag("/measurement"))
    assert blind["audit"]["checked"] == 0 and "/measurement" in blind["warnings"][0]
    assert "/measurement" in refusal("replay", path)
    assert answer("analyze", bag("/action", "/tube"))["audit"] is None
    assert "/scene" in refusal("replay", bag("/scene"))
    bare = answer("analyze", bag("/action", "/control"))
    assert bare["audit"]["first_breach_s"] == FIRST_BREACH and "/control" in bare["warnings"][0]


def test_breach_whose_measurement_was_lost_is_not_passed_as_safe(tmp_path, capsys):
    from robust_mpc_ros.cli.main import main

    items = [e for e in entries() if (e.topic, e.time) != ("/measurement", FIRST_BREACH * 1e9)]
    assert main(["analyze", str(write(tmp_path / "bag", items))]) == 0
    assert capsys.readouterr().out.startswith("The controller reported breaches")


def test_plain_recording_without_a_configuration_replays_with_the_users(tmp_path, answer, refusal):
    path = write(tmp_path / "bag", without(entries(), "/configuration", "/tube"), "SQLITE3")
    assert "--config" in refusal("replay", path)
    given = answer("replay", path, "--config", FIXTURE.parent / "obstacle.yaml")
    assert given == answer("replay", FIXTURE)
    assert "no decision can be replayed" in refusal("replay", path, "--config", "robot")


def test_changed_settings_change_decisions_and_their_guaranteed_values(answer, refusal):
    recorded = answer("replay", FIXTURE)
    nearer = answer("replay", FIXTURE, "--set", "reward_distance=1")
    assert nearer["open_loop"] and "open loop" in nearer["note"]
    values = nearer["guaranteed_values"]
    assert values["fell"] and values["replayed_mean"] < values["recorded_mean"]
    # The estimator runs again too, and without its test it rejects no model.
    braver = answer("replay", FIXTURE, "--set", "estimator.adequacy_test=false")
    assert braver["decisions_changed"] > recorded["decisions_changed"]
    assert any(c["recorded"] == "(brake)" != c["replayed"] for c in braver["changes"])
    assert "planner.budget" in refusal("replay", FIXTURE, "--set", "planner.budgett=5")


def test_recording_that_starts_in_mid_run_falls_back_on_the_recorded_sets(tmp_path, answer):
    items = [e for e in entries() if e.time >= 10**9 or e.topic in ("/scene", "/configuration")]
    result = answer("replay", write(tmp_path / "bag", items))
    whole = answer("replay", FIXTURE)
    assert result["decisions"] == whole["decisions"] - 4
    assert result["decisions_changed"] <= whole["decisions_changed"]
    assert "recorded θ sets" in result["warnings"][0]


def test_planner_that_stalled_is_given_the_measurements_on_both_sides_of_its_gap(
    tmp_path, answer, monkeypatch
):
    items, seen = entries(), []
    actions = [entry for entry in items if entry.topic == "/action"]
    on("/action", items)[3].observed = 2  # Steps 3 and 6: the decision of step 4 was never made.
    path = write(tmp_path / "bag", [entry for entry in items if entry is not actions[2]])
    monkeypatch.setattr(Planner, "observe", lambda _, sample: seen.append(round(8 * sample.time)))
    assert "lost measurements" in answer("replay", path)["warnings"][0]
    assert seen[:7] == [0, 1, 2, 3, 6, 7, 8]


def test_code_that_a_bag_names_is_not_run_unless_trusted(tmp_path, answer, refusal):
    from robust_mpc_ros.recording.configuration import describe
    from robust_mpc_ros.tasks.registry import load_task

    script, witness = tmp_path / "reward.py", tmp_path / "was_run"
    script.write_text(f"open({str(witness)!r}, 'w').close()\ndef reward(*_): return 0\n")
    data, items = json.loads(describe(load_task("crane").config)), entries()
    data["configuration"]["reward"] = f"{script}:reward"
    for message in on("/configuration", items):
        message.data = json.dumps(data)
    path = write(tmp_path / "bag", items)
    answer("analyze", path, "--report", tmp_path / "r.html", "--csv", tmp_path / "csv")
    assert "--trust-code" in refusal("replay", path)
    assert not witness.exists()
    # Trusted, it gets as far as finding that these are no messages of a crane.
    assert "no decision can be replayed" in refusal("replay", path, "--trust-code")
