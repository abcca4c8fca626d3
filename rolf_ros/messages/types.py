"""Decoded messages, exactly as they came: nothing here has been screened. Stamps are integer nanoseconds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from rolf_ros.maths.geometry import Transform


class Odometry(NamedTuple):
    stamp: int
    frame: str
    child_frame: str
    pose: Sequence[float]  # x, y, z, qx, qy, qz, qw
    pose_covariance: Sequence[float]  # 36
    twist: Sequence[float]  # vx, vy, vz, wx, wy, wz
    twist_covariance: Sequence[float]  # 36


class Pose(NamedTuple):
    """PoseWithCovarianceStamped, or PoseStamped with no covariance."""

    stamp: int
    frame: str
    pose: Sequence[float]
    covariance: Sequence[float] | None


class Twist(NamedTuple):
    """TwistWithCovarianceStamped; TwistStamped with no covariance; or Twist with no stamp either."""

    stamp: int | None
    frame: str
    twist: Sequence[float]
    covariance: Sequence[float] | None


class Imu(NamedTuple):
    stamp: int
    frame: str
    orientation: Sequence[float]
    orientation_covariance: Sequence[float]  # 9
    angular_velocity: Sequence[float]
    angular_velocity_covariance: Sequence[float]
    linear_acceleration: Sequence[float]
    linear_acceleration_covariance: Sequence[float]


class NavSatFix(NamedTuple):
    stamp: int
    frame: str
    status: int  # negative: no fix
    service: int
    latitude: float
    longitude: float
    altitude: float
    covariance: Sequence[float]  # 9: east, north, up
    covariance_type: int  # 0: unknown


class Heading(NamedTuple):
    """QuaternionStamped."""

    stamp: int
    frame: str
    orientation: Sequence[float]


class Degrees(NamedTuple):
    """Float64, as a heading."""

    angle: float
    stamp: None = None
    frame: str = ''


class Pressure(NamedTuple):
    """FluidPressure."""

    stamp: int
    frame: str
    pressure: float  # Pa
    variance: float  # 0: unknown


class Range(NamedTuple):
    stamp: int
    frame: str  # names the anchor
    min_range: float
    max_range: float
    range: float
    variance: float  # 0: unknown, as always before ROS 2 Iron


class Accel(NamedTuple):
    """AccelWithCovarianceStamped."""

    stamp: int
    frame: str
    accel: Sequence[float]  # linear, then angular
    covariance: Sequence[float]  # 36


class StampedTransform(NamedTuple):
    """One entry of a TFMessage."""

    stamp: int
    parent: str
    child: str
    transform: Transform


class Reading(NamedTuple):
    """What a plug-in's own model is to see of a message."""

    stamp: int
    frame: str  # the sensor's
    values: Sequence[float]
    variance: float = 0.0  # m², of each position that the model locates; 0: unknown
    yaw_variance: float = 0.0


class Whole(NamedTuple):
    """A message of any type, for a plug-in to read."""

    stamp: int | None  # of its header, if it has one
    fields: Any  # as ROS names them
    usual: Any = None  # the same message as one of the records above, if it is of such a type


def whole(fields: Any, usual: Any = None) -> Whole:
    stamp = getattr(getattr(fields, 'header', None), 'stamp', None)
    return Whole(stamp.sec * 1_000_000_000 + stamp.nanosec if hasattr(stamp, 'nanosec') else None, fields, usual)  # type: ignore[union-attr]


Stamped = Odometry | Pose | Twist | Imu | NavSatFix | Heading | Degrees | Pressure | Range | Reading | Whole
SensorMessage = Stamped | list[StampedTransform]  # the list is a TFMessage, which may hold sightings of landmarks

SENSOR_TYPES: dict[str, tuple[str, ...]] = {
    'odometry': ('nav_msgs/msg/Odometry',),
    'pose': ('geometry_msgs/msg/PoseWithCovarianceStamped', 'geometry_msgs/msg/PoseStamped'),
    'twist': ('geometry_msgs/msg/TwistWithCovarianceStamped', 'geometry_msgs/msg/TwistStamped'),
    'imu': ('sensor_msgs/msg/Imu',),
    'gnss': ('sensor_msgs/msg/NavSatFix',),
    'heading': (
        'geometry_msgs/msg/QuaternionStamped',
        'sensor_msgs/msg/Imu',
        'geometry_msgs/msg/PoseWithCovarianceStamped',
        'std_msgs/msg/Float64',
    ),
    'pressure': ('sensor_msgs/msg/FluidPressure',),
    'range': ('sensor_msgs/msg/Range',),
    'landmark': ('tf2_msgs/msg/TFMessage',),
}
"""The ROS types that each kind of sensor accepts, the usual one first."""


def usual_kinds() -> dict[str, str]:
    """The kind of sensor that each ROS type is, where no file says. A number or a transform may be anything."""
    kinds = {name: kind for kind, names in reversed(SENSOR_TYPES.items()) for name in names}
    return {
        name: kind for name, kind in kinds.items() if name not in ('std_msgs/msg/Float64', 'tf2_msgs/msg/TFMessage')
    }
