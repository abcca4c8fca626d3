"""Averaging a fast sensor's readings must not change what they say."""

import math

import numpy as np
import pytest
from support.measurements import WHEELS, at, pose, twist

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.geometry import Transform, yaw_of
from rolf_ros.schema import Sensor, Settings

GYRO = Sensor('imu', 'gyro', ('angular_velocity.z',))
SETTINGS = Settings(sensors={'wheels': WHEELS, 'gyro': GYRO})


def gyro(time, rate, variance=1e-4):
    return twist(time, angular=(0, 0, rate), variance=variance, axes=(5,), sensor='gyro')


def wheels(time, speed, rate):
    return twist(time, (speed, 0), (0, 0, rate), 1e-3)


def fused(measurements, settings=SETTINGS):
    estimator = Estimator(settings)
    for measurement in measurements:
        estimator.add(measurement)
    return estimator, estimator.advance()


@pytest.mark.parametrize('last', [198, 199, 200, 201])
def test_readings_pooled_before_an_outage_are_not_fused_after_it(last):
    def rate(time):
        return float(np.interp(time, (1.5, 2.5), (0.2, 0.0)))

    # A little noise, or the gyro would be ignored as frozen.
    readings = [gyro(k / 200, rate(k / 200) + 1e-3 * (-1) ** k) for k in (*range(last), *range(600, 620))]
    estimator, updates = fused(readings + [wheels(k / 20, 1.0, rate(k / 20)) for k in range(62)])
    returned = next(update for update in updates if update.measurement == readings[last])
    assert abs(returned.innovation[0]) < 0.01
    assert (returned.outcome, returned.inflation) == ('fused', 1.0)
    assert yaw_of(estimator.estimate().pose.rotation) == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize('last', [52, 53, 54, 55])
def test_a_reading_that_says_it_is_poor_does_not_hide_among_good_ones(last):
    readings = [gyro(k / 200, 3.0, 100.0) if 50 <= k < last else gyro(k / 200, 0.2) for k in range(100)]
    estimator, updates = fused(readings)
    assert {update.outcome for update in updates} == {'fused'}
    assert yaw_of(estimator.estimate(at(0.5)).pose.rotation) == pytest.approx(0.1, abs=0.002)


def test_a_swing_is_fused_sooner_than_calm_readings():
    def steps(slope):
        _, updates = fused([gyro(k / 1000, slope * k) for k in range(100)])
        return sum(update.innovation is not None for update in updates)

    assert steps(0.01) > 2 * steps(0.0)


def test_any_arrival_order_gives_the_same_state_through_a_stop_and_a_start():
    rng = np.random.default_rng(3)

    def speed(time):
        return 0.5 * (time < 0.3) + 0.3 * max(time - 3, 0)

    readings = [gyro(k / 200, rng.normal(0.01, 0.005)) for k in range(800)]
    readings += [wheels(k / 100, rng.normal(speed(k / 100), 0.005), rng.normal(0, 0.005)) for k in range(400)]
    readings += [gyro(k / 10, rng.normal(0.01, 0.005)) for k in range(40)]  # stamps that repeat
    readings += [pose(k / 5, (rng.normal(0.15, 0.1), 0.0), (0, 0, 0), 0.01) for k in range(20)]
    sensors = {**SETTINGS.sensors, 'fixes': Sensor('pose', 'fixes', ('position', 'orientation'))}
    settings = Settings(world_frame='map', sensors=sensors)

    shuffled, updates, stood = Estimator(settings), [], False
    for count, reading in enumerate(sorted(readings, key=lambda each: each.stamp + rng.uniform(0, 1e8)), 1):
        shuffled.add(reading)
        if count % 20 == 0:
            updates += shuffled.advance()
            stood |= shuffled.estimate().standing
    found, expected = shuffled.estimate(), fused(readings, settings)[0].estimate()
    assert stood and not found.standing
    assert len(updates) == len(readings)
    assert found.pose == expected.pose
    assert (found.pose_covariance == expected.pose_covariance).all()


def test_readings_pooled_before_a_pose_reset_do_not_move_it():
    estimator, _ = fused([wheels(k / 200, 1.0, 0.0) for k in range(103)])
    estimator.set_pose(at(0.51), Transform((5.0, 5.0, 0.0)), np.eye(6) * 1e-4)
    for k in range(103, 203):
        estimator.add(wheels(k / 200, 1.0, 0.0))
    estimator.advance()
    assert math.dist(estimator.estimate().pose.translation, (5.5, 5.0, 0.0)) < 1e-3
