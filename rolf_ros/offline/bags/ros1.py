"""The ROS 1 wire format of our inputs: little-endian, unaligned, and with a sequence number in each header."""

from collections.abc import Callable
from struct import error as StructError
from struct import unpack_from
from typing import Any

from rolf_ros.core.geometry import Transform
from rolf_ros.core.records import SECOND
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.messages.types import Heading, Imu, NavSatFix, Odometry, Pose, Pressure, Range, StampedTransform, Twist


class _Fields:
    """Reads the fields of one message in turn."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, layout: str, size: int) -> tuple[Any, ...]:
        values = unpack_from('<' + layout, self._data, self._at)
        self._at += size
        return values

    def doubles(self, count: int) -> tuple[Any, ...]:
        return self.take(f'{count}d', 8 * count)

    def string(self) -> str:
        (size,) = self.take('I', 4)
        return bytes(self.take(f'{size}s', size)[0]).decode()

    def header(self) -> tuple[int, str]:
        _, seconds, nanoseconds = self.take('3I', 12)
        return seconds * SECOND + nanoseconds, self.string()


def _odometry(f: _Fields) -> Odometry:
    return Odometry(*f.header(), f.string(), f.doubles(7), f.doubles(36), f.doubles(6), f.doubles(36))


def _imu(f: _Fields) -> Imu:
    return Imu(*f.header(), f.doubles(4), f.doubles(9), f.doubles(3), f.doubles(9), f.doubles(3), f.doubles(9))


def _fix(f: _Fields) -> NavSatFix:
    stamp, frame = f.header()
    status, service, latitude, longitude, altitude = f.take('bH3d', 27)
    return NavSatFix(stamp, frame, status, service, latitude, longitude, altitude, f.doubles(9), f.take('B', 1)[0])


def _range(f: _Fields) -> Range:
    """ROS 1's has no variance."""
    stamp, frame = f.header()
    _, _, least, most, distance = f.take('B4f', 17)
    return Range(stamp, frame, least, most, distance, 0.0)


def _transforms(f: _Fields) -> list[StampedTransform]:
    (count,) = f.take('I', 4)
    return [StampedTransform(*f.header(), f.string(), Transform(f.doubles(3), f.doubles(4))) for _ in range(count)]


def _decoder(read: Callable[[_Fields], Any]) -> Callable[[bytes], Any]:
    def decode(data: bytes) -> Any:
        try:
            return read(_Fields(data))
        except StructError:
            raise MalformedMessage(f'the message ends early, after {len(data)} bytes') from None
        except UnicodeDecodeError:
            raise MalformedMessage('a frame name is not UTF-8') from None

    return decode


DECODERS = {
    'nav_msgs/msg/Odometry': _decoder(_odometry),
    'geometry_msgs/msg/PoseWithCovarianceStamped': _decoder(lambda f: Pose(*f.header(), f.doubles(7), f.doubles(36))),
    'geometry_msgs/msg/PoseStamped': _decoder(lambda f: Pose(*f.header(), f.doubles(7), None)),
    'geometry_msgs/msg/TwistWithCovarianceStamped': _decoder(lambda f: Twist(*f.header(), f.doubles(6), f.doubles(36))),
    'geometry_msgs/msg/TwistStamped': _decoder(lambda f: Twist(*f.header(), f.doubles(6), None)),
    'geometry_msgs/msg/Twist': _decoder(lambda f: Twist(None, '', f.doubles(6), None)),
    'sensor_msgs/msg/Imu': _decoder(_imu),
    'sensor_msgs/msg/NavSatFix': _decoder(_fix),
    'geometry_msgs/msg/QuaternionStamped': _decoder(lambda f: Heading(*f.header(), f.doubles(4))),
    'sensor_msgs/msg/FluidPressure': _decoder(lambda f: Pressure(*f.header(), *f.doubles(2))),
    'sensor_msgs/msg/Range': _decoder(_range),
    'tf2_msgs/msg/TFMessage': _decoder(_transforms),
}
