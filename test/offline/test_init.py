"""`rolf init` takes the sensors, and nothing else, and `rolf replay` accepts what it prints."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from support.bags import at, diagonal, pose, rolf, straight_drive, write_bag

from rolf_ros import config
from rolf_ros.maths.geometry import Transform, from_euler
from rolf_ros.messages.types import Heading, Imu, Odometry, Pose, Pressure, Range, StampedTransform
from rolf_ros.sim.robot import (
    SCENARIOS,
    Barometer,
    Compass,
    Drive,
    Fixes,
    Inertial,
    Ranging,
    Scenario,
    Slam,
    Velocity,
    simulate,
)

ROBOT = Scenario(duration=10.0)
TOPICS = {'odometry': '/odom', 'imu': '/imu', 'pose': '/pose', 'gnss': '/fix', 'twist': '/vel', 'heading': '/heading'}
TOPICS |= {'pressure': '/pressure', 'range': '/uwb', 'landmark': '/tf'}
RECEIVER = Fixes(kind='gnss', noise=0.02, heading_noise=None)
CAR = Scenario(30.0, Drive(speed=3.0, stops=0.0, manoeuvres=0.0), None, Inertial(20.0), (RECEIVER,), (0.0, 0.0, 2.5))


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
        assert config.doubts(settings) == []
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


def test_a_fix_whose_status_is_unset_counts_and_one_with_no_fix_does_not(init):
    entries = recording(replace(CAR, duration=3.0))[1]
    fixes = [
        (now, name, m._replace(status=status))
        for now, topic, m in entries
        if topic == '/fix'
        for name, status in (('/a', -2), ('/b', -1))
    ]
    _, sensors, text = init(fixes)
    assert list(sensors) == ['/a'] and 'Left out /b: the receiver never has a fix' in text


@pytest.mark.parametrize(('late', 'history'), [('/pose', None), ('/imu', 3)])
def test_a_late_input_gets_a_longer_history_where_the_default_is_too_short(init, late, history):
    entries = [(now + 2 * 10**9 * (topic == late), topic, message) for now, topic, message in recording()[1]]
    assert init(entries)[0].history_length == history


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


def final_errors(tmp_path, scenario):
    """Of the distance travelled from 10 s on, and of the last heading. The datum's place does not matter to them."""
    track, truth = np.loadtxt(tmp_path / 'track.tum'), recording(scenario)[0].truth
    ends = [rows[np.searchsorted(rows[:, 0], track[[300, -10], 0])] for rows in (track, truth)]
    travel, heading = ([rows[1, 1:3] - rows[0, 1:3] for rows in ends], [2 * math.atan2(*rows[1, 6:]) for rows in ends])
    return math.dist(*travel), abs(math.remainder(heading[0] - heading[1], math.tau))


def test_gnss_and_a_gyro_alone_are_taken_for_a_car(init, tmp_path):
    settings, _, text = init(recording(CAR)[1])
    assert settings.nonholonomic and 'Assumed' in text and 'is found once' not in text
    assert max(final_errors(tmp_path, CAR)) < 0.15


def test_an_imu_on_its_side_is_not_taken_for_the_base(init):
    settings, sensors, _ = init(
        [(t, topic, on_its_side(m) if topic == '/imu' else m) for t, topic, m in recording(CAR)[1]]
    )
    assert (settings.base_link_frame, sensors['/imu'].fuse) == ('base_link', ('angular_velocity.y',))


def as_nmea(scenario):
    """With the frame, and the lack of a covariance, of nmea_navsat_driver."""
    changes = {'/vel': {'frame': 'gps', 'covariance': None}, '/heading': {'frame': 'gps'}, '/fix': {'frame': 'gps'}}
    return [(now, topic, m._replace(**changes.get(topic, {}))) for now, topic, m in recording(scenario)[1]]


@pytest.mark.parametrize('clockwise', [True, False])
def test_the_track_shows_which_way_a_heading_counts(init, tmp_path, clockwise):
    boat = replace(CAR, compass=Compass(clockwise_from_north=clockwise), velocity=Velocity())
    settings, sensors, _ = init(as_nmea(boat))
    assert (sensors['/heading'].clockwise_from_north, sensors['/vel'].world_axes) == (clockwise, True)
    assert (settings.nonholonomic, settings.base_link_frame) == (False, 'base_link')
    assert max(final_errors(tmp_path, boat)) < 0.15


def test_at_rest_a_heading_is_known_by_its_driver_and_another_quaternion_is_left_out(init):
    entries = as_nmea(replace(CAR, duration=0.4, compass=Compass(clockwise_from_north=True)))
    entries += [(now, '/attitude', Heading(m.stamp, 'imu', m.orientation)) for now, t, m in entries if t == '/heading']
    _, sensors, text = init(entries)
    assert sensors['/heading'].clockwise_from_north and 'Left out /attitude' in text


def test_a_receivers_velocity_in_the_robots_axes_is_not_taken_for_east_and_north(init):
    assert 'Left out /vel: its x and y are not' in init(as_nmea(replace(CAR, velocity=Velocity(world_axes=False))))[2]


def test_two_antennas_that_tf_places_give_the_heading(init):
    entries = recording(replace(CAR, duration=3.0))[1]
    entries = entries + [(now, '/rear', m._replace(frame='rear')) for now, topic, m in entries if topic == '/fix']
    links = [
        StampedTransform(at(0), 'base_link', frame, Transform((x, 0, 0))) for frame, x in (('fixes', 0), ('rear', -1))
    ]
    settings, _, text = init([(at(0), '/tf_static', links), *entries])
    assert not settings.nonholonomic and 'antenna it gives the heading' in ' '.join(text.replace('#', '').split())


FLYER = Scenario(15.0, Drive('flying', speed=12.0), None, Inertial(25.0), (RECEIVER,), height=-20.0)


@pytest.mark.parametrize('fluid', ['air', 'sea_water'])
def test_the_fluid_is_told_from_the_pressures(init, fluid):
    settings, sensors, _ = init(recording(replace(FLYER, barometer=Barometer(fluid)))[1])
    assert (settings.motion_model, sensors['/pressure'].fluid) == ('spatial', fluid)


@pytest.mark.parametrize(
    ('value', 'cause'),
    [
        (101_325.0, 'it gives a height'),
        (1013.25, 'it gives a height'),
        (300.0, 'its values are too small'),
        (math.nan, 'its values'),
    ],
)
def test_a_pressure_of_no_use_is_left_out(init, value, cause):
    pressures = [(at(t), '/pressure', Pressure(at(t), '', value, 0.0)) for t in range(10)]
    assert f'Left out /pressure: {cause}' in init(recording()[1] + pressures)[2]


def test_a_pose_beside_gnss_has_an_origin_of_its_own(init, tmp_path):
    robot = replace(CAR, slam=Slam((30.0, -20.0, 2.0)))
    settings, sensors, _ = init(recording(robot)[1])
    assert (sensors['/pose'].own_origin, settings.world, settings.nonholonomic) == (True, 'map', False)
    assert max(final_errors(tmp_path, robot)) < 0.15


@pytest.mark.parametrize('name', ['ranges', 'tags'])
def test_anchors_and_tags_are_proposed_as_lines_to_fill_in(init, tmp_path, name):
    run, entries = recording(replace(SCENARIOS[name](1), duration=10.0))
    wheel = [(at(t), '/tf', [StampedTransform(at(t), 'base_link', 'wheel_1', Transform())]) for t in range(10)]
    settings, _, text = init(entries + wheel)
    assert not settings.landmarks and 'wheel_1' not in text
    head, _, tail = text.rpartition('world_frame: map` as well.')
    tail = re.sub(
        r'"(.*)\.position": \[X, Y, Z\]',
        lambda match: match[0].replace('[X, Y, Z]', str(list(run.settings.landmarks[match[1]].position))),
        tail.replace('# ', ''),
    )
    (tmp_path / 'filled.yaml').write_text(head.replace('world_frame: odom', 'world_frame: map') + tail)
    filled = config.load(tmp_path / 'filled.yaml').settings
    assert config.doubts(filled) == [] and config.explain_file(tmp_path / 'filled.yaml', '/rolf') is None
    assert list(filled.sensors.values())[-1].type == run.settings.sensors[name].type
    assert filled.landmarks and all(
        p.position == run.settings.landmarks[n].position for n, p in filled.landmarks.items()
    )


@pytest.mark.parametrize(('topic', 'frames'), [('/range', 'ab'), ('/sonar', 'cd'), ('/range', 'c'), ('/uwb', 'a')])
def test_a_rangefinder_is_no_anchor(init, topic, frames):
    links = [StampedTransform(at(0), 'base_link', frame, Transform()) for frame in 'ab']
    ranges = [(at(t), topic, Range(at(t), frame, 0.1, 40.0, 2.0, 0.0)) for t in range(10) for frame in frames]
    text = init([(at(0), '/tf_static', links), *recording()[1], *ranges])[2]
    assert f'Left out {topic}' in text and 'landmarks' not in text


def test_a_bag_of_ranges_alone_names_what_it_lacks(tmp_path):
    result = rolf(
        'init', write_bag(tmp_path / 'bag', recording(Scenario(3.0, Drive(), None, None, (), ranging=Ranging()))[1])
    )
    assert result.status == 2 and 'the surveyed places of anchor_0, anchor_1' in result.err


def test_an_imu_alone_is_refused_with_the_cause(tmp_path):
    result = rolf('init', write_bag(tmp_path / 'bag', [entry for entry in recording()[1] if entry[1] == '/imu']))
    assert (result.status, result.out) == (2, '') and 'position x, y has no source' in result.err


@pytest.mark.parametrize(('turn_rate', 'fused'), [(0.0, 'angular_velocity.z'), (0.3, 'orientation.z')])
def test_odometry_with_no_turn_rate_still_gives_a_heading(init, turn_rate, fused):
    def odometry(t):
        where = (t, 0.0, 0.0, *from_euler(0, 0, turn_rate * t))
        return Odometry(at(t), 'odom', 'base_link', where, diagonal(0.0), (1.0, *[0.0] * 5), diagonal(0.0))

    settings, sensors, _ = init([(at(k / 10), '/odom', odometry(k / 10)) for k in range(30)])
    assert settings.motion_model == 'planar' and fused in sensors['/odom'].fuse


def test_positions_that_climb_with_no_attitude_get_a_model_that_works(init):
    settings, _, text = init(
        [(at(t), '/pose', Pose(at(t), 'map', (t, 0, t, 0, 0, 0, 1), diagonal(0.01))) for t in range(20)]
    )
    assert settings.motion_model == 'spatial' and 'The poses climb' in text
