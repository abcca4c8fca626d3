"""Finding the heading with no wheels, at rest, and from a receiver."""

import math

import numpy as np
import pytest
from support.aids import DOPPLER, doppler
from support.drawn import POSITIONS, SPEEDS, Errors, Path, Sensor, anywhere, played, ramp, winding
from support.drive import GYRO, diagonal, ns, pose, stream

from rolf_ros import Filter
from rolf_ros.maths.geometry import from_yaw
from rolf_ros.messages.types import Heading

SEEDS = range(2)
HEADING = {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation']}


def without_wheels(random, path, noise=0.3, gyro=True, **values):
    events = Sensor(random, 5, noise, noise**2).fixes(path)
    events += Sensor(random, 20, 0.005, 1e-4).gyro(path, bias=0.005) * gyro
    return played({'fixes': POSITIONS, **({'gyro': GYRO} if gyro else {})}, events, **values)


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_where_nothing_gives_the_heading_the_status_says_so(method):
    random = np.random.default_rng(0)
    drive = without_wheels(random, path := winding(random, 15, anywhere(random)), robust={'method': method})
    errors = Errors.of(drive, path)
    assert set(errors.statuses) == {'initialising'}
    assert errors.rms < 0.6
    assert len(drive.logged('no input can give it', 'nonholonomic')) == 1


@pytest.mark.parametrize('seed', SEEDS)
def test_the_course_gives_the_heading(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 30, anywhere(random), speeds=(1.0, 8.0))
    errors = Errors.of(without_wheels(random, path, nonholonomic=True), path)
    late = errors.time > 20
    assert errors.angle[late].max() < 0.1
    assert set(errors.statuses[late]) == {'ok'}
    assert errors.angle[errors.statuses == 'ok'].max() < 0.5


@pytest.mark.parametrize('seed', SEEDS)
def test_the_course_gives_the_heading_with_no_gyro_either(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 30, anywhere(random), speeds=(1.0, 3.0))
    errors = Errors.of(without_wheels(random, path, noise=0.02, gyro=False, nonholonomic=True), path, start=15)
    assert np.sqrt(np.mean(errors.angle**2)) < 0.1


@pytest.mark.parametrize('seed', SEEDS)
@pytest.mark.parametrize('backs', [(1, 6), (20, 28)], ids=['out of its parking place', 'later'])
def test_a_robot_may_reverse(seed, backs):
    random = np.random.default_rng(seed)

    def speed(t):
        return 1.5 * ramp(t, 1) * (1 - 1.7 * (ramp(t, backs[0] - 1) - ramp(t, backs[1])))

    path = Path(32, speed, lambda t: 0.1 * np.sin(0.3 * t) * ramp(t, 1), anywhere(random))
    errors = Errors.of(without_wheels(random, path, noise=0.05, nonholonomic=True), path, start=19)
    assert errors.angle.max() < 0.1


@pytest.mark.parametrize('seed', SEEDS)
def test_a_base_ahead_of_the_axle_slips_sideways_in_turns(seed):
    random = np.random.default_rng(seed)
    axle = winding(random, 40, anywhere(random), speeds=(1.0, 2.0))
    events = Sensor(random, 5, 0.02, 4e-4).fixes(
        axle, lambda t: (0.5 * math.cos(axle.at(t)[2]), 0.5 * math.sin(axle.at(t)[2]), 0)
    )
    events += Sensor(random, 20, 0.005, 1e-4).gyro(axle)
    drive = played({'fixes': POSITIONS, 'gyro': GYRO}, events, nonholonomic=True)
    assert Errors.of(drive, axle, start=25).angle.max() < 0.05
    learned, _ = drive.pipeline.summary().insight.calibration['nonholonomic']['base_ahead_of_axle']
    assert learned == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize('seed', SEEDS)
def test_a_receivers_velocity_smooths_poor_fixes_and_gives_the_course(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 30, anywhere(random), speeds=(1.0, 3.0))
    events = Sensor(random, 1, 2.0, 4.0).fixes(path) + Sensor(random, 20, 0.005, 1e-4).gyro(path)
    sensors = {'fixes': POSITIONS, 'gyro': GYRO, 'doppler': DOPPLER}
    errors = Errors.of(played(sensors, events + doppler(random, path), nonholonomic=True), path, start=15)
    assert errors.rms < 1.2
    assert errors.angle.max() < 0.1


@pytest.mark.parametrize('seed', SEEDS)
def test_a_receivers_velocity_turns_dead_reckoning_to_the_north(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 15, (0, 0, random.uniform(-3, 3)), speeds=(1.0, 3.0))
    events = Sensor(random, 20, 0.01, 1e-3).wheels(path) + Sensor(random, 20, 0.005, 1e-4).gyro(path)
    drive = played(
        {'wheels': SPEEDS, 'gyro': GYRO, 'doppler': DOPPLER}, events + doppler(random, path), world_frame='map'
    )
    errors = Errors.of(drive, path, start=8)
    assert errors.angle.max() < 0.08
    assert errors.position.max() < 0.6


@pytest.mark.parametrize('yaw', np.linspace(-3, 3, 2 * len(SEEDS)))
@pytest.mark.parametrize('wheels', [True, False])
def test_two_antennas_give_the_heading_at_rest(yaw, wheels):
    random, path = np.random.default_rng(0), Path(7, lambda t: 0.0, lambda t: 0.0, (3.0, -8.0, yaw))
    sensors, events = {'gyro': GYRO}, Sensor(random, 20, 0.005, 1e-4).gyro(path)
    for name, ahead in (('fixes', 0.6), ('rear', -0.6)):
        sensors[name] = {**POSITIONS, 'topic': name, 'mount': {'position': [ahead, 0.0, 0.0]}}
        place = path.transform(0).apply((ahead, 0, 0))[:2]

        def make(t, place=place):
            return pose(t, *(place + random.normal(0, 0.02, 2)), covariance=diagonal(*[4e-4] * 6))

        events += stream(name, 5, 7, make)
    if wheels:
        sensors['wheels'], events = SPEEDS, events + Sensor(random, 20, 0.0, 1e-3).wheels(path)
    drive = played(sensors, events)
    errors = Errors.of(drive, path, start=2)
    assert errors.position.max() < 0.05
    assert errors.angle.max() < (0.05 if wheels else 0.07)
    assert set(errors.statuses) == {'ok'}
    assert not drive.pipeline.summary().episodes


def headings(random, path, yaw_of):
    return stream(
        'heading',
        5,
        path.end,
        lambda t: Heading(ns(t), 'gps', from_yaw(yaw_of(path.at(t)[2]) + random.normal(0, 0.01))),
    )


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize('clockwise', [False, True])
def test_a_heading_is_fused_in_either_convention(method, clockwise):
    random = np.random.default_rng(1)
    path = winding(random, 10, (5.0, 5.0, -2.0))
    events = Sensor(random, 5, 0.02, 4e-4).fixes(path) + Sensor(random, 20, 0.005, 1e-4).gyro(path)
    events += headings(random, path, lambda yaw: (math.pi / 2 - yaw) % math.tau if clockwise else yaw)
    sensors = {'fixes': POSITIONS, 'gyro': GYRO, 'heading': {**HEADING, 'clockwise_from_north': clockwise}}
    errors = Errors.of(played(sensors, events, robust={'method': method}), path, start=0.5)
    assert errors.angle.max() < 0.06
    assert set(errors.statuses) == {'ok'}


def test_a_heading_with_no_tilt_does_not_level_the_robot():
    events = stream('heading', 5, 3, lambda t: Heading(ns(t), '', from_yaw(1.0)))
    drive = played({'heading': HEADING}, events, motion_model='spatial')
    assert {update.measurement.axes for update in drive.updates} == {(5,)}


def boat(random, first_heading=0.0, velocity_first=False):
    """A compass, fixes and a receiver's velocity, and nothing that could check the compass. A current carries it."""
    path = winding(random, 20, (0.0, 0.0, 2.5), current=(0.4, -0.3))
    events = [(t + 0.1, name, each) for t, name, each in headings(random, path, lambda yaw: yaw)]
    events[0] = (*events[0][:2], Heading(ns(0.05), '', from_yaw(2.5 + first_heading)))
    events += Sensor(random, 5, 0.02, 4e-4).fixes(path)[velocity_first:] + Sensor(random, 20, 0.005, 1e-4).gyro(path)
    sensors = {'fixes': POSITIONS, 'gyro': GYRO, 'heading': HEADING, 'doppler': DOPPLER}
    return Errors.of(played(sensors, events + doppler(random, path)), path, start=2)


@pytest.mark.parametrize('changes', [{}, {'velocity_first': True}, {'first_heading': 1.0}], ids=str)
def test_a_compass_that_nothing_can_check_is_believed_however_the_run_starts(changes):
    assert boat(np.random.default_rng(0), **changes).angle.max() < 0.03


@pytest.mark.parametrize('model', ['planar', 'spatial'])
@pytest.mark.parametrize(('limits', 'status'), [({}, 'ok'), ({'max_heading_bound': 0.5}, 'initialising')])
def test_a_robot_with_positions_alone_needs_no_heading_unless_it_has_a_limit_on_that(model, limits, status):
    random = np.random.default_rng(0)
    path = winding(random, 5, anywhere(random))
    last = without_wheels(random, path, gyro=False, motion_model=model, status=limits).outputs[-1]
    assert last.status == status
    assert last.estimate.heading_bound == np.inf and last.estimate.pose_covariance[5, 5] > 1


@pytest.mark.parametrize('speed', [0.0, 1.0])
def test_a_drifting_imu_that_never_shows_the_heading_is_waited_for_only_at_first(speed):
    sensors = {'imu': {'type': 'imu', 'fuse': ['angular_velocity', 'linear_acceleration']}}
    sensors['fix'] = {'type': 'pose', 'fuse': ['position']}
    robot, noise = (
        Filter({'motion_model': 'spatial', 'world_frame': 'map', 'sensors': sensors}),
        np.random.default_rng(0),
    )
    for t in np.arange(0, 13, 0.1):
        force = noise.normal((0, 0, 9.80665), 0.02)
        robot.update('imu', t, angular_velocity=noise.normal(0, 0.002, 3), linear_acceleration=force)
        robot.update('fix', t, position=noise.normal((speed * t, 0, 0), 0.05), variance=0.0025)
        assert t > 9 or robot.estimate().status == 'initialising'
    assert (robot.estimate().status == 'initialising') == (speed == 0.0)
    assert robot.estimate().heading_bound == np.inf
