"""`rolf check`, as a user runs it."""

import functools
import json

import pytest
import yaml
from support.parameter_files import CLASSIC, GYRO, NATIVE, TAGS, WHEELS, dual, flags, section

from rolf_ros import config
from rolf_ros.cli.main import main
from rolf_ros.config.loading import flatten
from rolf_ros.schema import Sensor, Settings

MARKED = NATIVE + '  uwb: {type: range, topic: uwb, fuse: [range]}\nlandmarks: {/a: {position: [1.0, 2.0, 3.0]}}'


@pytest.fixture
def check(write, capsys):
    def check(text, *options, status=0):
        assert main(['check', str(write(text)), *options]) == status
        return capsys.readouterr()

    return check


def test_a_sound_file_is_described_with_no_warning(check):
    out = check(section(CLASSIC)).out
    assert 'pose0: pose on pose fuses position.x, position.y, orientation.z' in out
    assert 'broadcasts map -> odom' in out
    assert 'warning' not in out


def test_alert_limits_that_fixes_can_keep_earn_no_warning(check):
    assert 'warning' not in check(section(CLASSIC + 'status: {max_position_bound: 1.0, max_heading_bound: 0.3}')).out


def test_json_lists_the_fused_topics(check):
    result = json.loads(check(section(CLASSIC + 'sensors.imu0.enabled: false\nfrequncy: 3'), '--json').out)
    assert (result['topics'], result['world_frame']) == (['odom', 'pose'], 'map')
    assert 'did you mean frequency?' in result['warnings'][0]


def test_a_refusal_is_one_line_and_status_2(check):
    result = check(section(NATIVE + 'frequency: fast'), '--json', status=2)
    assert (result.out, result.err.count('\n')) == ('', 1)


@pytest.mark.parametrize(
    ('body', 'warning'),
    [
        (f'two_d_mode: true\n{GYRO}', 'position x, y has no source'),
        (WHEELS + GYRO, 'position z has no source'),
        (WHEELS + GYRO, 'roll or pitch has no source'),
        (f'two_d_mode: true\nodom0: o\nodom0_config: {flags(6, 7)}', 'the heading has no source'),
        (f'two_d_mode: true\n{WHEELS}{TAGS}', 'pose0: an absolute fix is fused into the odom frame'),
        (f'{WHEELS}odom1: fixes\nodom1_config: {flags(0, 1)}', 'odom1: an absolute fix is fused into the odom'),
        ('sensors.g: {type: gnss, topic: fix, fuse: [position]}', 'g: an absolute fix is fused into the odom'),
        (f'world_frame: map\n{WHEELS}', 'the map will drift'),
        (f'{WHEELS}status.max_time_without_fix: 5.0', 'max_time_without_fix is set, but no input is a source'),
        (f'{WHEELS}status.max_position_bound: 1.0', 'max_position_bound is set, but no input is a source'),
        (f'{WHEELS}{GYRO}status.max_heading_bound: 0.3', 'no input ties the heading to the world'),
        (CLASSIC + 'status.max_heading_bound: 10.0', 'max_heading_bound is in radians'),
        (NATIVE + 'motion_model: point\nstatus.max_heading_bound: 0.3', 'the point model has no heading'),
        (CLASSIC + 'robust.method: stf', 'stf can diverge'),
        (CLASSIC + 'robust.method: rolf_paper', 'rolf_paper can diverge'),
        (CLASSIC + 'robust.method: ekf\npose0_rejection_threshold: 0.8', 'drops much sound data'),
        (CLASSIC + f'pose1: depth\npose1_config: {flags(2)}', 'pose1: selects nothing that the planar model has'),
        (CLASSIC + f'odom1: /odom\nodom1_config: {flags(6)}', 'counts it twice'),
        (CLASSIC + f'odom0_config: {flags(0, 1, 5)}', 'odometry drifts away'),
        (f'imu0: imu\nimu0_config: {flags(14)}', 'no gravity removal'),
        (NATIVE + 'start.position: [0.5, 0, 0]', 'the node cannot'),
    ],
)
def test_settings_that_will_not_work(check, body, warning):
    assert any(warning in text for text in json.loads(check(section(body), '--json').out)['warnings'])


@pytest.mark.parametrize('pose', [f'odom0: o\nodom0_config: {flags(0, 1, 5)}', f'{TAGS}pose0_differential: true'])
def test_dead_reckoning_is_no_absolute_fix(check, pose):
    assert 'warning' not in check(section(f'two_d_mode: true\n{pose}')).out


def test_thresholds_are_said_not_to_gate_under_rolf(check):
    text = section(CLASSIC + 'pose0_rejection_threshold: 5.0')
    assert 'not a gate' in check(text).out
    assert 'not a gate' not in check(text + '    robust.method: ekf\n').out


def test_a_converted_file_means_the_same(check, load):
    text = section(f'{CLASSIC}use_sim_time: true\nprocess_noise_covariance: [1e-9{", 1" * 14}]\nbogus: 1')
    result = check(text, '--convert')
    assert load(result.out).settings == load(text).settings
    assert 'bogus' in result.err
    parameters = yaml.safe_load(result.out)['ekf_filter_node']['ros__parameters']
    assert (parameters['use_sim_time'], parameters['process_noise']['position']) == (True, [1e-9, 1.0, 1.0])


@pytest.mark.parametrize('name', ['y', 'on', '1e3', '007', 'a: b', '#x', '"\'', '*a', '[x]', 'é😀', 'a\\b', '<<'])
def test_names_stay_text(load, name):
    settings = Settings(base_link_frame=name, sensors={name: Sensor('pose', name, ('position',))})
    text = config.to_yaml(settings, 'rolf', comments={'': f'{name}\nfrequency: 1\r\u2028filter: ukf'})
    assert load(text, recorded=True).settings == settings
    assert yaml.safe_load(text)['rolf']['ros__parameters']['base_link_frame'] == name


def test_two_filters_and_navsat_become_one_node(check, load):
    text = dual('wait_for_datum: true\ndatum: [45.5, 7.25, 1.57]')
    check(text, status=2)
    out = check(text, '--convert').out
    settings = load(out).settings
    assert (settings.world, settings.publish_odom_frame, settings.transform_time_offset) == ('map', True, None)
    assert [(s.type, s.topic) for s in settings.sensors.values()] == [
        ('odometry', 'odom'),
        ('imu', 'imu'),
        ('gnss', 'gps/fix'),
    ]
    assert (settings.datum, settings.map_yaw) == ((45.5, 7.25, 0.0), 1.57)
    assert "the datum's yaw (1.57)" in out
    assert 'Assumed: odom1 (odometry/gps)' in out


def test_a_datum_that_navsat_did_not_read_is_not_used(check, load):
    assert load(check(dual('datum: [45.5, 7.25, 0.0]'), '--convert').out).settings.datum is None
    assert 'datum' in check(dual('wait_for_datum: true\ndatum: [145.5, 7.0, 0.0]'), '--convert', status=2).err


def test_a_compass_that_navsat_corrected_is_not_taken_as_true(check, load):
    def imu(text):
        return load(check(text, '--convert').out).settings.sensors['imu0']

    assert imu(dual()).fuse == ('orientation.z', 'angular_velocity.z')
    assert (imu(dual()).yaw_offset, imu(dual('yaw_offset: 1.57')).yaw_offset) == (0.0, 1.57)
    assert imu(dual(imu=f'imu0: imu\nimu0_config: {flags(5, 11)}\nimu0_relative: true\n')).fuse == (
        'angular_velocity.z',
    )
    assert imu(dual(imu=f'imu0: imu\nimu0_config: {flags(5)}\nimu0_relative: true\n')).differential


def test_a_transform_that_another_node_broadcast_is_not_doubled(check, load):
    assert not load(check(dual(local='publish_tf: false'), '--convert').out).settings.publish_odom_frame


def test_one_filter_of_a_pair_converts_as_it_is(check, load):
    out = check(dual(), '--convert', '--node', 'ekf_map').out
    assert load(out).settings == load(dual(), node='ekf_map').settings


@pytest.mark.parametrize('name', ['nav2_gps_dual_ekf', 'rover_robotics_outdoor'])
def test_public_dual_files_convert(check, load, shared, name):
    out = check((shared / 'configs' / f'{name}.yaml').read_bytes(), '--convert').out
    assert 'gnss' in load(out).settings.sensors
    assert 'warning' not in check(out).out


def findings(check, body):
    result = json.loads(check(section(body), '--json').out)
    return ' '.join(result['warnings']), ' '.join(result['notes'])


@pytest.mark.parametrize('key', ['++/**', 'my-ekf', '1st', '/ns//ekf', '/ns/ekf/', '/ns/ek*', '<ns>/ekf', '~/ekf'])
def test_a_top_key_that_ros_refuses_is_not_called_valid(check, key):
    out = check(section(NATIVE, key)).out
    assert 'valid' not in out.splitlines()[0] and f'ROS refuses the key {key}' in out
    mended = '/ns/ekf' if key == '/ns//ekf' else '/**'
    assert list(yaml.safe_load(check(section(NATIVE, key), '--convert').out)) == [mended]


@pytest.mark.parametrize('key', ['/**', '"**/ekf"', '/*/ekf', 'ns/ekf', '/ns/**', '_ekf2'])
def test_a_top_key_that_ros_takes_is_valid(check, key):
    out = check(section(NATIVE, key)).out
    assert ': valid' in out and 'warning' not in out


@pytest.mark.parametrize('body', [NATIVE, CLASSIC + 'tf_prefix: r1\nimu0_relative: true', MARKED])
def test_a_dump_of_the_running_node_means_the_same(check, load, body):
    """As `ros2 param dump` prints it: all that the node declares and all that it was given, nested at each dot."""
    settings = load(section(body)).settings
    given = flatten(yaml.safe_load(body)) | {'params_file': '', 'use_sim_time': False, 'robot_name': 'r1'}
    declared = {
        p.name: list(p.value) or None if isinstance(p.value, tuple) else p.value for p in config.parameters(settings)
    }
    tree = {}
    for name, value in (given | declared).items():
        *groups, key = name.split('.')
        functools.reduce(lambda branch, group: branch.setdefault(group, {}), groups, tree)[key] = value
    dump = yaml.dump({'/rolf': {'ros__parameters': tree}}, default_flow_style=False)
    assert load(dump).settings == settings
    (warning,) = json.loads(check(dump, '--json').out)['warnings']
    assert 'robot_name: ignored' in warning


def test_amcl_is_known_for_a_localiser(check):
    amcl = CLASSIC + 'sensors.pose0.topic: /r1/amcl_pose\n'
    assert '`sensors.pose0.localiser: true`' in findings(check, amcl)[0]
    assert findings(check, amcl + 'sensors.pose0.localiser: true') == ('', '')


def test_process_noise_that_stops_the_calibration_is_named(check):
    note = findings(check, CLASSIC + f'process_noise_covariance: {[0.1] * 3 + [0.0] * 12}')[1]
    assert 'process_noise.position' in note and "calibration of the odometry's scale;" in note
    assert findings(check, CLASSIC + 'process_noise.position: 1e-4') == ('', '')
    assert findings(check, CLASSIC + 'process_noise.position: 0.1\nrobust.method: ekf') == ('', '')


def test_a_height_that_conversion_drops_is_named(check):
    heights = dual().replace(flags(0, 1), flags(0, 1, 2))
    assert 'Dropped: position.z of odom1' in check(heights, '--convert').out
    assert 'position.z' not in ''.join(check(dual(), '--convert'))
    assert 'gnss selects position.z' in check(heights.replace('zero_altitude: true', ''), '--convert').err
    assert 'and with it z' in check(dual().replace('two_d_mode: true', '', 1), '--convert').out
