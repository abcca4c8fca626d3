"""Data that is known to be wrong is converted or left out, and the other inputs carry on."""

import math

import numpy as np
import pytest
from support.aids import PRESSURE, in_air, pressures
from support.drawn import Errors, ramp
from support.drive import WHEELS, Drive, diagonal, imu, native, ns, seconds, stream
from support.faulty import Faulty, assert_blamed, conflicts

from rolf_ros.maths.geometry import from_yaw
from rolf_ros.messages.types import Twist

PER_METRE = 1025 * 9.80665


def optical(each):
    x, y, z = each.angular_velocity
    return each._replace(angular_velocity=(-y, -z, x))


def test_a_gyro_with_swapped_axes_is_left_out_and_the_wheels_turn_the_robot():
    robot = Faulty().with_fixes().change('gyro', optical)
    drive = robot.drive()
    assert_blamed(drive, 'gyro', 'swapped axes', 'It is left out')
    assert 'gyro' not in {each.measurement.sensor for each in drive.updates[-100:]}
    robot.assert_right(drive, 20)


def test_it_is_taken_back_when_it_agrees_again():
    robot = Faulty(45).with_fixes().change('gyro', optical, until=18)
    drive = robot.drive()
    assert 'left out' in conflicts(drive)['gyro']
    assert 'swapped' not in drive.diagnostic('gyro').message
    assert min(drive.weights('gyro', 43)) > 0.5
    robot.assert_right(drive, 20)


def test_an_empty_twist_gives_way_to_the_pose_in_its_message():
    robot = Faulty(values={'world_frame': 'odom'})
    robot.sensors['wheels'] = {**WHEELS, 'fuse': ['position', 'orientation', *WHEELS['fuse']]}

    def pose_alone(each):
        x, y, yaw = map(float, robot.path.at(seconds(each.stamp)))
        return each._replace(pose=(x, y, 0.0, *from_yaw(yaw)), twist=(0.0,) * 6)

    drive = robot.change('wheels', pose_alone).drive()
    assert_blamed(drive, 'wheels', 'leaves empty', 'It is left out')
    (t0, *start, _), *_, (t1, *end, _) = drive.track(18)
    assert math.dist(start, end) == pytest.approx(math.dist(robot.path.at(t0)[:2], robot.path.at(t1)[:2]), rel=0.03)
    assert set(Errors.of(drive, robot.path, 18).statuses) == {'ok'}


def dive(depth, unit, surface=101_325.0, log=True, noise=0.005, end=20):
    """Returns the drive, and the time, the error of height and the status of each output."""
    random = np.random.default_rng(0)
    events = pressures(end, lambda t: (surface + PER_METRE * random.normal(depth(t), noise)) / unit)
    events += stream('imu', 10, end, imu)
    sensors = {
        'pressure': {**PRESSURE, 'fluid': 'sea_water'},
        'imu': {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity']},
    }
    if log:
        sensors['log'] = {'type': 'twist', 'topic': 'log', 'fuse': ['linear_velocity']}

        def velocity(t):
            climb = (depth(t - 0.01) - depth(t + 0.01)) / 0.02
            return Twist(ns(t), '', (*random.normal((0.5, 0, climb), 0.01), 0, 0, 0), diagonal(*[1e-4] * 6))

        events += stream('log', 5, end, velocity)
    drive = Drive(native(sensors, motion_model='spatial', frequency=2.0)).play(events)
    t = np.array([seconds(each.odometry.stamp) for each in drive.outputs])
    errors = np.array([each.estimate.pose.translation[2] for each in drive.outputs]) + depth(t)
    return drive, t, abs(errors), np.array([each.status for each in drive.outputs])


UNITS = [('hPa', 1e2), ('kPa', 1e3), ('bar,', 1e5)]


@pytest.mark.parametrize(('name', 'unit'), UNITS)
@pytest.mark.parametrize(('start', 'log'), [(0.0, False), (23.0, True)], ids=['from the surface', 'from a depth'])
def test_a_depth_in_another_unit_is_converted(name, unit, start, log):
    drive, t, errors, statuses = dive(lambda t: start + 6 * ramp(t, 3, 14), unit, log=log)
    assert_blamed(drive, 'pressure', name, 'being corrected')
    assert errors[t > 14].max() < 0.3
    assert statuses[-1] == 'ok'
    assert errors[(t > 2.5) & (statuses == 'ok')].max() < 0.5


def test_a_depth_whose_unit_nothing_shows_is_left_out_in_doubt():
    drive, t, _, statuses = dive(lambda t: 23.0 + 0 * t, 1e3)
    assert_blamed(drive, 'pressure', 'kPa, hPa or bar', 'It is left out')
    assert set(statuses[t > 2.5]) == {'in doubt'}
    assert not drive.weights('pressure', 2.5)


@pytest.mark.parametrize('log', [True, False])
@pytest.mark.parametrize(('start', 'noise'), [(0.0, 0.002), (0.01, 0.002), (0.1, 0.002), (0.1, 0.0)])
def test_a_gauge_pressure_near_the_surface_is_taken_as_it_is(start, noise, log):
    drive, _, errors, statuses = dive(lambda t: start + 2 * ramp(t, 8, 10), 1.0, 0.0, log, noise)
    assert conflicts(drive) == {}
    assert errors[statuses == 'ok'].max() < 0.15
    assert not noise or set(statuses[1:]) == {'ok'}
    assert statuses[-1] == 'ok'


@pytest.mark.parametrize('fluid', [{'fluid': 'air'}, {}])
def test_a_barometer_in_hectopascals_is_converted(fluid):
    random = np.random.default_rng(0)
    events = pressures(20, lambda t: in_air(random.normal(900 + 20 * ramp(t, 4, 14), 0.1)) / 100)
    drive = Drive(native({'pressure': {**PRESSURE, **fluid}}, motion_model='spatial', frequency=2.0)).play(events)
    assert_blamed(drive, 'pressure', 'hPa', 'being corrected')
    assert drive.outputs[-1].estimate.pose.translation[2] == pytest.approx(20, abs=1.0)
