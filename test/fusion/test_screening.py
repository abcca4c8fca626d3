"""What is skipped, floored or mended in a message, and that the rest is fused."""

import math

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, at, diagonal, imu, native, ns, odometry, pose, stream

from rolf_ros import config
from rolf_ros.fusion.inputs.screening import is_positive_definite
from rolf_ros.maths.geometry import conjugate, from_euler, rotate
from rolf_ros.messages.types import Twist

NAN, INF = math.nan, math.inf


def screened(sensor, message, **values):
    """The measurements that one message yields, and its problems."""
    drive = Drive(native({'it': sensor}, world_frame='map', **values)).play([(0.0, 'it', message)])
    return [update.measurement for update in drive.updates], drive.problems('it')


def with_terms(covariance, **terms):
    covariance = list(covariance)
    for index, value in terms.items():
        covariance[int(index[1:])] = value
    return covariance


@pytest.mark.parametrize('value', [NAN, INF, -INF, 1e300, -1e9])
def test_an_impossible_value_loses_only_its_axis(value):
    (found,), problems = screened(FIXES, pose(0, value, 2.0))
    assert (found.axes, tuple(found.values[:2]), problems) == ((1, 5), (0.0, 2.0), {'non_finite': 1})


def test_map_coordinates_as_large_as_utm_are_ordinary():
    (found,), problems = screened(FIXES, pose(0, 5e5, 9.9e6))
    assert (found.axes, problems) == ((0, 1, 5), {})


@pytest.mark.parametrize(
    ('variance', 'problem'),
    [(NAN, 'bad_variance'), (INF, 'bad_variance'), (-0.01, 'bad_variance'), (1e6, 'huge_variance')],
)
def test_an_unusable_variance_loses_only_its_axis(variance, problem):
    (found,), problems = screened(FIXES, pose(0, 1.0, covariance=diagonal(0.01, variance, 0.01, 0.01, 0.01, 0.01)))
    assert (found.axes, problems) == ((0, 5), {problem: 1})
    assert np.isfinite(found.covariance).all()


def test_a_pose_without_covariance_gets_the_defaults():
    (found,), problems = screened(FIXES, pose(0, 1.0, covariance=None))
    assert (found.covariance[0], found.covariance[35], problems) == (0.1**2, 0.05**2, {'zero_variance': 1})


def test_a_twist_without_stamp_is_stamped_on_arrival_in_silence():
    sensor = {'type': 'twist', 'topic': 'twist', 'fuse': ['linear_velocity.x'], 'variance': {'linear_velocity': 0.5}}
    (found,), problems = screened(sensor, Twist(None, '', (1.0, 0, 0, 0, 0, 0), None))
    assert (found.stamp, found.covariance[0], problems) == (ns(0), 0.5, {})


def test_correlations_are_kept_and_made_symmetric():
    (found,), problems = screened(FIXES, pose(0, 1.0, covariance=with_terms(diagonal(*[1] * 6), _1=0.4, _6=0.6)))
    assert (found.covariance[1], found.covariance[6], problems) == (0.5, 0.5, {})


@pytest.mark.parametrize('terms', [{'_1': 1.0, '_6': 1.0}, {'_1': NAN}, {'_5': 1e308, '_30': 1e308}, {'_11': 7.0}])
def test_a_covariance_that_is_not_one_keeps_its_diagonal(terms):
    (found,), problems = screened(FIXES, pose(0, 1.0, covariance=with_terms(diagonal(*[1] * 6), **terms)))
    assert (tuple(found.covariance), problems) == (diagonal(1, 1, 0, 0, 0, 1), {'bad_covariance': 1})


def test_the_test_of_definiteness_agrees_with_the_eigenvalues():
    rng = np.random.default_rng(0)
    answers = []
    for _ in range(200):
        noise = rng.normal(0, 0.35, (6, 6))
        matrix, axes = np.eye(6) + np.triu(noise, 1) + np.triu(noise, 1).T, (0, 1, 3, 4, 5)
        answers.append(is_positive_definite(matrix.ravel().tolist(), 6, axes))
        assert answers[-1] == (np.linalg.eigvalsh(matrix[np.ix_(axes, axes)])[0] > 0)
    assert 20 < sum(answers) < 180


def test_an_override_replaces_a_bad_variance_and_its_correlations():
    covariance = with_terms(diagonal(NAN, 2, 1, 1, 1, 3), _1=0.5, _6=0.5)
    sensor = {**FIXES, 'variance': {'position': [4.0, 0.0, 0.0]}}
    (found,), problems = screened(sensor, pose(0, 1.0, covariance=covariance))
    assert (tuple(found.covariance), problems) == (diagonal(4, 2, 0, 0, 0, 3), {})


def test_an_override_does_not_revive_a_field_that_the_imu_lacks():
    sensor = {**GYRO, 'variance': {'angular_velocity': 0.1}}
    assert screened(sensor, imu(0, angular_velocity_covariance=diagonal(-1, 0, 0))) == ([], {'absent': 1})


@pytest.mark.parametrize('scale', [1e-200, 0.5, 1e200])
def test_a_finite_quaternion_of_any_length_is_normalised(scale):
    (found,), problems = screened(FIXES, pose(0, 0.0, pose=(0.0, 0.0, 0.0, 0.0, 0.0, 0.6 * scale, 0.8 * scale)))
    assert (found.values[3:], problems) == (pytest.approx((0, 0, 0.6, 0.8)), {'unnormalised': 1})


def test_arrays_serve_as_well_as_tuples():
    message = pose(0, 1.0, pose=np.array([1.0, 2, 0, 0, 0, 0, 1]), covariance=np.eye(6).ravel())
    drive = Drive(native({'it': FIXES}, world_frame='map')).play([(0.0, 'it', message), (0.01, 'it', message)])
    assert [update.outcome for update in drive.updates] == ['fused'] * 2


def test_a_gap_in_a_wheel_pose_is_not_read_as_motion():
    events = stream('it', 20, 3, lambda t: odometry(t, x=NAN if at(t, 2) else 50 + t))
    sensor = {**WHEELS, 'fuse': ['position', 'orientation'], 'variance': {'position': 1e-6, 'orientation': 1e-6}}
    drive = Drive(native({'it': sensor}, robust={'method': 'ekf'})).play(events)
    assert drive.problems('it') == {'non_finite': 1}
    assert max(abs(output.odometry.twist[0] - 1) for output in drive.outputs[5:]) < 0.01


ACCELEROMETER = {'type': 'imu', 'topic': 'imu', 'fuse': ['linear_acceleration']}


def test_gravity_is_removed_in_the_sensors_frame_by_its_own_orientation():
    attitude = from_euler(2.0, -0.7, 1.0)
    felt = rotate(conjugate(attitude), (0.0, 0.0, 9.80665))
    message = imu(0, orientation=attitude, orientation_covariance=diagonal(0, 0, 0), linear_acceleration=felt)
    (found,), _ = screened(ACCELEROMETER, message, motion_model='spatial')
    assert (found.values, found.gravity) == (pytest.approx((0, 0, 0), abs=1e-12), 0.0)


def test_an_orientation_that_was_never_filled_in_does_not_say_where_gravity_is():
    message = imu(0, orientation=(0.0, 0.0, 0.0, 1.0), orientation_covariance=diagonal(0, 0, 0))
    (found,), _ = screened(ACCELEROMETER, message, motion_model='spatial')
    assert (found.values[2], found.gravity) == (9.81, 9.80665)


def test_an_input_that_the_model_cannot_see_says_so():
    sensor = {**GYRO, 'mount': {'orientation': [math.pi / 2, 0.0, 0.0]}}
    assert screened(sensor, imu(0)) == ([], {'unobservable': 1})


def test_the_switch_and_the_variance_change_while_running():
    drive = Drive(native({'wheels': WHEELS})).play([(0.0, 'wheels', odometry(0))])
    settings = config.change(drive.settings, 'sensors.wheels.enabled', False)
    drive.pipeline.reconfigure(settings)
    drive.play([(0.1, 'wheels', odometry(0.1))])
    assert (len(drive.updates), drive.diagnostic('wheels').message) == (1, 'Switched off.')
    settings = config.change(settings, 'sensors.wheels.enabled', True)
    drive.pipeline.reconfigure(config.change(settings, 'sensors.wheels.variance.linear_velocity', 0.7))
    drive.play([(0.2, 'wheels', odometry(0.2))])
    assert [update.measurement.covariance[0] for update in drive.updates] == [0.001, 0.7]
