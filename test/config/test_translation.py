"""robot_localization's files mean here what they meant there."""

import csv
from pathlib import Path

import pytest
from support.parameter_files import CLASSIC, GYRO, NATIVE, WHEELS, flags, section

from rolf_ros import config
from rolf_ros.config.robot_localization import DEFAULT_PROCESS_NOISE, NODE_KEYS
from rolf_ros.errors import InputError
from rolf_ros.schema import PerQuantity, Sensor


def matrix(diagonal):
    return [value if row == column else 0 for row, value in enumerate(diagonal) for column in range(15)]


def test_every_public_file_has_its_expected_outcome(shared, write):
    with (shared / 'configs' / 'EXPECT.tsv').open() as table:
        rows = list(csv.DictReader(table, delimiter='\t'))
    assert {row['outcome'] for row in rows} == {'loads', 'refused'}
    for row in rows:
        path = shared / 'configs' / f'{row["name"]}.yaml'
        if row['outcome'] == 'refused':
            with pytest.raises(InputError, match=row['cause']):
                config.load(path, node=row['node'])
            continue
        loaded = config.load(path, node=row['node'])
        assert ','.join(sensor.topic for sensor in loaded.settings.sensors.values()) == row['topics'], row
        assert (loaded.node, loaded.settings.world) == (row['node'], row['world_frame'])
        converted = config.load(write(config.to_yaml(loaded.settings, loaded.node)))
        assert (converted.settings, converted.warnings, converted.robot_localization) == (loaded.settings, (), False)


def test_its_defaults_apply(load):
    loaded = load(section(WHEELS + GYRO))
    settings = loaded.settings
    assert loaded.robot_localization
    assert (settings.motion_model, settings.transform_time_offset, settings.reset_on_time_jump) == ('spatial', 0, False)
    assert settings.sensors == {
        'odom0': Sensor(
            'odometry',
            'odom',
            ('linear_velocity.x', 'linear_velocity.y', 'angular_velocity.z'),
            differential=False,
            pose_use_child_frame=False,
        ),
        'imu0': Sensor('imu', 'imu', ('angular_velocity.z',), differential=False, remove_gravity=False),
    }


def test_one_of_its_keys_in_a_native_file_brings_no_other_default(load):
    settings = load(section(f'{NATIVE}process_noise_covariance: {[0.5] * 15}')).settings
    assert (settings.motion_model, settings.reset_on_time_jump) == ('planar', True)
    assert settings.process_noise.position == (0.5, 0.5, 0.5)


def test_an_integer_frequency(load):
    assert load(section(CLASSIC + 'frequency: 25')).settings.frequency == 25.0


def test_a_mixed_list(load):
    loaded = load(section(f'{CLASSIC}process_noise_covariance: [0.05, 0, 1e-3{", 1" * 12}]'))
    assert loaded.settings.process_noise.position == (0.05, 0.0, 0.001)


def test_a_short_config(refusal):
    text = section(CLASSIC.replace(flags(6, 7, 11), flags(6, length=14)))
    assert 'line 6: odom0_config: has 14 entries, but needs 15' in refusal(text)


def test_a_misspelt_key(load, refusal):
    loaded = load(section(CLASSIC.replace('odom0_config', 'odom0_confg')))
    assert 'odom0_confg: ignored: unknown key; did you mean odom0_config?' in loaded.warnings[0]
    assert list(loaded.settings.sensors) == ['pose0', 'imu0']
    message = refusal(section(WHEELS.replace('odom0_config', 'odom0_confg')))
    assert 'no inputs are configured' in message
    assert 'did you mean odom0_config?' in message


@pytest.mark.parametrize(
    ('lines', 'warning'),
    [
        (f'odom2: other\nodom2_config: {flags(6)}', 'odom2: not fused, because odom1 is missing'),
        (f'odom1_config: {flags(6)}', 'no topic is given as odom1'),
        (f'twist0: t\ntwist0_config: {flags(12)}', 'selects linear_acceleration.x, which this kind of message lacks'),
        ('pose0_differential: true\npose0_relative: true', 'pose0_relative: has no effect'),
        ('imu0_angular_velocity_rejection_threshold: 3', 'did you mean imu0_twist_rejection_threshold?'),
        ('use_control: true', 'control stays off'),
        (f'process_noise_covariance: {[1, 0.5, *matrix([1] * 15)[2:]]}', 'in row 1, column 2'),
        ('datum: [45.0, 7.0, 1.57]', 'third entry is a yaw'),
    ],
)
def test_what_is_dropped_is_said(load, lines, warning):
    loaded = load(section(CLASSIC + lines))
    assert warning in loaded.warnings[0]
    assert (list(loaded.settings.sensors), loaded.settings.datum) == (['odom0', 'pose0', 'imu0'], None)


@pytest.mark.parametrize(
    ('lines', 'cause'),
    [
        (f'process_noise_covariance: {[1] * 14}', 'process_noise_covariance: has 14 entries, but needs 15 or 225'),
        (f'initial_estimate_covariance: {[1] * 14 + [-1]}', 'diagonal entry 15 is -1'),
        ('pose0_rejection_threshold: high', 'line 11: pose0_rejection_threshold: needs a number'),
        ('transform_timeout: soon', 'transform_timeout: needs a number'),
        ('imu0: imu data', 'line 11: imu0: '),
        ('robust.methd: ekf', 'did you mean robust.method?'),
        ('sensors.g: {type: gnss, topic: g, fuse: position}\nyaw_offset: 0.0\ndatum: [1, 2, 3]', 'is a yaw'),
    ],
)
def test_errors_name_the_key_that_the_user_wrote(refusal, lines, cause):
    assert cause in refusal(section(CLASSIC + lines))


def test_the_default_matrix_is_unstated_only_under_rolf(load):
    text = section(f'{CLASSIC}process_noise_covariance: {matrix(DEFAULT_PROCESS_NOISE)}')
    assert load(text).settings.process_noise == PerQuantity()
    assert load(text, overrides=['robust.method=ekf']).settings.process_noise.position == (0.05, 0.05, 0.06)


def test_start(load):
    variances = [1e-9] * 5 + [4.0] + [0.0] * 9
    text = f'{CLASSIC}initial_state: {list(range(15))}\ninitial_estimate_covariance: {matrix(variances)}'
    settings = load(section(text)).settings
    assert (settings.start.position, settings.start.linear_velocity) == ((0, 1, 2), (6, 7, 8))
    assert settings.start_variance == PerQuantity(orientation=(1e-9, 1e-9, 4.0))


def test_control_and_timing(load):
    control = f'control_config: {flags(0, 5, length=6)}\nacceleration_limits: [2, 0, 0, 0, 0, 3]\n'
    timing = 'control_timeout: 0\nsensor_timeout: 0.4\nodom0_queue_size: 2\n'
    assert load(section(CLASSIC + control)).settings.control.axes == ()
    settings = load(section(f'{CLASSIC}{control}{timing}use_control: true')).settings
    assert settings.control.axes == ('linear_velocity.x', 'angular_velocity.z')
    assert (settings.control.acceleration_limits, settings.control.timeout) == ((2, 0, 0, 0, 0, 3), 0.4)
    assert settings.sensors['odom0'].queue_size == 100


@pytest.mark.parametrize(
    ('smooths', 'length', 'limit'),
    [(True, -0.2, 1.0), (True, 3.0, 3.0), (True, 0.0, None), (False, 0.3, None), (False, 3.0, 3.0)],
)
def test_a_history_that_robot_localization_does_not_keep_is_no_limit(load, smooths, length, limit):
    text = f'{CLASSIC}smooth_lagged_data: {smooths}\nhistory_length: {length}'
    assert load(section(text)).settings.history_length == limit


def test_an_infinite_threshold_is_no_limit(load):
    assert load(section(CLASSIC + 'pose0_rejection_threshold: .inf')).settings == load(section(CLASSIC)).settings


def test_tf_prefix(load):
    settings = load(section(CLASSIC + 'tf_prefix: r1')).settings
    assert (settings.world, settings.odom_frame, settings.base_link_frame) == ('r1/map', 'r1/odom', 'r1/base_link')


def test_native_keys_win_and_overrides_win_over_both(load, refusal):
    text = section(CLASSIC + 'motion_model: point')
    assert load(text).settings.motion_model == 'point'
    settings = load(text, overrides=['two_d_mode=false', 'sensors.odom0.enabled=false', 'pose0=/other']).settings
    assert (settings.motion_model, settings.sensors['odom0'].enabled) == ('spatial', False)
    assert settings.sensors['pose0'].topic == '/other'
    assert '--set: frequncy: unknown key' in refusal(text, overrides=['frequncy=3'])
    assert 'the inputs are odom0' in refusal(text, overrides=['sensors.odom1.enabled=false'])
    with pytest.raises(InputError, match='KEY=VALUE'):
        load(text, overrides=['frequency'])


def test_the_migration_page_has_every_key():
    page = (Path(__file__).parents[2] / 'docs' / 'migration.md').read_text(encoding='utf-8')
    assert [key for key in NODE_KEYS if f'`{key}`' not in page] == []


def test_a_converted_file_takes_overrides_in_either_form(load):
    converted = config.to_yaml(load(section(CLASSIC)).settings, 'ekf')
    overrides = ['odom0=/wheels', 'pose0_differential=true', f'imu0_config={flags(5)}', 'imu0_queue_size=500']
    assert load(converted, overrides=overrides).settings == load(section(CLASSIC), overrides=overrides).settings


@pytest.mark.parametrize('stray', ['odom0_differential: true', 'imu0: imu'])
def test_a_stray_key_does_not_bring_robot_localizations_defaults(refusal, stray):
    assert 'no input is called' in refusal(section(NATIVE + stray))
