"""Streams the messages of a ROS 2 or ROS 1 bag, in the order of receipt."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from rolf_ros.core.records import SECOND
from rolf_ros.errors import InputError
from rolf_ros.files import PathLike
from rolf_ros.messages import cdr
from rolf_ros.messages.types import usual_kinds
from rolf_ros.offline.bags import decoders, storage, whole
from rolf_ros.offline.bags.timeline import ENOUGH, Timeline, find_timeline, longest_delay

TF_TYPE = 'tf2_msgs/msg/TFMessage'
_RENAMED_TYPES = {'tf/msg/tfMessage': TF_TYPE}
_SENSOR_OF_TYPE = usual_kinds()
_MAX_OPEN_FILES = 32  # the files of a longer bag are opened in turn


class Topic(NamedTuple):
    type: str  # such as `nav_msgs/msg/Odometry`; of most messages, if the topic has several
    messages: int


class Bag:
    """A context manager for a bag folder, a bare .mcap or .db3 file, or a ROS 1 .bag.

    It needs no type definitions, and never touches the messages of topics that are not asked for. Of a damaged bag it
    reads what it can and says so in `warnings`, which may grow while messages are read.

    Times are the receive times, unless all the inputs are stamped on another clock: see `timeline`. Every topic of a
    sensor's type counts as an input until `set_inputs` says which are.
    """

    def __init__(self, path: PathLike) -> None:
        given = Path(path)
        self.path = given.parent if given.name == 'metadata.yaml' else given
        self.warnings: list[str] = []
        self.topics: dict[str, Topic] = {}  # by absolute name
        self.whole: dict[str, str] = {}  # the topics that plug-ins read, each with its definition if it has one
        self._mixed: set[str] = set()
        self._parts: list[_Part] = []
        self._cleanup = ExitStack()
        self._delays: Mapping[str, int] = {}
        self._landmarks: Collection[str] = ()

    def __enter__(self) -> Bag:
        with ExitStack() as cleanup:
            self._open_parts(cleanup)
            self._cleanup = cleanup.pop_all()
        counts: dict[str, dict[str, int]] = {}
        for part in self._parts:
            for topic, type_name, count in part.contents:
                by_type = counts.setdefault(topic, {})
                by_type[type_name] = by_type.get(type_name, 0) + count
        self.topics = {topic: Topic(*max(counts[topic].items(), key=itemgetter(1))) for topic in sorted(counts)}
        self._mixed = {topic for topic, types in counts.items() if sum(map(bool, types.values())) > 1}
        self._delays = {
            name: longest_delay(_SENSOR_OF_TYPE[topic.type])
            for name, topic in self.topics.items()
            if topic.type in _SENSOR_OF_TYPE and topic.messages >= ENOUGH  # a few poses are goals, not a sensor's
        }
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    @property
    def paths(self) -> list[Path]:
        """All that an output must not replace. For one file out of a bag's folder, that includes the others."""
        return [self.path, *storage.companions(self.path)]

    def set_inputs(self, delays: Mapping[str, int], landmarks: Collection[str] = ()) -> None:
        """The topics whose stamps decide the bag's time, each with the longest delay that can be real, ns."""
        self._delays, self._landmarks = delays, landmarks
        self.__dict__.pop('timeline', None)

    @cached_property
    def timeline(self) -> Timeline | None:
        """None for a bag that runs on its receive times. Finding any other takes a pass over the inputs."""
        clocks = [name for name, topic in self.topics.items() if topic.type == decoders.CLOCK_TYPE and topic.messages]
        return find_timeline(self._received, self._delays, self._landmarks, min(clocks, key=len, default=''))

    @property
    def recorded(self) -> int:
        """The first receive time, ns. It tells the date even where the bag's time is a simulation's."""
        return int(self._parts[0].start)

    @property
    def start(self) -> int:
        """The earliest time, ns."""
        first = self.recorded
        return min(self.timeline.at(first), self.timeline.earliest) if self.timeline else first

    @property
    def end(self) -> int:
        """The latest time, ns. It moves earlier if reading meets damage."""
        return max(self.last, self.timeline.latest) if self.timeline else self.last

    @property
    def last(self) -> int:
        """The time of the last message: the end, unless the bag's time jumps back."""
        last = int(max(part.end for part in self._parts))
        return self.timeline.at(last) if self.timeline else last

    def messages(
        self, topics: Collection[str], wanted_frames: Callable[[], frozenset[str] | None] | None = None
    ) -> Iterator[tuple[int, str, Any]]:
        """(time, topic, message) for those of `topics` whose type has a decoder.

        Bytes that do not decode give a `MalformedMessage` in the message's place. With `wanted_frames`, a TFMessage
        on a topic named `tf` may be left out if it names none of them.
        """
        for topic in self._mixed.intersection(topics):
            if (type_name := self.topics[topic].type) in decoders.ROS2:
                self._warn(f'{self.path}: {topic} has messages of several types. Only {type_name} is read.')
        timeline, received = self.timeline, self._received(topics, wanted_frames)
        return received if timeline is None else self._retimed(received, timeline)

    def _retimed(self, received: Iterator[tuple[int, str, Any]], timeline: Timeline) -> Iterator[tuple[int, str, Any]]:
        for receipt, topic, message in received:
            now = timeline.at(receipt)
            if topic not in self._delays or isinstance(message, list):
                message = timeline.restamped(message, receipt, now)
            yield now, topic, message

    def _received(
        self, topics: Collection[str], wanted_frames: Callable[[], frozenset[str] | None] | None = None
    ) -> Iterator[tuple[int, str, Any]]:
        types = {topic: self.topics[topic].type for topic in topics if topic in self.topics}
        types = {topic: name for topic, name in types.items() if name in decoders.ROS2 or topic in self.whole}
        if len(self._parts) == 1:
            return self._parts[0].messages(types, wanted_frames, self.whole)
        streams = (_announced(part.start, part.messages(types, wanted_frames, self.whole)) for part in self._parts)
        return filter(itemgetter(1), heapq.merge(*streams, key=itemgetter(0)))

    def _open_parts(self, cleanup: ExitStack) -> None:
        files = storage.storage_files(self.path, self.warnings)
        refusals = []
        for file in files:
            try:
                part = _Part(storage.readable_form(file, cleanup), file, self._warn)
            except InputError as refusal:
                refusals.append(str(refusal))
                continue
            cleanup.callback(part.close)
            if any(count for _, _, count in part.contents):
                self._parts.append(part)
            if len(files) > _MAX_OPEN_FILES:
                part.close()
        if not self._parts:
            raise InputError(refusals[0] if refusals else f'{self.path}: the bag holds no messages.')
        self.warnings += [f'{refusal} Reading the other files of the bag.' for refusal in refusals]
        self._parts.sort(key=lambda part: part.start)

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


class _Part:
    """One storage file. `shown` is its name for the user, where `file` is an inflated copy."""

    def __init__(self, file: Path, shown: Path, warn: Callable[[str], None]) -> None:
        self._shown, self._warn = shown, warn
        self._kind = storage.storage_kind(file, shown)
        self._advice = storage.recovery_advice(shown, self._kind)
        self._reader = self._open(file)
        self._is_open = True
        self.start, self.end = self._reader.start_time, self._reader.end_time - 1
        self.contents = [(*_describe(connection), connection.msgcount) for connection in self._reader.connections]
        if journal := storage.unmerged_journal(shown):
            warn(journal)
        if self._kind == 'sqlite' and storage.ends_inside_a_page(file):
            warn(f'{shown}: the file is cut off, so its last messages may be wrong. {self._advice}')

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._reader.close()

    def messages(
        self,
        types: dict[str, str],
        wanted_frames: Callable[[], frozenset[str] | None] | None,
        definitions: Mapping[str, str],
    ) -> Iterator[tuple[int, str, Any]]:
        reopened = not self._is_open
        if reopened:
            self._reader.open()
            self._is_open = True
        routes, connections = {}, []
        for connection in self._reader.connections:
            topic, type_name = _describe(connection)
            if types.get(topic) == type_name:
                is_cdr = self._kind != 'ros1' and getattr(connection, 'encoding', 'cdr') == 'cdr'
                skippable = type_name == TF_TYPE and topic.endswith('/tf') and is_cdr and topic not in definitions
                decode = (decoders.ROS2 if is_cdr else decoders.ROS1).get(type_name)
                if topic in definitions:
                    decode = whole.decoder(connection, not is_cdr, definitions[topic], decode)
                assert decode is not None
                routes[connection.id] = topic, decode, is_cdr, wanted_frames if skippable else None
                connections.append(connection)
        for connection, arrival, data in self._readable(connections):
            topic, decode, is_cdr, frames = routes[connection.id]
            try:
                if data[:1] != b'\0' and is_cdr:  # CDR opens with a zero
                    data = _inflated_message(data)
                if frames is not None and not cdr.may_name_frames(data, frames()):
                    continue
                message = decode(data)
            except cdr.MalformedMessage as malformed:
                message = malformed
            yield arrival, topic, message
        if reopened:
            self.close()

    def _open(self, file: Path) -> Any:
        reader = storage.new_reader(file, self._kind)
        try:
            reader.open()
            if self._kind != 'mcap' or not storage.lacks_message_indexes(reader):
                return reader
            reader.close()
            cause = 'a chunk cannot be read'
        except Exception as error:  # on damaged files `rosbags` raises nearly anything
            cause = _one_line(error).replace(str(file), str(self._shown))
        if self._kind == 'mcap':
            from rolf_ros.offline.bags.mcap_scan import ScannedMcap

            reader = ScannedMcap(file)
            reader.open()
            if reader.is_whole:
                return reader
            if count := sum(connection.msgcount for connection in reader.connections):
                seconds = (reader.end_time - reader.start_time) / SECOND
                self._warn(
                    f'{self._shown}: the file is cut off or damaged ({cause}). '
                    f'Using the {count} messages, {seconds:.1f} s, that can be read.'
                )
                return reader
        raise InputError(f'{self._shown}: the file is cut off or damaged ({cause}). {self._advice}')

    def _readable(self, connections: list[Any]) -> Iterator[tuple[Any, int, bytes]]:
        """The raw messages up to the first damage."""
        record, missing = None, sum(connection.msgcount for connection in connections)
        try:
            for record in self._reader.messages(connections) if connections else ():
                missing -= 1
                yield record
            if missing > 0:
                self._warn(f'{self._shown}: the file is damaged: {missing} messages that its index lists are lost.')
        except Exception as error:
            if record is None:
                raise InputError(f'{self._shown}: the file is damaged ({_one_line(error)}). {self._advice}') from None
            self._warn(
                f'{self._shown}: the file is damaged ({_one_line(error)}). Only its first '
                f'{(record[1] - self.start) / SECOND:.1f} s could be read. {self._advice}'
            )
            self.end = record[1]


def _describe(connection: Any) -> tuple[str, str]:
    """A connection's absolute topic and its type. ROS 1 records topics as they were typed."""
    topic = '/' + '/'.join(filter(None, connection.topic.split('/')))
    return topic, _RENAMED_TYPES.get(connection.msgtype, connection.msgtype)


def _announced(start: int, messages: Iterator[tuple[int, str, Any]]) -> Iterator[tuple[int, str, Any]]:
    """An empty entry first, so that a merge leaves the file unread until its time has come."""
    yield start, '', None
    yield from messages


def _inflated_message(data: bytes) -> bytes:
    from rolf_ros.offline.bags.compression import ZSTD_MAGIC, zstd

    try:
        return zstd.decompress(data) if data[:4] == ZSTD_MAGIC else data
    except zstd.ZstdError:
        raise cdr.MalformedMessage('the compressed message is damaged') from None


def _one_line(error: Exception) -> str:
    return ' '.join(str(error).split()).rstrip('.')[:200] or type(error).__name__
