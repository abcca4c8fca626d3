"""What a package needs to add a `type` of input. These names are public, and docs/plugins.md introduces them."""

from rolf_ros.core.sensors.modelled import SensorModel
from rolf_ros.errors import Unusable
from rolf_ros.maths.geometry import Transform, rotate
from rolf_ros.messages.types import (
    Heading,
    Imu,
    NavSatFix,
    Odometry,
    Pose,
    Pressure,
    Range,
    Reading,
    StampedTransform,
    Twist,
)
from rolf_ros.plugins.sensor_type import SensorType

__all__ = [
    'Heading',
    'Imu',
    'NavSatFix',
    'Odometry',
    'Pose',
    'Pressure',
    'Range',
    'Reading',
    'SensorModel',
    'SensorType',
    'StampedTransform',
    'Transform',
    'Twist',
    'Unusable',
    'rotate',
]
