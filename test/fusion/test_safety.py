"""What Nav2 relies on: a continuous odom frame, one broadcaster, localisers, and the status."""

import math

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, diagonal, imu, link, native, ns, odometry, pose, seconds, stream

from rolf_ros import config
from rolf_ros.core.geometry import IDENTITY, Transform, from_yaw, wrap
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, OK
from rolf_ros.messages.types import Twist

EKF = {'method': 'ekf'}
COMPASS = {**GYRO, 'fuse': ['orientation.z']}
LOCALISER = {**FIXES, 'localiser': True}
SWITCHES = ('tf_broadcast', 'transform_publish_period', 'enable_odom_tf')


def compass(t, yaw):
    return imu(t, orientation=from_yaw(yaw), orientation_covariance=diagonal(1e-4, 1e-4, 1e-4))


def fastest(track):
    """The highest speed and turn rate between two outputs."""
    dt, dx, dy, turn = np.diff(track, axis=0).T
    return (np.hypot(dx, dy) / dt).max(), (np.abs(wrap(turn)) / dt).max()


def assert_composes(output, base_in_odom, tolerance=1e-9):
    (correction,) = (sent for sent in output.transforms if sent.parent == 'map')
    composed = correction.transform.compose(base_in_odom)
    assert composed.translation == pytest.approx(output.odometry.pose[:3], abs=tolerance)
    assert abs(np.dot(composed.rotation, output.odometry.pose[3:])) == pytest.approx(1, abs=tolerance)
    assert (correction.child, correction.stamp) == ('odom', output.odometry.stamp + SECOND // 10)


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


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_both_frames_through_a_displacement_a_restart_and_an_outage(method):
    wheels = {**WHEELS, 'fuse': ['position', 'orientation'], 'variance': {'position': 1e-6, 'orientation': 1e-6}}
    settings = native(
        {'wheels': wheels, 'it': FIXES}, world_frame='map', publish_odom_frame=True, robust={'method': method}
    )
    events = stream('wheels', 20, 18, lambda t: odometry(t, x=t if t < 10 else t - 10))
    events += stream('it', 10, 18, lambda t: None if 12 < t < 15 else pose(t, 20 + t, 8.0 * (t > 2)))
    drive = Drive(settings).play(events)
    local = drive.track(local=True)
    assert fastest(local)[0] < 1.35
    assert np.abs(local[:, 1:] - np.outer(local[:, 0], (1, 0, 0))).max() < 0.15
    assert drive.error(lambda t: (20 + t, 8.0), start=17) < 0.3
    assert len(drive.outputs) >= 18 * 30
    for output in drive.outputs:
        (base,) = (sent for sent in output.transforms if sent.parent == 'odom')
        assert (base.stamp, base.child) == (output.odometry.stamp, 'base_link')
        assert (*base.transform.translation, *base.transform.rotation) == output.local_odometry.pose
        assert_composes(output, base.transform)


@pytest.mark.parametrize(('frame', 'in_map', 'in_odom'), [('map', 51.0, 2.0), ('odom', 2.0, 51.0)])
def test_set_pose_moves_only_the_frame_that_it_names(frame, in_map, in_odom):
    events = [*stream('wheels', 50, 2.01, odometry), (1.0, Pipeline.set_pose, pose(1, 50.0, frame=frame))]
    drive = Drive(native({'wheels': WHEELS}, world_frame='map', publish_odom_frame=True)).play(events, until=2)
    assert (drive.track()[-1, 1], drive.track(local=True)[-1, 1]) == pytest.approx((in_map, in_odom), abs=0.01)


def test_map_to_odom_uses_the_drivers_transform_at_the_estimates_stamp():
    def driver(t):
        return Transform((2 * math.sin(t) + 7, 2 - 2 * math.cos(t), 0.0), from_yaw(t))

    events = stream('wheels', 100, 3, lambda t: odometry(t, 2.0, 1.0))
    events += stream('/tf', 10, 3, lambda t: link('odom', 'base_link', t=t)._replace(transform=driver(t)))
    drive = Drive(native({'wheels': WHEELS}, world_frame='map')).play(events)
    for output in drive.outputs[4:]:
        assert_composes(output, driver(seconds(output.odometry.stamp)), tolerance=0.005)


def test_a_missing_odom_transform_is_an_error_that_names_the_switches():
    events = stream('wheels', 10, 6, odometry) + stream('/tf', 10, 1, lambda t: link('odom', 'base_link', t=t))
    drive = Drive(native({'wheels': WHEELS}, world_frame='map')).play(events)
    assert_composes(drive.outputs[20], IDENTITY)
    assert drive.outputs[-1].transforms == ()
    assert drive.diagnostic().level == ERROR
    assert len(drive.logged("'odom' to 'base_link' is missing", *SWITCHES)) == 1


@pytest.mark.parametrize('static', [False, True])
def test_a_second_broadcaster_is_told_from_our_own_echo_and_from_a_recording(static):
    drive = Drive(native({'wheels': WHEELS})).play(stream('wheels', 10, 1, odometry))
    pipeline, ours = drive.pipeline, [sent for output in drive.outputs for sent in output.transforms]
    rival = ours[-1]._replace(child='/base_link', transform=IDENTITY)
    pipeline.receive_transforms(ours, False, drive.now)
    pipeline.receive_transforms([rival], static, drive.now, recorded=True)
    assert drive.diagnostic().level == OK
    pipeline.receive_transforms([rival], static, drive.now)
    assert drive.diagnostic().level == ERROR
    assert drive.play(stream('wheels', 10, 8, odometry, start=1)).logged("'base_link'", *SWITCHES)
    assert drive.diagnostic().level == (ERROR if static else OK)


def test_with_tf_off_another_broadcaster_is_welcome():
    events = [*stream('wheels', 10, 1, odometry), (0.5, '/tf', link('odom', 'base_link'))]
    drive = Drive(native({'wheels': WHEELS}, publish_tf=False)).play(events)
    assert (drive.problems(), drive.outputs[-1].transforms) == ({}, ())


def localised(**values):
    return Drive(native({'wheels': WHEELS, 'amcl': LOCALISER}, world_frame='map', publish_tf=False, **values))


@pytest.mark.parametrize('arrival', [0.0, 2.0])
def test_a_latched_pose_starts_the_filter_and_its_silence_is_stale_only_in_motion(arrival):
    drive = localised(frequency=5.0, status={'max_time_without_fix': 4.0})
    drive.play([(arrival, 'amcl', pose(-500, 3.0, 4.0, 1.0)), *stream('wheels', 10, 40, lambda t: odometry(t, 0.0))])
    assert drive.track()[-1, 1:] == pytest.approx((3, 4, 1), abs=0.01)
    assert (drive.problems('amcl'), drive.outputs[-1].status) == ({}, 'ok')
    drive.play(stream('wheels', 10, 42, odometry, start=40))
    assert (drive.problems('amcl'), drive.outputs[-1].status) == ({'stale': 1}, 'dead reckoning')
    assert drive.play(stream('wheels', 10, 45, odometry, start=42)).outputs[-1].status == 'lost'


def test_a_latched_pose_waits_for_the_clock_and_for_enable_and_outlives_a_reset():
    drive = localised(disabled_at_startup=True)
    drive.pipeline.receive('amcl', pose(-500, 3.0), 0)
    drive.play([], until=1).pipeline.enable()
    assert drive.play([], until=2).track()[-1, 1] == pytest.approx(3)
    drive.pipeline.reset()
    assert drive.play([], until=3).track(start=2.1)[-1, 1] == pytest.approx(3)


def test_a_reset_does_not_revive_the_pose_of_a_localiser_that_has_died():
    drive = localised().play([(0.0, 'amcl', pose(0, 3.0)), *stream('wheels', 10, 3, odometry)])
    drive.pipeline.reset()
    assert drive.play(stream('wheels', 10, 4, odometry, start=3.1)).outputs[-1].status == 'initialising'


def changes_of_status(drive):
    statuses = [output.status for output in drive.outputs]
    return [status for k, status in enumerate(statuses) if k == 0 or status != statuses[k - 1]]


def test_the_status_through_an_outage_and_tf_stops_while_lost():
    limits = {'max_time_without_fix': 3.0, 'stop_tf_when_lost': True}
    settings = native({'wheels': WHEELS, 'it': FIXES}, world_frame='map', publish_odom_frame=True, status=limits)
    events = stream('wheels', 20, 9, odometry) + stream(
        'it', 5, 9, lambda t: None if 3 < t < 8 else pose(t, t), start=1
    )
    drive = Drive(settings).play(events)
    assert changes_of_status(drive) == ['initialising', 'ok', 'dead reckoning', 'lost', 'ok']
    for output in drive.outputs:
        withheld = output.status in ('initialising', 'lost')
        assert [sent.parent for sent in output.transforms] == (['odom'] if withheld else ['odom', 'map'])
    assert drive.logged('lost', 'max_time_without_fix')


def test_a_step_that_nothing_confirms_is_in_doubt():
    events = stream('wheels', 20, 10, odometry) + stream('it', 10, 10, lambda t: pose(t, t, 8.0 * (t > 3)))
    drive = Drive(native({'wheels': WHEELS, 'it': FIXES}, world_frame='map', publish_tf=False))
    drive.play([event for event in events if event[0] < 4.5])
    assert 'ongoing 1' in drive.diagnostic().values
    assert changes_of_status(drive.play([event for event in events if event[0] >= 4.5])) == ['ok', 'in doubt', 'ok']


@pytest.mark.parametrize('limit', ['max_position_error', 'max_heading_error'])
def test_a_limit_on_uncertainty_can_be_set_while_running(limit):
    drive = Drive(native({'wheels': WHEELS})).play(stream('wheels', 20, 2, odometry))
    assert drive.pipeline.status(drive.now) == 'ok'
    drive.pipeline.reconfigure(config.change(drive.settings, f'status.{limit}', 1e-4))
    assert drive.pipeline.status(drive.now) == 'lost'
    assert limit in drive.diagnostic().message


def test_commands_alone_do_not_keep_the_robot_from_being_lost():
    commands = stream(Pipeline.receive_command, 20, 5, lambda t: Twist(ns(t), '', (1.0, 0, 0, 0, 0, 0), None))
    drive = Drive(native({'wheels': WHEELS}, control={'axes': ['linear_velocity.x']}))
    assert drive.play(commands + stream('wheels', 20, 1, odometry)).outputs[-1].status == 'lost'


def test_catching_up_between_ticks_changes_no_output():
    def events():
        fixes = stream('it', 10, 3, lambda t: pose(t, t + 0.05 * math.sin(50 * t)), delay=0.05)
        return stream('wheels', 50, 3, odometry) + fixes

    settings = native({'wheels': WHEELS, 'it': FIXES}, world_frame='map', publish_tf=False)
    early = [(k / 30 - 0.004, lambda pipeline, _, now: pipeline.catch_up(now), None) for k in range(1, 90)]
    plain, eager = Drive(settings).play(events()), Drive(settings).play(events() + early)
    assert np.array_equal(plain.track(), eager.track())


def test_a_backlog_that_is_fused_in_slices_loses_nothing_to_the_commands_that_came_with_it():
    def after_a_stall(most):
        drive = Drive(native({'wheels': WHEELS}, control={'axes': ['linear_velocity.x']}))
        pipeline = drive.play(stream('wheels', 50, 1, odometry)).pipeline
        for k in range(53, 200):
            pipeline.receive('wheels', odometry(k / 50, wz=0.8 * (60 < k < 110)), ns(k / 50))
            if k % 3 == 0:
                pipeline.receive_command(Twist(None, '', (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), None), ns(k / 50))
        while pipeline.catch_up(ns(4), most):
            pass
        return pipeline.tick(ns(4)).odometry, {update.outcome for update in drive.updates}

    assert after_a_stall(24) == after_a_stall(None)
    assert after_a_stall(24)[1] == {'fused'}
