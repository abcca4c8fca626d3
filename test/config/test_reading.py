"""Files as people save them mean what they say, or are refused by line."""

import random

import pytest
import yaml
from support.parameter_files import CLASSIC, NATIVE, WHEELS, section

from rolf_ros import config
from rolf_ros.errors import InputError

BODY = 'frequency: 25.0\nprocess_noise: {position: [1.0e-9, 0.5, 0.0]}\n' + NATIVE
PLAIN = section(BODY, 'rolf')
SAVED = {
    'bom': PLAIN.encode('utf-8-sig'),
    'bom, crlf and a degree sign': f'# 90°\n{PLAIN}'.replace('\n', '\r\n').encode('utf-8-sig'),
    'crlf': PLAIN.replace('\n', '\r\n'),
    'cr': PLAIN.replace('\n', '\r'),
    'no final newline': PLAIN.rstrip(),
    'exponent without a point': PLAIN.replace('1.0e-9', '1e-9'),
    'integers and a mixed list': PLAIN.replace('25.0', '25').replace('0.0]', '0]'),
    'tabs after values': PLAIN.replace(': 25.0', ':\t25.0\t# Hz'),
    'document marks': f'---\n{PLAIN}...\n',
    'trailing document mark': f'{PLAIN}---\n',
    'empty values': PLAIN + '    datum:\n    robust:\n    sensor_timeout: null\n',
    'dotted key': PLAIN.replace('process_noise: {position: [1.0e-9, 0.5, 0.0]}', 'process_noise.position: [1e-9,.5,0]'),
    'slashed frame': PLAIN.replace('map', '/map'),
    'flat': BODY,
    'ros 1 with a node name': PLAIN.replace('  ros__parameters:\n', ''),
    'merged alias': 'common: &c {frequency: 25.0, world_frame: odom}\n' + PLAIN.replace('frequency: 25.0', '<<: *c'),
    "ros's own": PLAIN + '    use_sim_time: true\n    qos_overrides: {/tf: {publisher: {depth: 5}}}\n',
}


@pytest.mark.parametrize('libyaml', [True, False])
@pytest.mark.parametrize('name', SAVED)
def test_the_way_of_saving_changes_nothing(load, monkeypatch, name, libyaml):
    if not libyaml:
        monkeypatch.delattr(yaml, 'CSafeLoader', raising=False)
    loaded = load(SAVED[name])
    assert loaded.settings == load(PLAIN).settings
    assert (loaded.settings.frequency, loaded.settings.process_noise.position) == (25, (1e-9, 0.5, 0))
    assert loaded.warnings == ()


def test_names_that_yaml_takes_for_something_else_stay_names(load):
    settings = load(section('base_link_frame: y\nodom_frame: 010\n' + NATIVE.replace('wheels', 'on'))).settings
    assert (settings.base_link_frame, settings.odom_frame, list(settings.sensors)) == ('y', '010', ['on', 'tags'])


def test_repeats_merge_and_the_last_wins_with_a_warning(load):
    loaded = load(section('frequency: 10.0\nfrequency: 20.0\n' + WHEELS) + section('publish_tf: false'))
    assert (loaded.settings.frequency, loaded.settings.publish_tf) == (20, False)
    assert 'line 4: frequency: repeats line 3' in loaded.warnings[0]
    assert 'ekf_filter_node is repeated' in loaded.warnings[1]


BOMB = 'a0: &a0 [1, 1]\n' + ''.join(f'a{n}: &a{n} [{", ".join([f"*a{n - 1}"] * 9)}]\n' for n in range(1, 20))
CHAIN = 'a0: &a0 [1]\n' + ''.join(f'a{n}: &a{n} [*a{n - 1}]\n' for n in range(1, 100))
REFUSED = {
    'is empty': '# nothing\n',
    'is not a map': '- a\n',
    'line 3: indented with a tab': PLAIN.replace('    frequency', '\tfrequency'),
    'line 1: a Markdown fence': f'```yaml\n{PLAIN}```\n',
    'line 5: spaced with a no-break': PLAIN.replace(': map', ':\xa0map'),
    'line 3: spaced with a no-break': PLAIN.replace('    frequency', '\xa0\xa0\xa0\xa0frequency'),
    'line 4: not valid YAML': PLAIN.replace('0.0]}', '0.0}'),
    'line 1: holds the control character': b'SQLite format 3\x00\x01',
    'line 1: not UTF-8 text; save the parameter file as UTF-8': PLAIN.encode('utf-16'),
    'line 9: not UTF-8': f'{PLAIN}# 90°\n'.encode('latin-1'),
    'line 2: not UTF-8': '\n'.encode('utf-8-sig') + f'#°\n{PLAIN}'.encode('latin-1'),
    'second YAML document': f'{PLAIN}---\n{PLAIN}',
    'line 3: the tag': PLAIN.replace('25.0', '!!python/name:os.getcwd'),
    'line 3: a key must be a name': PLAIN.replace('25.0', '{{ rate }}'),
    'line 2: ros_parameters must be spelt': PLAIN.replace('ros__', 'ros_'),
    'line 9: publish_tf is outside': PLAIN + '  publish_tf: false\n',
    'line 9: robust is outside': PLAIN + '  robust: {method: ekf}\n',
    'line 9: control is outside': PLAIN + 'control: {timeout: 1.0}\n',
    'the limit is 1 MiB': PLAIN + '#' * (1 << 20),
    'line 1: nested too deeply': 'a: ' + '[' * 200_000,
    'the limit is 32 levels': CHAIN,
    'with aliases expanded': BOMB,
    'no finished anchor': 'a: &a [*a]\n',
    '5000 parameters': section(''.join(f'k{n}: 1\n' for n in range(6000))),
}


@pytest.mark.parametrize('cause', REFUSED)
def test_refusals_name_the_cause(refusal, cause):
    assert cause in refusal(REFUSED[cause])


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / 'absent.yaml', tmp_path):
        with pytest.raises(InputError, match='cannot read the parameter file'):
            config.load(path)


def test_damaged_files_load_or_are_refused_but_never_crash(write):
    rng = random.Random(1)
    pieces = [*':[]{},#&*!|>-"\'\t\n .', 'nan', '1e999', '[[1], {a: 2}]', '{a: {b: 1}}', '~', 'sensors', '\n    ']
    outcomes = set()
    for _ in range(400):
        text = rng.choice([PLAIN, section(CLASSIC)])
        at = rng.randrange(len(text))
        try:
            config.load(write(text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 5, 30]) :]))
            outcomes.add('loaded')
        except InputError:
            outcomes.add('refused')
    assert outcomes == {'loaded', 'refused'}


@pytest.mark.parametrize(
    ('key', 'node', 'namespace'),
    [('/**', None, ''), ('/**/ekf', '/r1/ekf', '/r1'), ('/r1/ekf', 'ekf', '/r1'), ('/*/ekf', 'r2/ekf', '/r2')],
)
def test_node_keys(load, key, node, namespace):
    loaded = load(section(WHEELS, key), node=node)
    assert (loaded.node, loaded.namespace) == (key, namespace)


def test_nested_keys_join(load):
    loaded = load('r1:\n  ekf:\n    ros__parameters: {sensors.a: {type: pose, topic: p, fuse: position}}\n')
    assert (loaded.node, loaded.namespace) == ('r1/ekf', '/r1')


def test_the_later_section_wins_as_in_ros(load):
    everyone, own = section('frequency: 5.0\npublish_tf: false', '/**'), section('frequency: 9.0\n' + WHEELS)
    assert load(everyone + own).settings.frequency == 9
    assert load(own + everyone).settings.frequency == 5
    assert not load(everyone + own).settings.publish_tf


def test_a_named_section_beside_a_wildcard_filter_is_never_dropped_silently(load):
    text = section(WHEELS, '/**') + section('frequency: 9.0', 'ekf')
    assert 'the section ekf is not read' in load(text).warnings[0]
    assert load(text, node='ekf').settings.frequency == 9


def test_other_nodes_are_not_filters(load):
    others = section('rate: 10.0\nseed: 1', 'rolf_sim') + section('frequency: 3.0\ndatum: [1.0, 2.0, 3.0]', 'navsat')
    loaded = load(others + PLAIN)
    assert (loaded.node, loaded.settings.frequency, loaded.settings.datum) == ('rolf', 25, None)


def test_several_filters_are_listed(refusal):
    text = section(WHEELS, 'a') + section(WHEELS, 'b')
    assert '--node: a, b' in refusal(text)
    assert 'the file has a, b' in refusal(text, node='c')


@pytest.mark.parametrize(
    ('line', 'mend'),
    [
        ('datum: [1.5, 2, 3e-1]', 'with a point'),
        ('control.axes: [x, y]', 'in quotes'),
        ('debug_out_file:', 'remove the line'),
        ('a: &a 1\nb: *a', 'write its value out'),
        ('a: [[1.0], [2.0]]', 'one flat list'),
    ],
)
def test_what_ros_refuses_is_explained(write, line, mend):
    assert mend in config.explain_file(write(section(f'{WHEELS}{line}')), '/ekf_filter_node')


def test_a_top_key_for_another_node_is_explained(write):
    path = write(section(WHEELS))
    assert config.explain_file(path, '/ekf_filter_node') is None
    assert config.explain_file(write(section(WHEELS, '/**/ekf')), '/a/b/ekf') is None
    for node in ('/ekf_local', '/robot/ekf_filter_node'):
        assert f"top key ekf_filter_node does not match this node's name {node}" in config.explain_file(path, node)
