"""Any container gives the same answer, and a damaged one gives all that it has."""

import json
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from bag_making import (
    EPOCH,
    FIRST_BREACH,
    FIXTURE,
    FIXTURES,
    Entry,
    digest,
    entries,
    odometry,
    on,
    public,
    write,
    write_ros1,
)
from mcap.writer import Writer

from robust_mpc_ros.analysis.bag.reader import Bag
from robust_mpc_ros.tasks.registry import load_task

CONTAINERS = {
    "mcap": lambda path, items: write(path, items),
    "sqlite": lambda path, items: write(path, items, "SQLITE3"),
    "mcap, compressed file": lambda path, items: write(path, items, "MCAP", "FILE"),
    "mcap, compressed chunks": lambda path, items: write(path, items, "MCAP", "STORAGE"),
    "sqlite, compressed file": lambda path, items: write(path, items, "SQLITE3", "FILE"),
    "sqlite, compressed messages": lambda path, items: write(path, items, "SQLITE3", "MESSAGE"),
    "ros1": lambda path, items: write_ros1(path, items),
    "ros1, bz2": lambda path, items: write_ros1(path, items, "BZ2"),
    "ros1, lz4": lambda path, items: write_ros1(path, items, "LZ4"),
}


def storage_of(path):
    return path if path.is_file() else next(p for p in path.iterdir() if p.suffix != ".yaml")


def noisy_odometry(count):
    states = np.random.default_rng(0).normal(size=(count, 5))
    times = EPOCH + 0.02 * np.arange(count)
    return [
        Entry("/odom", round(t * 1e9), odometry(t, x)) for t, x in zip(times, states, strict=True)
    ]


def test_bag_of_format_1_still_opens_and_audits(answer):
    summary = answer("analyze", FIXTURE)
    assert summary["topics"]["/measurement"] == 33
    assert summary["duration_s"] == 4.0
    assert summary["warnings"] == []
    assert summary["stacks"]["/"]["task"] == "obstacle"
    audit = summary["audit"]
    assert (audit["checked"], audit["breaches"], audit["first_breach_s"]) == (25, 1, FIRST_BREACH)
    assert answer("replay", FIXTURE)["decisions"] == summary["topics"]["/action"]


def test_configurations_of_format_1_still_load():
    assert load_task(FIXTURES / "obstacle.yaml").config.plant.overload_from == 3.0
    assert load_task(FIXTURES / "robot.yaml").config.limits.speed == 1.0


def test_analysis_works_where_ros_cannot_be_imported(tmp_path):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['rclpy', 'robust_mpc_ros.msg']));"
        "from robust_mpc_ros.cli.main import main; sys.exit(main())"
    )
    command = ["analyze", FIXTURE, "--json", "--report", tmp_path / "r.html"]
    done = subprocess.run([sys.executable, "-c", code, *command], capture_output=True, check=True)
    assert json.loads(done.stdout)["audit"]["breaches"] == 1


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_gives_the_same_audit_and_is_left_unchanged(container, tmp_path, answer):
    items = [entry._replace(topic=f"/fleet/r2{entry.topic}") for entry in entries()]
    path = CONTAINERS[container](tmp_path / "bag", items).rename(tmp_path / "a bag #1?")
    before, expected = digest(path), answer("analyze", FIXTURE)
    for source in (path, storage_of(path)):
        summary = answer("analyze", source)
        assert summary["audit"] == expected["audit"]
        assert sum(summary["topics"].values()) == len(items)
        assert summary["warnings"] == []
    assert digest(path) == before


def test_split_bag_without_metadata_is_read_in_the_order_of_its_numbers(tmp_path):
    items, folder = noisy_odometry(120), tmp_path / "split"
    folder.mkdir()
    for part in range(12):
        written = write(tmp_path / str(part), items[10 * part : 10 * part + 10])
        storage_of(written).rename(folder / f"split_{part}.mcap")
    bag = Bag(folder)
    assert [message.time for message in bag] == [entry.time for entry in items]
    assert "metadata.yaml is missing" in bag.warnings[0]


@pytest.mark.parametrize("container", CONTAINERS)
def test_bag_cut_in_mid_file_yields_its_first_part_with_a_warning(container, tmp_path):
    # So many that the tree of SQLite's table has three levels, with the middle one near the end.
    path = CONTAINERS[container](tmp_path / "bag", noisy_odometry(3000))
    whole, file = [message[1:] for message in Bag(path)], storage_of(path)
    data = file.read_bytes()
    for share in (0.4, 0.7):
        file.write_bytes(data[: int(share * len(data))])
        before, bag = digest(path), Bag(path)
        found = [message[1:] for message in bag]
        assert found == whole[: len(found)]
        assert len(found) > (share - 0.15) * len(whole)
        assert "cut off" in bag.warnings[0]
        assert digest(path) == before


@pytest.mark.parametrize("container", ["mcap", "sqlite", "mcap, compressed chunks", "ros1"])
def test_random_damage_never_ends_in_a_traceback(container, tmp_path):
    from robust_mpc_ros.cli.main import main

    file = storage_of(CONTAINERS[container](tmp_path / "bag", entries()))
    data, rng = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0)
    for trial in range(12):
        damaged = data[: rng.integers(len(data))].copy() if trial % 3 == 0 else data.copy()
        damaged[rng.integers(len(damaged), size=30)] = rng.integers(256, size=30)
        file.write_bytes(damaged.tobytes())
        assert main(["analyze", str(file), "--json", "--csv", str(tmp_path / "csv")]) in (0, 2)


def test_mcap_without_chunks_yields_no_cut_message_and_outlives_a_damaged_record(tmp_path):
    with (path := tmp_path / "plain.mcap").open("wb") as file:
        writer = Writer(file, use_chunking=False)
        writer.start()
        writer.register_schema("spoilt", "ros2msg", b"")
        channel = writer.register_channel("/t", "cdr", 0, {"key": "value"})
        for time in range(3):
            writer.add_message(channel, time, b"payload", time)
    data = path.read_bytes()
    for word in (b"spoilt", b"key"):
        data = data.replace(len(word).to_bytes(4, "little") + word, b"\xff" * 4 + word)
    path.write_bytes(data[:-2])
    bag = Bag(path)
    assert [message[1:] for message in bag] == [(0, b"payload"), (1, b"payload")]
    assert "damaged record" in bag.warnings[0] and "cut off" in bag.warnings[1]


def test_messages_in_the_log_of_a_killed_sqlite_recorder_are_read(tmp_path):
    file = storage_of(write(tmp_path / "live", noisy_odometry(5), "SQLITE3"))
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("INSERT INTO messages SELECT id + 5, topic_id, timestamp, data FROM messages")
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    database.close()
    before = digest(killed)
    assert len(list(Bag(killed))) == 10
    assert digest(killed) == before


def test_what_is_no_bag_is_refused_by_name(tmp_path, refusal):
    (tmp_path / "notes.mcap").write_text("a shopping list")
    (tmp_path / "nothing.db3").touch()
    (tmp_path / "folder").mkdir()
    sqlite3.connect(tmp_path / "other.db3").execute("CREATE TABLE t (x)").connection.close()
    for name, cause in {
        "notes.mcap": "is no bag",
        "nothing.db3": "is an empty file",
        "folder": "no bag file",
        "absent": "No such file",
        "other.db3": "without the tables of a bag",
    }.items():
        for command in ("analyze", "replay", "identify"):
            message = refusal(command, tmp_path / name)
            assert name in message and cause in message


def test_empty_bag_is_said_to_be_empty(tmp_path, answer, refusal):
    path = write(tmp_path / "bag", [])
    summary = answer("analyze", path, "--report", tmp_path / "r.html", "--csv", tmp_path / "csv")
    assert summary["audit"] is None and "empty" in summary["warnings"][0]
    assert "nothing to replay" in refusal("replay", path)
    assert "nav_msgs/Odometry" in refusal("identify", path)


def test_sqlite_without_definitions_uses_known_types_and_names_unknown_ones(tmp_path, answer):
    path = write(tmp_path / "bag", entries() + noisy_odometry(3), "SQLITE3")
    with sqlite3.connect(storage_of(path)) as database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE topics SET type = 'acme/msg/Gadget' WHERE name = '/odom'")
    summary = answer("analyze", path)
    assert summary["audit"]["first_breach_s"] == FIRST_BREACH
    assert summary["topics"]["/odom"] == 3
    assert any("unknown message type acme/msg/Gadget" in text for text in summary["warnings"])


def test_gap_and_clock_offset_are_measured(tmp_path, answer):
    items = [entry._replace(time=entry.time + 7 * 10**8) for entry in noisy_odometry(300)]
    summary = answer("analyze", write(tmp_path / "bag", items[:100] + items[174:]))
    detail = summary["topic_details"]["/odom"]
    assert detail["clock_offset_s"] == pytest.approx(-0.7)
    assert detail["longest_gaps"] == [pytest.approx({"at_s": 1.98, "length_s": 1.5})]
    assert len(summary["warnings"]) == 2


def test_bag_of_a_later_format_asks_for_an_upgrade(tmp_path, refusal):
    items = entries()
    for message in on("/configuration", items):
        message.data = json.dumps(json.loads(message.data) | {"format": 2})
    assert "Upgrade" in refusal("analyze", write(tmp_path / "bag", items))


def test_no_result_is_written_into_or_over_a_bag(tmp_path, refusal):
    path = shutil.copytree(FIXTURE, tmp_path / "bag")
    before = digest(path)
    for command, flag, target in (
        ("analyze", "--report", storage_of(path)),
        ("analyze", "--csv", path),
        ("identify", "--output", path / "metadata.yaml"),
    ):
        assert "would change a bag" in refusal(command, path, flag, target)
    assert digest(path) == before


@pytest.mark.parametrize(
    ("name", "messages"),
    [("talker_mcap", 20), ("split_no_metadata", 3177), ("empty", 0), ("turtlebot_scan", 2245)],
)
def test_public_bags_are_counted_in_full(name, messages, answer):
    summary = answer("analyze", public(name))
    assert sum(summary["topics"].values()) == messages
    assert summary["audit"] is None
