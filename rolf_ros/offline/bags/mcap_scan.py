"""Reads an MCAP file from its start, where `rosbags` cannot read it by its index.

That is one which was never closed, as after a power loss; or a sound one with no message indexes, with another profile
than `ros2`, or with a kind of schema that `rosbags` does not know.

The streaming reader of `mcap` would lose the whole chunk in which the file ends: all of a short recording.
"""

import heapq
import io
import os
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from struct import Struct
from typing import BinaryIO

from rolf_ros.offline.bags.compression import inflate_start
from rolf_ros.offline.bags.connection import Connection, definition

MAGIC = b'\x89MCAP0\r\n'
REORDER_WINDOW = 1000  # messages; a recorder writes nearly, but not quite, in the order of receipt

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END, _PRIVATE = 3, 4, 5, 6, 15, 128
_RECORD = Struct('<BQ')  # kind, length
_MESSAGE_HEAD = Struct('<H4xQ8x')  # channel, receive time
_CHUNK_HEAD = Struct('<16xQI')  # size and checksum once inflated


class ScannedMcap:
    """Offers the part of `rosbags`' reader interface that we use. Once open, it knows whether the file `is_whole`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_whole = False
        self.connections: list[Connection] = []
        self.start_time, self.end_time = 2**63, 0

    def open(self) -> None:
        schemas: dict[int, list[str]] = {}
        channels: dict[int, tuple[int, list[str]]] = {}
        counts: Counter[int] = Counter()
        for kind, body in self._records():
            key = int.from_bytes(body[:2], 'little')
            if kind == _SCHEMA:
                schemas[key] = _strings(body, 2, 3)
            elif kind == _CHANNEL:
                channels[key] = int.from_bytes(body[2:4], 'little'), _strings(body, 4, 2)
            elif kind == _MESSAGE and key in channels:
                time = _MESSAGE_HEAD.unpack_from(body)[1]
                self.start_time, self.end_time = min(self.start_time, time), max(self.end_time, time + 1)
                counts[key] += 1
        self.connections = []
        for key, (schema, (topic, encoding)) in channels.items():
            name, language, text = schemas.get(schema, ('', '', ''))
            msgtype, msgdef = _type_name(name, encoding), definition(language, text)
            self.connections.append(Connection(key, topic, msgtype, counts[key], msgdef, encoding))

    def close(self) -> None:
        """Each scan opens the file for itself."""

    def messages(self, connections: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        wanted = {connection.id: connection for connection in connections}
        held: list[tuple[int, int, int, bytes]] = []
        latest = 0
        for order, (kind, body) in enumerate(self._records()):
            if kind != _MESSAGE:
                continue
            key, time = _MESSAGE_HEAD.unpack_from(body)
            if key in wanted:
                heapq.heappush(held, (max(time, latest), order, key, body[_MESSAGE_HEAD.size :]))
            if len(held) > REORDER_WINDOW:
                latest, _, key, data = heapq.heappop(held)
                yield wanted[key], latest, data
        for time, _, key, data in sorted(held):
            yield wanted[key], time, data

    def _records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open('rb') as file:
            if file.read(len(MAGIC)) != MAGIC:
                return
            end, has_lost = _length_before_zeros(file), False
            for kind, body, whole in _split(file, end):
                if kind == _DATA_END:
                    self.is_whole = not has_lost and os.pread(file.fileno(), len(MAGIC), end - len(MAGIC)) == MAGIC
                    return
                if kind == _CHUNK:
                    content = _inflate_chunk(body, whole)
                    if content is None:
                        return
                    inner = [each[:2] for each in _split(io.BytesIO(content), len(content)) if each[2]]
                    has_lost |= sum(_RECORD.size + len(body) for _, body in inner) != len(content)
                    yield from inner
                elif whole:
                    yield kind, body


def _type_name(schema: str, encoding: str) -> str:
    """As ROS 2 spells it. One in another wire format is marked, so that no decoder is taken for it."""
    name = schema.replace('/', '/msg/') if schema.count('/') == 1 else schema
    return name if encoding in ('cdr', 'ros1') else f'{name} in {encoding}'


def _length_before_zeros(file: BinaryIO) -> int:
    """A file system may fill the blocks that a power loss left unwritten with zeros, which would read as numbers."""
    end = os.fstat(file.fileno()).st_size
    while end:
        start = max(0, end - (1 << 16))
        if kept := len(os.pread(file.fileno(), end - start, start).rstrip(b'\0')):
            return start + kept
        end = start
    return 0


def _split(stream: BinaryIO, end: int) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's kind and body, and whether the body is whole."""
    while stream.tell() + _RECORD.size <= end:
        kind, length = _RECORD.unpack(stream.read(_RECORD.size))
        if not (0 < kind <= _DATA_END or kind >= _PRIVATE) or (kind == _MESSAGE and length < _MESSAGE_HEAD.size):
            return
        body = stream.read(min(length, end - stream.tell()))
        yield kind, body, len(body) == length


def _inflate_chunk(body: bytes, whole: bool) -> bytes | None:
    """The records inside a chunk, or None if it is damaged."""
    try:
        size, checksum = _CHUNK_HEAD.unpack_from(body)
        (compression,) = _strings(body, _CHUNK_HEAD.size, 1)
        content = inflate_start(body[_CHUNK_HEAD.size + 4 + len(compression) + 8 :], compression)
    except Exception:  # each decompressor has its own
        return None
    sound = len(content) == size and checksum in (0, zlib.crc32(content))
    return content if sound or not whole else None


def _strings(body: bytes, at: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        end = at + 4 + int.from_bytes(body[at : at + 4], 'little')
        strings.append(body[at + 4 : end].decode(errors='replace'))
        at = end
    return strings
