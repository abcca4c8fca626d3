"""The published twist is filtered, and the pose stays the integral of the readings."""

from dataclasses import replace

import numpy as np
import pytest
from support.drive import GYRO, WHEELS, Drive, diagonal, imu, native, odometry, seconds, stream

from rolf_ros.offline.bench import robots
from rolf_ros.sim.robot import SCENARIOS, simulate

MOTIONS = {
    'steady': lambda t: 1.0,
    'winding': lambda t: 0.6 + 0.5 * np.sin(t),
    'agile': lambda t: 0.6 + np.clip(5 * np.sin(1.7 * t), -1, 1),
    'gait': lambda t: 0.8 + 0.1 * np.sin(12 * t),
}


def twist_errors(method, motion, rate, noise, with_gyro):
    random, stated = np.random.default_rng(rate), diagonal(*[noise**2] * 6)

    def wheels(t):
        return odometry(t, *random.normal((motion(t), motion(t) / 2), noise), twist_covariance=stated)

    events = stream('wheels', rate, 15, wheels)
    if with_gyro:
        events += stream('gyro', 50, 15, lambda t: imu(t, random.normal(motion(t) / 2, 0.01)))
    sensors = {'wheels': WHEELS, 'gyro': GYRO} if with_gyro else {'wheels': WHEELS}
    outputs = Drive(native(sensors, frequency=10.0, robust={'method': method})).play(events).outputs[20:]
    errors = [np.subtract(o.odometry.twist[::5], motion(seconds(o.odometry.stamp)) / np.array([1, 2])) for o in outputs]
    return np.sqrt(np.mean(np.square(errors), axis=0))


@pytest.mark.parametrize(('rate', 'noise', 'with_gyro'), [(50, 0.05, True), (50, 0.02, False), (10, 0.03, False)])
@pytest.mark.parametrize('motion', MOTIONS)
def test_its_error_is_within_a_tenth_of_an_ekfs(motion, rate, noise, with_gyro):
    ours, theirs = (twist_errors(method, MOTIONS[motion], rate, noise, with_gyro) for method in ('rolf', 'ekf'))
    assert (ours < 1.1 * theirs).all()
    assert motion != 'steady' or ours[0] < noise / 2


@pytest.mark.parametrize('scenario', ['clean', 'agile'])
def test_so_it_is_beside_fixes_on_the_benchmarks_robots(scenario):
    run = simulate(replace(SCENARIOS[scenario](2), duration=20.0), 2)
    ours, theirs = (robots.score(run, settings).control for settings in robots.rivals(run, []))
    assert ours.speed < 1.1 * theirs.speed and ours.turn_rate < 1.1 * theirs.turn_rate


def test_sudden_braking_shows_at_once_and_the_pose_is_the_integral():
    noise = np.random.default_rng(0).normal
    events = stream('wheels', 50, 5.3, lambda t: odometry(t, noise(1.0 if t < 5 else 0.7, 0.02)))
    drive = Drive(native({'wheels': WHEELS}, frequency=0.0)).play(events)
    speeds = [message.twist[0] for _, _, message in events]
    assert drive.outputs[250].odometry.twist[0] == pytest.approx(0.7, abs=0.06)
    assert drive.track()[-1, 1] == pytest.approx((sum(speeds) - speeds[0] / 2 - speeds[-1] / 2) / 50, abs=1e-4)
