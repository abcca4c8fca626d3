"""The CDR wire format of the few ROS 2 messages that the estimator reads and writes.

`struct` reads one of these several times faster than a general deserialiser builds its nested objects. A message
opens with four bytes that give the byte order. Each later field is aligned to its size, counted from there.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, wraps
from struct import Struct
from struct import error as StructError
from typing import Any, TypeVar

from rolf_ros.core.records import SECOND
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import (
    Accel,
    Degrees,
    Heading,
    Imu,
    NavSatFix,
    Odometry,
    Pose,
    Pressure,
    Range,
    Reading,
    SensorMessage,
    StampedTransform,
    Twist,
    Whole,
)

Message = TypeVar('Message')
_START = 4
_new = tuple.__new__  # makes a named tuple in half the time, for the types that come fastest


class MalformedMessage(ValueError):
    """The bytes are not a message of the stated type."""


class _Layout:
    """The runs of fields that occur, in one byte order."""

    def __init__(self, order: str) -> None:
        self.count = Struct(order + 'I')
        self.stamp = Struct(order + 'iI')
        self.status = Struct(order + 'b')
        self.service = Struct(order + 'H')
        self.fix = Struct(order + '12dB')
        self.doubles = {n: Struct(f'{order}{n}d') for n in (1, 2, 3, 4, 6, 7, 37, 42, 43, 85)}
        self.floats = {n: Struct(f'{order}{n}f') for n in (4, 5)}


LITTLE_ENDIAN = b'\0\1\0\0'
_LITTLE = _Layout('<')
_LAYOUTS = {b'\0\0': _Layout('>'), b'\0\1': _LITTLE}


def _decoder(read: Callable[[bytes, _Layout], Message]) -> Callable[[bytes], Message]:
    """Pick the byte order for `read`, and turn each way in which it can fail into `MalformedMessage`."""

    @wraps(read)
    def decode(data: bytes) -> Message:
        data = bytes(data)  # free for bytes; bag readers may hand over a memoryview
        layout = _LAYOUTS.get(data[:2])
        if layout is None:
            raise MalformedMessage('the message is not plain CDR')
        try:
            return read(data, layout)
        except StructError:
            raise MalformedMessage(f'the message ends early, after {len(data)} bytes') from None
        except UnicodeDecodeError:
            raise MalformedMessage('a frame name is not UTF-8') from None

    return decode


def _string(data: bytes, layout: _Layout, at: int) -> tuple[str, int]:
    """The next string from offset `at`, and the offset after it."""
    at += -at % 4
    start = at + 4
    end = start + layout.count.unpack_from(data, at)[0]
    if end == start:  # some writers give an empty string no terminator
        return '', end
    if end > len(data) or data[end - 1]:
        raise MalformedMessage('a frame name has the wrong length')
    return data[start : end - 1].decode(), end


def _header(data: bytes, layout: _Layout, at: int = _START) -> tuple[int, str, int]:
    seconds, nanoseconds = layout.stamp.unpack_from(data, at)
    frame, at = _string(data, layout, at + 8)
    return seconds * SECOND + nanoseconds, frame, at


def _doubles(data: bytes, layout: _Layout, at: int, count: int) -> tuple[float, ...]:
    return layout.doubles[count].unpack_from(data, at + (_START - at) % 8)


@_decoder
def decode_odometry(data: bytes, layout: _Layout) -> Odometry:
    stamp, frame, at = _header(data, layout)
    child, at = _string(data, layout, at)
    v = _doubles(data, layout, at, 85)
    return _new(Odometry, (stamp, frame, child, v[:7], v[7:43], v[43:49], v[49:]))


@_decoder
def decode_pose_with_covariance(data: bytes, layout: _Layout) -> Pose:
    stamp, frame, at = _header(data, layout)
    v = _doubles(data, layout, at, 43)
    return Pose(stamp, frame, v[:7], v[7:])


@_decoder
def decode_pose_stamped(data: bytes, layout: _Layout) -> Pose:
    stamp, frame, at = _header(data, layout)
    return Pose(stamp, frame, _doubles(data, layout, at, 7), None)


@_decoder
def decode_twist_with_covariance(data: bytes, layout: _Layout) -> Twist:
    stamp, frame, at = _header(data, layout)
    v = _doubles(data, layout, at, 42)
    return Twist(stamp, frame, v[:6], v[6:])


@_decoder
def decode_twist_stamped(data: bytes, layout: _Layout) -> Twist:
    stamp, frame, at = _header(data, layout)
    return Twist(stamp, frame, _doubles(data, layout, at, 6), None)


@_decoder
def decode_twist(data: bytes, layout: _Layout) -> Twist:
    return Twist(None, '', _doubles(data, layout, _START, 6), None)


@_decoder
def decode_imu(data: bytes, layout: _Layout) -> Imu:
    stamp, frame, at = _header(data, layout)
    v = _doubles(data, layout, at, 37)
    return _new(Imu, (stamp, frame, v[:4], v[4:13], v[13:16], v[16:25], v[25:28], v[28:]))


@_decoder
def decode_fix(data: bytes, layout: _Layout) -> NavSatFix:
    stamp, frame, at = _header(data, layout)
    (status,) = layout.status.unpack_from(data, at)
    at += 1 + (at + 1) % 2
    (service,) = layout.service.unpack_from(data, at)
    at += 2
    v = layout.fix.unpack_from(data, at + (_START - at) % 8)
    return NavSatFix(stamp, frame, status, service, v[0], v[1], v[2], v[3:12], v[12])


@_decoder
def decode_heading(data: bytes, layout: _Layout) -> Heading:
    stamp, frame, at = _header(data, layout)
    return Heading(stamp, frame, _doubles(data, layout, at, 4))


@_decoder
def decode_degrees(data: bytes, layout: _Layout) -> Degrees:
    return Degrees(_doubles(data, layout, _START, 1)[0])


@_decoder
def decode_pressure(data: bytes, layout: _Layout) -> Pressure:
    stamp, frame, at = _header(data, layout)
    return Pressure(stamp, frame, *_doubles(data, layout, at, 2))


@_decoder
def decode_range(data: bytes, layout: _Layout) -> Range:
    """Only the length tells whether the message has a variance."""
    stamp, frame, at = _header(data, layout)
    at += 1 + -(at + 1) % 4  # the radiation type
    _, least, most, distance, *variance = layout.floats[5 if len(data) >= at + 20 else 4].unpack_from(data, at)
    return Range(stamp, frame, least, most, distance, sum(variance, 0.0))


@_decoder
def decode_transforms(data: bytes, layout: _Layout) -> list[StampedTransform]:
    transforms = []
    at = _START + 4
    for _ in range(layout.count.unpack_from(data, _START)[0]):
        stamp, parent, at = _header(data, layout, at)
        child, at = _string(data, layout, at)
        x, y, z, qx, qy, qz, qw = _doubles(data, layout, at, 7)
        at += (_START - at) % 8 + 7 * 8
        transforms.append(StampedTransform(stamp, parent, child, Transform((x, y, z), (qx, qy, qz, qw))))
    return transforms


DECODERS: dict[str, Callable[[bytes], Any]] = {
    'nav_msgs/msg/Odometry': decode_odometry,
    'geometry_msgs/msg/PoseWithCovarianceStamped': decode_pose_with_covariance,
    'geometry_msgs/msg/PoseStamped': decode_pose_stamped,
    'geometry_msgs/msg/TwistWithCovarianceStamped': decode_twist_with_covariance,
    'geometry_msgs/msg/TwistStamped': decode_twist_stamped,
    'geometry_msgs/msg/Twist': decode_twist,
    'sensor_msgs/msg/Imu': decode_imu,
    'sensor_msgs/msg/NavSatFix': decode_fix,
    'geometry_msgs/msg/QuaternionStamped': decode_heading,
    'std_msgs/msg/Float64': decode_degrees,
    'sensor_msgs/msg/FluidPressure': decode_pressure,
    'sensor_msgs/msg/Range': decode_range,
    'tf2_msgs/msg/TFMessage': decode_transforms,
}


def may_name_frames(data: bytes, frames: frozenset[str] | None) -> bool:
    """False if a serialised TFMessage surely names none of `frames`, so that it need not be decoded.

    A search of the bytes: it never misses a frame, with or without a leading slash. None stands for every frame.
    """
    return frames is None or any(map(bytes(data).__contains__, _terminated(frames)))


@lru_cache(maxsize=16)
def _terminated(frames: frozenset[str]) -> tuple[bytes, ...]:
    return tuple(frame.encode() + b'\0' for frame in frames)


def put_string(out: bytearray, text: str) -> None:
    encoded = text.encode() + b'\0'
    out += bytes(-len(out) % 4) + _LITTLE.count.pack(len(encoded)) + encoded


def put_header(out: bytearray, stamp: int, frame: str) -> bytearray:
    seconds, nanoseconds = divmod(stamp, SECOND)
    if not -(2**31) <= seconds < 2**31:  # saturate: the seconds of a ROS stamp have 32 bits
        seconds = 2**31 - 1 if seconds > 0 else -(2**31)
    out += _LITTLE.stamp.pack(seconds, nanoseconds)
    put_string(out, frame)
    return out


def put_doubles(out: bytearray, *values: float) -> None:
    out += bytes((_START - len(out)) % 8) + _LITTLE.doubles[len(values)].pack(*values)


def _open(stamp: int, frame: str) -> bytearray:
    return put_header(bytearray(LITTLE_ENDIAN), stamp, frame)


def encode_odometry(message: Odometry) -> bytes:
    out = _open(message.stamp, message.frame)
    put_string(out, message.child_frame)
    put_doubles(out, *message.pose, *message.pose_covariance, *message.twist, *message.twist_covariance)
    return bytes(out)


def encode_pose(message: Pose) -> bytes:
    """A PoseWithCovarianceStamped, or a PoseStamped if there is no covariance."""
    out = _open(message.stamp, message.frame)
    put_doubles(out, *message.pose, *(() if message.covariance is None else message.covariance))
    return bytes(out)


def encode_twist(message: Twist) -> bytes:
    """A TwistWithCovarianceStamped; a TwistStamped if there is no covariance; a Twist if there is no stamp."""
    out = bytearray(LITTLE_ENDIAN) if message.stamp is None else _open(message.stamp, message.frame)
    put_doubles(out, *message.twist, *(() if message.covariance is None else message.covariance))
    return bytes(out)


def encode_imu(message: Imu) -> bytes:
    out = _open(message.stamp, message.frame)
    put_doubles(out, *(value for field in message[2:] for value in field))
    return bytes(out)


def encode_fix(message: NavSatFix) -> bytes:
    out = _open(message.stamp, message.frame)
    out += _LITTLE.status.pack(message.status)
    out += bytes(len(out) % 2) + _LITTLE.service.pack(message.service)
    out += bytes((_START - len(out)) % 8)
    place = message.latitude, message.longitude, message.altitude
    return bytes(out + _LITTLE.fix.pack(*place, *message.covariance, message.covariance_type))


def encode_heading(message: Heading) -> bytes:
    out = _open(message.stamp, message.frame)
    put_doubles(out, *message.orientation)
    return bytes(out)


def encode_pressure(message: Pressure) -> bytes:
    out = _open(message.stamp, message.frame)
    put_doubles(out, message.pressure, message.variance)
    return bytes(out)


def encode_range(message: Range) -> bytes:
    """With the variance, which a reader on Humble passes over. The field of view is a full turn."""
    out = _open(message.stamp, message.frame) + b'\0'
    return bytes(out + bytes(-len(out) % 4) + _LITTLE.floats[5].pack(math.tau, *message[2:]))


def encode_accel(message: Accel) -> bytes:
    out = _open(message.stamp, message.frame)
    put_doubles(out, *message.accel, *message.covariance)
    return bytes(out)


def encode_transforms(transforms: Sequence[StampedTransform]) -> bytes:
    out = bytearray(LITTLE_ENDIAN + _LITTLE.count.pack(len(transforms)))
    for stamp, parent, child, (translation, rotation) in transforms:
        put_header(out, stamp, parent)
        put_string(out, child)
        put_doubles(out, *translation, *rotation)
    return bytes(out)


def encode_string(text: str) -> bytes:
    """A std_msgs/String."""
    out = bytearray(LITTLE_ENDIAN)
    put_string(out, text)
    return bytes(out)


def encode_number(value: float) -> bytes:
    """A std_msgs/Float64."""
    return LITTLE_ENDIAN + _LITTLE.doubles[1].pack(value)


def encode(message: SensorMessage | Sequence[StampedTransform]) -> tuple[str, bytes]:
    """The ROS type and the bytes of anything that `DECODERS` give."""
    if isinstance(message, Odometry):
        return 'nav_msgs/msg/Odometry', encode_odometry(message)
    if isinstance(message, Imu):
        return 'sensor_msgs/msg/Imu', encode_imu(message)
    if isinstance(message, NavSatFix):
        return 'sensor_msgs/msg/NavSatFix', encode_fix(message)
    if isinstance(message, Heading):
        return 'geometry_msgs/msg/QuaternionStamped', encode_heading(message)
    if isinstance(message, Degrees):
        return 'std_msgs/msg/Float64', encode_number(message.angle)
    if isinstance(message, Pressure):
        return 'sensor_msgs/msg/FluidPressure', encode_pressure(message)
    if isinstance(message, Range):
        return 'sensor_msgs/msg/Range', encode_range(message)
    if isinstance(message, Reading | Whole):
        raise TypeError("a plug-in's message has no encoder here")
    if not isinstance(message, Pose | Twist):
        return 'tf2_msgs/msg/TFMessage', encode_transforms(message)
    form = '' if message.stamp is None else 'Stamped' if message.covariance is None else 'WithCovarianceStamped'
    if isinstance(message, Pose):
        return f'geometry_msgs/msg/Pose{form}', encode_pose(message)
    return f'geometry_msgs/msg/Twist{form}', encode_twist(message)
