"""The types that are read from bags: the node's own, /clock, and a TransformStamped as the truth."""

from collections.abc import Callable
from struct import error as StructError
from struct import unpack_from
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.messages import cdr
from rolf_ros.messages.types import Pose
from rolf_ros.offline.bags import ros1

CLOCK_TYPE = 'rosgraph_msgs/msg/Clock'
TRANSFORM_TYPE = 'geometry_msgs/msg/TransformStamped'

_REST_OF_ODOMETRY = bytes(8 * (36 + 6 + 36))

Decoder = Callable[[bytes], Any]


def _decode_clock(data: bytes) -> int:
    layout = '<4xiI' if data[1:2] == b'\1' else '>4xiI'
    try:
        seconds, nanoseconds = unpack_from(layout, data)
    except StructError:
        raise cdr.MalformedMessage(f'the message ends early, after {len(data)} bytes') from None
    return int(seconds * SECOND + nanoseconds)


def _decode_transform_as_pose(data: bytes) -> Pose:
    """A TransformStamped is laid out as the start of an Odometry."""
    odometry = cdr.decode_odometry(bytes(data) + _REST_OF_ODOMETRY)
    return Pose(odometry.stamp, odometry.frame, odometry.pose, None)


ROS2: dict[str, Decoder] = {**cdr.DECODERS, CLOCK_TYPE: _decode_clock, TRANSFORM_TYPE: _decode_transform_as_pose}
ROS1: dict[str, Decoder] = {name: ros1.decoder(name, decode) for name, decode in ROS2.items()}
