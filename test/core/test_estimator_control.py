"""What belongs to the estimator whatever the method: the start, commands, coasting, `set_pose` and recovery."""

from dataclasses import replace

import numpy as np
import pytest
from support.measurements import (
    ALL,
    FIXES,
    IMU,
    PLANE,
    POSITIONS,
    WHEELS,
    acceleration,
    at,
    configured,
    each,
    euler_of,
    feed,
    final,
    numbers,
    observed,
    placement,
    pose,
    twist,
)

from rolf_ros.schema import METHODS, Control, PerQuantity, Robust

BOTH = {'fixes': FIXES, 'wheels': WHEELS}
MODEL_AXES = [('point', (0, 1)), ('planar', PLANE), ('spatial', ALL)]
either_method = pytest.mark.parametrize('method', ['ekf', 'rolf'])


def driving(start, end, fixes=True, period=0.1):
    """Along +x at 1 m/s."""
    times = np.arange(round(start / period), round(end / period) + 1) * period
    return [m for time in times for m in (pose(time, (time, 0)), twist(time, (1, 0)))[not fixes :]]


def check_sound(estimate):
    assert np.isfinite(numbers(estimate)).all()
    assert np.linalg.norm(estimate.pose.rotation) == pytest.approx(1)
    for covariance in (estimate.pose_covariance, estimate.twist_covariance):
        assert np.array_equal(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance).min() >= -1e-9 * max(1, covariance.max())


@pytest.mark.parametrize('method', METHODS)
def test_a_state_starts_from_its_first_observation(method):
    estimator = observed(configured('planar', method, BOTH))
    feed(estimator, [twist(0, (30, 0), (0, 0, 0.5))])
    early = estimator.estimate()
    assert (early.linear_velocity[0], early.angular_velocity[2]) == pytest.approx((30, 0.5), abs=1e-3)
    assert not early.position_known and not early.heading_known and early.pose_covariance[0, 0] > 1e3
    (update,) = feed(estimator, [pose(0.1, (4e5, -6e6), (0, 0, 3.0))])
    estimate = estimator.estimate()
    assert update.outcome == 'fused' and estimate.position_known and estimate.heading_known
    assert (*estimate.pose.translation, euler_of(estimate)[2]) == pytest.approx((4e5, -6e6, 0, 3.0), abs=1e-4)


@either_method
def test_a_known_start_is_a_belief_of_about_a_decimetre(method):
    start = PerQuantity(position=(3.0, 4.0, 0.0), orientation=(0.0, 0.0, 1.0))
    estimate = final(configured('planar', method, BOTH, start=start), [twist(0)])
    assert (*estimate.pose.translation, euler_of(estimate)[2]) == pytest.approx((3, 4, 0, 1))
    assert estimate.pose_covariance.diagonal()[[0, 1, 5]] == pytest.approx(0.01, rel=0.5)
    assert estimate.position_known and estimate.heading_known


@pytest.mark.parametrize(
    ('speed', 'command', 'after', 'expected'),
    [
        (0.0, 2.0, 0.1, 0.05),  # at the acceleration limit
        (0.0, 0.1, 0.1, 0.02),  # by the gain
        (1.0, 0.0, 0.1, 0.7),  # at the deceleration limit
        (-1.0, 2.0, 0.1, -0.7),  # against the motion is braking too
        (0.0, 2.0, 1.0, 0.1),  # only until the timeout
    ],
)
def test_a_command_accelerates_the_prediction(speed, command, after, expected):
    control = Control(('linear_velocity.x',), None, 0.2, (0.5,) * 6, (2.0,) * 6, (3.0,) * 6, (10.0,) * 6)
    estimator = observed(configured('planar', 'ekf', {'wheels': WHEELS}, control=control))
    estimator.command(at(0), (command, 5.0, 0.0, 0.0, 0.0, 5.0))
    feed(estimator, [twist(0, (speed, 0))])
    estimate = estimator.estimate(at(after))
    assert (*estimate.linear_velocity, *estimate.angular_velocity) == pytest.approx((expected, 0, 0, 0, 0, 0), abs=1e-4)


def test_an_accelerometer_takes_the_place_of_the_command():
    control = Control(axes=('linear_velocity.x',))
    estimator = observed(configured('planar', 'ekf', {'wheels': WHEELS, 'imu': IMU}, control=control))
    estimator.command(at(0), (2.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    feed(estimator, [twist(0), acceleration(0, (0, 0, 0), axes=(0, 1))])
    assert estimator.estimate(at(0.1)).linear_velocity[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize('limit', [0.5, 2.0])
@pytest.mark.parametrize('method', METHODS)
def test_coasting_ends_at_the_limit_and_the_doubt_keeps_growing(method, limit):
    estimator = observed(configured('planar', method, BOTH, coasting_limit=limit))
    feed(estimator, driving(0, 3))
    coasting, stopped, later = (estimator.estimate(at(3 + time)) for time in (0.4, 10, 60))
    assert [e.pose.translation[0] for e in (coasting, stopped, later)] == pytest.approx(
        [3.4, 3 + limit, 3 + limit], abs=0.02
    )
    assert later.linear_velocity == (0, 0, 0)
    assert later.pose_covariance[0, 0] > stopped.pose_covariance[0, 0] > coasting.pose_covariance[0, 0]
    assert 3 * np.sqrt(later.pose_covariance[0, 0]) > 60  # it may have driven on
    feed(estimator, [m for time in 63 + np.arange(20) / 10 for m in (pose(time, (3, 0)), twist(time))])
    assert estimator.estimate().pose.translation == pytest.approx((3, 0, 0), abs=0.1)


@either_method
def test_a_slow_sensor_is_not_silent_between_its_readings(method):
    settings = configured('planar', method, {'wheels': WHEELS})
    early, late = (final(settings, driving(0, end, fixes=False, period=10)) for end in (20, 50))
    assert late.pose.translation[0] - early.pose.translation[0] == pytest.approx(30, abs=0.1)


@either_method
def test_commands_do_not_keep_a_deaf_robot_coasting(method):
    estimator = observed(configured('planar', method, BOTH, control=Control(axes=('linear_velocity.x',))))
    feed(estimator, driving(0, 1))
    for time in 1 + np.arange(100) / 10:
        estimator.command(at(time), (1.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    estimator.advance()
    estimate = estimator.estimate(at(11))
    assert estimate.pose.translation[0] == pytest.approx(3, abs=0.05)
    assert 3 * np.sqrt(estimate.pose_covariance[0, 0]) > 8


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize('model', ['planar', 'spatial'])
def test_set_pose_replaces_the_pose_keeps_the_speed_and_is_not_undone(model, method):
    estimator = observed(configured(model, method, {'wheels': WHEELS}))
    feed(estimator, driving(0, 2, fixes=False))
    estimator.add(twist(2.05, (1, 0)))
    estimator.set_pose(at(1.0), placement((50, -20, 0), (0, 0, 1)), np.diag([0.25, 0.16, 0.1, 0.1, 0.1, 0.04]))
    estimate = estimator.estimate()
    assert (estimate.stamp, *estimate.pose.translation) == (at(2.05), *map(pytest.approx, (50, -20, 0)))
    assert estimate.pose_covariance.diagonal()[[0, 1, 5]] == pytest.approx([0.25, 0.16, 0.04])
    assert [update.outcome for update in feed(estimator, [twist(1.95, (9, 0))])] == ['fused', 'late']
    feed(estimator, driving(2.1, 4, fixes=False))
    moved = estimator.estimate().pose.translation
    assert moved == pytest.approx((50 + 1.95 * np.cos(1), -20 + 1.95 * np.sin(1), 0), abs=0.01)


@either_method
def test_set_pose_can_start_the_filter(method):
    estimator = observed(configured('planar', method, {'fixes': POSITIONS, 'wheels': WHEELS}))
    estimator.set_pose(at(0), placement((5, 6, 0), (0, 0, np.pi / 2)), 0.01 * np.eye(6))
    feed(estimator, driving(0, 1, fixes=False))
    estimate = estimator.estimate()
    assert estimate.pose.translation == pytest.approx((5, 7, 0), abs=0.01)
    assert estimate.position_known and estimate.heading_known


@either_method
@pytest.mark.parametrize('mode', ['differential', 'relative'])
def test_set_pose_is_not_undone_by_an_input_that_has_no_origin_of_its_own(method, mode):
    estimator = observed(configured('planar', method, {'fixes': replace(FIXES, **{mode: True})}))
    readings = [pose(k / 10, (7 + k / 10, 0), variance=1e-4, differential=mode == 'differential') for k in range(100)]
    feed(estimator, readings[:21])
    estimator.set_pose(at(2), placement((50, -20, 0), (0, 0, np.pi / 2)), 1e-4 * np.eye(6))
    feed(estimator, readings[21:])
    assert estimator.estimate().pose.translation == pytest.approx((50, -20 + 7.9, 0), abs=0.15)


def test_reconfigure_changes_the_noise_and_the_weight():
    settings = configured('point', 'wolf', {'fixes': POSITIONS}, process_noise=each(position=0, linear_velocity=0))
    estimator = observed(settings)
    feed(estimator, [pose(k / 10, (0, 0), axes=(0, 1)) for k in range(10)])
    before = estimator.estimate(at(1.9)).pose_covariance[0, 0]
    estimator.reconfigure(
        replace(settings, process_noise=each(position=2, linear_velocity=0), robust=Robust('wolf', c=1.0))
    )
    assert estimator.estimate(at(1.9)).pose_covariance[0, 0] == pytest.approx(before + 2)
    assert feed(estimator, [pose(1, (0.3, 0), axes=(0, 1))])[0].weight == pytest.approx(1 / (1 + 9))


def test_a_step_that_overflows_is_undone_and_reported():
    settings = configured('planar', 'ekf', BOTH)
    estimator = observed(settings)
    feed(estimator, driving(0, 1))
    (update,) = feed(estimator, [twist(1.05, (1e300, 0))])
    assert (update.outcome, [episode.kind for episode in update.episodes]) == ('non_finite', ['recovered'])
    feed(estimator, driving(1.1, 2))
    assert np.array_equal(numbers(estimator.estimate()), numbers(final(settings, driving(0, 1) + driving(1.1, 2))))


def test_a_filter_that_has_diverged_takes_good_readings_again():
    """θ multiplies the variance of a position that nothing observes, until it is too large to hold."""
    estimator = observed(configured('planar', Robust('stf', rho=0.0), {'wheels': WHEELS}))
    feed(estimator, [twist(k / 10, (30.0 * (k % 2), 0)) for k in range(100)])
    updates = feed(estimator, driving(10, 12, fixes=False))
    check_sound(estimator.estimate())
    assert (updates[-1].outcome, estimator.time) == ('fused', at(12))
    assert estimator.estimate().linear_velocity[0] == pytest.approx(1, abs=0.01)


def wild_estimates(estimator, axes, seed, largest_position, largest_speed, variances):
    """Feeds readings with wild values, variances and gaps, and yields the estimates after each."""
    random, time = np.random.default_rng(seed), 0.0
    for _ in range(50):
        time += random.choice([0, 1e-9, 0.02, 0.1, 0.1, 1e4])
        values, wildness = random.uniform(-1, 1, (2, 3)), random.choice([0, 0, 0, 0, 0, 0.1, 0.3, 1])
        variance = random.choice(variances) if random.random() < 0.2 else 0.01
        if random.random() < 0.5:
            reading = pose(time, values[0] * largest_position**wildness, 3 * values[1], variance, axes)
        else:
            reading = twist(time, *values * largest_speed**wildness, variance, axes)
        assert len(feed(estimator, [reading])) == 1
        yield from (estimator.estimate(), estimator.estimate(at(time + 5)))


@pytest.mark.parametrize('method', METHODS)
@pytest.mark.parametrize(('model', 'axes'), MODEL_AXES)
def test_whatever_screening_admits_leaves_a_sound_filter(model, axes, method):
    estimator = observed(configured(model, method, BOTH))
    for estimate in wild_estimates(estimator, axes, METHODS.index(method), 1e8, 1e3, (1e-9, 1e5)):
        check_sound(estimate)
    times = (estimate.stamp - at(0)) / 1e9 + np.arange(10) / 10
    updates = feed(estimator, [m for time in times for m in (pose(time, (0, 0), axes=axes), twist(time, axes=axes))])
    assert 'non_finite' not in [update.outcome for update in updates[-4:]]


@pytest.mark.parametrize('method', ['ekf', 'rolf_paper', 'rolf'])
@pytest.mark.parametrize(('model', 'axes'), MODEL_AXES)
def test_numbers_that_overflow_neither_raise_nor_reach_the_estimate(model, axes, method):
    estimator = observed(configured(model, method, BOTH))
    for estimate in wild_estimates(estimator, axes, 1, 1e307, 1e307, (1e-12, 1e12)):
        assert np.isfinite(numbers(estimate)).all()


def test_a_speed_that_is_overruled_does_not_reach_the_published_twist():
    estimates = []
    for spike in (100.0, 1e4):
        estimator = observed(configured('planar', 'rolf', BOTH))
        feed(estimator, [m for k in range(20) for m in (pose(k / 10, (k / 10, 0)), twist(k / 10 + 0.05, (1, 0)))])
        (update,) = feed(estimator, [twist(2.0, (spike, 0))])
        assert update.outcome == 'outlier'
        estimates.append(numbers(estimator.estimate()))
    np.testing.assert_allclose(*estimates, atol=1e-9)


@pytest.mark.parametrize(('before', 'after', 'follows'), [('rolf', 'ekf', True), ('ekf', 'rolf', False)])
def test_the_method_can_change_while_running(before, after, follows):
    def settings(method):
        return configured('planar', method, {'fixes': FIXES, 'wheels': WHEELS})

    def drive(start, end):
        times = np.arange(10 * start, 10 * end) / 10
        return [m for time in times for m in (pose(time, (5 + time, 2)), twist(time, (1, 0)))]

    estimator = observed(settings(before))
    feed(estimator, drive(0, 3))
    estimator.reconfigure(settings(after))
    kept = estimator.estimate()
    assert (*kept.pose.translation, kept.linear_velocity[0]) == pytest.approx((7.9, 2, 0, 1), abs=0.01)
    feed(estimator, [*drive(3, 5), pose(5, (10, 22))])
    assert (estimator.estimate().pose.translation[1] > 3) == follows
