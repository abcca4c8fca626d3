"""The odom frame beside the map: it moves as the robot does, and by nothing that only corrects the map."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, diagonal, imu, native, ns, odometry, pose, stream

from rolf_ros.maths.geometry import Transform, from_euler, from_yaw, rotate, yaw_of
from rolf_ros.messages.types import Pose, Twist
from rolf_ros.offline.bench.control_errors import control_errors
from rolf_ros.offline.bench.position_errors import outputs_of
from rolf_ros.sim.robot import SCENARIOS, simulate

METHODS = ['rolf', 'ekf']
SHARP = diagonal(*[0.03**2] * 6)
POSITIONS = {**FIXES, 'fuse': ['position']}


def both(sensors, method='rolf', **values):
    return native(sensors, world_frame='map', publish_odom_frame=True, robust={'method': method}, **values)


def wheels(end, speed=1.0, rate=20):
    return stream('wheels', rate, end, lambda t: odometry(t, speed))


def fixes(end, error=lambda t: (0.0, 0.0), rate=5, seed=0, **timing):
    """Of a robot that drives north at 1 m/s from (30, -20)."""
    noise = np.random.default_rng(seed).normal

    def fix(t):
        x, y = np.add((30, t - 20), error(t)) + noise(0, 0.03, 2)
        return pose(t, x, y, math.pi / 2 + noise(0, 0.01), covariance=SHARP)

    return stream('fixes', rate, end, fix, **timing)


def distances_from_straight_ahead(drive, start):
    """Since `start`, from the track of a robot that goes on at 1 m/s."""
    t, x, y, yaw = drive.track(start, local=True).T
    return abs((x - x[0] + 1j * (y - y[0])) * np.exp(-1j * yaw[0]) - (t - t[0]))


@pytest.mark.parametrize('rate', [2, 10, 50])
@pytest.mark.parametrize('size', [0.5, 3.0, 200.0])
@pytest.mark.parametrize('fault', ['spike', 'burst', 'jump'])
def test_a_wild_fix_or_a_followed_jump_does_not_move_it(fault, size, rate):
    lasts = {'spike': 0.5 / rate, 'burst': 1.5, 'jump': math.inf}[fault]
    events = wheels(13) + fixes(13, lambda t: (size * (4 <= t < 4 + lasts), 0.0), rate)
    drive = Drive(both({'wheels': WHEELS, 'fixes': FIXES}, frequency=10.0)).play(events)
    assert distances_from_straight_ahead(drive, 3.5).max() < 0.15
    assert max(abs(output.local_odometry.twist[1]) for output in drive.outputs) < 0.1
    assert drive.track()[-1, 1] == pytest.approx(30 + size * (fault == 'jump'), abs=0.2)


@pytest.mark.parametrize('method', METHODS)
def test_the_two_transforms_compose_to_the_map_pose_and_odom_starts_at_its_origin(method):
    events = wheels(3) + fixes(3, start=0.5, delay=0.2)
    drive = Drive(both({'wheels': WHEELS, 'fixes': FIXES}, method)).play(events)
    assert drive.track(local=True)[-1, 1:] == pytest.approx((2.97, 0, 0), abs=0.1)
    whole = [output for output in drive.outputs if len(output.transforms) == 2]
    assert len(whole) > 60
    for output in whole:
        base_in_odom, odom_in_map = (each.transform for each in output.transforms)
        assert (*base_in_odom.translation, *base_in_odom.rotation) == output.local_odometry.pose
        composed = odom_in_map.compose(base_in_odom)
        assert (*composed.translation, *composed.rotation) == pytest.approx(output.odometry.pose, abs=1e-9)


def test_it_takes_the_calibration_that_the_fixes_teach():
    events = wheels(30, speed=1.2) + stream('gyro', 20, 30, lambda t: imu(t, 0.03)) + fixes(30)
    sensors = {'wheels': {**WHEELS, 'fuse': ['linear_velocity']}, 'gyro': GYRO, 'fixes': FIXES}
    drive = Drive(both(sensors, frequency=10.0)).play(events)
    assert distances_from_straight_ahead(drive, 20).max() < 0.2
    assert drive.outputs[-1].local_odometry.twist == pytest.approx((1, 0, 0, 0, 0, 0), abs=0.02)


@pytest.mark.parametrize('method', METHODS)
def test_a_receivers_velocity_moves_a_robot_with_no_wheels(method):
    receiver = {'type': 'twist', 'topic': 'vel', 'fuse': ['linear_velocity'], 'world_axes': True}
    velocities = stream('receiver', 5, 10, lambda t: Twist(ns(t), '', (0.0, 1.0, 0.0, 0.0, 0.0, 0.0), SHARP))
    events = stream('gyro', 20, 10, imu) + fixes(10) + velocities
    drive = Drive(both({'gyro': GYRO, 'fixes': FIXES, 'receiver': receiver}, method, frequency=10.0)).play(events)
    assert distances_from_straight_ahead(drive, 2).max() < 0.1
    assert drive.outputs[-1].local_odometry.twist[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize('method', METHODS)
def test_with_no_gyro_it_turns_with_the_compass_though_the_wheels_skid_and_the_fixes_face_another_way(method):
    def yaw(t):
        return 1 - math.cos(t / 2)

    def compass(t):
        return imu(t, orientation=from_yaw(2 + yaw(t)), orientation_covariance=diagonal(*[1e-4] * 3))

    events = stream('wheels', 20, 12, lambda t: odometry(t, 0.0, 1.5 * math.sin(t / 2) / 2))
    events += stream('compass', 20, 12, compass)
    events += stream('fixes', 5, 12, lambda t: pose(t, 3.0, 4.0, 2.1 + yaw(t)))
    sensors = {'wheels': WHEELS, 'compass': {**GYRO, 'fuse': ['orientation.z']}, 'fixes': FIXES}
    t, _, _, published = Drive(both(sensors, method, frequency=10.0)).play(events).track(local=True).T
    assert published == pytest.approx([yaw(each) for each in t], abs=0.1)


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize('gyro_lasts', [None, 0.0, 1.0])
@pytest.mark.parametrize('rate', [1, 10])
def test_it_turns_with_any_compass_while_no_gyro_speaks(rate, gyro_lasts, method):
    def yaw(t):
        return 0.5 * min(max(t - 5, 0), 4)

    def compass(t):
        return imu(t, orientation=from_yaw(yaw(t)), orientation_covariance=diagonal(*[1e-4] * 3))

    sensors = {
        'wheels': {**WHEELS, 'fuse': ['linear_velocity']},
        'compass': {**GYRO, 'topic': 'compass', 'fuse': ['orientation.z']},
        'fixes': POSITIONS,
    }
    events = wheels(14, speed=0.0) + stream('compass', rate, 14, compass) + stream('fixes', 2, 14, lambda t: pose(t, 3))
    if gyro_lasts is not None:
        sensors['gyro'] = GYRO
        events += stream('gyro', 20, gyro_lasts, imu)
    drive = Drive(both(sensors, method, frequency=10.0)).play(events)
    assert drive.track(local=True)[-1, 3] == pytest.approx(2.0, abs=0.15)


def test_a_compass_that_jumps_does_not_turn_it():
    def compass(t):
        return imu(t, orientation=from_yaw(math.pi / 2 + (t > 3)), orientation_covariance=diagonal(*[1e-4] * 3))

    sensors = {'wheels': WHEELS, 'compass': {**GYRO, 'fuse': ['orientation.z']}, 'fixes': POSITIONS}
    drive = Drive(both(sensors, frequency=10.0)).play(wheels(12) + stream('compass', 10, 12, compass) + fixes(2))
    assert abs(drive.track(local=True)[:, 3]).max() < 0.02


def test_increments_are_followed_exactly_whatever_the_fixes_between_them_say():
    def visual(t):
        return odometry(t, x=t + 0.3 * math.sin(2 * t))

    sensors = {'visual': {**WHEELS, 'fuse': ['position', 'orientation']}, 'fixes': FIXES}
    events = stream('visual', 2, 12, visual) + fixes(12, lambda t: (0.0, 0.3 * math.sin(2 * t)), rate=10)
    drive = Drive(both(sensors, frequency=0.0)).play(events)
    estimate = drive.pipeline.estimate()
    assert estimate.odom.pose.translation[0] == pytest.approx(11.9 + 0.3 * math.sin(23.8), abs=0.25)


@pytest.mark.parametrize('yaw_rate', [0.0, 0.5])
def test_it_is_level_under_a_tilted_robot(yaw_rate):
    def attitude(t):
        return from_euler(0.2, -0.3, 2.0 + yaw_rate * t)

    def reading(t):
        x, y, z, w = attitude(t)
        rates, gravity = (rotate((-x, -y, -z, w), (0, 0, up)) for up in (yaw_rate, 9.80665))
        return imu(t, angular_velocity=rates, linear_acceleration=gravity)

    sensors = {'imu': {**GYRO, 'fuse': ['angular_velocity', 'linear_acceleration']}, 'fixes': FIXES}
    poses = stream('fixes', 5, 6, lambda t: Pose(ns(t), 'map', (5.0, 6.0, 7.0, *attitude(t)), SHARP))
    drive = Drive(both(sensors, motion_model='spatial', frequency=10.0)).play(stream('imu', 50, 6, reading) + poses)
    local, odom_in_map = drive.outputs[-1].local_odometry, drive.outputs[-1].transforms[1].transform
    assert rotate(odom_in_map.rotation, (0, 0, 1)) == pytest.approx((0, 0, 1), abs=1e-6)
    assert yaw_of(local.pose[3:]) == pytest.approx(6 * yaw_rate, abs=0.05)
    assert local.pose[:3] == pytest.approx((0, 0, 0), abs=0.1)


@pytest.mark.parametrize('method', METHODS)
def test_it_carries_on_through_a_new_method_and_a_pose_in_either_frame(method):
    settings = both({'wheels': WHEELS, 'fixes': FIXES}, method)
    other = replace(settings, robust=replace(settings.robust, method='wolf'))

    def set_pose(pipeline, message, now):
        pipeline.set_pose(message, now)

    requests = [
        (1.01, lambda pipeline, *_: pipeline.reconfigure(other), None),
        (2.01, set_pose, pose(2.01, 100.0, 100.0, 3.0)),
        (3.01, set_pose, pose(3.01, 7.0, 8.0, math.pi / 2, frame='odom')),
    ]
    drive = Drive(settings).play(wheels(4) + fixes(1) + requests, until=3.96)
    assert drive.track(end=2.99, local=True)[-1, 1:] == pytest.approx((2.96, 0, 0), abs=0.06)
    assert drive.track(local=True)[-1, 1:] == pytest.approx((7, 8.93, math.pi / 2), abs=0.05)
    in_map = Transform((100.0, 100.0, 0.0), from_yaw(3.0)).apply((1.93, 0, 0))
    assert drive.track()[-1, 1:3] == pytest.approx(in_map[:2], abs=0.05)


@pytest.mark.parametrize('scenario', ['clean', 'no_wheels', 'flight'])
def test_its_covariance_covers_its_drift(scenario):
    run = simulate(replace(SCENARIOS[scenario](1), duration=20.0), 1)
    local = [output.local_odometry for output in outputs_of(run, replace(run.settings, publish_odom_frame=True))]
    travelled = np.linalg.norm(run.twist[:, :3], axis=1).sum() * 0.005
    error = control_errors(run, local).drift * travelled
    deviations = np.sqrt([message.pose_covariance[0] for message in local])
    assert error < 0.05 * travelled
    assert error / 3 < deviations[-1] < travelled / 2
    assert deviations[len(local) // 2] < deviations[-1]
