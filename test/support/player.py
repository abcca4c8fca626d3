"""Play messages to a live node on simulated time, as fast as the node answers."""

import importlib
import math
import struct
import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry as OdometryMessage
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from support.live import LATCHED, RELIABLE
from tf2_msgs.msg import TFMessage

from rolf_ros.core.records import SECOND
from rolf_ros.maths.geometry import Transform, from_yaw, yaw_of
from rolf_ros.messages import cdr
from rolf_ros.messages.types import Imu, Odometry, Pose
from rolf_ros.node.inbox import PolledInbox
from rolf_ros.node.topic import Delivery

START = 1000 * SECOND
STEP = SECOND // 20


def at(seconds):
    return START + round(seconds * SECOND)


def between(events, start, end):
    return [event for event in events if at(start) < event[0] <= at(end)]


def flags(*indices):
    return [i in indices for i in range(15)]


def diagonal(size, variance):
    return [variance if i % (size + 1) == 0 else 0.0 for i in range(size * size)]


def base_parameters(pose=True, **changes):
    """The field cases' robot_localization file."""
    parameters = {'use_sim_time': True, 'two_d_mode': True, 'world_frame': 'map', 'frequency': 30.0}
    parameters |= {'odom0': 'odom', 'odom0_config': flags(6, 7, 11), 'imu0': 'imu', 'imu0_config': flags(11)}
    if pose:
        parameters |= {'pose0': 'pose', 'pose0_config': flags(0, 1, 5)}
    return parameters | changes


def wheels(stamp, speed=1.0, turn=0.0, pose=(0.0, 0.0, 0.0)):
    x, y, yaw = pose
    twist = (speed, 0.0, 0.0, 0.0, 0.0, turn)
    return Odometry(stamp, 'odom', 'base_link', (x, y, 0, *from_yaw(yaw)), diagonal(6, 0.01), twist, diagonal(6, 1e-3))


def gyro(stamp, turn=0.0, frame='base_link'):
    absent = [-1.0] + [0.0] * 8
    return Imu(stamp, frame, (0, 0, 0, 1), absent, (0.0, 0.0, turn), diagonal(3, 1e-4), (0, 0, 9.8), absent)


def fix(stamp, x, y=0.0, yaw=0.0, frame='map', variance=0.01):
    return Pose(stamp, frame, (x, y, 0.0, *from_yaw(yaw)), None if variance is None else diagonal(6, variance))


def straight_drive(start, end, pose=True, imu_frame='base_link'):
    """The field cases' messages after `start` and up to `end`: along +x at 1 m/s. Each is (arrival, topic, message)."""
    events = []
    for step in range(round(start * 100) + 1, round(end * 100) + 1):
        stamp = at(step / 100)
        events.append((stamp, 'imu', gyro(stamp, frame=imu_frame)))
        if step % 2 == 0:
            events.append((stamp, 'odom', wheels(stamp)))
        if step % 10 == 0 and pose:
            events.append((stamp, 'pose', fix(stamp, step / 100)))
    return events


def planar(pose):
    """x, y and yaw of an Odometry, or of a Transform."""
    values = (*pose.translation, *pose.rotation) if isinstance(pose, Transform) else pose.pose
    return values[0], values[1], yaw_of(values[3:])


def distance(odometry, x, y):
    return math.dist(odometry.pose[:2], (x, y))


def serialised(message):
    """The ROS type of one of our messages, and its bytes. A list is a TFMessage, and a pair is (type name, bytes)."""
    name, data = message if type(message) is tuple else cdr.encode(message)
    package, _, kind = name.split('/')
    return getattr(importlib.import_module(f'{package}.msg'), kind), data


class Player:
    """`outputs` and `transforms` hold what has come from the node, decoded."""

    def __init__(self, ros, node, namespace=''):
        self._ros, self._node, self._namespace = ros, node, namespace
        self._inbox = PolledInbox(ros.node)
        self._publishers = {}
        self._feeds = []
        self.now = START
        self.outputs = self.record(OdometryMessage, 'odometry/filtered', cdr.decode_odometry)
        self.transforms = self.record(TFMessage, '/tf', cdr.decode_transforms)
        self.statuses = ros.listen(String, self._full('status'), Delivery.LATCHED.qos(100))
        self._diagnostics = []
        ros.node.create_subscription(DiagnosticArray, '/diagnostics', self._on_diagnostics, RELIABLE)
        self._clock = ros.node.create_publisher(Clock, '/clock', RELIABLE)
        self._wait(lambda: self.statuses and self._clock.get_subscription_count(), 'the node to start')

    def attach(self, node):
        """Play to a new node, in place of one that was killed. DDS goes on counting that one's subscriptions."""
        self._node, count = node, len(self.statuses)
        self._wait(lambda: len(self.statuses) > count, 'the node to start')

        def hears_the_clock():
            self.set_clock(self.now)
            return self._diagnostics and self._diagnostics[-1].header.stamp.sec == self.now // SECOND

        self._diagnostics.clear()
        self._wait(hears_the_clock, 'the node to hear the clock')
        self._ros.spin(0.3)
        self._collect()
        self.outputs.clear()

    def record(self, kind, topic, decode):
        messages = []
        self._feeds.append((self._inbox.subscribe(kind, self._full(topic), RELIABLE), decode, messages))
        return messages

    def advertise(self, events, qos=RELIABLE):
        """Make the publishers that `events` need, and wait until the node has found them."""
        new = {topic: message for _, topic, message in events if topic not in self._publishers}
        for topic, message in new.items():
            profile = LATCHED if topic == '/tf_static' else qos
            self._publishers[topic] = self._ros.node.create_publisher(
                serialised(message)[0], self._full(topic), profile
            )
        if new:
            self._wait(lambda: all(self._publishers[topic].get_subscription_count() for topic in new), f'{[*new]}')
            self._ros.spin(0.3)  # the node's side of a match may come a little after ours

    def withdraw(self, topic):
        self._ros.node.destroy_publisher(self._publishers.pop(topic))

    def send(self, topic, message):
        self.advertise([(0, topic, message)])
        self._publishers[topic].publish(serialised(message)[1])

    def set_clock(self, now):
        self.now = now
        self._clock.publish(b'\0\1\0\0' + struct.pack('<iI', *divmod(now, SECOND)))

    def play(self, events, until=None, step=STEP, answered=True):
        """Send the events, moving the clock on by `step` whenever the node has answered the step before."""
        self.advertise(events)
        self.set_clock(self.now)
        waiting = sorted(events, key=lambda event: event[0])[::-1]
        until = until or waiting[0][0]
        while self.now < until:
            now = min(until, self.now + step)
            while waiting and waiting[-1][0] <= now:
                self.send(*waiting.pop()[1:])
            self.set_clock(now)
            self._await_output(0.5 if answered and self.outputs else step / SECOND / 5)
        if answered:
            self._wait(
                lambda: self._collect() or (self.outputs and self.outputs[-1].stamp > until - 4 * STEP), 'output'
            )

    def diagnostics(self):
        """The statuses of a report made after this call, by the part's name."""
        self._ros.spin(0.05)
        count = len(self._diagnostics)
        self._wait(lambda: len(self._diagnostics) > count, 'diagnostics')
        self._collect()
        return {status.name.partition(': ')[2]: status for status in self._diagnostics[-1].status}

    def wait_for_diagnostic(self, part, text):
        def found():
            statuses = [status for message in self._diagnostics[-1:] for status in message.status]
            return next((s for s in statuses if s.name.endswith(f': {part}') and text in told(s)), None)

        return self._wait(found, f'{text!r} in the diagnostics of {part}')

    def wait_for_status(self, status):
        self._wait(lambda: self.statuses[-1].data == status, f'the status {status}')

    def links(self, child):
        return [link for message in self.transforms for link in message if link.child == child]

    def _on_diagnostics(self, message):
        if message.status[0].hardware_id.rpartition('/')[0] == self._namespace:
            self._diagnostics.append(message)

    def _await_output(self, seconds):
        count, end = len(self.outputs), time.monotonic() + seconds
        while len(self.outputs) == count and (left := end - time.monotonic()) > 0:
            self._inbox.wait([self._feeds[0][0]], left)
            self._collect()

    def _collect(self):
        for feed, decode, messages in self._feeds:
            messages.extend(decode(data) for _, data in feed.take().arrivals)

    def _wait(self, condition, what):
        value = self._ros.wait(lambda: condition() or not self._node.alive, what)
        assert self._node.alive, self._node.log
        return value

    def _full(self, topic):
        return topic if topic.startswith('/') else f'{self._namespace}/{topic}'


def values(status):
    return {item.key: item.value for item in status.values}


def told(status):
    """All the text of a DiagnosticStatus."""
    return ' '.join([status.message, *(f'{key}: {value}' for key, value in values(status).items())])


def start(ros, parameters, *arguments, env=None, namespace=''):
    """A running node, and a player for it."""
    node = ros.start_node(parameters, *arguments, env=env)
    return node, Player(ros, node, namespace)
