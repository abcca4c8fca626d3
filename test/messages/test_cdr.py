"""Our codecs against rosbags' general serialiser."""

import dataclasses
import itertools
import struct

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from support.bags import to_ros1, typestore

from rolf_ros.maths.geometry import Transform
from rolf_ros.messages import cdr
from rolf_ros.messages.types import (
    SENSOR_TYPES,
    Accel,
    Heading,
    Imu,
    NavSatFix,
    Odometry,
    Pose,
    Pressure,
    Range,
    StampedTransform,
    Twist,
)
from rolf_ros.offline.bags.decoders import ROS1

STAMP = 1_700_000_000_123_456_789
NAMES = [*('f' * length for length in range(9)), 'Räder']


def samples(frame, child):
    """One message of each type, in which no two numbers are equal."""
    counter = itertools.count(0.5)

    def n(count):
        return tuple(itertools.islice(counter, count))

    return [
        Odometry(STAMP, frame, child, n(7), n(36), n(6), n(36)),
        Pose(STAMP, frame, n(7), n(36)),
        Pose(STAMP, frame, n(7), None),
        Twist(STAMP, frame, n(6), n(36)),
        Twist(STAMP, frame, n(6), None),
        Twist(None, '', n(6), None),
        Imu(STAMP, frame, n(4), n(9), n(3), n(9), n(3), n(9)),
        NavSatFix(STAMP, frame, -1, 258, *n(3), n(9), 2),
        Heading(STAMP, frame, n(4)),
        Pressure(STAMP, frame, *n(2)),
        [StampedTransform(STAMP + i, frame, child + 'x' * i, Transform(n(3), n(4))) for i in range(3)],
        [],
    ]


def leaves(value):
    """The fields of our message or of rosbags', flat and in the order of the wire."""
    if type(value).__name__.endswith('Time'):
        return [value.sec * 10**9 + value.nanosec]
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value) if field.name.islower()]
        value = value[:-1]  # the type's own name
    if isinstance(value, list | tuple | np.ndarray):
        return [leaf for part in value for leaf in leaves(part)]
    return [] if value is None else [value]


@pytest.mark.parametrize('frame', NAMES)
def test_every_alignment_agrees_with_rosbags(frame):
    store = typestore()
    for message in itertools.chain.from_iterable(samples(frame, child) for child in NAMES):
        name, data = cdr.encode(message)
        theirs = store.deserialize_cdr(data, name)
        assert leaves(theirs) == (list(message.twist) if name.endswith('/Twist') else leaves(message))
        assert bytes(store.serialize_cdr(theirs, name, little_endian=True)) == data
        assert cdr.DECODERS[name](data) == message
        assert cdr.DECODERS[name](store.serialize_cdr(theirs, name, little_endian=False)) == message
        assert ROS1[name](to_ros1(data, name)) == message


@pytest.mark.parametrize('frame', NAMES)
def test_messages_that_are_only_written(frame):
    accel = Accel(STAMP, frame, range(6), range(6, 42))
    theirs = typestore().deserialize_cdr(cdr.encode_accel(accel), 'geometry_msgs/msg/AccelWithCovarianceStamped')
    assert leaves(theirs) == [STAMP, frame, *range(42)]
    assert typestore().deserialize_cdr(cdr.encode_string(frame), 'std_msgs/msg/String').data == frame


@pytest.mark.parametrize('frame', NAMES)
def test_a_range_is_read_with_and_without_its_variance(frame):
    message = Range(STAMP, frame, 0.5, 60.0, 7.25, 0.125)
    name, data = cdr.encode(message)
    jazzy = get_typestore(Stores.ROS2_JAZZY)
    theirs = jazzy.deserialize_cdr(data, name)
    assert (theirs.header.frame_id, theirs.min_range, theirs.max_range, theirs.range, theirs.variance) == message[1:]
    for little_endian in (True, False):
        assert cdr.decode_range(jazzy.serialize_cdr(theirs, name, little_endian=little_endian)) == message
    humble = bytes(typestore().serialize_cdr(typestore().deserialize_cdr(data[:-4], name), name))
    assert cdr.decode_range(humble) == ROS1[name](to_ros1(humble, name)) == message._replace(variance=0.0)
    with pytest.raises(cdr.MalformedMessage):
        cdr.decode_range(humble[:-1])


def test_every_accepted_type_has_both_decoders():
    assert {name for names in SENSOR_TYPES.values() for name in names} <= cdr.DECODERS.keys() <= ROS1.keys()


def test_a_message_cut_anywhere_is_malformed():
    for name, data in map(cdr.encode, samples('map', 'base')):
        for decoders, whole in ((cdr.DECODERS, data), (ROS1, to_ros1(data, name))):
            for length in range(len(whole)):
                with pytest.raises(cdr.MalformedMessage):
                    decoders[name](whole[:length])


def test_damaged_bytes_raise_nothing_else():
    random, refused = np.random.default_rng(0), 0
    for name, data in map(cdr.encode, samples('map', 'base')):
        for _ in range(300):
            damaged = bytearray(data)
            damaged[random.integers(min(40, len(data)))] = random.integers(256)
            try:
                cdr.DECODERS[name](bytes(damaged))
            except cdr.MalformedMessage:
                refused += 1
    assert refused > 300


def test_damaged_ros1_bytes_raise_nothing_else():
    random, refused = np.random.default_rng(0), 0
    for name, data in map(cdr.encode, samples('map', 'base')):
        for _ in range(300):
            damaged = bytearray(to_ros1(data, name))
            damaged[random.integers(min(40, len(damaged)))] = random.integers(256)
            try:
                ROS1[name](bytes(damaged))
            except cdr.MalformedMessage:
                refused += 1
    assert refused > 300


def test_the_clock_and_a_lone_transform_are_read_from_ros1():
    time = struct.pack('<II', *divmod(STAMP, 10**9))
    assert ROS1['rosgraph_msgs/msg/Clock'](time) == STAMP
    values = (1.0, 2.0, 3.0, 0.0, 0.6, 0.0, 0.8)
    data = struct.pack('<I8sI3sI4s7d', 42, time, 3, b'map', 4, b'base', *values)
    assert ROS1['geometry_msgs/msg/TransformStamped'](data) == Pose(STAMP, 'map', values, None)


def test_padding_negative_and_oversized_stamps():
    message = Pose(-1, 'map', (0.0,) * 7, None)
    assert cdr.decode_pose_stamped(cdr.encode_pose(message) + b'\0\0\0') == message
    assert cdr.decode_pose_stamped(cdr.encode_pose(message._replace(stamp=2**40 * 10**9))).stamp // 10**9 == 2**31 - 1


def test_transforms_that_name_no_wanted_frame_can_be_skipped():
    data = cdr.encode_transforms([StampedTransform(STAMP, 'odom', '/base_link', Transform())])
    assert cdr.may_name_frames(data, None)
    assert cdr.may_name_frames(data, frozenset({'imu', 'base_link'}))
    assert not cdr.may_name_frames(data, frozenset({'base', 'imu'}))
    assert not cdr.may_name_frames(data, frozenset())
