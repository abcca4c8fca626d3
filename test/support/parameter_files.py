"""Small parameter files, in both forms."""

import textwrap


def flags(*indices, length=15):
    return str([i in indices for i in range(length)]).lower()


def section(body, key='ekf_filter_node'):
    return f'{key}:\n  ros__parameters:\n' + textwrap.indent(textwrap.dedent(body).strip('\n'), '    ') + '\n'


WHEELS = f'odom0: odom\nodom0_config: {flags(6, 7, 11)}\n'
GYRO = f'imu0: imu\nimu0_config: {flags(11)}\n'
COMPASS = f'imu0: imu\nimu0_config: {flags(5, 11)}\n'
TAGS = f'pose0: pose\npose0_config: {flags(0, 1, 5)}\n'
CLASSIC = f'two_d_mode: true\nworld_frame: map\n{WHEELS}{GYRO}{TAGS}'
NATIVE = """\
world_frame: map
sensors:
  wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
  tags: {type: pose, topic: pose, fuse: [position, orientation]}
"""


def dual(navsat='', imu=COMPASS, local=''):
    """Two filters and navsat_transform_node."""
    fixes = f'odom1: odometry/gps\nodom1_config: {flags(0, 1)}\n'
    return (
        section(f'two_d_mode: true\n{WHEELS}{imu}{local}', 'ekf_odom')
        + section(f'two_d_mode: true\nworld_frame: map\n{WHEELS}{fixes}{imu}', 'ekf_map')
        + section(f'frequency: 10.0\nzero_altitude: true\n{navsat}', 'navsat_transform')
    )
