"""`rolf replay` on small bags."""

import gc
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, at, diagonal, pose, recorded, rolf, straight_drive, wheels, write_bag

from rolf_ros.maths.geometry import Transform, from_yaw
from rolf_ros.messages import cdr
from rolf_ros.messages.types import NavSatFix, StampedTransform, Twist
from rolf_ros.offline import session


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def replay(entries, *options, settings=(), storage='mcap'):
    bag = Path(f'bag{len(list(Path().glob("bag*")))}')
    write_bag(bag, entries, storage)
    overrides = [part for setting in settings for part in ('--set', setting)]
    return rolf('replay', bag, '--params', 'params.yaml', '--tum', 'out.tum', *options, *overrides)


def track(entries, *options, **keywords):
    result = replay(entries, *options, **keywords)
    assert result.status == 0, result.err
    return np.loadtxt('out.tum')


def transform(seconds, parent, child, x=0.0, yaw=0.0):
    return [StampedTransform(at(seconds), parent, child, Transform((x, 0.0, 0.0), from_yaw(yaw)))]


def without_fixes(seconds=5.0):
    return straight_drive(seconds, fix=lambda t, x: None if t else pose(t, x))


def test_the_track_and_the_summary():
    result = replay(straight_drive(fix=lambda t, x: pose(t, x, 0.3)), '--truth', 'truth')
    assert (result.status, result.err) == (0, '')
    assert re.search(r'wheels +odom +101 +20.0 +101 +0 ', result.out) and re.search(r'tags +pose +26 ', result.out)
    assert 'RMSE 0.300 m' in result.out and 'Problems' not in result.out
    rows = np.loadtxt('out.tum')
    assert rows[:, 0] == pytest.approx(1000 + np.arange(51) / 10) and rows[:, 1] == pytest.approx(
        rows[:, 0] - 1000, abs=0.01
    )


def test_the_truth_never_changes_the_estimate():
    drive = [*straight_drive(fix=lambda t, x: pose(t, x, 0.3)), (at(-0.77), '/truth', pose(-0.77, 9.0))]
    assert (track(drive, '--truth', '/truth') == track(drive)).all()
    result = replay(drive, '--truth', '/pose')
    assert result.status == 2 and 'must not be an input' in result.err


def frame_drive():
    """The truth is 0.3 m to the left, as a transform topic, and as a frame 1 m ahead of a marker in a room."""
    drive = [*straight_drive(), (at(0), '/tf_static', transform(0, 'map', 'room', 2.0))]
    drive += [(at(0), '/tf_static', transform(0, 'marker', 'true_base', 1.0))]
    for t in np.arange(51) / 10:
        marker = [StampedTransform(at(t), 'room', 'marker', Transform((t - 3, 0.3, 0.0)))]
        start = cdr.encode_odometry(wheels(t)._replace(frame='map', pose=pose(t, t, 0.3).pose))[: -8 * 78]
        drive += [(at(t), '/tf', marker), (at(t), '/mocap', marker), (at(t), '/tf', transform(t, 'base_link', 'arm'))]
        drive += [(at(t), '/vicon', ('geometry_msgs/msg/TransformStamped', start))]
    return drive


@pytest.mark.parametrize(
    ('truth', 'storage', 'rmse'),
    [
        ('/vicon', 'mcap', 0.3),
        ('/vicon', 'ros1', 0.3),
        ('true_base', 'mcap', 0.3),
        ('/tf:true_base', 'ros1', 0.3),
        ('/tf:room.true_base', 'mcap', np.hypot(2, 0.3)),
        ('/mocap', 'mcap', np.hypot(1, 0.3)),
    ],
)
def test_the_truth_may_be_a_transform_or_a_frame(truth, storage, rmse):
    out = replay(frame_drive(), '--truth', truth, storage=storage).out
    assert 'at 31 stamps' in out and f'RMSE {rmse:.3f} m;' in out


@pytest.mark.parametrize(
    ('truth', 'words'),
    [
        ('/tf', '/tf:FRAME'),
        ('nowhere', 'no topic /nowhere'),
        ('/tf:room', 'no frame room'),
        ('/tf:arm.marker', 'in arm'),
    ],
)
def test_a_true_frame_that_is_not_there_gets_a_list_of_those_that_are(truth, words):
    result = replay(frame_drive(), '--truth', truth)
    assert result.status == 2 and words in result.err and 'Frames that move: arm, marker.' in result.err


def test_a_truth_that_cannot_score_is_pointed_out():
    drive = [*straight_drive(), *((at(t), '/other', pose(t, t, frame='mocap')) for t in range(5))]
    assert 'frame mocap' in replay(drive, '--truth', '/other').err
    assert 'no usable pose' in replay([*drive, (at(1), '/once', pose(1, 1.0))], '--truth', '/once').err


@pytest.mark.parametrize(
    ('options', 'words'),
    [
        (['--set', 'sensors.tags.topic=/amcl'], ['/amcl', 'tags', 'params.yaml', '/odom (Odometry)', '/pose (']),
        (['--set', 'sensors.tags.topic=/odom'], ['/odom is a nav_msgs/msg/Odometry', 'PoseStamped']),
        (['--truth', '/mocap'], ['/mocap', '--truth', '/truth (']),
        (['--set', 'frequency=-1'], ['frequency']),
        (['--node', 'other'], ['other']),
        (['--tum', 'params.yaml'], ['overwrite the input']),
        (['--report', 'bag0/page.html'], ['inside the input']),
        (['--output', 'bag0'], ['overwrite the input']),
        (['--report', 'out.tum'], ['overwrite each other']),
        (['--output', 'absent/out'], ['does not exist']),
    ],
)
def test_bad_input_is_one_message_and_leaves_nothing(options, words):
    result = replay(straight_drive(1.0), *options)
    assert (result.status, result.out, result.err.count('\n')) == (2, '', 1)
    assert [word for word in words if word not in result.err] == []
    assert sorted(path.name for path in Path().iterdir()) == ['bag0', 'params.yaml']
    assert Path('params.yaml').read_text() == PARAMS


def test_a_filter_that_never_starts_says_why():
    drive = [(at(1), '/odom', wheels(1, frame='axle')), (at(1), '/pose', pose(1, 0.0, frame='moon\x1b'))]
    result = replay(drive)
    assert result.status == 2 and 'axle' in result.err and 'moon' in result.err and not Path('out.tum').exists()
    assert '\x1b' not in result.err


def test_relative_topics_take_the_namespace():
    drive = straight_drive(2.0, prefix='/r1')
    assert '--namespace /r1' in replay(drive).err
    by_option = track(drive, '--namespace', 'r1', '--output', 'out')
    own = {f'/r1/rolf/{name}' for name in ('status', 'position_bound', 'heading_bound', 'path', 'fixes', 'markers')}
    assert {'/r1/odometry/filtered', '/r1/status', '/diagnostics', '/tf_static', *own} == recorded('out').keys()
    Path('params.yaml').write_text(PARAMS.replace('rolf:', '/r1/rolf:'))
    assert (track(drive) == by_option).all()


@pytest.mark.parametrize('storage', ['mcap', 'ros1'])
@pytest.mark.parametrize('topic', ['/set_pose', '/initialpose'])
def test_a_recorded_pose_reset_is_applied(topic, storage):
    rows = track([*without_fixes(), (at(3.01), topic, pose(3.01, 50.0, -20.0))], storage=storage)
    assert rows[30, 1:3] == pytest.approx([3, 0], abs=0.05) and rows[-1, 1:3] == pytest.approx([52, -20], abs=0.05)


def test_initialpose_is_not_for_the_odom_frame():
    drive = [*without_fixes(), (at(3.01), '/initialpose', pose(3.01, 50.0, frame='odom'))]
    assert track(drive, settings=['world_frame=odom', 'sensors.tags.enabled=false'])[-1, 1] == pytest.approx(
        5, abs=0.05
    )


@pytest.mark.parametrize('stamped', [False, True])
def test_recorded_commands_drive_the_prediction(stamped):
    drive = [(at(0), '/pose', pose(0, 0.0)), (at(0), '/odom', wheels(0, speed=0.0))]
    drive += [
        (at(k / 10), '/cmd_vel', Twist(at(k / 10) if stamped else None, '', (1.0,) + (0.0,) * 5, None))
        for k in range(11)
    ]
    drive += [
        (at(1.05), '/odom', wheels(1.05, speed=0.0)),
        (at(1.2), '/x', pose(0, 0)),
    ]
    assert track(drive)[:, 1].max() < 0.01
    assert track(drive, settings=['control.axes=[linear_velocity.x]'])[:, 1].max() > 0.2


@pytest.mark.parametrize('topic', ['/tf_static', '/tf'])
def test_a_mounting_comes_from_the_bag(topic):
    drive = [(at(0), '/pose', pose(0, 0.0))]
    for t in np.arange(101) / 20:
        drive += [(at(t), topic, transform(t, 'base_link', 'axle', yaw=np.pi))] if topic == '/tf' or not t else []
        drive += [(at(t) + 1, '/odom', wheels(t, -1.0, frame='axle'))]
    assert track(drive)[-1, 1] == pytest.approx(5, abs=0.1)


def test_the_output_bag_has_what_the_node_would_publish_and_old_transforms_are_ignored():
    drive = straight_drive()
    for t in np.arange(101) / 20:
        drive += [(at(t), '/tf', transform(t, 'odom', 'base_link', t - 2) + transform(t, 'map', 'odom', 99.0))]
    result = replay(drive, '--output', 'out', settings=['publish_tf=true', 'publish_acceleration=true'])
    assert result.status == 0 and 'broadcasts' not in result.out
    messages, rows = recorded('out'), np.loadtxt('out.tum')
    assert [message.pose.pose.position.x for message in messages['/odometry/filtered']] == pytest.approx(
        rows[:, 1], abs=1e-8
    )
    (last,) = messages['/tf'][-1].transforms
    assert (last.header.frame_id, last.child_frame_id) == ('map', 'odom')
    assert last.transform.translation.x == pytest.approx(2, abs=0.02)
    assert len(messages['/accel/filtered']) == len(rows) and messages['/status'][-1].data == 'ok'
    assert len(messages['/diagnostics']) == 6 and messages['/diagnostics'][-1].status[0].name == 'rolf: filter'


def test_only_an_earlier_output_bag_is_replaced():
    assert [replay(straight_drive(1.0), '--output', 'out').status for _ in range(2)] == [0, 0]
    result = replay(straight_drive(1.0), '--output', 'bag0')
    assert result.status == 2 and '/odom' in recorded('bag0')


def test_the_datum_is_printed_and_fixes_are_published():
    def fix(t, x):
        return NavSatFix(at(t), '', 0, 1, 48.0, 11.0 + x / 74_625, 500.0, diagonal(0.01, 3), 2)

    settings = ['sensors.tags.type=gnss', 'sensors.tags.fuse=[position]', 'datum=[48.0, 11.0, 500.0]']
    assert (
        'datum: [48.000000000, 11.000000000, 500.000]'
        in replay(straight_drive(fix=fix), '--output', 'out', settings=settings).out
    )
    assert recorded('out')['/gps/filtered'][-1].longitude == pytest.approx(fix(5, 5).longitude, abs=2e-6)


def test_bad_messages_are_counted_and_the_rest_is_fused():
    drive = straight_drive(fix=lambda t, x: pose(t, np.nan if t == 2 else x))
    drive += [
        (at(1), '/odom', ('nav_msgs/msg/Odometry', b'\0\1\0\0')),
        (at(1), '/tf', ('tf2_msgs/msg/TFMessage', b'x')),
    ]
    result = replay([*drive, (at(2), '/secret', ('acme/msg/Secret', b'?'))])
    assert re.search(r'wheels: A malformed.*\n.*tags: .*NaN.*\n.*filter: A malformed', result.out)
    assert np.loadtxt('out.tum')[-1, 1] == pytest.approx(5, abs=0.02)


def test_a_cut_off_bag_is_replayed_with_a_warning():
    whole = track(straight_drive())
    file = Path('bag0/bag0.mcap')
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    result = rolf('replay', 'bag0', '--params', 'params.yaml', '--tum', 'out.tum')
    assert result.status == 0 and 'cut off' in result.err
    assert (np.loadtxt('out.tum')[:15] == whole[:15]).all()


def test_memory_does_not_grow_with_the_bag(monkeypatch):
    def empty_free_lists(observer, now, pipeline):  # Python keeps up to 2000 spare tuples of each length
        if now % (5 * 10**9) == 0:
            gc.collect()

    monkeypatch.setattr(session.Observer, 'on_second', empty_free_lists)

    def peak(seconds):
        padding = ('acme/msg/Image', bytes(100_000))  # fills the chunks, so that both bags have many
        entries = [*straight_drive(seconds), *((at(t / 2), '/image', padding) for t in range(2 * seconds))]
        bag = write_bag(Path(f'bag{seconds}'), entries)
        tracemalloc.start()
        try:
            assert rolf('replay', bag, '--params', 'params.yaml', '--tum', 'out.tum').status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # imports and caches
    assert peak(180) < peak(120) + 100_000  # by then the cross-checks hold all the windows that they keep


def test_evo_reads_both_outputs():
    files = pytest.importorskip('evo.tools.file_interface')
    from rosbags.rosbag2 import Reader

    rows = track(straight_drive(), '--output', 'out')
    with Reader('out') as reader:
        trajectories = (
            files.read_tum_trajectory_file('out.tum'),
            files.read_bag_trajectory(reader, '/odometry/filtered'),
        )
    for trajectory in trajectories:
        assert trajectory.check()[0]
        assert np.c_[trajectory.timestamps, trajectory.positions_xyz] == pytest.approx(rows[:, :4], abs=1e-8)


def test_one_file_of_a_bag_protects_the_rest():
    bag = write_bag(Path('bag'), straight_drive(1.0))
    command = ['replay', bag / 'bag.mcap', '--params', 'params.yaml', '--tum']
    assert 'overwrite the input' in rolf(*command, bag / 'metadata.yaml').err
    assert rolf(*command, bag / 'out.tum').status == 0


def test_a_truth_with_another_origin_is_said_to_be_so():
    def fix(t, x):
        return NavSatFix(at(t), '', 0, 1, 48.0, 11.0 + x / 74_630, 500.0, diagonal(0.01, 3), 2)

    def summary(latitude):
        settings = ['sensors.tags.type=gnss', 'sensors.tags.fuse=[position]', f'datum=[{latitude}, 11.0, 500.0]']
        return replay(straight_drive(fix=fix), '--truth', '/truth', settings=settings).out

    assert 'constant offset' not in summary(48.0)
    assert re.search(r'constant offset.*, 40\.0\d\) m. Without it the RMSE is 0\.0.*\n.*`datum`', summary(48.00036))


def test_settings_that_will_not_work_are_pointed_out_as_by_the_node():
    result = replay(straight_drive(1.0), settings=['robust.method=stf'])
    assert result.status == 0 and 'params.yaml: robust.method: stf can diverge' in result.err
