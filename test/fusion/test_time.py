"""Stamps, clocks, the output's cadence and the backlog."""

import numpy as np
import pytest
from support.drive import (
    FIXES,
    GYRO,
    WHEELS,
    Drive,
    base_events,
    base_settings,
    diagonal,
    imu,
    native,
    ns,
    odometry,
    pose,
    seconds,
    stream,
    times,
)

from rolf_ros.core.records import SECOND
from rolf_ros.fusion import pipeline as pipeline_module
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, OK
from rolf_ros.messages.types import Twist

EKF = {'method': 'ekf'}


def stamps(drive):
    return [round(seconds(output.odometry.stamp), 3) for output in drive.outputs]


@pytest.mark.parametrize('frequency', [30.0, 0.0])
def test_a_clock_slightly_ahead_is_normal_and_makes_nobody_late(frequency):
    settings = native({'wheels': WHEELS, 'gyro': GYRO}, history_length=0.0, frequency=frequency)
    events = stream('gyro', 100, 1, imu, delay=-0.09, start=0.1) + stream('wheels', 50, 1, odometry)
    drive = Drive(settings).play(events, until=1.1)
    assert drive.problems('gyro') == drive.problems('wheels') == {}
    assert len(drive.updates) == 140


@pytest.mark.parametrize('offset', [0.5, 3600.0, -3.0, -900.0])
def test_a_steady_offset_is_reported_and_removed(offset):
    drive = Drive(base_settings()).play(base_events(5, odom0=lambda t: odometry(t + offset)))
    assert drive.problems('odom0')['clock_offset'] == 225
    assert drive.logged('odom0', f'{offset:+.3f} s')
    fused = [u.measurement.stamp for u in drive.updates if u.measurement.sensor == 'odom0' and u.outcome != 'late']
    assert fused == pytest.approx([ns(t) for t in times(50, 5, start=0.5)], abs=1000, rel=0)
    assert drive.problems('imu0') == drive.problems('pose0') == {}
    assert drive.error(start=1) < 0.05


def test_an_offset_follows_a_drifting_clock_and_ends_when_it_is_set_right():
    events = stream('wheels', 2, 400, lambda t: odometry(t * (1 + 5e-4) + 50 if t < 390 else t))
    drive = Drive(native({'wheels': WHEELS}, frequency=1.0, robust=EKF)).play(events, until=400)
    assert drive.problems('wheels') == {'future_stamp': 2, 'clock_offset': 778}
    assert drive.diagnostic('wheels').level == OK


@pytest.mark.parametrize('offset', [80.0, -80.0])
def test_messages_that_are_held_up_keep_the_offset_of_their_clock(offset):
    events = stream('wheels', 10, 10, lambda t: odometry(t + offset))
    events = [(7.0 if 3 < t < 7 else t, name, message) for t, name, message in events]
    drive = Drive(native({'wheels': WHEELS})).play(events, until=10)
    fused = [update.measurement.stamp for update in drive.updates if update.outcome == 'fused']
    assert fused == pytest.approx([ns(t) for t in times(10, 10, start=0.5)], abs=ns(0.005) - ns(0), rel=0)


@pytest.mark.parametrize('frequency', [30.0, 0.0])
@pytest.mark.parametrize('delay', [1.3, 4.0, 9.5])
def test_fixes_that_are_steadily_late_are_all_fused_as_if_they_had_come_in_order(delay, frequency):
    def play(late):
        fixes = stream('pose0', 1, 3, lambda t: pose(t, 20 + 1.02 * t, 5), delay=late)
        return Drive(base_settings(frequency=frequency)).play(base_events(12, pose0=None, imu0=None) + fixes)

    drive, in_order = play(delay), play(0.0)
    assert not {'too_old', 'clock_offset'} & set(drive.problems('pose0'))
    assert drive.pipeline.summary().inputs['pose0'].fused == 3
    assert drive.outputs[-1].odometry.pose == pytest.approx(in_order.outputs[-1].odometry.pose, abs=1e-9)
    assert drive.error(lambda t: (20 + t, 5), start=11) < 0.2


def test_a_receiver_whose_fixes_and_velocities_are_both_late_is_on_the_same_clock():
    velocity = {'type': 'twist', 'topic': 'vel', 'fuse': ['linear_velocity'], 'world_axes': True}
    settings = native({'gyro': GYRO, 'fixes': FIXES, 'velocity': velocity}, world_frame='map', frequency=10.0)
    events = stream('gyro', 20, 10, imu) + stream('fixes', 5, 8, lambda t: pose(t, 8 * t), delay=2.0)
    moving = (8.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    events += stream('velocity', 5, 8, lambda t: Twist(ns(t), '', moving, diagonal(*[0.01] * 6)), delay=2.0)
    drive = Drive(settings).play(events)
    assert 'clock_offset' not in {**drive.problems('fixes'), **drive.problems('velocity')}
    assert drive.error(lambda t: (8 * t, 0.0), start=5) < 0.3


def test_a_limit_in_the_file_holds_and_a_slow_localiser_is_not_mistaken_for_a_wrong_clock():
    events = base_events(6, pose0=None) + stream('pose0', 10, 4, lambda t: pose(t, t), delay=2.0)
    drive = Drive(base_settings(smooth_lagged_data=True, history_length=1.0)).play(events)
    assert drive.problems('pose0') == {'too_old': 40}
    assert drive.logged('history_length')
    assert drive.error() < 0.05


def test_fixes_that_lag_beyond_the_bound_are_on_another_clock():
    drive = Drive(base_settings()).play(base_events(5, pose0=lambda t: pose(t - 37, t)))
    assert drive.problems('pose0')['clock_offset'] == 45
    assert drive.error(start=1) < 0.05


def test_wheels_whose_clock_steps_back_do_not_rewrite_the_history_that_is_kept_for_fixes():
    def wheels(t):
        return odometry(t, vx=1.0) if t < 6 else odometry(t - 4, vx=1.1)

    drive = Drive(base_settings()).play(base_events(8, odom0=wheels))
    fused = [u.measurement for u in drive.updates if u.measurement.sensor == 'odom0' and u.outcome != 'late']
    assert {each.values[0] for each in fused if each.stamp < ns(6)} == {1.0}
    assert drive.problems('odom0')['clock_offset'] == 75


def test_a_whole_robot_on_another_clock_keeps_its_fixes():
    events = [(t + 3, name, message) for t, name, message in base_events(5)]
    drive = Drive(base_settings()).play(events)
    assert drive.problems('pose0')['clock_offset'] >= 44
    assert drive.error(lambda t: (t - 3, 0.0), start=6) < 0.1


def test_a_backlog_after_a_stall_is_fused_at_its_stamps():
    events = [(4.0 if 1 < t < 4 else t, name, message) for t, name, message in base_events(5)]
    drive = Drive(base_settings()).play(events)
    assert len(drive.weights('odom0')) == 250
    assert {update.outcome for update in drive.updates} == {'fused'}
    assert 'clock_offset' not in drive.problems('odom0')


def test_nothing_is_fused_while_the_clock_reads_zero():
    pipeline = Pipeline(native({'wheels': WHEELS}))
    pipeline.receive('wheels', odometry(0), 0)
    assert pipeline.tick(0) is None
    for _ in range(3):
        report = pipeline.diagnostics(0)[0]
    assert (report.level, '/clock' in report.message) == (ERROR, True)
    assert any('/clock' in notice.text for notice in pipeline.take_notices())
    pipeline.receive('wheels', odometry(0), ns(0))
    assert pipeline.tick(ns(0)).odometry.stamp == ns(0)
    assert [entry.level for entry in pipeline.diagnostics(ns(0))] == [OK, OK]
    assert pipeline.summary().inputs['wheels'].rate is None


def test_a_run_may_start_at_time_zero():
    pipeline = Pipeline(native({'wheels': WHEELS}, frequency=0.0))
    outputs = [pipeline.receive('wheels', odometry(0, stamp=stamp), stamp) for stamp in (0, SECOND // 10)]
    assert [output.odometry.pose[0] for output in outputs] == pytest.approx([0, 0.1], abs=1e-3)
    assert not pipeline.take_notices()


def test_a_small_step_back_is_waited_out():
    drive = Drive(native({'wheels': WHEELS})).play(stream('wheels', 50, 2, odometry), until=2)
    assert [drive.pipeline.tick(ns(t)) for t in (2.0, 1.8)][1] is None
    assert drive.pipeline.tick(ns(2.1)).odometry.pose[0] == pytest.approx(2.1, abs=0.01)
    assert drive.problems() == {}


def test_without_reset_on_time_jump_the_pose_is_kept():
    events = stream('wheels', 50, 2, odometry)
    drive = Drive(native({'wheels': WHEELS}, reset_on_time_jump=False)).play(events, until=2)
    drive.outputs, drive.ticks = [], 0
    assert drive.play(events).error(lambda t: (t + 2, 0.0)) < 0.03
    assert drive.logged('pose was kept')


def test_two_clocks_at_once_do_not_flood_the_log():
    pipeline = Pipeline(native({'wheels': WHEELS}))
    for k in range(200):
        pipeline.tick(ns(k / 100 + 500 * (k % 2)))
    assert sum('jumped back' in notice.text for notice in pipeline.take_notices()) == 5


@pytest.mark.parametrize(
    ('values', 'expected'),
    [
        ({}, [0.0, 0.1, 0.2, 0.25, 0.4, 0.5, 0.6, 0.7, 0.8]),
        ({'sensor_timeout': 0.29}, [0.0, 0.25, 0.5, 0.8]),
        ({'sensor_timeout': 0.29, 'permit_corrected_publication': True}, [0, 0, 0, 0.25, 0.25, 0.5, 0.5, 0.5, 0.8]),
        ({'sensor_timeout': 0.29, 'predict_to_current_time': True}, [k / 10 for k in range(9)]),
        ({'frequency': 0.0}, [0.0, 0.25, 0.5]),
    ],
)
def test_output_stamps(values, expected):
    settings = native({'wheels': WHEELS}, **{'frequency': 10.0, **values})
    assert stamps(Drive(settings).play(stream('wheels', 4, 0.6, odometry), until=0.8)) == expected


def test_at_frequency_zero_late_data_is_fused_but_not_published():
    events = [(0.1, 'wheels', odometry(0.1)), (0.11, 'wheels', odometry(0.05)), (0.12, 'wheels', odometry(0.1))]
    drive = Drive(native({'wheels': WHEELS}, frequency=0.0)).play(events)
    assert (stamps(drive), len(drive.updates)) == ([0.1], 3)


def test_a_delayed_input_costs_no_output():
    drive = Drive(native({'it': FIXES}, world_frame='map'))
    assert len(drive.play(stream('it', 10, 2, lambda t: pose(t, 0.0), delay=0.3), until=2.3).outputs) == 61


def test_the_output_rate_does_not_change_the_estimate():
    ends = [
        Drive(base_settings(frequency=rate)).play(base_events(3), until=3).pipeline.tick(ns(3.5)).odometry
        for rate in (1.0, 100.0)
    ]
    assert ends[0] == ends[1]


def test_an_input_is_stale_by_its_own_period():
    settings = native({'wheels': WHEELS, 'slow': FIXES}, world_frame='map', frequency=2.0)
    events = stream('wheels', 2, 80, odometry) + stream('slow', 0.1, 41, lambda t: pose(t, t))
    drive = Drive(settings).play([event for event in events if event[0] < 69])
    assert (drive.problems('slow'), drive.outputs[-1].status) == ({}, 'ok')
    drive.play([event for event in events if event[0] >= 69])
    assert (drive.problems('slow'), drive.outputs[-1].status) == ({'stale': 1}, 'dead reckoning')
    assert drive.error() < 0.05


def test_ticks_that_are_rare_lose_nothing(monkeypatch):
    monkeypatch.setattr(pipeline_module, 'CAPACITY', 100)
    drive = Drive(native({'gyro': GYRO}, frequency=0.2, robust=EKF)).play(stream('gyro', 100, 5, imu), until=5)
    assert (len(drive.updates), drive.problems('gyro')) == (500, {})


def test_the_backlog_is_bounded_while_the_clock_is_stopped(monkeypatch):
    monkeypatch.setattr(pipeline_module, 'CAPACITY', 100)
    drive = Drive(native({'gyro': GYRO}, robust=EKF))
    for sent, t in enumerate(np.linspace(0.01, 0.09, 1000), 1):
        drive.pipeline.receive('gyro', imu(t), ns(0))
        assert sent - len(drive.updates) <= 100
    drive.pipeline.tick(ns(0.1))
    assert (len(drive.updates), drive.problems('gyro')) == (1000, {})
