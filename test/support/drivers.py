"""Messages as real drivers fill them in, each after that driver's source."""

import math

from support.drive import diagonal

from rolf_ros.maths.geometry import NO_ROTATION, ZERO, from_euler, from_yaw
from rolf_ros.messages.types import Degrees, Imu, Odometry, Pose

UNKNOWN = diagonal(-1, 0, 0)


def water_linked_odometry(stamp, velocity, position=ZERO):
    """waterlinked_dvl's `odom`: in the device's axes, which the header names. There is no child frame."""
    pose_covariance, twist_covariance = diagonal(0.01, 0.01, 0.01, -1, -1, -1), diagonal(1e-4, 1e-4, 1e-4, 0, 0, 0)
    return Odometry(
        stamp, 'dvl_link', '', (*position, *NO_ROTATION), pose_covariance, (*velocity, *ZERO), twist_covariance
    )


def ublox_heading(stamp, yaw):
    """ublox_gps's `navheading`. None is a heading that is not valid, which is sent as north."""
    rotation, variance = (from_yaw(math.pi / 2), 1000.0) if yaw is None else (from_yaw(yaw), 0.005**2)
    return Imu(stamp, 'gps', rotation, diagonal(1000, 1000, variance), ZERO, UNKNOWN, ZERO, UNKNOWN)


def septentrio_pose(stamp, yaw, place=(47.3769, 8.5417, 408.0)):
    """septentrio_gnss_driver's `pose`, with longitude and latitude as x and y. Two antennas give no roll."""
    rotation, variance = ((math.nan,) * 4, -1) if yaw is None else (from_euler(0, 0.01, yaw), 0.005**2)
    latitude, longitude, altitude = place
    covariance = diagonal(4e-4, 4e-4, 1e-3, -1, variance, variance)
    return Pose(stamp, 'gps', (longitude, latitude, altitude, *rotation), covariance)


def mavros_heading(stamp, yaw):
    """MAVROS's `global_position/compass_hdg`: degrees from north, with no header."""
    return Degrees(math.nan if yaw is None else round((90 - math.degrees(yaw)) % 360, 2))
