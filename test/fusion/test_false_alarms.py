"""Set-ups and motions that real robots have, and that a robust method could mistake for faults."""

import math

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, at, diagonal, imu, native, odometry, pose, stream

from rolf_ros.fusion.records import OK
from rolf_ros.maths.geometry import from_yaw, wrap

COMPASS = {**GYRO, 'fuse': ['orientation.z', 'angular_velocity.z']}


def reckon(events):
    return Drive(native({'wheels': WHEELS, 'gyro': GYRO}, frequency=10.0)).play(events)


def compass(t, yaw):
    return imu(t, orientation=from_yaw(yaw), orientation_covariance=diagonal(1e-3, 1e-3, 1e-3))


def test_a_gentle_start_into_a_curve_is_not_learned_as_a_bias():
    def ramp(t):
        return min(t / 2, 1.0)

    wheels = stream('wheels', 10, 8, lambda t: odometry(t, 0.5 * ramp(t), 0.2 * ramp(t)))
    t, _, _, yaw = reckon(wheels + stream('gyro', 100, 8, lambda t: imu(t, 0.2 * ramp(t)))).track()[-1]
    assert yaw == pytest.approx(0.2 * (t - 1), abs=0.03)


def test_a_bias_learned_at_rest_survives_a_gentle_start():
    rng = np.random.default_rng(1)
    wheels = stream('wheels', 20, 8, lambda t: odometry(t, 0.1 * max(t - 4, 0) + rng.normal(0, 0.01)))
    drive = reckon(wheels + stream('gyro', 50, 8, lambda t: imu(t, rng.normal(0.02, 0.005))))
    assert drive.pipeline.summary().insight.calibration['gyro']['gyro_bias.z'][0] == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize(('zero', 'jump', 'first_fix'), [(2.0, 0, 0), (math.pi, 0, 0), (-2.5, 0, 1), (1.0, 1.5, 0)])
def test_an_imu_with_its_own_zero_of_yaw_does_not_fight_a_localiser(zero, jump, first_fix):
    rng = np.random.default_rng(2)
    events = [
        *stream('wheels', 10, 8, odometry),
        *stream('imu', 20, 8, lambda t: compass(t, zero + jump * (t > 3) + rng.normal(0, 0.005))),
        *stream('map', 5, 8, lambda t: pose(t, t), start=first_fix),
    ]
    drive = Drive(native({'wheels': WHEELS, 'imu': COMPASS, 'map': FIXES}, world_frame='map')).play(events)
    assert drive.error(start=first_fix + 0.1) < 0.1
    assert np.abs(drive.track(first_fix + 0.1)[:, 3]).max() < 0.05
    assert min(drive.weights('map')) > 0.9


def test_a_compass_beside_the_increments_of_a_wheel_pose_still_gives_the_heading():
    sensors = {'wheels': {**WHEELS, 'fuse': ['position', 'orientation']}, 'imu': COMPASS}
    events = stream('wheels', 10, 2, lambda t: odometry(t, x=t)) + stream('imu', 20, 2, lambda t: compass(t, 2.0))
    drive = Drive(native(sensors)).play(events)
    assert abs(wrap(drive.track()[-1, 3] - 2.0)) < 0.01
    assert drive.outputs[-1].status == 'ok'


def test_sudden_honest_changes_of_speed_raise_no_alarm():
    def turning(t):
        return int(t) % 2

    wheels = stream('wheels', 10, 6, lambda t: odometry(t, 2.0 * (1 - turning(t)), 1.5 * turning(t)))
    events = wheels + stream('gyro', 100, 6, lambda t: imu(t, 1.5 * turning(t)))
    levels = []
    watch = [(t + 0.001, lambda it, _, now: levels.extend(d.level for d in it.diagnostics(now)), None) for t in (3, 4)]
    drive = reckon(events + watch)
    assert any(update.outcome == 'outlier' for update in drive.updates)
    assert (drive.notices, drive.pipeline.summary().episodes) == ([], ())
    assert levels == [OK] * 6


def test_a_wild_wheel_speed_is_reported():
    drive = reckon(
        stream('wheels', 10, 3, lambda t: odometry(t, 9.0 if at(t, 2) else 1.0)) + stream('gyro', 20, 3, imu)
    )
    assert drive.problems('wheels') == {'outlier': 1}
    assert drive.logged('outlier ignored: wheels')
