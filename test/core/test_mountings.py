"""A sensor anywhere on the robot, at any angle, gives the pose of the base. Readings come from SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.measurements import (
    ALL,
    FIXES,
    GRAVITY,
    IMU,
    PLANE,
    POSITIONS,
    WHEELS,
    acceleration,
    arc,
    configured,
    euler_of,
    final,
    placement,
    pose,
    twist,
)

from rolf_ros.core.sensors.listed import observable_axes
from rolf_ros.schema import Sensor

TIMES = np.arange(60) / 10
ARM = np.array([0.8, -0.4, 0.3])
RATE = np.array([0.0, 0.0, 0.3])
VELOCITY_AT_ARM = np.array([1.0, 0, 0]) + np.cross(RATE, ARM)
CASES = [('planar', (0, 0, 2.0)), ('planar', (np.pi, 0, 0.5)), ('spatial', (0.7, -1.1, 2.0))]

pytestmark = pytest.mark.parametrize('method', ['ekf', 'rolf'])


def rotation(euler):
    return Rotation.from_euler('xyz', euler)


def check_on_the_arc(estimate, heading=0.0, tolerance=0.01):
    position, euler = arc(TIMES[-1], heading=heading)
    assert estimate.pose.translation == pytest.approx(position, abs=tolerance)
    assert (Rotation.from_quat(estimate.pose.rotation) * rotation(euler).inv()).magnitude() < tolerance
    assert (*estimate.linear_velocity, *estimate.angular_velocity) == pytest.approx((1, 0, 0, *RATE), abs=tolerance)


def wheels(time, model):
    return twist(time, (1, 0), RATE, axes=ALL if model == 'spatial' else PLANE)


@pytest.mark.parametrize(('model', 'angles'), CASES)
def test_a_mounted_pose_sensor_that_reports_in_another_frame(method, model, angles):
    frame_angles = (0.2, 0.5, -1.0) if model == 'spatial' else (0, 0, -1.0)
    mount, frame, to_frame = placement(ARM, angles), placement((5, -7, 1), frame_angles), rotation(frame_angles).inv()
    readings = []
    for time in TIMES:
        position, euler = arc(time, heading=2.5)
        seen = to_frame.apply(position + rotation(euler).apply(ARM) - frame.translation)
        facing = (to_frame * rotation(euler) * rotation(angles)).as_euler('xyz')
        axes = observable_axes(model, 'pose', ALL, mount)
        readings += [pose(time, seen, facing, axes=axes, mount=mount, frame=frame), wheels(time, model)]
    check_on_the_arc(final(configured(model, method, {'fixes': FIXES, 'wheels': WHEELS}), readings), heading=2.5)


def test_an_antenna_off_centre(method):
    readings = []
    for time in TIMES:
        position, euler = arc(time, heading=0.3)
        antenna = position + rotation(euler).apply(ARM)
        readings += [pose(time, antenna, variance=1e-4, axes=(0, 1), mount=placement(ARM)), wheels(time, 'planar')]
    estimate = final(configured('planar', method, {'fixes': POSITIONS, 'wheels': WHEELS}), readings)
    check_on_the_arc(estimate, heading=0.3, tolerance=0.03)


@pytest.mark.parametrize(('model', 'angles'), CASES)
def test_a_mounted_twist_sensor(method, model, angles):
    mount, to_sensor = placement(ARM, angles), rotation(angles).inv()
    axes = observable_axes(model, 'twist', ALL, mount)
    readings = [
        twist(t, to_sensor.apply(VELOCITY_AT_ARM), to_sensor.apply(RATE), axes=axes, mount=mount) for t in TIMES
    ]
    check_on_the_arc(final(configured(model, method, {'wheels': WHEELS}), readings))


@pytest.mark.parametrize('gravity', [GRAVITY, 0.0])
@pytest.mark.parametrize(('model', 'angles'), [*CASES, ('planar', (0.4, 0.3, 1.0))])
def test_a_mounted_imu_does_not_mistake_gravity_or_a_turn_for_acceleration(method, model, angles, gravity):
    mount, to_sensor = placement(ARM, angles), rotation(angles).inv()
    felt = to_sensor.apply(np.cross(RATE, VELOCITY_AT_ARM) + np.array([0, 0, gravity]))
    rate_axes, axes = (
        observable_axes(model, 'twist', (3, 4, 5), mount),
        observable_axes(model, 'acceleration', (0, 1, 2), mount),
    )
    readings = []
    for time in TIMES:
        readings += [
            wheels(time, model),
            twist(time, angular=to_sensor.apply(RATE), axes=rate_axes, sensor='imu', mount=mount),
        ]
        readings.append(acceleration(time + 0.05, felt, axes=axes, mount=mount, gravity=gravity))
    estimate = final(configured(model, method, {'wheels': WHEELS, 'imu': IMU}), readings[:-1])
    check_on_the_arc(estimate)
    assert estimate.linear_acceleration[0] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize('angles', [(0, 0, 0), (np.pi, 0, 1.5)])
def test_roll_and_pitch_are_fused_without_the_imus_own_yaw(method, angles):
    sensors = {
        'imu': Sensor('imu', 'imu', ('orientation.x', 'orientation.y')),
        'fixes': Sensor('pose', 'f', ('orientation.z',)),
    }
    reported = (rotation((0.2, -0.3, -2.0)) * rotation(angles)).as_euler('xyz')
    readings = []
    for time in TIMES:
        readings.append(pose(time, (0, 0), (0.2, -0.3, 1.0), axes=(5,)))
        readings.append(pose(time, (0, 0), reported, axes=(3, 4), sensor='imu', mount=placement(euler=angles)))
    assert euler_of(final(configured('spatial', method, sensors), readings)) == pytest.approx(
        (0.2, -0.3, 1.0), abs=0.01
    )


def test_an_axis_that_is_not_selected_says_nothing(method):
    sensors = {'fixes': Sensor('pose', 'fixes', ('position.x',)), 'wheels': WHEELS}
    readings = [m for time in TIMES for m in (pose(time, (time, 500), (0, 0, 2), axes=(0,)), twist(time, (1, 0)))]
    estimate = final(configured('planar', method, sensors), readings)
    assert (*estimate.pose.translation, euler_of(estimate)[2]) == pytest.approx((TIMES[-1], 0, 0, 0), abs=0.01)
