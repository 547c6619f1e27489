"""The SQLite files of rosbag2, through Python's ``sqlite3``.

The reader of ``rosbags`` cannot open a file that was cut off, or one with ``?`` or ``#`` in its
path. It also ignores the write-ahead log, which has the last messages of a killed recorder.
"""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from robust_mpc_ros.analysis.bag import sqlite_pages
from robust_mpc_ros.analysis.bag.records import Channel, DamageError, Items, Message, text

MAGIC = b"SQLite format 3\x00"


def read(path: Path) -> Items:
    """The channels and messages, in the order in which they were written."""
    with _opened(path) as database:
        channels = _channels(database)
        yield from channels.values()
        last = 0
        # SQLite would fill the rest of a page that was cut with zeros, and yield those as rows.
        if _has_log(path) or not sqlite_pages.is_short(path):
            with contextlib.suppress(sqlite3.DatabaseError):
                query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
                for row in database.execute(query):
                    last = row[0]
                    yield from _messages([row], channels)
                return
        yield from _messages(sqlite_pages.message_rows(path, after=last), channels)
        raise DamageError("was cut off or is damaged")


def _has_log(path: Path) -> bool:
    log = Path(f"{path}-wal")
    return log.is_file() and log.stat().st_size > 0


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """Immutable, so that SQLite leaves nothing beside the bag. The write-ahead log of a recorder
    that was killed can only be applied by writing, so that is done to a copy."""
    with contextlib.ExitStack() as stack:
        options = "?immutable=1"
        if _has_log(path):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="robust-mpc-")))
            shutil.copyfile(f"{path}-wal", folder / f"{path.name}-wal")
            path, options = shutil.copyfile(path, folder / path.name), ""
        database = sqlite3.connect(path.resolve().as_uri() + options, uri=True)
        stack.callback(database.close)
        database.text_factory = text
        yield database


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    try:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if not {("topics",), ("messages",)} <= set(tables):
            raise DamageError("is an SQLite database without the tables of a bag")
        rows = database.execute(
            "SELECT id, name, type, serialization_format FROM topics"
        ).fetchall()
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        raise DamageError("was cut off or is damaged before its list of topics") from None
    definitions: dict[str, str] = {}
    with contextlib.suppress(sqlite3.DatabaseError):  # Before Iron, there is no such table.
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions.update(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
    return {
        number: Channel(str(topic), str(kind), str(encoding), str(definitions.get(kind, "")))
        for number, topic, kind, encoding in rows
    }


def _messages(rows: Iterable[Any], channels: dict[int, Channel]) -> Iterator[Message]:
    for _, topic, time, data in rows:
        if topic in channels and isinstance(time, int) and isinstance(data, bytes):
            yield Message(channels[topic], time, data)
