"""MCAP files: records of an opcode and a length, some of them chunks of further records.

The ``mcap`` library parses chunks and schemas. The step from record to record is taken here, since
its ``StreamReader`` gives up at the first damaged record, loses all of a chunk that was cut, and
unpacks a chunk of any size. So is the head of a message, which it reads several times slower.
"""

import io
import struct
import zlib
from typing import IO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode
from mcap.records import Chunk, Schema
from mcap.writer import MCAP0_MAGIC

from robust_mpc_ros.analysis.bag.records import (
    LARGEST_RECORD,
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

MAGIC = MCAP0_MAGIC
_MESSAGE_OPCODE = int(Opcode.MESSAGE)  # An enumeration is slow to look up for each message.
_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<H4xQ8x")
_MALFORMED = (EndOfFile, UnicodeDecodeError, struct.error)
_DAMAGED = "has a damaged record, which is left out"


def read(file: IO[bytes], warn: Warn) -> Items:
    """The channels and messages, in the order of the file."""
    file.read(len(MAGIC))
    parser = _Parser(warn)
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(head)
        if opcode == Opcode.FOOTER:
            return
        if not opcode:  # After a power cut, a file may end in zeros.
            break
        body = read_record(file, length)
        if opcode == Opcode.CHUNK:
            yield from parser.chunk(body, whole=len(body) == length)
        elif len(body) == length and (item := parser.record(opcode, body)):
            yield item
    raise DamageError("was cut off")


class _Parser:
    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Channel] = {}

    def chunk(self, body: bytes, whole: bool) -> Items:
        try:
            chunk = Chunk.read(_Fields(body))
        except _MALFORMED:
            if whole:
                self._warn(_DAMAGED)
            return
        data, size = decompress(chunk.data, chunk.compression), chunk.uncompressed_size
        if whole and (len(data) != size or chunk.uncompressed_crc not in (0, zlib.crc32(data))):
            self._warn("has a damaged chunk, whose messages are left out")
            return
        at = 0
        while at + _RECORD.size <= len(data):
            opcode, length = _RECORD.unpack_from(data, at)
            start, at = at + _RECORD.size, at + _RECORD.size + length
            if at <= len(data) and (item := self.record(opcode, data[start:at])):
                yield item

    def record(self, opcode: int, body: bytes) -> Channel | Message | None:
        try:
            if opcode != _MESSAGE_OPCODE:
                return self._declaration(opcode, body)
            number, time = _MESSAGE.unpack_from(body)
        except _MALFORMED:
            self._warn(_DAMAGED)
            return None
        if number in self._channels and time < 2**63:
            return Message(self._channels[number], time, body[_MESSAGE.size :])
        self._warn("has messages without a topic or a time, which are left out")
        return None

    def _declaration(self, opcode: int, body: bytes) -> Channel | None:
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(_Fields(body))
            definition = text(schema.data) if schema.encoding in ("ros1msg", "ros2msg") else ""
            self._schemas[schema.id] = full_name(schema.name), definition
        elif opcode == Opcode.CHANNEL:
            # The library's Channel would lose the topic to damage in metadata that we do not need.
            fields = _Fields(body)
            number, schema_id = fields.read2(), fields.read2()
            topic, encoding = fields.read_prefixed_string(), fields.read_prefixed_string()
            kind, definition = self._schemas.get(schema_id, ("", ""))
            self._channels[number] = Channel(topic, kind, encoding, definition)
            return self._channels[number]
        return None


class _Fields(ReadDataStream):
    """The body of one record, which no damaged length can overrun. Text need not be UTF-8."""

    def __init__(self, body: bytes) -> None:
        super().__init__(io.BytesIO(body))

    def read(self, length: int) -> bytes:
        return super().read(min(length, LARGEST_RECORD))

    def read_prefixed_string(self) -> str:
        return text(self.read(self.read4()))
