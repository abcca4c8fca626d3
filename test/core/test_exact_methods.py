"""The four exact methods and the hooks, against the paper's equations written out here and against FilterPy."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from support.measurements import (
    FIXES,
    POSITIONS,
    WHEELS,
    arc,
    at,
    configured,
    each,
    euler_of,
    feed,
    final,
    numbers,
    pose,
    twist,
)

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.hooks import Hooks
from rolf_ros.errors import InputError
from rolf_ros.schema import PerQuantity, Robust, Thresholds

EXACT = ['ekf', 'wolf', 'stf', 'rolf_paper']
PICKS = {'pose': np.eye(4)[[0, 2]], 'twist': np.eye(4)[[1, 3]]}  # from the paper's state: x, vx, y, vy
DENSITY = np.array([0.01, 0.2, 0.03, 0.4])
NOISE = PerQuantity(position=(0.01, 0.03, 0.0), linear_velocity=(0.2, 0.4, 0.0))


def point_settings(robust, **changes):
    return configured('point', robust, {'fixes': POSITIONS, 'wheels': WHEELS}, process_noise=NOISE, **changes)


def readings(count=60):
    """Fixes with correlated noise and outliers at uneven times, and velocities, some at a fix's own stamp."""
    random, R, found, time = np.random.default_rng(0), np.eye(6), [], 0.0
    R[:2, :2] = (0.25, 0.1), (0.1, 0.4)
    for k in range(count):
        fix = random.normal((time, np.sin(time)), 10 if k % 9 == 5 else 0.5)
        found.append(pose(time, fix, variance=R, axes=(0, 1)))
        if k % 2 == 0:
            later = time + 0.01 * (k % 4)
            found.append(twist(later, random.normal((1, np.cos(later)), 0.2), variance=0.04, axes=(0, 1)))
        time += round(random.uniform(0.05, 0.3), 3)
    return found


def steps(measurements):
    """dt, F, Q, y, H and R for each measurement after the first two, which share a stamp and are the start."""
    for before, now in pairwise(measurements[1:]):
        dt = (now.stamp - before.stamp) / 1e9
        F = np.kron(np.eye(2), [[1, dt], [0, 1]])
        yield dt, F, dt * np.diag(DENSITY), np.array(now.values[:2]), PICKS[now.block], noise_of(now)


def noise_of(measurement):
    return np.reshape(measurement.covariance, (6, 6))[:2, :2]


def first_belief(measurements):
    x = sum(PICKS[m.block].T @ m.values[:2] for m in measurements[:2])
    return x, sum(PICKS[m.block].T @ noise_of(m) @ PICKS[m.block] for m in measurements[:2])


def by_the_equations(measurements, robust, W=None, Lambda=None, Omega=None):
    """Yields x, Σ, ω² and θ. W, Λ and Ω are functions of the innovation."""
    x, Sigma = first_belief(measurements)
    for dt, F, Q, y, H, R in steps(measurements):
        x = F @ x
        e = y - H @ x
        propagated = F @ Sigma @ F.T
        if dt and Lambda:
            propagated = Lambda(e) @ propagated @ Lambda(e).T
        if dt and Omega:
            Q = Omega(e) @ Q @ Omega(e).T
        omega2 = theta = 1.0
        if robust.method in ('wolf', 'rolf_paper'):
            omega2 = 1 / (1 + e @ np.linalg.inv(R) @ e / robust.c**2)
        if W:
            omega2 = W(e) ** 2
        if robust.method in ('stf', 'rolf_paper') and dt:
            V = robust.rho * H @ Sigma @ H.T + R + (1 - robust.rho) * np.outer(e, e)
            theta = max(1, np.trace(V - R - H @ Q @ H.T) / np.trace(H @ propagated @ H.T))
        Sigma = theta * propagated + Q
        K = Sigma @ H.T @ np.linalg.inv(H @ Sigma @ H.T + R / omega2)
        x, Sigma = x + K @ e, (np.eye(4) - K @ H) @ Sigma
        yield x, Sigma, omega2, theta


def check_against(expected, settings, measurements, **hooks):
    estimator = Estimator(settings, Hooks(**hooks))
    feed(estimator, measurements[:2])
    updates = []
    for measurement, (x, Sigma, omega2, theta) in zip(measurements[2:], expected, strict=True):
        (update,), estimate = feed(estimator, [measurement]), estimator.estimate()
        found = [*estimate.pose.translation[:2], *estimate.linear_velocity[:2], update.weight, update.inflation]
        np.testing.assert_allclose(found, [*x[[0, 2, 1, 3]], omega2, theta], rtol=1e-4, atol=1e-5)
        for block, covariance in (('pose', estimate.pose_covariance), ('twist', estimate.twist_covariance)):
            np.testing.assert_allclose(covariance[:2, :2], PICKS[block] @ Sigma @ PICKS[block].T, rtol=1e-4, atol=1e-6)
        updates.append(update)
    return updates


@pytest.mark.parametrize('linearisation', ['ekf', 'ukf', 'ckf'])
@pytest.mark.parametrize(('c', 'rho'), [(4.0, 0.95), (1.5, 0.6)])
@pytest.mark.parametrize('method', EXACT)
def test_each_method_is_the_equations_under_each_linearisation(method, c, rho, linearisation):
    robust, measurements = Robust(method, c=c, rho=rho), readings(40)
    settings = point_settings(robust, filter=linearisation)
    updates = check_against(by_the_equations(measurements, robust), settings, measurements)
    assert any(update.outcome == 'outlier' for update in updates) == (method in ('wolf', 'rolf_paper'))
    assert any(update.inflation > 2 for update in updates) == (method in ('stf', 'rolf_paper'))


def test_ekf_is_filterpys_kalman_filter():
    measurements, theirs = readings(), KalmanFilter(4, 2)
    theirs.x, theirs.P = first_belief(measurements)

    def expected():
        for _, F, Q, y, H, R in steps(measurements):
            theirs.predict(F=F, Q=Q)
            theirs.update(y, R=R, H=H)
            yield theirs.x, theirs.P, 1.0, 1.0

    last = check_against(expected(), point_settings('ekf'), measurements)[-1]
    assert last.innovation == pytest.approx(theirs.y, abs=1e-6)
    assert last.variances == pytest.approx(theirs.S.diagonal(), abs=1e-6)


def test_planar_ekf_is_filterpys_extended_filter_across_the_angle_seam():
    def f(x, dt):
        """A constant twist, by the midpoint rule on short pieces."""
        yaws = x[2] + x[5] * dt * (np.arange(200) + 0.5) / 200
        step = complex(x[3], x[4]) * np.exp(1j * yaws).mean() * dt
        return x + np.array([step.real, step.imag, x[5] * dt, 0, 0, 0])

    def residual(y, expected):
        return np.array([*(y - expected)[:2], np.angle(np.exp(1j * (y[2] - expected[2])))])

    random, recorded = np.random.default_rng(1), []
    settings = configured('planar', 'ekf', {'fixes': FIXES, 'wheels': WHEELS})
    ours = Estimator(settings, Hooks(noise_inflation=lambda step: recorded.append(step.Q) or 1.0))
    feed(ours, [pose(0, (0, 0), (0, 0, 2.5)), twist(0, (1, 0), (0, 0, 0.3))])
    theirs = ExtendedKalmanFilter(6, 3)
    theirs.x, theirs.P = np.array([0, 0, 2.5, 1, 0, 0.3]), np.diag([0.01] * 3 + [1e-3] * 3)
    for k in range(1, 50):
        (x, y, _), (_, _, yaw) = arc(k / 10, heading=2.5)
        z = np.array([x, y, yaw] if k % 2 else [1, 0, 0.3]) + random.normal(0, 0.05, 3)
        feed(ours, [(pose if k % 2 else twist)(k / 10, z[:2], (0, 0, z[2]))])
        F = np.column_stack([(f(theirs.x + d, 0.1) - f(theirs.x - d, 0.1)) / 2e-6 for d in 1e-6 * np.eye(6)])
        H, predicted = np.eye(6)[:3] if k % 2 else np.eye(6)[3:], f(theirs.x, 0.1)
        theirs.F, theirs.Q = F, recorded[-1]
        theirs.predict()
        theirs.x = predicted
        theirs.update(z, lambda x, H: H, lambda x, H: H @ x, 0.01 if k % 2 else 1e-3, (H,), (H,), residual)
    estimate = ours.estimate()
    assert theirs.x[2] > np.pi
    assert residual([*estimate.pose.translation[:2], euler_of(estimate)[2]], theirs.x[:3]) == pytest.approx(0, abs=1e-6)
    assert estimate.pose_covariance[np.ix_([0, 1, 5], [0, 1, 5])] == pytest.approx(theirs.P[:3, :3], abs=1e-7)
    assert estimate.linear_velocity[:2] == pytest.approx(theirs.x[3:5], abs=1e-6)


@pytest.mark.parametrize('method', ['ekf', 'rolf_paper'])
def test_constant_inflations(method):
    robust = Robust(
        method,
        state_inflation=PerQuantity(position=(1.1, 1.2, 1.0)),
        noise_inflation=PerQuantity(position=(2.0, 0.5, 1.0), linear_velocity=(3.0, 0.0, 1.0)),
    )
    Lambda, Omega, measurements = np.diag([1.1, 1, 1.2, 1]), np.diag([2, 3, 0.5, 0]), readings()
    expected = by_the_equations(measurements, robust, Lambda=lambda e: Lambda, Omega=lambda e: Omega)
    check_against(expected, point_settings(robust), measurements)


@pytest.mark.parametrize('method', ['ekf', 'wolf', 'stf'])
def test_a_callers_own_weight_and_inflations(method):
    def W(e):
        return np.exp(-np.abs(e).sum() / 10)

    def Lambda(e):
        return np.eye(4) + 0.1 * np.tanh(e @ e) * np.triu(np.ones((4, 4)))

    def Omega(e):
        return np.diag([1, 1 + abs(e[0]), 2, 1 + abs(e[1])])

    def reordered(matrix, step):
        """From the paper's order of the state to the filter's."""
        (x, y), (vx, vy) = (range(4)[step.slices[name]] for name in ('position', 'linear_velocity'))
        order = np.argsort([x, vx, y, vy])
        return matrix[np.ix_(order, order)]

    measurements = readings()
    check_against(
        by_the_equations(measurements, Robust(method), W, Lambda, Omega),
        point_settings(method),
        measurements,
        weight=lambda step: W(step.innovation),
        state_inflation=lambda step: reordered(Lambda(step.innovation), step),
        noise_inflation=lambda step: reordered(Omega(step.innovation), step).diagonal(),
    )


def test_a_hook_sees_the_step_and_cannot_change_it():
    seen = []
    measurements = [pose(0, (1, 2), axes=(0, 1)), pose(0.5, (2, 4), variance=0.3, axes=(0, 1))]
    final(point_settings('ekf'), measurements, weight=lambda step: seen.append(step) or 1.0)
    step = seen[-1]
    assert (step.sensor, step.block, step.dt) == ('fixes', 'pose', 0.5)
    assert step.innovation == pytest.approx([1, 2]) and pytest.approx(0.3 * np.eye(2)) == step.R
    assert step.H @ step.Sigma @ step.H.T == pytest.approx(0.01 * np.eye(2), abs=1e-7)
    assert pytest.approx(np.diag([0.005, 0.015])) == step.H @ step.Q @ step.H.T
    assert step.F[step.slices['position'], step.slices['linear_velocity']] == pytest.approx(0.5 * np.eye(2))
    assert not any(array.flags.writeable for array in (step.innovation, step.H, step.R, step.F, step.Q, step.Sigma))


@pytest.mark.parametrize('method', [*EXACT, 'rolf'])
def test_a_weight_of_zero_ignores_the_reading(method):
    measurements = [pose(k / 10, (0.01 * k, 0), axes=(0, 1)) for k in range(20)]
    assert final(point_settings(method), measurements, weight=lambda step: 0.0).pose.translation == pytest.approx(
        (0, 0, 0), abs=1e-4
    )


@pytest.mark.parametrize('hook', ['state_inflation', 'noise_inflation'])
def test_the_default_method_obeys_the_inflation_hooks(hook):
    measurements = [pose(k / 2, (0, 0), axes=(0, 1)) for k in range(5)]  # few, since it learns the noise back down
    plain, inflated = (final(point_settings('rolf'), measurements, **hooks) for hooks in ({}, {hook: lambda step: 3.0}))
    assert inflated.twist_covariance[0, 0] > 1.2 * plain.twist_covariance[0, 0]


@pytest.mark.parametrize(
    ('hook', 'value'),
    [('weight', np.nan), ('weight', -1.0), ('state_inflation', [1.0, 2.0]), ('noise_inflation', np.inf)],
)
def test_a_hook_that_returns_nonsense_is_named(hook, value):
    with pytest.raises(InputError, match=f'the {hook} hook'):
        final(point_settings('ekf'), readings(3), **{hook: lambda step: value})


def test_a_hook_that_raises_is_not_mistaken_for_bad_data():
    with pytest.raises(InputError, match='the weight hook raised ValueError: matmul'):
        final(point_settings('ekf'), readings(3), weight=lambda step: step.R @ step.Sigma)


@pytest.mark.parametrize('method', EXACT)
@pytest.mark.parametrize(('distance', 'gated'), [(2.99, False), (3.01, True)])
def test_a_rejection_threshold_is_a_hard_gate_on_the_mahalanobis_distance(method, distance, gated):
    fixes = replace(POSITIONS, rejection_threshold=Thresholds(pose=3.0))
    estimator = Estimator(configured('point', method, {'fixes': fixes}, process_noise=NOISE))
    feed(estimator, [pose(k / 10, (0, 0), axes=(0, 1)) for k in range(10)])
    before = estimator.estimate(at(1))
    (update,) = feed(estimator, [pose(1, (distance * np.sqrt(before.pose_covariance[0, 0] + 0.01), 0), axes=(0, 1))])
    assert (update.outcome == 'gated') == gated
    assert np.allclose(numbers(estimator.estimate()), numbers(before)) == gated


def test_a_gate_locks_an_ekf_out_but_not_the_default_method():
    sensors = {'fixes': replace(FIXES, rejection_threshold=Thresholds(pose=3.0)), 'wheels': WHEELS}
    carried = [m for t in np.arange(150) / 10 for m in (pose(t, (t, 8 * (t >= 3))), twist(t + 0.05, (1, 0)))]
    ekf, rolf = (
        final(configured('planar', m, sensors, process_noise=each(1e-3, 1e-5)), carried) for m in ('ekf', 'rolf')
    )
    assert (ekf.pose.translation[1], rolf.pose.translation[1]) == pytest.approx((0, 8), abs=0.3)
