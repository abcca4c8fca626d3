"""One straight drive, with one flaw of real inputs at a time. `Drive` checks what all the cases share."""

import math

import numpy as np
import pytest
from support.drive import (
    Drive,
    at,
    base_events,
    base_settings,
    diagonal,
    flags,
    imu,
    link,
    ns,
    odometry,
    pose,
    seconds,
    stream,
)

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, OK, WARN
from rolf_ros.maths.geometry import from_yaw, wrap

NAN, INF, HUGE = math.nan, math.inf, 1.797e308
SHORT = 12.0  # s, for the cases in which nothing happens later


@pytest.fixture(scope='module')
def base_run():
    return Drive(base_settings()).play(base_events(SHORT))


def assert_same_output(drive, other):
    assert [output.odometry for output in drive.outputs] == [output.odometry for output in other.outputs]


def test_base_run_is_accurate_and_has_nothing_to_report(base_run):
    assert base_run.error() < 0.01
    assert len(base_run.outputs) >= 30 * SHORT
    assert [base_run.diagnostic(name).level for name in ('odom0', 'imu0', 'pose0')] == [OK] * 3
    assert base_run.outputs[-1].status == 'ok'


def test_values_that_are_not_finite_are_skipped_and_counted():
    def poses(t):
        if at(t, 7):
            return pose(t, t + 9, covariance=diagonal(NAN, *[0.01] * 5))
        return pose(t, t, pose=(NAN if at(t, 5) else t, 0.0, NAN if t >= 8 else 0.0, 0.0, 0.0, 0.0, 1.0))

    events = base_events(SHORT, pose0=poses, odom0=lambda t: odometry(t, INF if at(t, 6) else 1.0))
    drive = Drive(base_settings()).play(events)
    assert drive.problems('pose0') == {'non_finite': 1, 'bad_variance': 1}
    assert drive.problems('odom0') == {'non_finite': 1}
    assert drive.diagnostic('pose0').values['non_finite'] == drive.diagnostic('odom0').values['non_finite'] == '1'
    assert drive.logged('odom0', 'linear_velocity.x', 'NaN')
    assert len(drive.weights('pose0', start=8)) == 40
    assert min(drive.weights('pose0', start=8)) > 0.9
    assert drive.error() < 0.05


def test_a_zero_covariance_gets_the_default_and_one_warning():
    events = base_events(SHORT, odom0=lambda t: odometry(t, twist_covariance=(0.0,) * 36))
    drive = Drive(base_settings()).play(events)
    assert drive.problems('odom0') == {'zero_variance': 600}
    assert len(drive.logged('odom0', 'floor')) == 1
    assert {u.measurement.covariance[0] for u in drive.updates if u.measurement.sensor == 'odom0'} == {0.05**2}
    assert drive.error() < 0.05


def test_a_huge_variance_on_unused_axes_changes_nothing(base_run):
    covariance = diagonal(0.01, 0.01, HUGE, HUGE, HUGE, 0.01)
    drive = Drive(base_settings()).play(base_events(SHORT, pose0=lambda t: pose(t, t, covariance=covariance)))
    assert_same_output(drive, base_run)
    assert drive.problems('pose0') == {}


def test_a_huge_variance_on_a_fused_axis_skips_that_axis():
    covariance = diagonal(HUGE, *[0.01] * 5)
    drive = Drive(base_settings()).play(base_events(SHORT, pose0=lambda t: pose(t, 500.0, covariance=covariance)))
    assert {u.measurement.axes for u in drive.updates if u.measurement.sensor == 'pose0'} == {(1, 5)}
    assert drive.error() < 0.05


def at_rest(quaternion, **changes):
    events = base_events(
        10, odom0=lambda t: odometry(t, 0.0), pose0=lambda t: pose(t, 0.0, pose=(0.0, 0.0, 0.0, *quaternion(t)))
    )
    drive = Drive(base_settings(**changes)).play(events)
    assert np.abs(drive.track()[:, 3] - 0.6).max() < 0.01
    return drive


def test_a_long_quaternion_is_normalised_with_a_warning():
    drive = at_rest(lambda t: (0.0, 0.0, 1.05 * 0.2955, 1.05 * 0.9553))
    assert [notice.level for notice in drive.logged('pose0', 'normalised')] == [WARN]


def test_a_zero_quaternion_is_skipped_and_the_position_fused():
    drive = at_rest(lambda t: (0.0,) * 4 if t >= 5 else from_yaw(0.6))
    assert drive.problems('pose0')['bad_quaternion'] == 50
    last = next(update for update in reversed(drive.updates) if update.measurement.sensor == 'pose0')
    assert (last.measurement.axes, last.outcome) == ((0, 1), 'fused')


def test_an_imu_without_an_orientation_still_gives_its_rate():
    drive = at_rest(lambda t: from_yaw(0.6), imu0_config=flags('yaw', 'vyaw'))
    assert drive.problems('imu0') == {'absent': 1000}
    assert drive.pipeline.summary().inputs['imu0'].fused == 1000


@pytest.mark.parametrize('sign', [1, -1])
def test_the_yaw_crosses_its_seam_with_no_outlier(sign):
    def yaw(t):
        return wrap(sign * (3.0 + 0.5 * t))

    rate = sign * 0.5
    events = base_events(
        14, lambda t: odometry(t, 0.0, rate), lambda t: imu(t, rate), lambda t: pose(t, 0.0, yaw=yaw(t))
    )
    drive = Drive(base_settings(pose0_rejection_threshold=3.0)).play(events)
    assert max(abs(wrap(found - yaw(t))) for t, _, _, found in drive.track()) < 0.02
    assert min(drive.weights('pose0')) > 0.9
    assert max(update.inflation for update in drive.updates) < 1.05
    variance = {round(seconds(o.odometry.stamp), 1): o.odometry.pose_covariance[35] for o in drive.outputs}
    assert variance[13.2] < 1.1 * variance[12.5]  # the second crossing is at 12.85 s


def test_a_lasting_step_is_followed_despite_a_rejection_threshold():
    def truth(t):
        return t, 8.0 * (t >= 10)

    drive = Drive(base_settings(pose0_rejection_threshold=3.0)).play(base_events(pose0=lambda t: pose(t, *truth(t))))
    assert drive.error(truth, start=18) < 0.3
    assert all(abs(o.odometry.twist[0] - 1) < 0.1 for o in drive.outputs if o.odometry.stamp > ns(18))
    assert int(drive.diagnostic('pose0').values['outliers']) > 0
    assert drive.logged('pose0', 'outlier')
    displaced = [episode for episode in drive.pipeline.summary().episodes if episode.kind == 'displaced']
    assert [episode.sensor for episode in displaced] == ['pose0']
    assert displaced[0].size == pytest.approx(8, abs=0.1)
    assert drive.logged(displaced[0].text)
    assert drive.diagnostic().values['displaced episodes'] == '1'


def test_a_spike_and_a_short_burst_in_the_fixes_are_ignored():
    events = base_events(15, pose0=lambda t: pose(t, t, 15.0 if at(t, 5) else 4.0 * (9.95 < t < 10.95)))
    drive = Drive(base_settings()).play(events)
    assert drive.error() < 0.3
    assert drive.diagnostic('pose0').values['outliers'] == '11'
    usual = np.median(drive.weights('pose0'))
    assert drive.weights('pose0', 5.05)[0] > 0.9 * usual
    assert drive.weights('pose0', 10.95)[0] > 0.9 * usual


def test_late_and_swapped_fixes_give_the_same_state_as_punctual_ones():
    rng = np.random.default_rng(7)
    events = base_events(
        21,
        lambda t: odometry(t, 1 + rng.normal(0, 0.03), rng.normal(0, 0.03)),
        lambda t: imu(t, rng.normal(0, 0.01)),
        lambda t: pose(t, t + rng.normal(0, 0.1), rng.normal(0, 0.1), rng.normal(0, 0.1)),
    )

    def arrival(t, name):
        return t if name != 'pose0' else 0.3 + (5.1 if at(t, 5.0) else 5.0 if at(t, 5.1) else t)

    settings = base_settings(smooth_lagged_data=True, history_length=1.0)
    delayed = [(arrival(t, name), name, message) for t, name, message in events] + [(20.0, 'pose0', pose(2, 2.0))]
    in_order, late = Drive(settings).play(events, until=21.5), Drive(settings).play(delayed, until=21.5)
    assert late.outputs[-1].odometry.stamp == in_order.outputs[-1].odometry.stamp
    for found, expected in zip(late.outputs[-1].odometry[3:], in_order.outputs[-1].odometry[3:], strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert late.problems('pose0')['too_old'] == 1
    assert late.logged('pose0', '18.000 s')
    assert len(late.outputs) == len(in_order.outputs)


def test_one_future_stamp_is_dropped_and_does_not_block_its_input():
    events = base_events(SHORT, odom0=lambda t: odometry(t + 3600 * at(t, 5)))
    drive = Drive(base_settings()).play(events)
    assert drive.problems('odom0') == {'future_stamp': 1}
    assert len(drive.weights('odom0', start=5)) == 349
    assert drive.error() < 0.05
    drive.pipeline.tick(ns(3700))
    assert not drive.weights('odom0', start=SHORT)


def test_zero_stamps_are_fused_at_the_time_of_receipt(base_run):
    drive = Drive(base_settings()).play(base_events(SHORT, imu0=lambda t: imu(t, stamp=0)))
    assert drive.problems('imu0') == {'zero_stamp': 1200}
    assert len(drive.logged('imu0', 'stamp is zero')) == 1
    assert_same_output(drive, base_run)


def test_a_looping_bag_resets_the_filter_and_repeats_the_track():
    events = base_events(20, imu0=lambda t: imu(t, frame='imu_link'))
    events += stream('/tf', 10, 20, lambda t: link('odom', 'base_link', (t, 0.0, 0.0), t=t))
    drive = Drive(base_settings(reset_on_time_jump=True))
    drive.play([(0.0, '/tf_static', link('base_link', 'imu_link')), *events])
    first, drive.outputs, drive.ticks = drive.track(), [], 0
    drive.play([event for event in events if event[1] != '/tf'])
    assert len(drive.logged('jumped back', 'reset')) == 1
    np.testing.assert_allclose(drive.track(), first, atol=1e-9)
    assert drive.problems('imu0') == {}
    assert not any(output.transforms for output in drive.outputs)  # the first pass's odom→base is gone


def test_nothing_changes_while_the_clock_is_paused(base_run):
    events = base_events(SHORT)
    drive = Drive(base_settings()).play([event for event in events if event[0] <= 10], until=10)
    before = drive.pipeline.diagnostics(ns(10))
    for _ in range(150):
        assert drive.pipeline.tick(ns(10)) is None
    after = drive.pipeline.diagnostics(ns(10))
    assert after[1:] == before[1:]
    assert after[0].values['status'] == 'ok'
    assert_same_output(drive.play([event for event in events if event[0] > 10]), base_run)


def test_leading_slashes_in_frames_are_ignored(base_run):
    events = base_events(
        SHORT, lambda t: odometry(t, child_frame='/base_link'), imu, lambda t: pose(t, t, frame='/map')
    )
    drive = Drive(base_settings()).play(events)
    assert_same_output(drive, base_run)
    assert drive.outputs[-1].odometry[1:3] == ('map', 'base_link')


def test_a_sensor_is_reported_and_unused_until_its_transform_comes():
    events = base_events(SHORT, imu0=lambda t: imu(t, frame='imu_link'))
    drive = Drive(base_settings()).play([event for event in events if event[0] < 5], until=4.99)
    report = drive.diagnostic('imu0')
    assert report.level == ERROR
    assert "'base_link' to 'imu_link'" in report.message
    assert report.values['no_mount'] == '500'
    assert len(drive.logged('imu0', 'base_link', 'imu_link')) == 1
    assert not drive.weights('imu0')
    assert len(drive.outputs) == 150
    drive.play([(5.0, '/tf_static', link('base_link', 'imu_link')), *(e for e in events if 5 <= e[0] < 5.1)])
    assert len(drive.weights('imu0')) == 10
    assert drive.diagnostic('imu0').level == OK


def test_an_inverted_imu_gives_the_right_turn_and_no_gravity():
    settings = base_settings(
        two_d_mode=False,
        imu0_config=flags('vyaw', 'az'),
        imu0_remove_gravitational_acceleration=True,
        publish_acceleration=True,
    )
    events = base_events(
        10,
        lambda t: odometry(t, 0.0, 0.5),
        lambda t: imu(t, -0.5, frame='imu_link', linear_acceleration=(0.0, 0.0, -9.81)),
        lambda t: pose(t, 0.0, yaw=0.5 * t),
    )
    mount = link('base_link', 'imu_link', angles=(math.pi, 0.0, 0.0))
    drive = Drive(settings).play([(0.0, '/tf_static', mount), *events])
    assert max(abs(output.odometry.twist[5] - 0.5) for output in drive.outputs) < 0.01
    assert max(abs(output.acceleration.accel[2]) for output in drive.outputs[5:]) < 0.05
    assert min(drive.weights('imu0')) > 0.9
    assert abs(drive.outputs[-1].odometry.pose[2]) < 0.5


def test_silent_sensors_end_in_lost_and_their_return_in_ok():
    drive = Drive(base_settings()).play(base_events(10), until=12)
    for name in ('odom0', 'imu0', 'pose0'):
        report = drive.diagnostic(name)
        assert (report.level, 'stale' in report.message) == (ERROR, True)
        assert drive.logged(name, 'stale')
    early = drive.outputs[-1].odometry
    drive.play([], until=69.9)
    late = drive.outputs[-1]
    assert len(drive.outputs) > 30 * 69
    assert late.odometry.pose_covariance[0] > early.pose_covariance[0] > drive.outputs[290].odometry.pose_covariance[0]
    assert late.odometry.pose[0] == pytest.approx(10 + drive.settings.coasting_limit, abs=0.1)
    assert late.status == 'lost'
    back = base_events(76, odom0=lambda t: odometry(t, 0.0), pose0=lambda t: pose(t, 10.0))
    drive.play([event for event in back if event[0] >= 70])
    assert drive.error(lambda t: (10.0, 0.0), start=75) < 0.3
    assert 'stale' not in drive.diagnostic('odom0').message
    assert drive.outputs[-1].status == 'ok'


@pytest.mark.parametrize('stamp', [ns(10), 0, ns(10) + 10**9 * SECOND], ids=['stamped', 'zero', 'other clock'])
def test_set_pose_moves_the_estimate_whatever_its_stamp(stamp):
    request = (10.0, Pipeline.set_pose, pose(10, 50.0, -20.0, 1.0, stamp=stamp))
    events = [*base_events(12.1, pose0=None), request, (10.001, 'odom0', odometry(9.9))]
    drive = Drive(base_settings(without=['pose0'])).play(events)
    assert math.dist(drive.track(start=10)[0, 1:3], (50, -20)) < 0.1
    assert math.dist(drive.track(start=12)[0, 1:3], (51.08, -18.32)) < 0.2
    assert drive.problems('odom0') == {'before_set_pose': 1}
    assert drive.diagnostic('odom0').level == OK
