"""The schema decides what is valid, at start and live."""

from pathlib import Path

import pytest
from support.parameter_files import CLASSIC, NATIVE, section

from rolf_ros import config
from rolf_ros.config import reference
from rolf_ros.config.robot_localization import DEFAULT_PROCESS_NOISE
from rolf_ros.errors import InputError
from rolf_ros.schema import Settings


@pytest.mark.parametrize(
    ('line', 'cause'),
    [
        ('frequncy: 30.0', 'line 7: frequncy: unknown key; did you mean frequency?'),
        ('robust: {metod: ekf}', 'did you mean robust.method?'),
        ('method: ekf', 'did you mean robust.method?'),
        ('robust: ekf', 'robust: is a group'),
        ('robust.method: wlf', 'did you mean wolf?'),
        ('frequency: fast', "frequency: needs a number, not 'fast'"),
        ('frequency: true', 'frequency: needs a number'),
        ('frequency: 30,5', 'decimal point'),
        ('frequency: .nan', 'frequency: needs a finite number'),
        ('frequency: 1e999', 'frequency: needs a finite number'),
        ('frequency: -1', 'frequency: must be at least 0'),
        ('robust.c: 0', 'robust.c: must be above 0'),
        ('publish_tf: maybe', 'publish_tf: needs true or false'),
        ('process_noise.position: [1, -1, 1]', 'process_noise.position: entry 2 must be at least 0'),
        ('process_noise.position: [1 2, 3]', 'is a comma missing?'),
        ('datum: [95, 10, 0]', 'datum: the latitude 95'),
        ('datum: [45, 190, 0]', 'datum: the longitude 190'),
        ('datum: [45, 10]', 'datum: has 2 entries, but needs 3'),
        ('datum: [45, nan, 0]', 'datum: entry 2 needs a finite'),
        ('datum: 45', 'datum: needs a list of 3'),
        ('datum: {latitude: 45}', 'datum takes a value or a list'),
        ('odom_frame: /base_link', "base_link_frame: 'base_link' is also the odom_frame"),
        ('map_frame: earth', "world_frame: 'map' is neither"),
        ('base_link_frame: /', 'is not a frame name'),
        ('base_link_frame: “base”', 'is not a frame name'),
        ('sensors.tags.topic: my pose', 'is not a ROS 2 topic name'),
        ('sensors.tags.topic: /3d/pose', 'is not a ROS 2 topic name'),
        ('sensors.tags.fuse: [x, y]', 'choose from position, orientation'),
        ('sensors.tags.fuse: [yaw]', 'did you mean orientation.z?'),
        ('sensors.tags.fuse: [linear_velocity]', 'not something that type pose offers'),
        ('sensors.tags.fuse: []', 'sensors.tags.fuse: is missing or empty'),
        ('sensors.tags.queue_size: 2.5', 'whole number'),
        ('sensors.tags: {relative: true, differential: true}', 'choose one'),
        ('sensors.tag.enabled: false', 'the inputs are wheels, tags'),
        ('sensors.extra.topic: a', 'sensors.extra.type: is missing'),
        ('sensors: [a, b]', 'sensors: is a group'),
        ('control.axes: [position]', 'control.axes: position is not'),
    ],
)
def test_refusals_name_key_and_cause(refusal, line, cause):
    assert cause in refusal(section(NATIVE + line))


def test_a_misspelt_sensors_key_is_named_beside_other_nodes(refusal):
    text = section('seed: 1', 'rolf_sim') + section(NATIVE.replace('sensors', 'sensor'))
    assert 'did you mean sensors?' in refusal(text)


def test_a_bag_may_have_topics_that_ros_2_forbids(load):
    loaded = load(section(NATIVE + 'sensors.tags.topic: /3d/pose'), recorded=True)
    assert loaded.settings.sensors['tags'].topic == '/3d/pose'


def test_typed_values_from_ros_give_the_same_settings(load):
    settings = load(section(NATIVE + 'process_noise.position: 2\ndatum: [1, 2, 3]')).settings
    values = {parameter.name: parameter.value for parameter in config.parameters(settings)}
    assert config.from_parameters({**values, 'use_sim_time': True}, 'node').settings == settings
    assert config.from_parameters({}, 'node').settings == Settings()
    with pytest.raises(InputError, match=r'node: odom_frame: .*put it in quotes'):
        config.from_parameters({'odom_frame': True}, 'node')


def test_a_choice_may_be_in_any_letter_case(load):
    shouted = CLASSIC + 'motion_model: PLANAR\nrobust.method: Ekf\nsensors.pose0: {type: Pose, fuse: [Position.X]}'
    noise = f'\nprocess_noise_covariance: {list(DEFAULT_PROCESS_NOISE)}'
    assert load(section(shouted + noise)).settings == load(section(shouted.lower() + noise)).settings
    assert load(section(CLASSIC + 'robust.method: ROLF' + noise)).settings == load(section(CLASSIC)).settings
    assert config.change(Settings(), 'robust.method', 'WoLF').robust.method == 'wolf'


def test_live_changes(load):
    settings = load(section(CLASSIC)).settings
    assert not config.change(settings, 'sensors.pose0.enabled', False).sensors['pose0'].enabled
    assert config.change(settings, 'pose0_rejection_threshold', 3).sensors['pose0'].rejection_threshold.pose == 3
    noisy = config.change(settings, 'process_noise_covariance', [float(n) for n in range(15)])
    assert noisy.process_noise.orientation == (3, 4, 5)
    assert config.change(noisy, 'process_noise.orientation', None).process_noise.orientation is None
    assert config.change(settings, 'frequency', 30) == settings


@pytest.mark.parametrize(
    ('name', 'value', 'cause'),
    [
        ('robust.c', -1.0, 'must be above 0'),
        ('robust.c', float('nan'), 'finite'),
        ('robust.patince', 1.0, 'did you mean robust.patience'),
        ('frequency', 5.0, 'cannot change while'),
        ('two_d_mode', False, 'cannot change while'),
        ('odom0', 'other', 'cannot change while'),
        ('twist0_rejection_threshold', 3.0, 'no input is called twist0'),
    ],
)
def test_live_refusals(load, name, value, cause):
    with pytest.raises(InputError, match=cause):
        config.change(load(section(CLASSIC)).settings, name, value)


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / 'docs' / 'parameters.md'
    assert page.read_text(encoding='utf-8') == reference.page(), (
        'run: python -m rolf_ros.config.reference > docs/parameters.md'
    )


FOR_ALL = 'robot_name: r1\ncontrol: {rate: 50}\nsensors: {lidar: {range: 20.0}}\nimu0_port: usb\nfrequency: 20.0\n'


@pytest.mark.parametrize('body', [NATIVE, CLASSIC])
def test_unknown_keys_that_other_nodes_share_are_warnings(load, body):
    loaded = load(section(FOR_ALL, '/**') + section(body))
    assert loaded.settings == load(section(body + 'frequency: 20.0')).settings
    for key in ('robot_name', 'control.rate', 'sensors.lidar.range', 'imu0_port'):
        assert any(f'{key}: ignored' in warning for warning in loaded.warnings)


def test_unknown_keys_that_are_surely_ours_are_errors(load, refusal):
    assert 'frequncy: unknown' in refusal(section(FOR_ALL, '/**') + section(NATIVE + 'frequncy: 1', '/**/rolf'))
    assert 'frequncy: unknown' in refusal(section(NATIVE + 'frequncy: 1', '/**'))
    assert 'robot_name: unknown' in refusal(section(FOR_ALL, '/**') + section(NATIVE), overrides=['robot_name=a'])
    assert 'tags.relativ: unknown' in refusal(section('sensors.tags.relativ: true', '/**') + section(NATIVE))
    assert 'robot_name: ignored' in load(section(NATIVE + 'robot_name: a', '/**') + section('x: 1', 'arm')).warnings[0]


def test_a_running_node_lets_launch_wide_parameters_pass(write):
    files = [write(section('robot_name: r1', '/**')), write(section(NATIVE + 'frequncy: 1', 'rolf'))]
    values = {'robot_name': 'r1', 'from_the_command_line': 1, 'frequncy': 1}
    shared = config.shared_keys(values, files, '/rolf')
    assert shared == {'robot_name', 'from_the_command_line'}
    with pytest.raises(InputError, match='frequncy: unknown'):
        config.from_parameters(values, 'ros', shared)
    assert len(config.from_parameters(dict.fromkeys(shared, 1), 'ros', shared).warnings) == 2
    assert len(config.load(write(section(NATIVE)), overrides=['robot_name=r1'], shared=shared).warnings) == 1


def test_another_nodes_section_is_no_filter(refusal):
    text = section(NATIVE, 'rolf') + section('delay: 3.0', 'navsat')
    assert refusal(text, node='navsat').endswith('no single filter matches --node navsat; the file has rolf')
