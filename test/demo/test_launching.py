"""What each launch argument starts."""

from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from support.checkout import CHECKOUT

from rolf_ros import config
from rolf_ros.demo.launching import find_file, plan
from rolf_ros.errors import InputError

EKF = """
{key}:
  ros__parameters:
    use_sim_time: true
    two_d_mode: true
    odom0: odom
    odom0_config: [false, false, false, false, false, false, true, true, false, false, false, true, false, false, false]
    imu0: /imu
    imu0_config: [false, false, false, false, false, true, false, false, false, false, false, true, false, false, false]
"""


def planned(**arguments):
    return plan({'rviz': 'false', **arguments}, CHECKOUT)


def names(launch):
    return [f'{node.namespace}/{node.name}' for node in launch.nodes]


@pytest.fixture
def write(tmp_path):
    def write(*keys, extra=''):
        (tmp_path / 'robot.yaml').write_text(''.join(EKF.format(key=key) for key in keys) + extra)
        return str(tmp_path / 'robot.yaml')

    return write


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    """Something called rviz2 on the path, and a display. Neither is used."""
    (tmp_path / 'rviz2').touch(0o755)
    monkeypatch.setenv('PATH', str(tmp_path))
    monkeypatch.setenv('DISPLAY', ':0')
    monkeypatch.delenv('WAYLAND_DISPLAY', raising=False)


def test_the_simulator_runs_by_default_only_with_the_shipped_file(write):
    assert names(planned()) == ['/rolf', '/rolf_sim']
    assert names(planned(sim='False')) == ['/rolf']
    assert names(planned(params_file=write('rolf'))) == ['/rolf']
    assert names(planned(params_file=write('rolf'), sim='true')) == ['/rolf', '/rolf_sim']


@pytest.mark.parametrize(
    ('keys', 'namespace', 'name'),
    [
        (['ekf_filter_node'], '', '/ekf_filter_node'),
        (['ekf_filter_node'], 'fleet/a/', '/fleet/a/ekf_filter_node'),
        (['/**'], '/a', '/a/rolf'),
        (['/a/ekf'], '', '/a/ekf'),
        (['/a/ekf', '/b/ukf'], 'b', '/b/ukf'),
    ],
)
def test_the_filter_is_named_after_its_section(write, keys, namespace, name):
    assert names(planned(params_file=write(*keys), namespace=namespace)) == [name]


@pytest.mark.parametrize(('given', 'expected'), [('', True), ('false', False)])
def test_every_node_follows_the_files_clock_unless_told(write, desktop, given, expected):
    launch = planned(params_file=write('ekf'), sim='true', compare='true', rviz='true', use_sim_time=given)
    assert [node.parameters['use_sim_time'] for node in launch.nodes] == [expected] * 6


def test_comparisons_differ_only_in_method_and_tf(write):
    launch = planned(params_file=write('ekf'), compare='true', namespace='a')
    for method, node in zip(('ekf', 'wolf', 'rolf_paper'), launch.nodes[1:], strict=True):
        settings = config.from_parameters(node.parameters, '').settings
        assert (node.namespace, settings.robust.method, settings.publish_tf) == (f'/a/{method}', method, False)
        assert {name: sensor.topic for name, sensor in settings.sensors.items()} == {'odom0': '/a/odom', 'imu0': '/imu'}
        same = {key: getattr(launch.settings, key) for key in ('robust', 'publish_tf', 'sensors')}
        assert replace(settings, **same) == launch.settings


@pytest.mark.parametrize('name', ['rolf.yaml', 'wheeled.yaml'])
def test_the_shipped_files_earn_no_warning_and_use_no_real_frame(name):
    loaded = config.load(CHECKOUT / 'config' / name)
    assert [*loaded.warnings, *config.doubts(loaded.settings)] == []
    simulator = planned(params_file=str(CHECKOUT / 'config' / name), sim='true').nodes[-1]
    assert [value for key, value in simulator.parameters.items() if key.endswith('_frame')] == [
        'sim_map',
        'sim_odom',
        'sim_base',
    ]


def test_a_demo_in_a_namespace_has_frames_of_its_own():
    for node in planned(namespace='one', compare='true').nodes:
        assert (node.parameters['map_frame'], node.parameters['base_link_frame']) == ('one/sim_map', 'one/sim_base')


def layout_of(launch):
    option, file = launch.nodes[-1].arguments
    assert option == '--display-config'
    return yaml.safe_load(Path(file).read_text())['Visualization Manager']


def topics_of(entries):
    return [entry['Topic']['Value'] for entry in entries if 'Topic' in entry]


def test_rviz_follows_the_users_frame_namespace_and_node_name(write, desktop):
    layout = layout_of(planned(params_file=write('ekf', extra='    view_width: 300.0'), namespace='a', rviz=''))
    view = layout['Views']['Current']
    assert (layout['Global Options']['Fixed Frame'], view['Target Frame'], view['Scale']) == ('odom', 'a/ekf_view', 3)
    topics = topics_of(layout['Displays'])
    assert {'/a/ekf/path', '/a/ekf/fixes', '/a/ekf/markers', '/a/odometry/filtered', '/a/ekf/rolf/path'} < {*topics}
    assert topics_of(layout['Tools']) == ['/a/set_pose']


def test_in_the_map_frame_the_pose_tool_speaks_on_the_localisers_topic(desktop):
    assert topics_of(layout_of(planned(params_file='nav2_outdoor', rviz='true'))['Tools']) == ['/initialpose']


def test_the_shipped_layout_is_the_demos(desktop):
    shipped = (CHECKOUT / 'config/rolf.rviz').read_text()
    assert yaml.safe_load(shipped)['Visualization Manager'] == layout_of(planned(rviz='true')), shipped.splitlines()[0]


def test_rviz_can_watch_a_filter_that_runs_elsewhere(write, desktop):
    launch = planned(params_file=write('/a/ekf'), filter='false', rviz='')
    assert names(launch) == ['/a/rolf_rviz'] and '/a/ekf/markers' in topics_of(layout_of(launch)['Displays'])


def test_every_node_can_use_the_namespaces_tf(write, desktop):
    arguments = {'params_file': write('ekf'), 'namespace': 'a', 'compare': 'true', 'rviz': 'true'}
    assert not any('/tf' in node.remappings for node in planned(**arguments).nodes)
    nodes = planned(**arguments, remap_tf='true').nodes
    assert [(node.remappings['/tf'], node.remappings['/tf_static']) for node in nodes] == [
        ('/a/tf', '/a/tf_static')
    ] * 5


def test_a_shipped_file_is_found_by_name_from_any_folder_unless_that_has_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in (CHECKOUT / 'config').rglob('*.yaml'):
        for name in (file.stem, file.name, file.relative_to(CHECKOUT), file.relative_to(CHECKOUT / 'config')):
            assert find_file(str(name), CHECKOUT) == file
    assert planned(params_file='config/nav2_indoor.yaml').settings.base_link_frame == 'base_footprint'
    (tmp_path / 'wheeled.yaml').touch()
    assert find_file('wheeled.yaml', CHECKOUT) == tmp_path / 'wheeled.yaml'


@pytest.mark.parametrize(('variable', 'cause'), [('PATH', 'not installed'), ('DISPLAY', 'no display')])
def test_the_launch_carries_on_without_rviz(desktop, monkeypatch, variable, cause):
    monkeypatch.setenv(variable, '')
    launch = planned(rviz='true')
    assert names(launch) == ['/rolf', '/rolf_sim']
    assert cause in launch.notes[0]


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'params_file': 'missing.yaml'}, 'missing.yaml.*shipped ones are: .*nav2_indoor'),
        ({'compare': 'maybe'}, 'compare: needs true or false'),
        ({'namespace': '1st robot'}, 'namespace: 1st robot'),
    ],
)
def test_a_bad_argument_stops_the_launch(arguments, message):
    with pytest.raises(InputError, match=message):
        planned(**arguments)


def test_a_bad_file_stops_the_launch(write):
    with pytest.raises(InputError, match=r'several filters \(local, global\)'):
        planned(params_file=write('local', 'global'))
    with pytest.raises(InputError, match=r'robot\.yaml: rolf_sim: sead: unknown key; did you mean seed'):
        planned(params_file=write('rolf', extra='rolf_sim: {ros__parameters: {sead: 1}}'), sim='true')
