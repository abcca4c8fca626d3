"""The status that a robot may act on: initialising, ok, in doubt, dead reckoning and lost."""

import math

import pytest
from support.drive import FIXES, WHEELS, Drive, native, ns, odometry, pose, stream

from rolf_ros import config
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.messages.types import Twist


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


def test_a_filter_that_is_toggled_off_has_no_bound():
    drive, events = Drive(native({'wheels': WHEELS})), stream('wheels', 20, 3, odometry)
    for second, on in enumerate((True, False, True)):
        drive.pipeline.toggle(on)
        estimate = drive.play([event for event in events if second <= event[0] < second + 1]).outputs[-1].estimate
        assert math.isfinite(estimate.position_bound) == math.isfinite(estimate.heading_bound) == on
        assert (drive.diagnostic().values['position bound'] != 'inf m') == on


def test_commands_alone_do_not_keep_the_robot_from_being_lost():
    commands = stream(Pipeline.receive_command, 20, 5, lambda t: Twist(ns(t), '', (1.0, 0, 0, 0, 0, 0), None))
    drive = Drive(native({'wheels': WHEELS}, control={'axes': ['linear_velocity.x']}))
    assert drive.play(commands + stream('wheels', 20, 1, odometry)).outputs[-1].status == 'lost'
