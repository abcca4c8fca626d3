"""The transforms that are sent: they compose to the estimate, and each has one broadcaster."""

import math

import numpy as np
import pytest
from support.drive import (
    FIXES,
    WHEELS,
    Drive,
    fastest,
    link,
    native,
    odometry,
    pose,
    seconds,
    stream,
)

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, OK
from rolf_ros.maths.geometry import IDENTITY, Transform, from_yaw

SWITCHES = ('tf_broadcast', 'transform_publish_period', 'enable_odom_tf')


def assert_composes(output, base_in_odom, tolerance=1e-9):
    (correction,) = (sent for sent in output.transforms if sent.parent == 'map')
    composed = correction.transform.compose(base_in_odom)
    assert composed.translation == pytest.approx(output.odometry.pose[:3], abs=tolerance)
    assert abs(np.dot(composed.rotation, output.odometry.pose[3:])) == pytest.approx(1, abs=tolerance)
    assert (correction.child, correction.stamp) == ('odom', output.odometry.stamp + SECOND // 10)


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
