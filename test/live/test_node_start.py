"""Starting and stopping the real node."""

import signal

import pytest
from nav_msgs.msg import Odometry
from support.checkout import CHECKOUT
from support.parameter_files import NATIVE, section
from support.player import Player, base_parameters, distance, flags, start, straight_drive, wheels

FILE = """\
{key}:
  ros__parameters:
    use_sim_time: true
    two_d_mode: true
    frequency: 30
    odom0: odom
    odom0_config: {flags}
{extra}"""
MIXED = '    process_noise_covariance: [0.05, 0, 1e-3, 0, 0, 0.06, 0.02, 0.02, 0, 0, 0, 0.02, 0, 0, 0]\n'


def write(ros, key='rolf', selection=None, extra=''):
    path = ros.folder / 'robot.yaml'
    path.write_text(FILE.format(key=key, flags=str(selection or flags(6, 7, 11)).lower(), extra=extra))
    return path


def refusal(node):
    assert node.wait() == 2
    assert 'Traceback' not in node.log
    return node.log


def wheels_only(end):
    return [event for event in straight_drive(0, end) if event[1] == 'odom']


def test_an_integer_frequency_is_accepted_and_a_misspelt_key_gets_the_nearest(ros):
    node, player = start(ros, write(ros, extra='    odom0_confg: [true]\n    odom0_queue_size: 2\n    extra: []\n'))
    player.play(wheels_only(1))
    assert 'did you mean odom0_config' in node.log
    assert 'odom0: odometry on /odom fuses' in node.log


def test_a_file_that_ros_refuses_gets_a_way_to_mend_it(ros):
    log = refusal(ros.start_node(write(ros, extra=MIXED)))
    assert 'robot.yaml' in log and 'process_noise_covariance' in log and '0.0 for 0' in log and 'params_file' in log


def test_our_own_reader_loads_that_file_under_the_command_line(ros):
    path = write(ros, 'ekf_filter_node', extra=MIXED)
    _, player = start(ros, None, '-p', f'params_file:={path}', '-p', 'odom_frame:=wheel_odom')
    player.play(wheels_only(1))  # the stamps are simulated, so this also shows that use_sim_time was taken
    assert player.outputs[-1].frame == 'wheel_odom'


def test_a_short_list_is_refused_with_its_key_and_length(ros):
    log = refusal(ros.start_node(write(ros, selection=flags(6)[:14])))
    assert 'robot.yaml' in log and 'odom0_config' in log and '15' in log


@pytest.mark.parametrize(
    ('remap', 'name'), [('__node:=ekf_local', '/ekf_local'), ('__ns:=/robot1', '/robot1/ekf_filter_node')]
)
def test_a_top_key_that_matches_no_node_is_pointed_at(ros, remap, name):
    log = refusal(ros.start_node(write(ros, 'ekf_filter_node'), '-r', remap, '-r', '__node:=ekf_filter_node'))
    assert 'no inputs are configured' in log and name in log and 'top key ekf_filter_node' in log


@pytest.mark.parametrize(
    ('parameters', 'arguments', 'text'),
    [
        (None, [], '--params-file'),
        (None, ['--params-file', 'absent.yaml'], 'absent.yaml'),
        (None, ['-p', 'params_file:=absent.yaml'], 'absent.yaml'),
        (None, ['--nonsense'], '--nonsense'),
        (base_parameters(use_sim_time='yes'), [], 'use_sim_time'),
        (base_parameters(), ['-p', 'qos_overrides./odometry/filtered.publisher.reliability:=firm'], 'qos_overrides'),
    ],
)
def test_other_bad_starts_name_their_cause(ros, parameters, arguments, text):
    assert text in refusal(ros.start_node(parameters, *arguments))


@pytest.mark.parametrize(
    ('signals', 'changes'),
    [
        ([signal.SIGINT, signal.SIGINT], {'use_sim_time': False}),
        ([signal.SIGTERM], {}),
        ([signal.SIGINT], {'frequency': 0.0, 'use_sim_time': False}),
    ],
)
def test_the_node_stops_cleanly(ros, signals, changes):
    node = ros.start_node(base_parameters(**changes))
    ros.wait_for_log(node, 'fuses')
    for number in signals:
        node.send(number)
    assert node.wait() == 0
    assert 'Traceback' not in node.log and 'Warning' not in node.log


def test_qos_overrides_are_honoured(ros):
    ros.start_node(base_parameters(), '-p', 'qos_overrides./odometry/filtered.publisher.reliability:=best_effort')
    (publisher,) = ros.wait(lambda: ros.node.get_publishers_info_by_topic('/odometry/filtered'))
    assert publisher.qos_profile.reliability.name == 'BEST_EFFORT'


def test_two_robots_in_namespaces_keep_apart(ros):
    players = {}
    for robot in ('one', 'two'):
        frames = {'world_frame': f'{robot}/odom', 'odom_frame': f'{robot}/odom', 'base_link_frame': f'{robot}/base'}
        node = ros.start_node(base_parameters(pose=False, **frames), '-r', f'__ns:=/{robot}')
        players[robot] = Player(ros, node, f'/{robot}')
    typed = ros.listen(Odometry, '/two/odometry/filtered')
    events = [
        (stamp, f'/{robot}/odom', wheels(stamp, speed)._replace(child_frame=f'{robot}/base'))
        for stamp, _, _ in wheels_only(3)
        for robot, speed in (('one', 1.0), ('two', -0.5))
    ]
    players['one'].play(events)
    ros.wait(lambda: typed and typed[-1].pose.pose.position.x < -1.4)
    assert distance(players['one'].outputs[-1], 3, 0) < 0.2
    assert typed[-1].pose.pose.position.x > -1.6 and typed[-1].child_frame_id == 'two/base'
    for robot, player in players.items():
        assert {link.parent for link in players['one'].links(f'{robot}/base')} == {f'{robot}/odom'}
        report = player.wait_for_diagnostic('input imu0', f'/{robot}/imu has no publisher')
        assert report.name == f'{robot}/rolf: input imu0'
        assert 'Another node' not in player.diagnostics()['filter'].message


@pytest.mark.parametrize('option', [['--params-file', '{}'], ['-p', 'params_file:={}']])
def test_parameters_meant_for_every_node_are_warnings(ros, option):
    path = ros.folder / 'robot.yaml'
    path.write_text(section('wheel_radius: 0.1', '/**') + section(NATIVE, 'rolf'))
    node = ros.start_node(None, '-p', 'robot_name:=r1', *(part.format(path) for part in option))
    for text in ('wheel_radius: ignored', 'robot_name: ignored', 'fuses'):
        ros.wait_for_log(node, text)


def test_an_unknown_key_in_the_nodes_own_section_is_refused(ros):
    path = ros.folder / 'robot.yaml'
    path.write_text(section('wheel_radius: 0.1', '/**') + section(NATIVE + 'frequncy: 10.0', 'rolf'))
    assert 'did you mean frequency' in refusal(ros.start_node(path))


def test_a_file_given_without_ros_args_gets_the_right_command(ros):
    node = ros.start_node(None, '--', '--params-file', CHECKOUT / 'config' / 'rolf.yaml')
    assert node.wait() == 2
    assert '--ros-args --params-file FILE' in node.log


def test_an_input_on_the_nodes_own_output_is_reported(ros):
    node = ros.start_node(base_parameters(), '-r', '__ns:=/robot', '-r', 'odometry/filtered:=odom')
    ros.wait_for_log(node, "Input odom0: /robot/odom is this node's own output")
    assert node.log.count('own output') == 1
