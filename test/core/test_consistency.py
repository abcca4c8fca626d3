"""On runs drawn from the models, the covariance is honest, and the three linearisations agree."""

from typing import NamedTuple

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform
from scipy import stats
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from support.measurements import (
    ALL,
    FIXES,
    GRAVITY,
    IMU,
    PLANE,
    WHEELS,
    acceleration,
    configured,
    each,
    feed,
    final,
    pose,
    twist,
)
from support.seeds import seeds

from rolf_ros.core import constants as tuned
from rolf_ros.core.estimator import Estimator
from rolf_ros.core.motion.sigma_points import SigmaPoints
from rolf_ros.schema import Sensor, Settings

AXES = {'point': (0, 1), 'planar': PLANE, 'spatial': ALL}
DENSITY = (1e-3, 1e-3, 0.05, 0.02)  # position, orientation, linear and angular velocity
POSE_NOISE, TWIST_NOISE = np.repeat([0.1, 0.03], 3), np.repeat([0.1, 0.05], 3)


def draw_runs(model, runs, steps, seed):
    """Random walks of pose and twist, integrated in short pieces. Returns each run's readings, and the last states."""
    random, has = np.random.default_rng(seed), np.isin(ALL, AXES[model])
    position, attitude = np.zeros((runs, 3)), Rotation.from_rotvec(random.normal(0, 2, (runs, 3)) * has[3:])
    rates = random.normal(0, 0.7, (runs, 6)) * has
    pieces = 1 if model == 'point' else 8  # the point model is defined by its discrete step
    dt, readings = 0.1 / pieces, [[] for _ in range(runs)]
    for step in range(steps):
        for _ in range(pieces):
            kicks = random.normal(0, np.sqrt(np.repeat(DENSITY, 3) * dt), (runs, 12)) * np.tile(has, 2)
            half = Rotation.from_rotvec(rates[:, 3:] * dt / 2)
            position += (attitude * half).apply(rates[:, :3]) * dt + kicks[:, :3]
            attitude = Rotation.from_rotvec(kicks[:, 3:6]) * attitude * half * half
            rates += kicks[:, 6:]
        noise = random.normal(0, POSE_NOISE if step % 2 else TWIST_NOISE, (runs, 6)) * has
        eulers = (Rotation.from_rotvec(noise[:, 3:]) * attitude).as_euler('xyz')
        for k, run in enumerate(readings):
            if step % 2:
                run.append(pose(step / 10, position[k] + noise[k, :3], eulers[k], POSE_NOISE**2, AXES[model]))
            else:
                run.append(twist(step / 10, *(rates[k] + noise[k]).reshape(2, 3), TWIST_NOISE**2, AXES[model]))
    return readings, position, attitude, rates


def model_settings(model, linearisation='ekf', noise_factor=1.0):
    noise = each(*np.multiply(DENSITY, noise_factor))
    return configured(model, 'ekf', {'fixes': FIXES, 'wheels': WHEELS}, filter=linearisation, process_noise=noise)


def nees_levels(model, linearisation, runs, noise_factor=1.0):
    """Where the summed NEES of the pose and of the twist fall in their chi-square distribution."""
    readings, position, attitude, rates = draw_runs(model, runs, 11, seed=0)
    total, axes = np.zeros(2), list(AXES[model])
    for k, run in enumerate(readings):
        estimate = final(model_settings(model, linearisation, noise_factor), run)
        turn = (attitude[k] * Rotation.from_quat(estimate.pose.rotation).inv()).as_rotvec()
        errors = (
            np.r_[position[k] - estimate.pose.translation, turn],
            rates[k] - (*estimate.linear_velocity, *estimate.angular_velocity),
        )
        covariances = estimate.pose_covariance, estimate.twist_covariance
        total += [
            e[axes] @ np.linalg.solve(C[np.ix_(axes, axes)], e[axes]) for e, C in zip(errors, covariances, strict=True)
        ]
    return stats.chi2.cdf(total, runs * len(axes))


@pytest.mark.parametrize(
    ('model', 'linearisation', 'runs'),
    [
        ('point', 'ekf', 150),
        ('planar', 'ekf', 150),
        ('spatial', 'ekf', 80),
        ('planar', 'ukf', 40),
        ('planar', 'ckf', 40),
    ],
)
def test_nees_is_within_its_two_sided_bounds(model, linearisation, runs):
    levels = nees_levels(model, linearisation, runs)
    assert np.all((levels > 0.002) & (levels < 0.998)), levels


@pytest.mark.parametrize(('noise_factor', 'level'), [(0.1, 1.0), (10.0, 0.0)])
def test_those_bounds_catch_a_wrong_process_noise(noise_factor, level):
    assert np.abs(nees_levels('planar', 'ekf', 60, noise_factor) - level).min() < 0.002


@pytest.mark.parametrize('linearisation', ['ukf', 'ckf'])
@pytest.mark.parametrize('model', ['planar', 'spatial'])
def test_sigma_points_stay_close_to_the_jacobians(model, linearisation):
    (readings,), *_ = draw_runs(model, 1, 40, seed=1)
    ekf, other = (final(model_settings(model, name), readings) for name in ('ekf', linearisation))
    assert other.pose.translation == pytest.approx(ekf.pose.translation, abs=0.005)
    assert other.pose.translation != pytest.approx(ekf.pose.translation, abs=1e-7)
    assert abs(np.dot(other.pose.rotation, ekf.pose.rotation)) > 1 - 1e-6
    assert other.pose_covariance == pytest.approx(ekf.pose_covariance, abs=0.03 * ekf.pose_covariance.max())


@pytest.mark.parametrize('linearisation', ['ukf', 'ckf'])
@pytest.mark.parametrize('method', ['ekf', 'rolf'])
def test_sigma_points_carry_an_imu_through_ninety_degrees_of_pitch(method, linearisation):
    readings = []
    for time in np.arange(40) / 20:
        euler = (0.0, 0.6 + time, 0.0)
        felt = Rotation.from_euler('xyz', euler).inv().apply((0, 0, GRAVITY))
        readings += [pose(time, (1, 2, 3), euler, 1e-3, ALL), acceleration(time, felt)]
        readings.append(twist(time, angular=(0, 1, 0), axes=(3, 4, 5), sensor='imu'))
    estimate = final(configured('spatial', method, {'fixes': FIXES, 'imu': IMU}, filter=linearisation), readings)
    assert estimate.pose.translation == pytest.approx((1, 2, 3), abs=0.02)
    assert (Rotation.from_quat(estimate.pose.rotation) * Rotation.from_euler('xyz', euler).inv()).magnitude() < 0.01


@pytest.mark.parametrize(('name', 'constants'), [('ukf', (1e-3, 2.0, 0.0)), ('ckf', (1.0, 0.0, 0.0))])
def test_the_regression_has_the_moments_of_filterpys_unscented_transform(name, constants):
    def change(d):
        return np.array([np.sin(d[0]) + d[1] * d[2], np.expm1(d[1]) + d[0] ** 2])

    Sigma = np.array([[0.3, 0.1, 0.0], [0.1, 0.2, -0.05], [0.0, -0.05, 0.4]])
    rule = MerweScaledSigmaPoints(3, *constants)
    points = np.array([change(d) for d in rule.sigma_points(np.zeros(3), Sigma)])
    expected_mean, expected_covariance = unscented_transform(points, rule.Wm, rule.Wc)
    mean, A, linearisation_covariance = SigmaPoints(Settings(filter=name), 3, []).regress(change, Sigma)
    assert mean == pytest.approx(expected_mean, abs=1e-5)
    assert A @ Sigma @ A.T + linearisation_covariance == pytest.approx(expected_covariance, abs=1e-5)


# The default method. It is cautious by design, so its NEES may lie under the expected value, but not over it.


class Robot(NamedTuple):
    model: str
    sensors: dict
    runs: int
    reached: tuple  # mean NEES of position, orientation and twist over the expected value, in 250 runs
    noisiness: float = 1.0  # a factor on the noise of the rates


GYRO = Sensor('imu', 'imu', ('angular_velocity',))
ROBOTS = {
    'wheels, gyro and fixes': Robot('planar', {'wheels': WHEELS, 'imu': GYRO, 'fixes': FIXES}, 32, (0.74, 0.90, 0.76)),
    'dead reckoning': Robot('planar', {'wheels': WHEELS, 'imu': GYRO}, 100, (1.0, 1.0, 0.86)),
    # Here Q outweighs the calibration.
    'noisy dead reckoning': Robot('planar', {'wheels': WHEELS, 'imu': GYRO}, 64, (0.86, 0.80, 0.64), noisiness=25),
    'imu and poses': Robot('spatial', {'imu': IMU, 'fixes': FIXES}, 16, (0.92, 0.85, 0.91)),
}
TAIL = 0.002  # the chance of falling beyond each bound


def draw_drive(model, sensors, noisiness, random):
    """Eight seconds of smooth motion from the origin, read by sensors whose calibration is off as `rolf` expects.

    Yields the readings of each second, and the true position, attitude and twist at its end.
    """
    has, dt = np.isin(ALL, AXES[model]), 0.005
    times, phase = np.arange(1601) * dt, random.uniform(0, 2 * np.pi, 6)
    size = (0.4, 0.3, 0.3, 0.3, 0.3, 0.3) if model == 'spatial' else (0.4, 0, 0, 0, 0, 0.3)
    rates = (1.0, 0, 0, 0, 0, 0.2) + size * np.sin(np.outer(times, random.uniform(0.4, 1.0, 6)) + phase)
    quaternions = [np.array([0.0, 0.0, 0.0, 1.0])]
    for x, y, z, w in Rotation.from_rotvec((rates[1:, 3:] + rates[:-1, 3:]) * dt / 2).as_quat().tolist():
        quaternions.append(np.dot([[w, z, -y, x], [-z, w, x, y], [y, -x, w, z], [-x, -y, -z, w]], quaternions[-1]))
    attitude = Rotation.from_quat(quaternions)
    velocity = attitude.apply(rates[:, :3])
    position = (velocity.cumsum(axis=0) - (velocity + velocity[0]) / 2) * dt
    force = attitude.inv().apply(np.gradient(velocity, dt, axis=0) + np.array([0, 0, GRAVITY]))

    wheel_noise, gyro_noise = 0.03 * noisiness, 0.01 * noisiness
    wheels = rates * (1 + random.normal(0, tuned.WHEEL_SCALE)) + random.normal(0, wheel_noise, rates.shape)
    gyro = rates[:, 3:] * (1 + random.normal(0, tuned.GYRO_SCALE)) + random.normal(0, tuned.GYRO_BIAS, 3)
    gyro += random.normal(0, gyro_noise, gyro.shape)
    force += random.normal(0, tuned.ACCELEROMETER_BIAS, 3) + random.normal(0, 0.05, force.shape)
    readings, angles = [], tuple(axis for axis in AXES[model] if axis >= 3)
    for k in range(0, len(times), 10):
        time = times[k]
        readings.append(twist(time, angular=gyro[k], variance=gyro_noise**2, axes=angles, sensor='imu'))
        if 'wheels' in sensors:
            readings.append(twist(time, wheels[k, :3], variance=wheel_noise**2, axes=(0, 1)))
        else:
            readings.append(acceleration(time, force[k], 0.05**2))
        if 'fixes' in sensors and k % 40 == 0:
            noise = random.normal(0, POSE_NOISE) * has
            euler = (Rotation.from_rotvec(noise[3:]) * attitude[k]).as_euler('xyz')
            readings.append(pose(time, position[k] + noise[:3], euler, POSE_NOISE**2, AXES[model]))
        if k and k % 200 == 0:
            yield readings, position[k], attitude[k], rates[k]
            readings = []


def blocks_of(model):
    """The indices of the position, the orientation and the twist, among the twelve of pose and twist."""
    axes = AXES[model]
    return [axis for axis in axes if axis < 3], [axis for axis in axes if axis >= 3], [6 + axis for axis in axes]


def nees_of_run(robot, seed):
    """For each block, the mean NEES over its expected value."""
    estimator = Estimator(configured(robot.model, 'rolf', robot.sensors))
    drive = draw_drive(robot.model, robot.sensors, robot.noisiness, np.random.default_rng(seed))
    found = []
    for readings, position, attitude, rates in drive:
        feed(estimator, readings)
        estimate = estimator.estimate()
        turn = (attitude * Rotation.from_quat(estimate.pose.rotation).inv()).as_rotvec()
        twist_error = rates - (*estimate.linear_velocity, *estimate.angular_velocity)
        e = np.r_[position - estimate.pose.translation, turn, twist_error]
        C = block_diag(estimate.pose_covariance, estimate.twist_covariance)
        found.append([e[b] @ np.linalg.solve(C[np.ix_(b, b)], e[b]) / len(b) for b in blocks_of(robot.model)])
    return np.mean(found, axis=0)


def nees_bounds(robot, runs):
    """Chi-square bounds: the upper is an exact filter's, and the lower allows no more caution than is reached.

    The errors of dead reckoning last, so a run counts as one sample. With fixes, its eight seconds count as three.
    """
    samples = runs * (3 if 'fixes' in robot.sensors else 1)
    degrees = samples * np.array([len(block) for block in blocks_of(robot.model)])
    least = np.multiply(robot.reached, stats.chi2.ppf(TAIL, degrees) / degrees)
    most = stats.chi2.isf(TAIL, degrees) / degrees
    return least, most


@pytest.mark.parametrize('name', ROBOTS)
def test_nees_of_the_default_method_is_within_bounds_that_half_or_twice_its_covariance_would_break(name):
    robot = ROBOTS[name]
    runs = [nees_of_run(robot, seed) for seed in seeds(robot.runs)]
    nees = np.mean(runs, axis=0)
    least, most = nees_bounds(robot, len(runs))
    assert np.all(nees > least), (nees, least)
    assert np.all(nees < most), (nees, most)
    assert np.any(nees / 2 < least)
    assert np.any(nees * 2 > most)
