"""Reads rosbag2's SQLite files, of any version.

`rosbags` refuses the whole file where rosbag2 found no type definition for one topic.
"""

import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from rolf_ros.offline.bags.connection import NO_DEFINITION, Connection, definition


class SqliteReader:
    """Offers the part of `rosbags`' reader interface that we use."""

    def __init__(self, path: Path) -> None:
        self._uri = f'{path.resolve().as_uri()}?mode=ro&immutable=1'
        self.connections: list[Connection] = []
        self.start_time, self.end_time = 2**63, 0

    def open(self) -> None:
        self._database = sqlite3.connect(self._uri, uri=True)
        try:
            self._read_contents()
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def messages(self, connections: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        wanted = {connection.id: connection for connection in connections}
        marks = ','.join('?' * len(wanted))
        query = f'SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp'
        for key, time, data in self._database.execute(query, list(wanted)):
            yield wanted[key], time, data

    def _read_contents(self) -> None:
        spans = 'SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY topic_id'
        counts = {}
        for key, count, first, last in self._database.execute(spans):
            counts[key] = count
            self.start_time, self.end_time = min(self.start_time, first), max(self.end_time, last + 1)
        definitions = {}
        if self._database.execute("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
            query = 'SELECT topic_type, encoding, encoded_message_definition FROM message_definitions'
            definitions = {kind: definition(encoding, text) for kind, encoding, text in self._database.execute(query)}
        self.connections = [
            Connection(key, str(name), str(kind), counts.get(key, 0), definitions.get(kind, NO_DEFINITION))
            for key, name, kind in self._database.execute('SELECT id, name, type FROM topics ORDER BY id')
        ]
