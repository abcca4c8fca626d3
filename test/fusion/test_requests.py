"""Control while running: set_pose, reset, enable, toggle, commands, and the acceleration output."""

import math

import numpy as np
import pytest
from support.drive import WHEELS, Drive, base_events, base_settings, diagonal, link, native, ns, odometry, pose, stream

from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.messages.types import Twist


def wheels(end, start=0.0, **motion):
    return stream('wheels', 50, end, lambda t: odometry(t, **motion), start)


@pytest.mark.parametrize(
    ('message', 'reason'),
    [
        (pose(1, math.nan, frame='odom'), 'position'),
        (pose(1, 5.0, frame='odom', pose=(5.0,) + (0.0,) * 6), 'quaternion'),
        (pose(1, 5.0, frame='odom', covariance=diagonal(-1, 1, 1, 1, 1, 1)), 'covariance'),
        (pose(1, 5.0, frame='nowhere'), "'odom' to its frame 'nowhere'"),
    ],
)
def test_a_bad_pose_is_refused_and_the_state_kept(message, reason):
    drive = Drive(native({'wheels': WHEELS})).play(wheels(1), until=1)
    assert reason in drive.pipeline.set_pose(message, ns(1))
    assert drive.play(wheels(2, start=1)).error() < 0.01
    assert drive.logged('not set', reason)


def test_a_pose_from_another_frame_is_carried_over_and_starts_the_filter():
    request = pose(0, 1.0, covariance=diagonal(4, 1, 0, 0, 0, math.inf))
    events = [(0.0, '/tf', link('map', 'odom', angles=(0, 0, math.pi / 2))), (0.0, Pipeline.set_pose, request)]
    first = Drive(native({'wheels': WHEELS})).play(events).outputs[0].odometry
    assert first.pose[:2] == pytest.approx((0, -1))
    assert (first.pose_covariance[0], first.pose_covariance[7]) == pytest.approx((1, 4))


def test_reset_restores_the_start_and_stamps_keep_rising():
    again = [(t + 2, name, message._replace(stamp=ns(t + 2))) for t, name, message in base_events(2)]
    drive = Drive(base_settings()).play(base_events(2), until=1.99)
    first = drive.track()
    drive.pipeline.reset()
    assert drive.pipeline.status(drive.now) == 'initialising'
    np.testing.assert_allclose(drive.play(again, until=3.99).track(start=2), first + np.array([2, 0, 0, 0]), atol=1e-9)


def test_a_disabled_filter_keeps_nothing_and_says_why():
    drive = Drive(native({'wheels': WHEELS}, disabled_at_startup=True)).play(wheels(2), until=1.99)
    assert (drive.outputs, 'enable' in drive.diagnostic().message) == ([], True)
    drive.pipeline.enable()
    assert drive.play(wheels(3, start=2)).error(lambda t: (t - 2, 0.0)) < 0.01
    assert 'enable' not in drive.diagnostic().message


def test_toggled_off_it_publishes_a_frozen_pose_with_fresh_stamps():
    drive = Drive(native({'wheels': WHEELS})).play(wheels(1), until=1)
    assert [drive.pipeline.toggle(on) for on in (True, False, False)] == [False, True, False]
    fused = len(drive.updates)
    frozen = drive.play(wheels(2, start=1.01), until=2).track(start=1.01)
    assert (len(frozen), len(drive.updates), drive.outputs[-1].status) == (30, fused, 'lost')
    assert np.ptp(frozen[:, 1]) == 0
    assert drive.pipeline.toggle(True)
    moving = drive.play(wheels(3, start=2.01)).track(start=1.9)
    assert 0.9 < moving[-1, 1] - moving[0, 1] < 1.5
    assert np.diff(moving[:, 1]).max() < 0.06
    assert drive.outputs[-1].status == 'ok'


def test_acceleration_is_the_difference_of_the_twist_plus_the_turn():
    events = stream('wheels', 50, 4, lambda t: odometry(t, 0.5 * t, 0.1 * t))
    output = Drive(native({'wheels': WHEELS}, publish_acceleration=True)).play(events, until=3.99).outputs[-1]
    assert output.acceleration.accel == pytest.approx((0.5, 1.98 * 0.396, 0, 0, 0, 0.1), abs=0.02)
    assert output.acceleration[:2] == (output.odometry.stamp, 'base_link')
    assert output.acceleration.covariance[0] > output.odometry.twist_covariance[0]


def commanded(twist, frame=''):
    commands = stream(Pipeline.receive_command, 20, 1.5, lambda t: Twist(None, frame, twist, None))
    settings = native({'wheels': WHEELS}, control={'axes': ['linear_velocity.x']}, robust={'method': 'ekf'})
    return Drive(settings).play([*commands, (0.5, 'wheels', odometry(0.5, 0.0))])


def test_commands_drive_the_prediction_but_do_not_start_the_filter():
    drive = commanded((1.0, 0, 0, 0, 0, 0))
    assert drive.outputs[0].odometry.stamp == ns(0.5)
    assert drive.outputs[-1].odometry.twist[0] == pytest.approx(1 - math.exp(-0.95), abs=0.05)


@pytest.mark.parametrize(('speed', 'frame'), [(math.nan, ''), (1.0, 'map')])
def test_a_bad_command_is_ignored(speed, frame):
    drive = commanded((speed, 0, 0, 0, 0, 0), frame)
    assert (drive.outputs[-1].odometry.twist[0], 'bad_command' in drive.problems()) == (0, True)
