"""Messages as real drivers fill them in, each after that driver's source."""

import math

import numpy as np
from support.drive import diagonal

from rolf_ros.maths.geometry import NO_ROTATION, ZERO, Transform, conjugate, from_euler, from_yaw, rotate, yaw_of
from rolf_ros.messages import cdr
from rolf_ros.messages.types import Degrees, Imu, Odometry, Pose, Pressure, Range, StampedTransform, Twist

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


def humble_range(stamp, frame, distance):
    """With no variance, as the definition in a test's bag has it."""
    name, data = cdr.encode(Range(stamp, frame, 0.1, 40.0, distance, 0.0))
    return name, data[:-4]


def unread(type_name):
    """A message of a type that nothing decodes."""
    return type_name, b'\0\1\0\0'


def under_mavros(run, pressure_gain=1.0):
    """A simulated flight as the entries of a bag, with the topics that MAVROS 2.12 has of the same sensors."""
    entries = []
    stated = diagonal(*[math.radians(0.02) ** 2] * 3), diagonal(*[0.0003**2] * 3)  # its defaults, whatever the IMU
    for now, name, message in run.messages:
        kind, stamp, sent = run.settings.sensors[name].type, message.stamp, {}
        true = run.truth[min(np.searchsorted(run.truth[:, 0], stamp / 1e9), len(run.truth) - 1)].tolist()
        if kind == 'imu':
            acceleration = message.linear_acceleration
            raw = Imu(
                stamp, 'base_link', NO_ROTATION, UNKNOWN, message.angular_velocity, stated[0], acceleration, stated[1]
            )
            sent = {'imu/data_raw': raw}
            sent['imu/data'] = raw._replace(orientation=true[4:], orientation_covariance=diagonal(1, 1, 1))
        elif kind == 'gnss':
            fix = message._replace(frame='base_link')
            sent = {'global_position/raw/fix': fix, 'global_position/global': fix}
            sent['local_position/pose'] = Pose(stamp, 'map', true[1:], None)
            sent['global_position/local'] = Odometry(
                stamp, 'map', 'base_link', true[1:], diagonal(1, 1, 1, *[99999] * 3), ZERO * 2, diagonal(-1, *[0] * 5)
            )
            sent['state'] = unread('mavros_msgs/msg/State')
        elif kind == 'twist':
            sent = {'global_position/raw/gps_vel': Twist(stamp, 'map', (*message.twist[:2], 0.0, *ZERO), None)}
        elif kind == 'heading':
            sent = {'global_position/compass_hdg': mavros_heading(stamp, yaw_of(message.orientation))}
        elif kind == 'pressure':
            sent = {'imu/static_pressure': Pressure(stamp, 'base_link', pressure_gain * message.pressure, 0.0)}
            sent['imu/diff_pressure'] = Pressure(stamp, 'base_link', 0.0, 0.0)
        entries += [(now, f'/mavros/{topic}', each) for topic, each in sent.items()]
    return entries


STRIDE = 0.5  # s


def under_champ(run):
    """A simulated drive as a trot. The body sways, and the legs read zero whenever all four feet are down."""
    first = run.messages[0][0]
    entries = [(first, '/tf_static', [StampedTransform(first, 'base_link', 'imu_link', Transform((0.05, 0.0, 0.03)))])]
    for now, name, message in run.messages:
        stamp = message.stamp
        phase = math.tau * (stamp - first) / 1e9 / STRIDE
        roll, pitch = 0.04 * math.sin(phase), 0.02 * math.sin(2 * phase)
        sway = from_euler(roll, pitch, 0.0)
        if run.settings.sensors[name].type == 'imu':
            swaying = np.array([0.04 * math.cos(phase), 0.04 * math.cos(2 * phase), 0.0]) * math.tau / STRIDE
            rates = (rotate(conjugate(sway), message.angular_velocity) + swaying).tolist()
            force = rotate(conjugate(sway), message.linear_acceleration)
            stated = [diagonal(*[variance] * 3) for variance in (0.0025, 1e-6, 1e-4)]
            entries.append(
                (now, '/imu/data', Imu(stamp, 'imu_link', sway, stated[0], rates, stated[1], force, stated[2]))
            )
            continue
        gain = 0.0 if math.cos(2 * phase) > 0.97 else 1.07 + 0.2 * math.sin(2 * phase)  # as its odom_scaler is tuned
        twist = [gain * value for value in message.twist]
        pose = (*(1e18 * value for value in message.pose[:3]), *message.pose[3:])  # it divides by 1e-9 for seconds
        legs = Odometry(
            stamp,
            'odom',
            'base_footprint',
            pose,
            diagonal(0.25, 0.25, 0, 0, 0, 0.017),
            twist,
            diagonal(0.3, 0.3, 0, 0, 0, 0.017),
        )
        body = Transform((0.0, 0.0, 0.2), sway)
        entries += [
            (now, '/tf', [StampedTransform(stamp + 45_000_000, 'base_footprint', 'base_link', body)]),
            (now, '/odom/raw', legs),
            (now, '/joint_states', unread('sensor_msgs/msg/JointState')),
        ]
    return entries


def under_spot(run):
    """spot_ros2's `odometry`, whose twist is in the axes of odom. It states no covariance."""
    entries, none = [], diagonal(*[0] * 6)
    for row, twist in zip(run.truth[::5].tolist(), run.twist[::5].tolist(), strict=True):
        stamp, velocity = round(row[0] * 1e9), (*rotate(row[4:], twist[:3]), *rotate(row[4:], twist[3:]))
        entries.append((stamp, '/odometry', Odometry(stamp, 'odom', 'body', row[1:], none, velocity, none)))
    return entries
