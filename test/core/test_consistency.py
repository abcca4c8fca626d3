"""On runs drawn from the models, the covariance is honest, and the three linearisations agree."""

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform
from scipy import stats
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
    final,
    pose,
    twist,
)

from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import Settings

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
    mean, A, misfit = SigmaPoints(Settings(filter=name), 3, []).regress(change, Sigma)
    assert mean == pytest.approx(expected_mean, abs=1e-5)
    assert A @ Sigma @ A.T + misfit == pytest.approx(expected_covariance, abs=1e-5)
