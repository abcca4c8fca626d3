"""Raw messages in order of arrival, collected when the node wants them.

rclpy's executor spends more on dispatching a message than the filter spends on fusing it. So messages wait in the
middleware's queues, and `PolledInbox` takes them in one batch. That needs two calls below rclpy's public interface.
Where a release lacks them, `CallbackInbox` gives the same batches through ordinary callbacks.
"""

import os
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile

from rolf_ros.core.records import SECOND
from rolf_ros.node.arrivals import ArrivalEstimator

Arrival = tuple[int, bytes]  # system time in nanoseconds, serialised message


class Batch(NamedTuple):
    """What one subscription has received since it was last asked."""

    arrivals: Sequence[Arrival] = ()
    overflowed: int = 0  # older messages that a full queue pushed out


NOTHING = Batch()


class Feed(ABC):
    """One raw subscription."""

    subscription: Any

    @abstractmethod
    def take(self) -> Batch: ...


class Inbox(ABC):
    def __init__(self, node: Node) -> None:
        self._node = node

    @abstractmethod
    def subscribe(self, message_type: type, topic: str, qos: QoSProfile) -> Feed: ...

    @abstractmethod
    def wait(self, feeds: Sequence[Feed], seconds: float) -> None:
        """Block until one of `feeds` has a message, or for `seconds`. May return early."""

    def unsubscribe(self, feed: Feed) -> None:
        self._node.destroy_subscription(feed.subscription)


def open_inbox(node: Node) -> Inbox:
    """The cheapest inbox that this rclpy allows. ROLF_PLAIN_RCLPY=1 asks for the one that uses callbacks."""
    can_take = hasattr(getattr(rclpy_implementation, 'Subscription', None), 'take_message')
    can_wait = hasattr(getattr(rclpy_implementation, 'WaitSet', None), 'add_subscription')
    if can_take and can_wait and os.environ.get('ROLF_PLAIN_RCLPY') != '1':
        return PolledInbox(node)
    return CallbackInbox(node)


class _NeverExecuted(ReentrantCallbackGroup):
    """An executor leaves the members of this group out of its wait set."""

    def can_execute(self, entity: object) -> bool:
        return False


class _PolledFeed(Feed):
    def __init__(self, subscription: Any) -> None:
        self.subscription = subscription
        self._depth: int = subscription.qos_profile.depth
        self._last_sent = 0
        self._asked_at = time.time_ns()
        self._estimator = ArrivalEstimator()

    def take(self) -> Batch:
        take, message_type = self.subscription.handle.take_message, self.subscription.msg_type
        asked_before, self._asked_at = self._asked_at, time.time_ns()
        taken = take(message_type, True)
        if taken is None:
            return NOTHING
        arrivals, sent = [], []
        while taken is not None:
            data, info = taken
            arrivals.append((info['received_timestamp'], data))
            sent.append(info['source_timestamp'])
            taken = take(message_type, True) if len(arrivals) < self._depth else None
        if not 0 < arrivals[0][0] < self._asked_at:  # it is missing, or is that of the take
            times = self._estimator.estimate(sent, asked_before, time.time_ns())
            arrivals = [(at, data) for at, (_, data) in zip(times, arrivals, strict=True)]
        first_sent, before, self._last_sent = sent[0], self._last_sent, sent[-1]
        if len(arrivals) < self._depth or not before or self._last_sent <= first_sent:
            return Batch(arrivals)
        # The middleware does not say how many it dropped, so count the messages that would fit into the gap.
        spacing = (self._last_sent - first_sent) / (len(arrivals) - 1)
        return Batch(arrivals, max(0, round((first_sent - before) / spacing) - 1))


class PolledInbox(Inbox):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._group = _NeverExecuted()
        self._wait_sets: dict[int, Any] = {}  # by size

    def subscribe(self, message_type: type, topic: str, qos: QoSProfile) -> Feed:
        return _PolledFeed(
            self._node.create_subscription(
                message_type, topic, lambda _data: None, qos, callback_group=self._group, raw=True
            )
        )

    def wait(self, feeds: Sequence[Feed], seconds: float) -> None:
        if not feeds:
            time.sleep(seconds)
            return
        size = len(feeds)
        if size not in self._wait_sets:
            self._wait_sets[size] = rclpy_implementation.WaitSet(size, 0, 0, 0, 0, 0, self._node.context.handle)
        wait_set = self._wait_sets[size]
        wait_set.clear_entities()
        for feed in feeds:
            wait_set.add_subscription(feed.subscription.handle)
        wait_set.wait(round(seconds * SECOND))


class _CallbackFeed(Feed):
    def __init__(self, depth: int, arrived: threading.Condition) -> None:
        self.waiting: deque[Arrival] = deque(maxlen=depth)
        self._arrived = arrived
        self._received = 0

    def put(self, data: bytes) -> None:
        with self._arrived:
            self.waiting.append((time.time_ns(), data))
            self._received += 1
            self._arrived.notify()

    def take(self) -> Batch:
        with self._arrived:
            batch = Batch(list(self.waiting), self._received - len(self.waiting))
            self.waiting.clear()
            self._received = 0
        return batch


class CallbackInbox(Inbox):
    """Needs an executor that spins the node on another thread."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._arrived = threading.Condition()

    def subscribe(self, message_type: type, topic: str, qos: QoSProfile) -> Feed:
        feed = _CallbackFeed(qos.depth, self._arrived)
        feed.subscription = self._node.create_subscription(message_type, topic, feed.put, qos, raw=True)
        return feed

    def wait(self, feeds: Sequence[Feed], seconds: float) -> None:
        queues = [feed.waiting for feed in feeds if isinstance(feed, _CallbackFeed)]
        with self._arrived:
            self._arrived.wait_for(lambda: any(queues), seconds)
