"""The follower: when no hypothesis fits the fixes any more, the filter starts again from them, and only then."""

import math

import numpy as np
import pytest
from support.drawn import POSITIONS, Errors, Flight, Sensor, anywhere, played, winding
from support.drive import WHEELS
from support.seeds import seeds

from rolf_ros.maths.geometry import conjugate, rotate

IMU = {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity', 'linear_acceleration']}
UP = (0.0, 0.0, 1.0)
NOISE = 0.05  # m, of the fixes


def tilt_errors(errors, flight):
    """The angles between the true and the estimated vertical, as the body sees them."""
    true = [rotate(conjugate(flight.transform(t).rotation), UP) for t in errors.time]
    estimated = [rotate(conjugate(output.odometry.pose[3:]), UP) for output in errors.outputs]
    cosines = np.sum(np.multiply(true, estimated), axis=1)
    return np.arccos(np.clip(cosines, -1.0, 1.0))


@pytest.mark.parametrize('seed', seeds(4))
def test_an_estimate_that_a_false_turn_has_left_upside_down_is_righted(seed):
    """No fault that the filter knows explains gravity that pulls upwards. With no follower, it stays upside down."""
    random = np.random.default_rng(seed)
    flight = Flight(random, 14.0, turn=0.4, reach=1.5, pace=1.2)
    direction = random.uniform(0, math.tau)
    false_turn = 6.0 * np.array([math.cos(direction), math.sin(direction), 0.0])

    def reads(t, turn, force):
        return turn + false_turn * (3.0 <= t < 3.5), force

    events = Sensor(random, 25, 0.002, 0.002**2).inertial(flight, reads)
    events += Sensor(random, 5, NOISE, NOISE**2).fixes(flight)
    drive = played({'imu': IMU, 'fixes': POSITIONS}, events, motion_model='spatial')

    locked_out = Errors.of(drive, flight, 3.5, 5.0)
    assert tilt_errors(locked_out, flight).max() > 2.0
    recovered = Errors.of(drive, flight, 11.5)
    assert tilt_errors(recovered, flight).max() < 0.3
    assert recovered.rms < 3 * NOISE
    assert np.mean(drive.weights('fixes', 11.5)) > 0.8


@pytest.mark.parametrize('seed', seeds(3))
def test_one_source_that_runs_off_does_not_take_over_from_a_sound_one(seed):
    """Its track is smooth, so its own follower predicts it far better than the filter does."""
    random = np.random.default_rng(seed)
    path = winding(random, 15.0, anywhere(random))

    def runs_off(t):
        angle = max(t - 5.0, 0.0)
        return 20.0 * (t > 5.0) + 3.0 * math.sin(angle), 3.0 * (1 - math.cos(angle)), 0.0

    fixes = Sensor(random, 5, NOISE, NOISE**2)
    events = Sensor(random, 10, 0.01, 0.01**2).wheels(path) + fixes.fixes(path)
    events += [(t, 'astray', fix) for t, _, fix in fixes.fixes(path, runs_off)]
    sensors = {'wheels': WHEELS, 'fixes': POSITIONS, 'astray': {**POSITIONS, 'topic': 'astray'}}
    drive = played(sensors, events)

    assert Errors.of(drive, path, 4.0).position.max() < 6 * NOISE
    assert np.mean(drive.weights('fixes', 4.0)) > 0.8
