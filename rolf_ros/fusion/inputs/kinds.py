"""The kinds of sensor, as data: which blocks a message holds, where their numbers are, and in which frames."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from rolf_ros.core.geometry import ZERO

Reading = tuple[Sequence[float], Sequence[float] | None]


def _unnamed(message: object) -> str:
    return ''


class Part(NamedTuple):
    """One block of a message."""

    block: str
    read: Callable[[Any], Reading]  # the values, laid out as in a Measurement, and the covariance as it came
    sensor_frame: Callable[[Any], str] = _unnamed  # the frame on the robot that is measured
    reference_frame: Callable[[Any], str] = _unnamed  # pose: the frame that the values are in; unnamed is the world
    stated: range = range(6)  # the axes of the block that the message's covariance covers
    may_be_absent: bool = False  # a covariance that starts with -1 says that the field is not filled in


_header = attrgetter('frame')
_child = attrgetter('child_frame')

KINDS: dict[str, tuple[Part, ...]] = {
    'odometry': (
        Part('pose', attrgetter('pose', 'pose_covariance'), _child, _header),
        Part('twist', attrgetter('twist', 'twist_covariance'), _child),
    ),
    'pose': (Part('pose', attrgetter('pose', 'covariance'), reference_frame=_header),),
    'twist': (Part('twist', attrgetter('twist', 'covariance'), _header),),
    'imu': (
        Part(
            'pose',
            lambda imu: ((*ZERO, *imu.orientation), imu.orientation_covariance),
            _header,
            stated=range(3, 6),
            may_be_absent=True,
        ),
        Part(
            'twist',
            lambda imu: ((*ZERO, *imu.angular_velocity), imu.angular_velocity_covariance),
            _header,
            stated=range(3, 6),
            may_be_absent=True,
        ),
        Part(
            'acceleration',
            attrgetter('linear_acceleration', 'linear_acceleration_covariance'),
            _header,
            stated=range(3),
            may_be_absent=True,
        ),
    ),
    # Read from the Pose that gnss.py makes of a fix.
    'gnss': (Part('pose', attrgetter('pose', 'covariance'), _header, stated=range(3)),),
}
