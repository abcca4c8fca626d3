"""The node's time and the schedule of its outputs, on the system clock or on /clock."""

import time
from struct import Struct

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock as ClockMessage

from rolf_ros.core.records import SECOND
from rolf_ros.node.inbox import Feed, Inbox

CLOCK_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
LONGEST_GUESS = 0.02  # s of sleep on the strength of an estimated speed, which may change at any moment
OVERSLEEP = 0.0003  # s, so that the awaited /clock message is usually there on waking
DENSE = 2_000_000  # ns; a clock whose newest message is older than this is cheap enough to wait for

_TIME = (Struct('>4xiI'), Struct('<4xiI'))


class Schedule:
    """Instants one period apart. Those that were missed are skipped, never made up."""

    def __init__(self, frequency: float) -> None:
        self._period = max(1, round(min(SECOND / frequency, 1e18)))
        self.next = 0

    def due(self, now: int) -> bool:
        """True once for each instant that `now` has reached, and at once after `now` went back."""
        if self.next - self._period <= now < self.next:
            return False
        self.next = now - now % self._period + self._period
        return True


class SystemClock:
    """Ticks follow the steady clock, so that setting the system clock back does not stall them."""

    feed: Feed | None = None
    started = True
    step = 0

    def __init__(self) -> None:
        self._latest = 0

    def now(self) -> int:
        self._latest = time.time_ns()
        return self._latest

    def at(self, arrival: int) -> int:
        """The time at which a message arrived, kept in step with the times that were given out before."""
        self._latest = min(max(arrival, self._latest), time.time_ns())
        return self._latest

    def schedule_time(self) -> int:
        return time.monotonic_ns()

    def sleep_until(self, instant: int, longest: float) -> None:
        time.sleep(min(longest, max(0.0, (instant - time.monotonic_ns()) / SECOND)))


class SimulatedClock:
    """Time from /clock, read in batches like any other input instead of waking the node for each message."""

    def __init__(self, node: Node, inbox: Inbox) -> None:
        for subscription in list(node.subscriptions):
            if subscription.msg_type is ClockMessage:  # rclpy's own, which costs a dispatch for each message
                node.destroy_subscription(subscription)
        self.feed = inbox.subscribe(ClockMessage, '/clock', CLOCK_QOS)
        self._inbox = inbox
        self._now = self._arrival = 0
        self._mark = (0, 0)  # an earlier (time, arrival), from which the speed is measured
        self._speed = 0.0
        self._dense = False
        self.started = False
        self.step = 0  # by which it last moved on

    def receive(self, data: bytes, arrival: int) -> None:
        seconds, nanoseconds = _TIME[data[1] & 1].unpack_from(data)
        now = seconds * SECOND + nanoseconds
        if now > self._now:
            self.step = now - self._now
        self._now, self._arrival = now, arrival
        self.started = True
        self._dense = time.time_ns() - arrival < DENSE
        elapsed = arrival - self._mark[1]
        if abs(elapsed) > SECOND // 10:
            self._speed = (self._now - self._mark[0]) / elapsed if elapsed < SECOND else 0.0
            self._mark = self._now, arrival

    def now(self) -> int:
        return self._now

    def at(self, arrival: int) -> int:
        """Messages and /clock are handled in order of arrival, so this is the time that was last heard."""
        return self._now

    schedule_time = now

    def sleep_until(self, instant: int, longest: float) -> None:
        """Sleep until a dense clock should have reached `instant`. Otherwise wait for its next message."""
        expected = self._arrival + (instant - self._now) / self._speed if self._dense and self._speed > 0 else 0
        left = (expected - time.time_ns()) / SECOND
        if left > 0:
            time.sleep(min(left + OVERSLEEP, LONGEST_GUESS))
        else:
            self._inbox.wait([self.feed], longest)


Clock = SystemClock | SimulatedClock
