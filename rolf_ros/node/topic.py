"""One input topic, subscribed with the type and the QoS that its publishers turn out to have.

A queue holds `queue_size` messages and at least `SMALLEST_DEPTH`. If the whole process is stopped, Fast DDS drops what
is sent through shared memory, and only an odometry pose can bridge the gap. A publisher can see the node a fraction of
a second before the node hears it, so a script should pause before it sends.
"""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from rolf_ros.errors import InputError
from rolf_ros.messages.cdr import DECODERS, MalformedMessage
from rolf_ros.messages.types import whole
from rolf_ros.node.inbox import NOTHING, Batch, Feed, Inbox
from rolf_ros.schema import Settings

SMALLEST_DEPTH = 1000  # messages wait here between outputs, so a file's queue size of 2 or 10 would lose most
SUGGESTIONS = 3


class Delivery(IntEnum):
    """A subscription hears only publishers that offer at least what it asks for."""

    BEST_EFFORT = 0
    RELIABLE = 1
    LATCHED = 2

    def qos(self, depth: int) -> QoSProfile:
        return QoSProfile(
            depth=depth,
            reliability=ReliabilityPolicy.RELIABLE if self else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self is Delivery.LATCHED else DurabilityPolicy.VOLATILE,
        )

    @classmethod
    def offered_by(cls, qos: QoSProfile) -> 'Delivery':
        if qos.reliability != ReliabilityPolicy.RELIABLE:
            return cls.BEST_EFFORT
        return cls.LATCHED if qos.durability == DurabilityPolicy.TRANSIENT_LOCAL else cls.RELIABLE


@dataclass(frozen=True)
class Reader:
    """One use of a topic."""

    types: tuple[str, ...]  # the usual one first
    receive: Callable[[Any, int], object]  # the decoded message, and the node's time
    sensor: str | None = None
    delivery: Delivery = Delivery.BEST_EFFORT  # the most that it would like
    depth: int = SMALLEST_DEPTH
    is_whole: bool = False  # it is a plug-in's, and takes every field


def with_resolved_topics(node: Node, settings: Settings) -> Settings:
    """The settings with each topic's full name, after the namespace and any remapping, for use in reports."""
    sensors = {
        name: replace(sensor, topic=node.resolve_topic_name(sensor.topic)) for name, sensor in settings.sensors.items()
    }
    return replace(settings, sensors=sensors)


def message_class(type_name: str) -> type:
    """The name is one that we or a plug-in have declared, and never a parameter's."""
    package, _, name = type_name.split('/')
    found: type = getattr(importlib.import_module(f'{package}.msg'), name)
    return found


def shared_and_private(name: str, resolve: Callable[[str], str]) -> list[str]:
    """`name` and `~/name`, or only the first if a remapping makes them one."""
    return [name] if resolve(name) == resolve(f'~/{name}') else [name, f'~/{name}']


class Topic:
    """All readers of a topic share one subscription, because DDS allows a process one type for each topic."""

    def __init__(self, node: Node, inbox: Inbox, name: str, readers: Sequence[Reader]) -> None:
        self._node, self._inbox, self._name = node, inbox, name
        self.resolved: str = node.resolve_topic_name(name)
        self.all_readers = readers
        self._accepted = [name for reader in readers for name in reader.types]
        self._wish = max(reader.delivery for reader in readers)
        self._depth = max(SMALLEST_DEPTH, *(reader.depth for reader in readers))
        self._published: list[str] = []
        self._heard = False
        self._last = self._repeat = b''
        self.served = 0  # the arrival of the last message that was not shed
        self.feed: Feed | None = None
        self._subscribe(self._accepted[0], self._wish)

    @property
    def is_published(self) -> bool:
        return bool(self._published)

    def take(self) -> Batch:
        batch = self.feed.take() if self.feed else NOTHING
        if not batch.arrivals:
            return batch
        if self._repeat:  # a new subscription to a latched topic is sent what the old one already had
            batch = batch._replace(arrivals=[arrival for arrival in batch.arrivals if arrival[1] != self._repeat])
        self._heard, self._repeat = True, b''
        self._last = batch.arrivals[-1][1] if batch.arrivals else self._last
        return batch

    def decode(self, data: bytes) -> Any:
        if not self._is_whole:
            return DECODERS[self.type](data)
        try:
            fields = deserialize_message(data, self._class)
        except Exception:  # the middleware's own error has no public class
            raise MalformedMessage(f'its {len(data)} bytes are not a {self.type}') from None
        return whole(fields, DECODERS[self.type](data) if self.type in DECODERS else None)

    def follow_publishers(self) -> None:
        """If nothing has come since the last call, look at who publishes, and subscribe anew where that helps."""
        heard, self._heard = self._heard, False
        if heard and self._published == [self.type]:
            return
        publishers = self._node.get_publishers_info_by_topic(self._name)
        self._published = sorted({info.topic_type for info in publishers} | ({self.type} if heard else set()))
        chosen = next((name for name in (self.type, *self._accepted) if name in self._published), self.type)
        offers = [Delivery.offered_by(info.qos_profile) for info in publishers if info.topic_type == chosen]
        delivery = min(self._wish, *offers) if offers else self._delivery
        if self.feed is None or (not heard and (chosen, delivery) != (self.type, self._delivery)):
            self._subscribe(chosen, delivery)

    def trouble(self, reader: Reader) -> tuple[str | None, str]:
        """Why `reader` gets nothing, as the pipeline's name for the problem and the details; or None."""
        if not self._published:
            return 'no_publisher', self._suggest(reader)
        if reader not in self.readers or self.type not in self._published:
            return 'wrong_type', f'It carries {", ".join(self._published)}, not {" or ".join(reader.types)}.'
        return None, ''

    def _suggest(self, reader: Reader) -> str:
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if set(types) & set(reader.types)
            and any(
                (info.node_name, info.node_namespace) != (self._node.get_name(), self._node.get_namespace())
                for info in self._node.get_publishers_info_by_topic(name)
            )
        ]
        return f'Topics of its type: {", ".join(sorted(others)[:SUGGESTIONS])}.' if others else ''

    def _subscribe(self, type_name: str, delivery: Delivery) -> None:
        replacing = self.feed is not None
        if self.feed is not None:
            self._inbox.unsubscribe(self.feed)
        self.feed, self.type, self._delivery = None, type_name, delivery
        self._repeat = self._last if delivery is Delivery.LATCHED else b''
        self.readers = [reader for reader in self.all_readers if type_name in reader.types]
        self._is_whole = any(reader.is_whole for reader in self.readers)
        self._class = message_class(type_name)
        try:
            self.feed = self._inbox.subscribe(self._class, self._name, delivery.qos(self._depth))
        except rclpy_implementation.RCLError:
            if not replacing:  # otherwise an executor still holds the old subscription, and the next call succeeds
                raise InputError(f'Cannot subscribe to {self.resolved} as {type_name}: it has another type.') from None
