"""The transform tree, mounts, and poses in other frames."""

import math

import numpy as np
import pytest
from support.drive import FIXES, GYRO, WHEELS, Drive, diagonal, imu, link, native, ns, odometry, pose, stream

from rolf_ros.fusion.frames import tf_tree
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.maths.geometry import IDENTITY, Transform, from_euler, to_matrix, yaw_of


def tree_of(*links, static=True):
    tree = TransformTree()
    for entry in links:
        assert tree.add(*entry, static) is None
    return tree


def homogeneous(transform):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = to_matrix(transform.rotation), transform.translation
    return matrix


def test_lookup_across_branches_matches_matrices():
    rng = np.random.default_rng(1)
    links = [link(*pair, tuple(rng.normal(size=3)), rng.normal(size=3)) for pair in ('ra', 'ab', 'bc', 'ad', 'de')]
    _, ab, bc, ad, de = (homogeneous(entry.transform) for entry in links)
    found = tree_of(*links).lookup('c', 'e', 0)
    np.testing.assert_allclose(homogeneous(found.transform), np.linalg.inv(ab @ bc) @ ad @ de, atol=1e-12)


def test_moving_frames_are_interpolated_the_short_way_whatever_the_arrival_order():
    tree = tree_of(link('a', 'b', (2.0, 0, 0), (0, 0, -3.0), t=1), link('a', 'b', angles=(0, 0, 3.0)), static=False)
    found = tree.lookup('a', 'b', ns(0.25)).transform
    assert (found.translation[0], yaw_of(found.rotation)) == pytest.approx((0.5, 3 + (math.tau - 6) / 4))


def test_a_moving_frame_expires_but_a_fixed_one_sent_on_tf_does_not():
    tree = tree_of(link('a', 'b'), link('a', 'b', (1.0, 0, 0), t=1), link('a', 'c'), static=False)
    assert tree.lookup('a', 'b', ns(2.5)).transform.translation[0] == 1
    assert tree.lookup('a', 'b', ns(3.5)) is None
    assert tree.lookup('a', 'c', ns(1000)).transform == IDENTITY


def test_samples_from_a_wrong_clock_do_not_displace_the_present():
    tree = tree_of(*(link('a', 'b', (9.0, 0, 0), t=3600 + k) for k in range(20)), static=False)
    tree.add(*link('a', 'b', (1.0, 0, 0)), False)
    assert tree.lookup('a', 'b', ns(0.5)).transform.translation[0] == 1


def test_the_tree_is_bounded(monkeypatch):
    monkeypatch.setattr(tf_tree, 'MAX_FRAMES', 5)
    monkeypatch.setattr(tf_tree, 'MAX_SAMPLES', 20)
    tree = TransformTree()
    assert [tree.add(*link('a', str(k)), False) is None for k in range(7)] == [True] * 5 + [False] * 2
    tree.lookup('a', '0', 0)
    for k in range(100):
        tree.add(*link('a', '0', (float(k), 0, 0), t=k), False)
    assert tree.lookup('a', '0', ns(80)).transform.translation[0] == 80
    assert tree.lookup('a', '0', ns(70)) is None


@pytest.mark.parametrize(
    'bad',
    [
        link('imu_link', 'base_link'),
        link('imu_link', 'imu_link'),
        link('', 'imu_link'),
        link('base_link', 'imu_link', (math.nan, 0.0, 0.0)),
        link('base_link', 'imu_link')._replace(transform=Transform(rotation=(0.0,) * 4)),
    ],
)
def test_a_bad_transform_is_reported_and_the_good_one_kept(bad):
    good = link('base_link', 'imu_link', (1.0, 0.0, 0.0))
    events = [(0.0, '/tf_static', good), (0.0, '/tf_static', bad), (0.0, 'gyro', imu(0, frame='imu_link'))]
    drive = Drive(native({'gyro': GYRO}, publish_tf=False)).play(events)
    assert drive.problems() == {'bad_transform': 1}
    assert drive.updates[0].measurement.mount == good.transform


def test_a_drivers_transform_does_not_tear_a_frame_off_the_robot():
    events = [(0.0, '/tf_static', link('base_link', 'body')), (0.0, '/tf', link('odom', 'body'))]
    drive = Drive(native({'gyro': GYRO})).play([*events, (0.0, 'gyro', imu(0, frame='body'))])
    assert (drive.problems(), len(drive.updates)) == ({'bad_transform': 1}, 1)


def test_the_files_mount_serves_until_tf_has_the_frame():
    events = stream('gyro', 1, 2, lambda t: imu(t, frame='imu_link'))
    settings = native({'gyro': {**GYRO, 'mount': {'position': [0.0, 2.0, 0.0], 'orientation': [0.0, 0.0, 1.0]}}})
    drive = Drive(settings).play([*events, (0.5, '/tf_static', link('/base_link', '/imu_link', (3.0, 0.0, 0.0)))])
    mounts = [update.measurement.mount for update in drive.updates]
    assert mounts == [Transform((0.0, 2.0, 0.0), from_euler(0, 0, 1.0)), Transform((3.0, 0.0, 0.0))]


def test_a_moving_mount_is_looked_up_at_the_stamp_and_wanted():
    events = stream('/tf', 10, 3, lambda t: link('base_link', 'head', angles=(0, 0, t), t=t))
    events += stream('gyro', 4, 2.6, lambda t: imu(t, frame='head'), delay=0.3)
    events += stream('/tf', 10, 3, lambda t: link('base_link', 'arm', t=t))
    drive = Drive(native({'gyro': GYRO}))
    assert drive.pipeline.wanted_frames() is None
    drive.play(events)
    assert [yaw_of(update.measurement.mount.rotation) for update in drive.updates] == pytest.approx(np.arange(11) / 4)
    assert drive.pipeline.wanted_frames() == {'head', 'base_link'}


def test_an_unconnected_frame_is_wanted_link_by_link():
    drive = Drive(native({'gyro': GYRO}, publish_tf=False))
    drive.play(
        [(0.0, '/tf_static', link('head', 'imu_link')), *stream('gyro', 4, 3, lambda t: imu(t, frame='imu_link'))]
    )
    assert drive.pipeline.wanted_frames() == {'head', 'base_link'}


def test_a_twist_labelled_with_a_world_frame_is_not_taken_for_a_mount():
    events = [(0.0, '/tf', link('odom', 'base_link', (5.0, 0, 0))), (0.0, 'it', odometry(0, child_frame='odom'))]
    drive = Drive(native({'it': WHEELS}, publish_tf=False)).play(events)
    assert (drive.updates, drive.problems('it')) == ([], {'not_on_robot': 1})


def test_a_pose_in_another_frame_is_carried_into_the_world():
    events = stream('it', 1, 2, lambda t: pose(t, 1.0, frame='site'))
    events.append((0.5, '/tf_static', link('map', 'site', (10.0, 0.0, 0.0), (0, 0, math.pi / 2))))
    drive = Drive(native({'it': FIXES}, world_frame='map')).play(events)
    assert drive.problems('it') == {'no_transform': 1}
    assert drive.track()[0, 1:] == pytest.approx((10, 1, math.pi / 2))


WHEEL_POSE = {**WHEELS, 'fuse': ['position', 'orientation'], 'variance': {'position': 1e-6, 'orientation': 1e-6}}


@pytest.mark.parametrize(('frame', 'end'), [('odom', 2.0), ('map', 52.0)])
def test_the_frame_decides_whether_an_odometry_pose_is_increments(frame, end):
    events = stream('it', 20, 2.01, lambda t: odometry(t, x=50 + t, frame=frame))
    drive = Drive(native({'it': WHEEL_POSE}, world_frame='map')).play(events)
    assert drive.track(end=2)[-1, 1] == pytest.approx(end, abs=0.06)


@pytest.mark.parametrize('variance', [0.0, 0.001])
def test_a_wheel_pose_alone_gives_the_distance(variance):
    def distance(t):
        return min(max(t - 1, 0), 3)

    events = stream('it', 50, 5, lambda t: odometry(t, x=distance(t), pose_covariance=diagonal(*[variance] * 6)))
    drive = Drive(native({'it': {**WHEELS, 'fuse': ['position', 'orientation']}})).play(events)
    assert drive.error(lambda t: (distance(t), 0.0)) < 0.1


def test_a_wheel_pose_gives_way_to_its_own_twist_and_a_restart_is_told():
    events = stream('it', 20, 6, lambda t: odometry(t, x=t if t < 3 else t - 3))
    drive = Drive(native({'it': {**WHEELS, 'fuse': ['position', 'orientation', *WHEELS['fuse']]}})).play(events)
    assert {update.measurement.block for update in drive.updates} == {'twist'}
    assert len(drive.updates) == 120
    assert drive.problems('it') == {'source_restart': 1}
    assert drive.error() < 0.01


@pytest.mark.parametrize('differential', [None, False])
def test_the_estimate_carries_on_when_a_fused_wheel_pose_restarts(differential):
    sensor = WHEEL_POSE if differential is None else {**WHEEL_POSE, 'differential': differential}
    drive = Drive(native({'it': sensor})).play(stream('it', 20, 6, lambda t: odometry(t, x=t if t < 3 else t - 3)))
    assert drive.error(start=1) < 0.12
    assert drive.pipeline.summary().episode_counts['restart'] == 1
    assert drive.logged('restart')


def test_a_pose_is_not_carried_through_our_own_map_to_odom():
    def echo(pipeline, _, now):
        pipeline.receive_transforms([link('map', 'odom', (100.0, 0.0, 0.0), t=0)], False, now, recorded=True)

    events = [(0.0, echo, None), *stream('it', 20, 2.01, lambda t: odometry(t, x=50 + t))]
    drive = Drive(native({'it': {**WHEEL_POSE, 'differential': False}}, world_frame='map')).play(events)
    assert drive.problems('it') == {'own_transform': 41}
    assert drive.track(end=2)[-1, 1] == pytest.approx(2, abs=0.06)


def test_a_pose_in_a_frame_on_the_robot_is_refused():
    events = [(0.0, '/tf_static', link('base_link', 'camera')), (0.0, 'it', pose(0, 1.0, frame='camera'))]
    drive = Drive(native({'it': FIXES})).play(events)
    assert (drive.updates, drive.problems('it')) == ([], {'own_transform': 1})


def test_a_frame_name_cannot_break_the_log():
    events = stream('gyro', 2, 2, lambda t: imu(t, frame='{input}\n\x1b[2J' + 'x' * 30_000))
    (notice,) = Drive(native({'gyro': GYRO})).play(events).notices
    assert notice.text.isprintable()
    assert '{input}' in notice.text
    assert len(notice.text) < 600


@pytest.mark.parametrize('recorded', [False, True])
def test_a_base_that_hangs_from_a_footprint_is_told_to_use_that(recorded):
    drive = Drive(native({'wheels': WHEELS}))
    drive.pipeline.receive_transforms([link('base_footprint', 'base_link')], True, drive.now, recorded)
    assert drive.problems() == {'second_parent': 1}
    assert 'Set base_link_frame: base_footprint' in drive.diagnostic().message
