"""Publish a case's load in real time, and note when each output comes back."""

import heapq
import itertools
import struct
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
from cases import Case
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from robot import Robot
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.messages import cdr
from rolf_ros.messages.types import StampedTransform
from rolf_ros.node.inbox import PolledInbox
from rolf_ros.node.topic import Delivery

SENSORS = {'odom': Odometry, 'imu': Imu, 'pose': PoseWithCovarianceStamped}
DETUNING = 1.003  # so that the inputs drift through every phase of the node's tick

Event = tuple[int, int]  # a message's stamp, and the system time at which it was sent or received


@dataclass
class Record:
    """What went out and what came back in one stretch of time."""

    imu: list[Event] = field(default_factory=list)
    odometry: list[Event] = field(default_factory=list)
    outputs: list[Event] = field(default_factory=list)
    transforms: dict[str, list[Event]] = field(default_factory=lambda: {'odom': [], 'base_link': []})  # by child

    def latencies(self) -> Array:
        """Milliseconds from publishing each IMU message to receiving the first output stamped at or after it."""
        return _waits(self.imu, self.outputs)

    def lookup_waits(self) -> Array:
        """Milliseconds for which a lookup of map→base, made as each odometry message is sent, has to wait."""
        waits = [_waits(self.odometry, link) for link in self.transforms.values()]
        count = min(map(len, waits))
        return np.maximum(*(wait[:count] for wait in waits))


def _waits(questions: list[Event], answers: list[Event]) -> Array:
    """Questions after the last answer are left out."""
    if not questions or not answers:
        return np.empty(0)
    (asked, asked_at), (answered, answered_at) = np.array(questions).T, np.array(answers).T
    first = np.asarray(np.searchsorted(np.maximum.accumulate(answered), asked))
    found = first < len(answers)
    return np.maximum(0.0, (answered_at[first[found]] - asked_at[found]) / 1e6)


class Traffic:
    def __init__(self, node: Node, case: Case) -> None:
        self._case = case
        self._inbox = PolledInbox(node)
        self.sensors = {**SENSORS, **dict.fromkeys(case.pose_topics, SENSORS['pose'])}
        self._pose_topics = itertools.cycle(case.pose_topics)
        self._publishers = {
            topic: node.create_publisher(kind, topic, Delivery.RELIABLE.qos(100))
            for topic, kind in {**self.sensors, '/tf': TFMessage, '/clock': Clock}.items()
        }
        self._outputs = self._inbox.subscribe(Odometry, 'odometry/filtered', Delivery.RELIABLE.qos(1000))
        self._tf = self._inbox.subscribe(TFMessage, '/tf', Delivery.RELIABLE.qos(1000))
        self._diagnostics = self._inbox.subscribe(DiagnosticArray, '/diagnostics', Delivery.RELIABLE.qos(1))
        self._robot = Robot(time.time_ns())
        self._record = Record()
        self.sent = 0  # sensor messages

    @property
    def connected(self) -> bool:
        return all(self._publishers[topic].get_subscription_count() for topic in self.sensors)

    def play(self, seconds: float, silent: Collection[str] = ()) -> Record:
        """Run the load, but for the sensors in `silent`. Simulated time is the system's, in steps."""
        case, start = self._case, time.time_ns()
        streams: dict[str, tuple[float, Callable[[int], None]]] = {
            'odom': (case.odometry * DETUNING, self._send_odometry),
            'imu': (case.imu * DETUNING, self._send_imu),
            'pose': (case.poses * case.pose_sources * DETUNING, self._send_pose),
            'tf': (case.foreign_tf, self._send_foreign_transforms),
            'clock': (case.clock, self._send_clock),
        }
        due = sorted((start, name) for name, (rate, _) in streams.items() if rate and name not in silent)
        self._record, end = Record(), start + round(seconds * SECOND)
        while (now := time.time_ns()) < end:
            if due and due[0][0] <= now:
                instant, name = due[0]
                rate, send = streams[name]
                heapq.heapreplace(due, (instant + round(SECOND / rate), name))
                send(now)
            else:
                self._inbox.wait([self._outputs], ((due[0][0] if due else end) - now) / SECOND)
                self._collect()
        return self._record

    def fused(self) -> int | None:
        """Sensor messages that rolf_node has neither shed nor found too old, by its latest diagnostics."""
        for _, data in self._diagnostics.take().arrivals[-1:]:
            parts = deserialize_message(data, DiagnosticArray).status
            values = [item for part in parts for item in part.values]
            received = [int(item.value) for item in values if item.key == 'received']
            too_old = [int(item.value) for item in values if item.key == 'too_old']
            return sum(received) - sum(too_old) if received else None
        return None

    def _collect(self) -> None:
        for arrival, data in self._outputs.take().arrivals:
            self._record.outputs.append((cdr.decode_odometry(data).stamp, arrival))
        for arrival, data in self._tf.take().arrivals:
            for transform in cdr.decode_transforms(data):
                if transform.child in self._record.transforms:
                    self._record.transforms[transform.child].append((transform.stamp, arrival))

    def _send(self, topic: str, data: bytes) -> int:
        sent = time.time_ns()
        self._publishers[topic].publish(data)
        self.sent += topic in self.sensors
        return sent

    def _send_odometry(self, now: int) -> None:
        self._record.odometry.append((now, self._send('odom', cdr.encode_odometry(self._robot.odometry(now)))))
        if self._case.frames == 'map':
            transform = StampedTransform(now, 'odom', 'base_link', self._robot.truth(now))
            self._send('/tf', cdr.encode_transforms([transform]))

    def _send_imu(self, now: int) -> None:
        self._record.imu.append((now, self._send('imu', cdr.encode_imu(self._robot.imu(now)))))

    def _send_pose(self, now: int) -> None:
        pose = self._robot.pose(now - round(self._case.pose_delay * SECOND))
        self._send(next(self._pose_topics), cdr.encode_pose(pose))

    def _send_foreign_transforms(self, now: int) -> None:
        self._send('/tf', cdr.encode_transforms(self._robot.wheel_transforms(now)))

    def _send_clock(self, now: int) -> None:
        self._send('/clock', b'\0\1\0\0' + struct.pack('<iI', *divmod(now, SECOND)))
