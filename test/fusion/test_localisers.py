"""A localiser such as AMCL, which latches its pose and is silent at rest."""

import pytest
from support.drive import FIXES, WHEELS, Drive, native, odometry, pose, stream

LOCALISER = {**FIXES, 'localiser': True}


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
