"""Odd but legal set-ups under the default method."""

from dataclasses import replace

import numpy as np
import pytest
from support.circling import Circling
from support.measurements import FIXES, WHEELS, configured, euler_of, feed, final, observed, placement, pose, twist

from rolf_ros.schema import Sensor

GYRO = Sensor('imu', 'gyro', ('angular_velocity.z',))


def test_a_noisy_gyro_that_dies_to_zero_gives_way_to_the_wheels():
    robot = Circling(10).wheels().gyro()
    dead = twist(5).stamp
    robot.measurements = [
        each._replace(values=(0.0,) * 6) if each.sensor == 'gyro' and each.stamp > dead else each
        for each in robot.measurements
    ]
    run = robot.run()
    assert abs(run.heading_errors()).max() < 0.1
    assert [(episode.kind, episode.sensor) for episode in run.insight.ongoing] == [('frozen', 'gyro')]


def test_listing_the_pose_beside_a_twist_does_not_make_the_heading_surer():
    readings = [twist(k / 10, (1, 0), (0, 0, 0.4)) for k in range(50)]
    alone, beside = (
        final(configured('planar', 'rolf', {'wheels': Sensor('odometry', 'odom', fuse)}), readings)
        for fuse in (WHEELS.fuse, WHEELS.fuse + FIXES.fuse)
    )
    assert beside.pose_covariance[5, 5] == pytest.approx(alone.pose_covariance[5, 5])
    assert alone.pose_covariance[5, 5] > 0.3**2  # two radians of turn, on wheels that may skid


def test_rates_that_a_callers_weight_keeps_out_widen_the_covariance():
    readings = [twist(k / 20, (1.0 * (k > 10), 0)) for k in range(60)]
    settings = configured('planar', 'rolf', {'wheels': WHEELS})
    estimate = final(settings, readings, weight=lambda step: 0.0)
    assert estimate.pose.translation[0] == pytest.approx(0, abs=0.01)
    assert estimate.pose_covariance[0, 0] > 0.5**2


def test_an_increment_that_has_no_clone_after_a_change_of_method_is_a_reference():
    def settings(method):
        return configured('planar', method, {'fixes': replace(FIXES, differential=True)})

    readings = [pose(k / 10, (k / 10, 0), variance=1e-5, differential=True) for k in range(14)]
    estimator = observed(settings('ekf'))
    feed(estimator, readings[:11])
    estimator.reconfigure(settings('rolf'))
    assert [update.outcome for update in feed(estimator, readings[11:])] == ['reference', 'fused', 'fused']


def test_rest_begins_again_for_an_odometer_that_is_mounted_sideways():
    mount = placement(euler=(0, 0, np.pi / 2))
    readings = [twist(k / 20, (0, -1.0 * (k < 20)), mount=mount) for k in range(60)]
    estimate = final(configured('planar', 'rolf', {'wheels': WHEELS}), readings)
    assert estimate.standing
    assert estimate.pose.translation[0] == pytest.approx(1, abs=0.05)


def test_a_silence_between_rest_and_motion_is_not_taken_for_motion():
    readings = [twist(k / 20) for k in range(60)] + [twist(60 + k / 20, (1, 0)) for k in range(21)]
    assert final(configured('planar', 'rolf', {'wheels': WHEELS}), readings).pose.translation[0] == pytest.approx(
        1, abs=0.1
    )


def test_a_slow_turn_that_hides_in_the_noise_of_slow_wheels_is_no_bias():
    def turn(time):
        return 0.5 * np.sin(3 * time) if time < 10 else 0.009

    robot = (
        Circling(30, speed=lambda time: 0.4 * (time < 10), turn_rate=turn).wheels(rate=5, noise=0.003).gyro(noise=1e-3)
    )
    run = robot.run()
    assert abs(run.insight.calibration['gyro']['gyro_bias.z'][0]) < 0.003
    assert abs(run.heading_errors()[-1]) < 0.08


def test_a_step_of_fixes_in_a_turned_frame_is_followed_as_in_the_worlds_own():
    def track(turn):
        frame = placement(euler=(0, 0, turn))
        estimator, found = observed(configured('planar', 'rolf', {'fixes': FIXES, 'wheels': WHEELS})), []
        for time in np.arange(60) / 5:
            seen = frame.inverse().apply((time, 5.0 * (time > 3), 0))
            feed(estimator, [twist(time, (1, 0)), pose(time, seen, (0, 0, -turn), frame=frame)])
            estimate = estimator.estimate()
            found.append((*estimate.pose.translation, euler_of(estimate)[2], *estimate.pose_covariance.diagonal()))
        return np.array(found)

    np.testing.assert_allclose(track(np.pi / 2), track(0.0), atol=1e-3)


@pytest.mark.parametrize('lag', [0.2, -0.15])
def test_a_lag_between_fixes_and_odometry_is_learned(lag):
    """Late fixes; and odometry that is late itself, so that the fixes seem early."""

    def place(time):
        return 2 * time - 3 * np.cos(time / 2)

    random, estimator, errors = (
        np.random.default_rng(0),
        observed(configured('planar', 'rolf', {'fixes': FIXES, 'wheels': WHEELS})),
        [],
    )
    for k in range(1500):
        time = k / 50
        readings = [
            twist(time, (2 + 1.5 * np.sin((time + min(lag, 0)) / 2) + random.normal(0, 0.01), 0), variance=1e-4)
        ]
        if k % 10 == 0:
            readings.append(pose(time, random.normal((place(time - max(lag, 0)), 0), 0.02), variance=4e-4))
        feed(estimator, readings)
        errors.append(estimator.estimate().pose.translation[0] - place(time))
    assert np.abs(errors[1000:]).max() < 0.1  # the lag itself is worth up to 0.7 m


def test_an_output_between_two_steps_is_that_of_a_whole_step():
    robot = Circling(6, speed=lambda time: 1 + np.sin(time), turn_rate=lambda time: 0.4 * np.cos(time)).wheels().gyro()
    quick = robot.run(every=0.03)
    assert quick.errors().max() < 0.08
    steps = np.diff([complex(*each.pose.translation[:2]) for each in quick.estimates]) - np.diff(quick.place)
    assert abs(steps).max() < 0.004
    deviations = np.sqrt([each.pose_covariance[0, 0] for each in quick.estimates])
    assert np.abs(np.diff(deviations)).max() < 0.004
