"""The odom frame moves without steps, unless fixes are given in that frame."""

import math

import numpy as np
import pytest
from support.drive import (
    FIXES,
    GYRO,
    WHEELS,
    Drive,
    diagonal,
    fastest,
    imu,
    native,
    odometry,
    pose,
    stream,
)

from rolf_ros.maths.geometry import from_yaw

EKF = {'method': 'ekf'}
COMPASS = {**GYRO, 'fuse': ['orientation.z']}


def compass(t, yaw):
    return imu(t, orientation=from_yaw(yaw), orientation_covariance=diagonal(1e-4, 1e-4, 1e-4))


@pytest.mark.parametrize('speed', [0.2, 30.0])
def test_ordinary_motion_passes_unchanged(speed):
    rng = np.random.default_rng(0)
    events = stream(
        'wheels', 50, 5, lambda t: odometry(t, speed + 2 * math.sin(t) + rng.normal(0, 0.03), math.sin(2 * t))
    )
    odom, unsmoothed = (Drive(native({'wheels': WHEELS}, world_frame=frame)).play(events) for frame in ('odom', 'map'))
    np.testing.assert_array_equal(odom.track(), unsmoothed.track())


def test_a_rewind_does_not_step_the_odom_frame():
    """The robot stopped at t = 2, but for 0.9 s the wheels' messages are held up."""
    events = stream('wheels', 50, 7, lambda t: odometry(t, 1.0 * (t < 2))) + stream('gyro', 50, 7, imu)
    events = [(2.9 if name == 'wheels' and 2 <= t < 2.9 else t, name, message) for t, name, message in events]
    drive = Drive(native({'wheels': WHEELS, 'gyro': GYRO})).play(events)
    assert fastest(drive.track())[0] < 1.01
    assert drive.track()[:, 1].max() > 2.8
    assert drive.track()[-1, 1] == pytest.approx(2, abs=0.1)
    assert 'catching_up' in drive.problems()


def test_a_leap_of_the_clock_does_not_fling_the_odom_frame():
    events = stream('wheels', 10, 1, odometry) + stream('wheels', 10, 1e6 + 1, odometry, start=1e6)
    assert Drive(native({'wheels': WHEELS}, frequency=0.0)).play(events).track()[:, 1].max() < 5


def test_the_odom_frame_starts_at_a_heading_that_comes_just_after_the_wheels():
    events = stream('wheels', 50, 1, odometry) + stream('imu', 10, 1, lambda t: compass(t, 2.0), start=0.2)
    drive = Drive(native({'wheels': WHEELS, 'imu': COMPASS})).play(events)
    assert drive.track()[:, 3] == pytest.approx(2, abs=0.01)
    alone = Drive(drive.settings).play(stream('wheels', 50, 1, odometry))
    assert alone.track()[0, 0] == pytest.approx(0.5)


def test_fixes_in_the_odom_frame_are_followed_at_once():
    events = stream('it', 10, 2, lambda t: pose(t, 5.0 * (t >= 1), frame='odom'))
    assert Drive(native({'it': FIXES}, robust=EKF)).play(events).track(start=1)[0, 1] > 1
