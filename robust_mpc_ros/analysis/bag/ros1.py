"""ROS 1 bags of version 2.0: records of named fields and data, some of them chunks of records.

The reader of ``rosbags`` refuses a bag without its index, which is written last, and keeps that
whole index in memory. Its parser of a record's fields is slower, and has no bound on their size.
"""

import io
import struct
from collections.abc import Iterator
from typing import IO

from robust_mpc_ros.analysis.bag.records import (
    Channel,
    DamageError,
    Items,
    Message,
    Warn,
    decompress,
    full_name,
    read_record,
    text,
)

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, HEADER, CHUNK, CHUNK_INFO, CONNECTION = b"\x02", b"\x03", b"\x05", b"\x06", b"\x07"
Fields = dict[bytes, bytes]


def read(file: IO[bytes], warn: Warn) -> Items:
    """The channels and messages, in the order of the file."""
    file.read(len(MAGIC))
    channels: dict[bytes, Channel] = {}
    unindexed = None
    try:
        for fields, data, whole in _flattened(file, warn):
            if not whole:
                break
            if fields[b"op"] == MESSAGE and fields[b"conn"] in channels:
                seconds, rest = struct.unpack("<II", fields[b"time"])
                yield Message(channels[fields[b"conn"]], seconds * 10**9 + rest, data)
            elif fields[b"op"] == CONNECTION:
                about = _fields(data)
                kind, definition = text(about[b"type"]), text(about[b"message_definition"])
                channel = Channel(text(fields[b"topic"]), full_name(kind), "ros1", definition)
                yield channels.setdefault(fields[b"conn"], channel)
            elif fields[b"op"] == HEADER and any(fields[b"index_pos"]):
                (unindexed,) = struct.unpack("<I", fields[b"chunk_count"])
            elif fields[b"op"] == CHUNK_INFO and unindexed:
                unindexed -= 1
    except (KeyError, struct.error):
        raise DamageError("is damaged") from None
    if unindexed != 0:
        raise DamageError("was cut off")


def _flattened(file: IO[bytes], warn: Warn) -> Iterator[tuple[Fields, bytes, bool]]:
    for fields, data, whole in _records(file):
        if fields.get(b"op") != CHUNK:
            yield fields, data, whole
            continue
        method = text(fields[b"compression"])
        if not data and method != "none":  # Still being written: its length comes last.
            data, whole = read_record(file, 2**26), False
        data = decompress(data, method)
        if whole and (len(data),) != struct.unpack("<I", fields[b"size"]):
            warn("has a damaged chunk, whose messages are left out")
        else:
            yield from _records(io.BytesIO(data))


def _records(file: IO[bytes]) -> Iterator[tuple[Fields, bytes, bool]]:
    """The fields and data of each record, and whether all of its data is there."""
    while len(size := file.read(4)) == 4:
        header = read_record(file, int.from_bytes(size, "little"))
        if not header or len(size := file.read(4)) < 4:
            return
        data = read_record(file, length := int.from_bytes(size, "little"))
        yield _fields(header), data, len(data) == length


def _fields(header: bytes) -> Fields:
    fields, at = {}, 0
    while at < len(header):
        start, at = at + 4, at + 4 + struct.unpack_from("<I", header, at)[0]
        name, _, value = header[start:at].partition(b"=")
        fields[name] = value
    return fields
