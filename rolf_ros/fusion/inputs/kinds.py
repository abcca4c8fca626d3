"""The kinds of sensor, as data: which blocks a message holds, where their numbers are, and in which frames."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from rolf_ros.fusion.limits import DEFAULT_GNSS_VARIANCE
from rolf_ros.maths.geometry import ZERO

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
    default: Sequence[float] = ()  # the variance of each axis, where none is stated and the quantity's will not do
    kind: str = ''  # of its sensor, if the block does not settle that


_header = attrgetter('frame')
_child = attrgetter('child_frame')
_DOPPLER = (0.1**2, 0.1**2, 0.2**2)

KINDS: dict[str, tuple[Part, ...]] = {
    'odometry': (
        Part('pose', attrgetter('pose', 'pose_covariance'), _child, _header),
        Part('velocity', attrgetter('twist', 'twist_covariance'), _child, default=_DOPPLER),
        Part('twist', attrgetter('twist', 'twist_covariance'), _child),
    ),
    'pose': (Part('pose', attrgetter('pose', 'covariance'), reference_frame=_header),),
    'twist': (
        Part('velocity', attrgetter('twist', 'covariance'), _header, default=_DOPPLER),
        Part('twist', attrgetter('twist', 'covariance'), _header),
    ),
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
    # These are read from the Pose that their `Reader` makes of a message.
    'gnss': (Part('pose', attrgetter('pose', 'covariance'), _header, stated=range(3), default=DEFAULT_GNSS_VARIANCE),),
    'heading': (Part('pose', attrgetter('pose', 'covariance'), _header, default=(0.02**2,) * 6),),
    'pressure': (Part('pose', attrgetter('pose', 'covariance'), _header, stated=range(2, 3), default=(0.2**2,) * 3),),
    'range': (),
    'landmark': (),
}
