"""A rate that nothing measures stops, and the status says so, though other inputs still speak."""

import math

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, diagonal, imu, native, ns, odometry, pose, seconds, stream

from rolf_ros.maths.geometry import from_yaw
from rolf_ros.messages.types import Heading, Pressure

METHODS = ['rolf', 'ekf']
SPEEDS = {**WHEELS, 'fuse': ['linear_velocity']}
COMPASS = {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation.z']}


def played(sensors, events, method='rolf', **values):
    return Drive(native(sensors, frequency=10.0, robust={'method': method}, **values)).play(events)


def statuses(drive, start, end=math.inf):
    return {output.status for output in drive.outputs if start <= seconds(output.odometry.stamp) <= end}


def speeds(drive, start):
    return np.array([output.odometry.twist[0] for output in drive.outputs if seconds(output.odometry.stamp) >= start])


FAILURES = {
    'silent': lambda t: None,
    'says that it is lost': lambda t: odometry(t, twist_covariance=diagonal(9999, 9999, 1, 1, 1, 0.001)),
    'says that it does not measure': lambda t: odometry(t, twist_covariance=diagonal(1e9, 1e9, 1, 1, 1, 0.001)),
    'not a number': lambda t: odometry(t, math.nan),
}


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize('failure', FAILURES)
def test_the_speed_stops_when_its_only_source_fails_and_resumes_with_it(failure, method):
    after = FAILURES[failure]
    events = stream('wheels', 20, 14, lambda t: after(t) if 3 < t < 11 else odometry(t)) + stream('gyro', 20, 14, imu)
    drive = played({'wheels': WHEELS, 'gyro': GYRO}, events, method)
    assert drive.error(lambda t: (5.0, 0.0), start=5.1, end=10.9) < 0.01
    assert drive.error(lambda t: (t - 6, 0.0), start=11) < 0.06
    assert (statuses(drive, 0, 4.9), statuses(drive, 5.1, 10.9), statuses(drive, 11.1)) == ({'ok'}, {'lost'}, {'ok'})
    assert drive.logged('lost', 'nothing measures its speed')
    stopped = next(output.odometry for output in drive.outputs if output.odometry.stamp >= ns(10.8))
    assert stopped.twist[0] == 0 and 5.8 < math.sqrt(stopped.pose_covariance[0]) < 20  # it has driven 5.8 m since


@pytest.mark.parametrize('method', METHODS)
def test_it_stops_on_time_between_two_readings_of_a_slow_input(method):
    events = stream('wheels', 20, 3.01, odometry) + stream(
        'compass', 0.25, 13, lambda t: Heading(ns(t), '', from_yaw(0))
    )
    drive = played({'wheels': SPEEDS, 'compass': COMPASS}, events, method)
    assert drive.error(lambda t: (min(t, 5.0), 0.0), start=3) < 0.01


@pytest.mark.parametrize('method', METHODS)
def test_the_turn_stops_when_the_gyro_dies_and_the_speed_goes_on(method):
    events = stream('wheels', 20, 9, odometry) + stream('gyro', 20, 3.01, lambda t: imu(t, 0.2))
    drive = played({'wheels': SPEEDS, 'gyro': GYRO}, events, method)
    assert drive.track(5.1)[:, 3] == pytest.approx(1.0, abs=0.01)
    assert drive.outputs[-1].odometry.twist == pytest.approx((1, 0, 0, 0, 0, 0), abs=1e-3)
    assert statuses(drive, 5.1) == {'lost'} and drive.logged('nothing measures its turn rate')


def test_the_climb_stops_when_the_depth_gauge_dies():
    depth = {'type': 'pressure', 'topic': 'depth', 'fuse': ['position.z'], 'fluid': 'fresh_water'}
    level = {**WHEELS, 'fuse': ['linear_velocity.x', 'linear_velocity.y', 'angular_velocity']}
    pressures = stream('depth', 10, 5.01, lambda t: Pressure(ns(t), '', 110e3 + 0.5 * t * 9787, 100.0))
    drive = played(
        {'wheels': level, 'depth': depth}, stream('wheels', 20, 12, odometry) + pressures, motion_model='spatial'
    )
    assert drive.outputs[-1].odometry.pose[:3] == pytest.approx((12, 0, -0.89 - 0.5 * 7), abs=0.15)
    assert statuses(drive, 7.1) == {'lost'} and drive.logged('nothing measures its vertical speed')


def test_wheels_that_freeze_on_a_speed_measure_nothing():
    noise = np.random.default_rng(0).normal
    events = stream('wheels', 20, 12, lambda t: odometry(t, noise(1, 0.01) if t < 5 else 1.0)) + stream(
        'gyro', 20, 12, imu
    )
    drive = played({'wheels': SPEEDS, 'gyro': GYRO}, events)
    assert drive.track()[-1, 1] == pytest.approx(7.2, abs=0.1) and statuses(drive, 7.4) == {'lost'}


def test_wheels_that_repeat_a_small_value_at_rest_do_not_lose_the_robot():
    noise = np.random.default_rng(0).normal
    events = stream('wheels', 20, 12, lambda t: odometry(t, noise(0.3, 0.01) if t < 5 else -0.02))
    assert statuses(played({'wheels': WHEELS}, events), 0) == {'ok'}


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize('delay', [0.0, 2.5])
def test_fixes_measure_the_speed_however_late_they_come(delay, method):
    events = stream('wheels', 20, 6, odometry) + stream('gyro', 20, 12, imu)
    events += stream('fixes', 2, 12 - delay, lambda t: pose(t, t), delay=delay)
    drive = played({'wheels': WHEELS, 'gyro': GYRO, 'fixes': FIXES}, events, method, world_frame='map')
    assert statuses(drive, 4.5) == {'ok'} and drive.error(start=4.5) < 0.05


@pytest.mark.parametrize('other', ['accelerometer', 'compass'])
def test_an_accelerometer_measures_the_speed_and_a_compass_the_turn(other):
    if other == 'accelerometer':
        sensors = {'dying': SPEEDS, 'imu': {**GYRO, 'fuse': ['angular_velocity.z', 'linear_acceleration']}}
        events, rates = stream('dying', 20, 3, odometry) + stream('imu', 20, 9, imu), (1, 0)
    else:
        sensors, rates = {'wheels': SPEEDS, 'dying': GYRO, 'compass': COMPASS}, (1, 0.2)
        events = stream('wheels', 20, 9, odometry) + stream('dying', 20, 3, lambda t: imu(t, 0.2))
        events += stream('compass', 5, 9, lambda t: Heading(ns(t), '', from_yaw(0.2 * t)))
    drive = played(sensors, events)
    assert statuses(drive, 1, 4.9) == {'ok'}
    assert statuses(drive, 5.1) == {'dead reckoning' if other == 'accelerometer' else 'ok'}
    assert drive.outputs[-1].odometry.twist[::5] == pytest.approx(rates, abs=0.02)


@pytest.mark.parametrize('nonholonomic', [False, True])
def test_an_outage_of_the_fixes_is_dead_reckoning_though_only_they_measured_the_sideways_speed(nonholonomic):
    forward = {**WHEELS, 'fuse': ['linear_velocity.x', 'angular_velocity.z']}
    events = stream('wheels', 20, 14, odometry) + stream('fixes', 5, 4, lambda t: pose(t, t, 0.05 * t))
    drive = played({'wheels': forward, 'fixes': FIXES}, events, world_frame='map', nonholonomic=nonholonomic)
    assert statuses(drive, 5) == {'dead reckoning'}
    assert drive.outputs[-1].odometry.twist[:2] == pytest.approx((1, 0), abs=0.02)


def test_a_localiser_that_is_silent_at_rest_does_not_lose_the_robot():
    sensors = {'gyro': GYRO, 'amcl': {**FIXES, 'localiser': True}}
    events = stream('gyro', 20, 12, imu) + stream('amcl', 2, 2, lambda t: pose(t, 3.0))
    assert statuses(played(sensors, events, world_frame='map'), 0.1) == {'ok'}


@pytest.mark.parametrize('fuse', [['angular_velocity.z'], ['angular_velocity.z', 'linear_acceleration']])
def test_a_driver_that_never_starts_is_not_ok(fuse):
    events = stream('gyro', 20, 8, imu) + stream('wheels', 20, 8, odometry, start=7)
    drive = played({'wheels': WHEELS, 'gyro': {**GYRO, 'fuse': fuse}}, events)
    assert (statuses(drive, 0, 6.9), statuses(drive, 7)) == ({'initialising'}, {'ok'})
    assert drive.logged('Nothing has measured the speed yet')


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize(('sideways', 'status'), [(0.0, 'ok'), (0.5, 'lost')])
def test_a_sideways_speed_is_missed_only_by_a_robot_that_has_moved_sideways(sideways, status, method):
    forward = {**WHEELS, 'fuse': ['linear_velocity.x', 'angular_velocity.z']}
    events = stream('wheels', 20, 9, odometry)
    events += stream('visual', 10, 3, lambda t: odometry(t, twist=(1.0, sideways * (t < 2), 0.0, 0.0, 0.0, 0.0)))
    drive = played({'wheels': forward, 'visual': {**WHEELS, 'topic': 'visual'}}, events, method)
    assert statuses(drive, 5.1) == {status}


@pytest.mark.parametrize('method', METHODS)
def test_odometry_poses_that_come_late_keep_the_robot_moving(method):
    poses = {**WHEELS, 'fuse': ['position', 'orientation']}
    events = stream('visual', 10, 7, lambda t: odometry(t, x=t), delay=3.0) + stream('gyro', 20, 10, imu)
    drive = played({'visual': poses, 'gyro': GYRO}, events, method)
    assert statuses(drive, 4) == {'ok'} and speeds(drive, 4) == pytest.approx(1, abs=0.02)


def test_a_delay_is_no_silence_under_a_short_limit():
    events = stream('wheels', 20, 5, odometry, delay=0.6) + stream('gyro', 20, 5.6, imu)
    drive = played({'wheels': WHEELS, 'gyro': GYRO}, events, coasting_limit=0.3)
    assert statuses(drive, 1) == {'ok'} and speeds(drive, 1) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize('burst', [2, 5])
def test_slow_fixes_that_come_in_bursts_are_not_silent_between_them(burst):
    events = stream('fixes', 10, 30, lambda t: pose(t, t) if round(t * 10) % 30 < burst else None)
    drive = played({'gyro': GYRO, 'fixes': FIXES}, events + stream('gyro', 20, 30, imu), world_frame='map')
    assert 'lost' not in statuses(drive, 10) and drive.error(start=15) < 0.3
