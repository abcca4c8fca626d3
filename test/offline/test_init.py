"""`rolf init` takes the sensors, and nothing else, and `rolf replay` accepts what it prints."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from support.bags import at, diagonal, pose, rolf, straight_drive, write_bag

from rolf_ros import config
from rolf_ros.core.geometry import Transform, from_euler
from rolf_ros.messages.types import Imu, Odometry, Pose, StampedTransform
from rolf_ros.sim.robot import SCENARIOS, Scenario, simulate

ROBOT = Scenario(duration=10.0)
TOPICS = {'odometry': '/odom', 'imu': '/imu', 'pose': '/pose', 'gnss': '/fix'}


@cache
def recording(scenario=ROBOT):
    run = simulate(scenario, 1)
    return run, [(now, TOPICS[run.settings.sensors[name].type], message) for now, name, message in run.messages]


def changed(name, change):
    """The usual recording, with each message of one topic changed."""
    return [(now, topic, change(message) if topic == name else message) for now, topic, message in recording()[1]]


def true_poses():
    run = recording()[0]
    return [
        (round(row[0] * 1e9), tuple(row[1:]), tuple(twist)) for row, twist in zip(run.truth, run.twist, strict=True)
    ][::10]


@pytest.fixture
def init(tmp_path):
    def init(entries, *options):
        bag = write_bag(tmp_path / 'bag', entries)
        result = rolf('init', bag, *options)
        assert result.status == 0, result.err
        (tmp_path / 'params.yaml').write_text(result.out)
        replay = rolf('replay', bag, '--params', tmp_path / 'params.yaml', '--tum', tmp_path / 'track.tum')
        assert replay.status == 0, replay.err
        assert config.explain_file(tmp_path / 'params.yaml', next(iter(yaml.safe_load(result.out)))) is None
        settings = config.load(tmp_path / 'params.yaml', recorded=True).settings
        return settings, {sensor.topic: sensor for sensor in settings.sensors.values()}, result.out

    return init


def test_a_wheeled_robot_is_tracked(init, tmp_path):
    run, entries = recording()
    settings, sensors, _ = init(entries)
    assert (settings.motion_model, settings.world) == ('planar', 'map')
    assert {topic: sensor.fuse for topic, sensor in sensors.items()} == {
        '/odom': ('linear_velocity.x', 'linear_velocity.y', 'angular_velocity.z'),
        '/imu': ('angular_velocity.z',),
        '/pose': ('position.x', 'position.y', 'orientation.z'),
    }
    assert math.dist(np.loadtxt(tmp_path / 'track.tum')[-1, 1:3], run.truth[-1, 1:3]) < 0.3


def coupled(stamp, variance):
    matrix = np.eye(6) * variance * (2 + math.sin(stamp / 1e9))
    matrix[0, 1] = matrix[1, 0] = variance / 10
    return tuple(matrix.ravel())


def test_the_truth_estimates_and_commands_are_left_out_whatever_their_names(init):
    decoys = {
        '/a': lambda t, pose, twist: Odometry(t, 'map', 'base_link', pose, diagonal(0.0), (0.0,) * 6, diagonal(0.0)),
        '/b': lambda t, pose, twist: Odometry(t, 'map', 'base_link', pose, diagonal(0.1), twist, diagonal(0.1)),
        '/wheel': lambda t, pose, twist: Odometry(t, 'odom', 'base_link', pose, coupled(t, 1), twist, coupled(t, 0.1)),
        '/c': lambda t, pose, twist: Pose(t, 'map', pose, None),
        '/d': lambda t, pose, twist: Pose(t, 'map', pose, diagonal(1e-9)),
        '/e': lambda t, pose, twist: Pose(t, 'map', pose, diagonal(0.01)),
    }
    entries = [(t, topic, make(t, pose, twist)) for topic, make in decoys.items() for t, pose, twist in true_poses()]
    copies = {
        '/odom': ('/odometry/filtered', '/ground_truth/odom', '/groundTruth', '/odom_ekf'),
        '/pose': ('/initialpose', '/set_pose', '/goal_pose', '/vicon/pose', '/odometry/gps'),
        '/imu': ('/imu_again',),
    }
    entries += [(now, copy, message) for now, topic, message in recording()[1] for copy in (topic, *copies[topic])]
    _, sensors, text = init(entries)
    assert set(sensors) == {'/odom', '/imu', '/pose'}
    assert all(f'Left out {topic}:' in text for _, topic, _ in entries if topic not in sensors)


def test_unfiltered_is_not_taken_for_filtered(init):
    settings, sensors, _ = init([(now, '/odom/unfiltered', m) for now, topic, m in recording()[1] if topic == '/odom'])
    assert (list(sensors), settings.world) == (['/odom/unfiltered'], 'odom')


def test_odometry_with_only_a_pose_is_fused_as_increments(init):
    entries = [
        (t, '/odom', Odometry(t, 'odom', 'base_footprint', pose, diagonal(1e-4), (0.0,) * 6, diagonal(0.0)))
        for t, pose, _ in true_poses()
    ]
    settings, sensors, _ = init(entries)
    assert (sensors['/odom'].differential, settings.base_link_frame) == (True, 'base_footprint')


def test_odometry_with_a_gap_has_its_pose_fused_and_follows_it(init, tmp_path):
    entries = [
        (t, '/odom', Odometry(t, 'odom', 'base_link', pose, diagonal(0.0), twist, diagonal(0.0)))
        for t, pose, twist in true_poses()
    ]
    settings, sensors, _ = init(entries[: len(entries) // 5] + entries[-len(entries) // 5 :])
    assert (settings.world, sensors['/odom'].fuse[:3]) == ('odom', ('position.x', 'position.y', 'orientation.z'))
    track, truth = np.loadtxt(tmp_path / 'track.tum'), recording()[0].truth
    assert math.dist(track[0, 1:3], track[-1, 1:3]) == pytest.approx(math.dist(truth[0, 1:3], truth[-1, 1:3]), abs=0.05)


def test_a_pose_with_no_covariance_gets_the_measured_one(init):
    _, sensors, _ = init(changed('/pose', lambda message: message._replace(covariance=None)))
    assert sensors['/pose'].variance.position[0] == pytest.approx(0.01, rel=0.6)


def on_its_side(message):
    rate, variances = (0.0, message.angular_velocity[2], 0.0), diagonal(1e-4, 3)
    return Imu(message.stamp, 'imu_link', (0.0,) * 4, diagonal(-1.0, 3), rate, variances, (0.0, 9.8, 0.0), variances)


@pytest.mark.parametrize('in_tf', [True, False])
def test_the_vertical_axis_of_an_imu_comes_from_tf_or_gravity(init, in_tf):
    link = StampedTransform(at(0), 'base_link', 'imu_link', Transform(rotation=from_euler(math.pi / 2, 0, 0)))
    entries = changed('/imu', on_its_side)
    imu = init(entries + [(entries[0][0], '/tf_static', [link])] * in_tf)[1]['/imu']
    assert imu.fuse == ('angular_velocity.y',)
    assert imu.mount.orientation == (None if in_tf else (math.pi / 2, 0, 0))


def test_an_imu_of_unknown_mounting_is_never_taken_as_aligned(init):
    _, sensors, text = init(
        changed('/imu', lambda message: message._replace(frame='imu_link', linear_acceleration=(0.0,) * 3))
    )
    assert '/imu' not in sensors
    assert 'how imu_link is mounted' in text


def test_gnss_gets_a_datum_from_its_good_fixes(init):
    scenario = replace(SCENARIOS['gnss'](1), duration=20.0)
    entries = recording(scenario)[1]
    now, _, fix = next(entry for entry in entries if entry[1] == '/fix')
    unlocked = [(now - k, '/fix', fix._replace(latitude=0.0, longitude=0.0)) for k in range(1, 20)]
    assert init(unlocked + entries)[0].datum[:2] == pytest.approx(scenario.datum[:2], abs=0.01)


def test_late_fixes_get_a_longer_history(init):
    entries = [(now + 2 * 10**9 * (topic == '/pose'), topic, message) for now, topic, message in recording()[1]]
    assert init(entries)[0].history_length == 3


@pytest.mark.parametrize(('options', 'robot'), [((), '/r1'), (('--namespace', 'r2'), '/r2')])
def test_two_robots_are_not_mixed(init, options, robot):
    entries = [(now, space + topic, message) for now, topic, message in recording()[1] for space in ('/r1', '/r2')]
    assert set(init(entries, *options)[1]) == {f'{robot}/odom', f'{robot}/imu', f'{robot}/pose'}


def test_odd_names_and_numbers_stay_harmless(init):
    frame, topic = 'map: [y] #"', '/x\nfrequency: 1 <b>'
    entries = [
        (now, topic, m._replace(frame=frame, pose=(math.nan, 1e308, *m.pose[2:]) if k % 7 == 0 else m.pose))
        for k, (now, name, m) in enumerate(recording()[1])
        if name == '/pose'
    ]
    settings, sensors, _ = init(entries)
    assert (settings.world, list(sensors), settings.frequency) == (frame, [topic], 30)


def test_a_bag_with_no_sensor_is_refused(tmp_path):
    entries = [(t, '/truth', Pose(t, 'map', pose, None)) for t, pose, _ in true_poses()]
    result = rolf('init', write_bag(tmp_path / 'bag', entries))
    assert (result.status, result.out) == (2, '')
    assert 'Left out /truth' in result.err


def test_the_sample_bags_give_the_inputs_of_their_own_files(shared, tmp_path):
    for name in ('flight', 'rover_gnss', 'target_garch', 'labyrinth_uwb', 'spikes'):
        (tmp_path / 'params.yaml').write_text(rolf('init', shared / 'logs' / name / 'bag').out)
        ours, theirs = (config.load(folder / 'params.yaml').settings for folder in (tmp_path, shared / 'logs' / name))
        assert {s.topic for s in ours.sensors.values()} == {s.topic for s in theirs.sensors.values()}, name
        assert ours.motion_model == theirs.motion_model, name


@pytest.mark.parametrize(('topic', 'frame', 'used'), [('/tags//pose/', 'map', True), ('/pose', 'map\n', False)])
def test_replay_accepts_the_file_whatever_the_names(tmp_path, topic, frame, used):
    drive = [entry for entry in straight_drive(2.0) if entry[1] == '/odom']
    bag = write_bag(
        tmp_path / 'bag', [*drive, *((at(t / 5), topic, pose(t / 5, t / 5, frame=frame)) for t in range(10))]
    )
    (tmp_path / 'params.yaml').write_text(rolf('init', bag).out)
    result = rolf('replay', bag, '--params', tmp_path / 'params.yaml')
    assert result.status == 0 and ('pose' in result.out) == used
