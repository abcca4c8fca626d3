"""Carry everything that the node hears to the pipeline, in order of arrival and with the time of arrival."""

from collections import deque
from collections.abc import Callable
from functools import partial
from operator import itemgetter, mul
from typing import Any

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.listed import RATES
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import Output
from rolf_ros.messages.cdr import MalformedMessage, decode_transforms, may_name_frames
from rolf_ros.messages.types import SENSOR_TYPES, Pose, SensorMessage, Whole
from rolf_ros.node.clock import Clock, SimulatedClock
from rolf_ros.node.inbox import Inbox
from rolf_ros.node.overload import CORRECTION, SLICE, fair_shares
from rolf_ros.node.topic import SMALLEST_DEPTH, Delivery, Reader, Topic, message_class
from rolf_ros.plugins.adapter import message_types
from rolf_ros.schema import Settings

TWIST, TWIST_STAMPED = 'geometry_msgs/msg/Twist', 'geometry_msgs/msg/TwistStamped'
COMMAND_TYPES = {None: (TWIST, TWIST_STAMPED), False: (TWIST,), True: (TWIST_STAMPED,)}  # by `control.stamped`
CLOCK_SLACK = SECOND // 20  # a message stamped further ahead of /clock waits for the next /clock message
MOST_HELD = 5000

Receiver = Callable[[Any, int], object]  # takes a decoded message and the node's time
Letter = tuple[int, Callable[[bytes, int], None], bytes]  # arrival, what to do with it, serialised message


class Inputs:
    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        clock: Clock,
        settings: Settings,
        pipeline: Pipeline,
        publish: Callable[[Output], None],
    ) -> None:
        self._node, self._inbox, self._clock, self._pipeline, self._publish = node, inbox, clock, pipeline, publish
        self._held: deque[tuple[int, Receiver, SensorMessage]] = deque()  # for the next /clock message, by arrival
        self._world_frames = settings.map_frame, settings.odom_frame
        self._troubles: dict[Reader, tuple[str | None, str]] = {}
        self._wanted_frames: frozenset[str] | None = None
        # A landmark input on /tf has a subscription of its own, which `_wanted_frames` does not filter.
        self._tf = inbox.subscribe(TFMessage, '/tf', Delivery.BEST_EFFORT.qos(SMALLEST_DEPTH))
        self._tf_static = inbox.subscribe(TFMessage, '/tf_static', Delivery.LATCHED.qos(SMALLEST_DEPTH))
        self._topics = self._open_topics(settings)
        dear = {name for name, sensor in settings.sensors.items() if not any(map(sensor.axes, RATES))}
        self._work = [
            CORRECTION if dear.issuperset(each.sensor for each in topic.all_readers) else 1 for topic in self._topics
        ]

    def deliver(self, allowance: int, go_on: Callable[[], bool] = lambda: True) -> int:
        """Hand over what has arrived, while `go_on()`, and shed the work beyond `allowance`. Returns the work kept."""
        letters = self._clock_letters()  # first, so that the clock never runs ahead of messages not yet taken
        if not self._clock.started:
            if not letters:
                return 0
            letters[0] = (0, *letters[0][1:])  # what waited for the first /clock message comes after it
        self._wanted_frames = self._pipeline.wanted_frames()
        letters += [(at, self._on_static_transforms, data) for at, data in self._tf_static.take().arrivals]
        letters += [(at, self._on_transforms, data) for at, data in self._tf.take().arrivals]
        messages, work = self._topic_letters(allowance)
        letters += messages
        letters.sort(key=itemgetter(0))
        for count, (arrival, handle, data) in enumerate(letters, 1):
            handle(data, arrival)
            if not count % SLICE and not go_on():
                break
        return work

    def set_pose(self, message: Pose, now: int) -> None:
        """Set the pose after all that came before it, and at the next /clock message if it is ahead of the last."""
        if self._clock.feed is not None and (self._held or not self._clock.started or (message.stamp or 0) > now):
            self._hold(self._held[-1][0] if self._held else 0, self._pipeline.set_pose, message)
        else:
            self._pipeline.set_pose(message, now)

    def forget_held(self) -> None:
        self._held.clear()

    def close(self) -> None:
        for feed in (self._tf, self._tf_static, *(topic.feed for topic in self._topics)):
            if feed is not None:
                self._inbox.unsubscribe(feed)

    def wait(self, seconds: float) -> None:
        """For a message that can lead to an output at once, when `frequency` is 0."""
        feeds = [topic.feed for topic in self._topics if self._clock.started]
        if self._held or not self._clock.started:
            feeds.append(self._clock.feed)
        self._inbox.wait([feed for feed in feeds if feed is not None], seconds)

    def follow_publishers(self) -> None:
        for topic in self._topics:
            topic.follow_publishers()

    def report_silence(self) -> None:
        """Say which inputs have no publisher, or one of the wrong type."""
        for topic in self._topics:
            for reader in topic.all_readers:
                if reader.sensor is None and not topic.is_published:
                    continue  # commands come and go
                problem, detail = trouble = topic.trouble(reader)
                if reader.sensor is not None:
                    self._pipeline.report(reader.sensor, problem, detail)
                elif problem and trouble != self._troubles.get(reader):
                    self._node.get_logger().error(f'{topic.resolved} has the wrong type, so it is not heard. {detail}')
                self._troubles[reader] = trouble

    def _open_topics(self, settings: Settings) -> list[Topic]:
        uses = [
            (
                sensor.topic,
                Reader(
                    message_types(sensor),
                    partial(self._on_measurement, name),
                    name,
                    Delivery.LATCHED if sensor.localiser else Delivery.BEST_EFFORT,
                    sensor.queue_size,
                    bool(sensor.plugin),
                ),
            )
            for name, sensor in settings.sensors.items()
            if not sensor.plugin or self._can_subscribe(name, message_types(sensor))
        ]
        for name in ('set_pose', 'initialpose') if settings.world == settings.map_frame else ('set_pose',):
            uses.append((name, Reader(SENSOR_TYPES['pose'], self.set_pose, delivery=Delivery.RELIABLE)))
        if settings.control.axes:
            reader = Reader(COMMAND_TYPES[settings.control.stamped], self._pipeline.receive_command)
            uses.append(('cmd_vel', reader))
        grouped: dict[str, tuple[str, list[Reader]]] = {}
        for name, reader in uses:
            grouped.setdefault(self._node.resolve_topic_name(name), (name, []))[1].append(reader)
        return [Topic(self._node, self._inbox, name, readers) for name, readers in grouped.values()]

    def _can_subscribe(self, name: str, types: tuple[str, ...]) -> bool:
        """A plug-in that has failed to load takes no type. One that has loaded may lack its package of messages."""
        try:
            return bool([message_class(each) for each in types])
        except (ImportError, AttributeError) as error:
            self._pipeline.report(name, 'no_message_package', f'{error}.')
            return False

    def _clock_letters(self) -> list[Letter]:
        feed = self._clock.feed
        return [(at, self._on_clock, data) for at, data in feed.take().arrivals] if feed else []

    def _topic_letters(self, allowance: int) -> tuple[list[Letter], int]:
        batches = [topic.take() for topic in self._topics]
        shares = [len(batch.arrivals) for batch in batches]
        if sum(map(mul, shares, self._work)) > allowance:
            shares = fair_shares(shares, self._work, allowance, [topic.served for topic in self._topics])
        letters: list[Letter] = []
        for topic, (arrivals, overflowed), share in zip(self._topics, batches, shares, strict=True):
            if not arrivals:
                continue
            if shed := overflowed + max(0, len(arrivals) - share):
                self._report(topic, 'shed', '', shed)
            if share:
                handle, topic.served = partial(self._on_message, topic), arrivals[-1][0]
                letters += [(at, handle, data) for at, data in arrivals[-share:]]
        return letters, sum(map(mul, shares, self._work))

    def _report(self, topic: Topic, problem: str, detail: str, count: int = 1) -> None:
        for reader in topic.readers:
            self._pipeline.report(reader.sensor or topic.resolved, problem, detail, count)

    def _on_message(self, topic: Topic, data: bytes, arrival: int) -> None:
        try:
            message = topic.decode(data)
        except MalformedMessage as error:
            self._report(topic, 'malformed', f'On {topic.resolved}: {error}.')
            return
        now = self._clock.at(arrival)
        # A bag played fast moves /clock in long steps, and between them every message seems to be from the future.
        early = self._clock.feed is not None and self._stamp(message) > now + CLOCK_SLACK
        for reader in topic.readers:
            if early and reader.sensor is not None:
                self._hold(arrival, reader.receive, message)
            else:
                is_for_others = reader.sensor is None and type(message) is Whole
                reader.receive(message.usual if is_for_others else message, now)

    def _stamp(self, message: SensorMessage) -> int:
        """0 if it has none. Transforms from the map or odom frame do not count: they may be post-dated."""
        if isinstance(message, list):
            return max((one.stamp for one in message if frame_name(one.parent) not in self._world_frames), default=0)
        return message.stamp or 0

    def _hold(self, arrival: int, receive: Receiver, message: SensorMessage) -> None:
        self._held.append((arrival, receive, message))
        if len(self._held) > MOST_HELD:  # the oldest can wait no longer, and its stamp is judged as it is
            _, receive, message = self._held.popleft()
            receive(message, self._clock.now())

    def _on_measurement(self, sensor: str, message: Any, now: int) -> None:
        output = self._pipeline.receive(sensor, message, now)
        if output is not None:
            self._publish(output)

    def _on_clock(self, data: bytes, arrival: int) -> None:
        assert isinstance(self._clock, SimulatedClock)
        before = self._clock.now() if self._clock.started else None
        self._clock.receive(data, arrival)
        now = self._clock.now()
        if now == before:  # a paused player or simulator repeats itself
            return
        receipt = now if before is None else before
        if now < receipt:
            self.forget_held()
        while self._held and self._held[0][0] <= arrival:
            _, receive, message = self._held.popleft()
            receipt = min(now, max(receipt, self._stamp(message)))
            receive(message, receipt)

    def _on_transforms(self, data: bytes, arrival: int) -> None:
        if may_name_frames(data, self._wanted_frames):
            self._receive_transforms(data, False, arrival)

    def _on_static_transforms(self, data: bytes, arrival: int) -> None:
        self._receive_transforms(data, True, arrival)

    def _receive_transforms(self, data: bytes, static: bool, arrival: int) -> None:
        try:
            transforms = decode_transforms(data)
        except MalformedMessage as error:
            self._pipeline.report('/tf', 'malformed', f'In TF: {error}.')
        else:
            self._pipeline.receive_transforms(transforms, static, self._clock.at(arrival))
