"""Services, pose resets and parameter changes on the real node."""

import math
import os

import pytest
import rclpy.parameter
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from std_srvs.srv import Empty
from support.live import LATCHED
from support.player import (
    at,
    base_parameters,
    distance,
    fix,
    planar,
    serialised,
    start,
    straight_drive,
    values,
    wheels,
)

from rolf_ros.core.records import SECOND


def peer():
    return pytest.importorskip('robot_localization.srv', reason="needs robot_localization's service types")


def set_parameter(ros, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    return ros.call(SetParameters, 'rolf/set_parameters', parameters=[change]).results[0]


def get_parameter(ros, name):
    return ros.call(GetParameters, 'rolf/get_parameters', names=[name]).values[0]


def set_pose(ros, player, way, pose, topic='set_pose'):
    if way == 'service':
        kind, data = serialised(pose)
        ros.call(peer().SetPose, 'set_pose', pose=deserialize_message(data, kind))
    else:
        player.send(topic, pose)


@pytest.mark.parametrize('way', ['topic', 'service', 'zero stamp'])
def test_set_pose_moves_the_estimate_by_each_way_of_asking(ros, way):
    _, player = start(ros, base_parameters(pose=False))
    pose = fix(0 if way == 'zero stamp' else at(10), 50.0, -20.0, 1.0)
    topic = 'initialpose' if way == 'zero stamp' else 'set_pose'
    player.advertise([(0, topic, pose)])
    player.play(straight_drive(0, 10, pose=False), step=SECOND // 5)
    set_pose(ros, player, way, pose, topic)
    player.send('odom', wheels(at(9.9)))
    player.play(straight_drive(10, 12, pose=False))
    following = next(output for output in player.outputs if output.stamp > at(10))
    assert distance(following, 50, -20) < (following.stamp - at(10)) / SECOND + 0.05
    assert planar(following)[2] == pytest.approx(1.0, abs=0.01)
    assert distance(player.outputs[-1], 51.08, -18.32) < 0.2


def test_a_pose_set_between_steps_of_the_clock_is_not_undone_by_what_came_before(ros):
    _, player = start(ros, base_parameters(robust={'method': 'ekf'}))
    player.advertise([(0, 'set_pose', fix(0, 0.0))])
    player.play(straight_drive(0, 1), step=SECOND // 2)
    for second, way, x in ((1, 'topic', 50.0), (2, 'service', -50.0)):
        for _, topic, message in straight_drive(second, second + 0.4, pose=way == 'topic'):
            player.send(topic, message)
        ros.spin(0.1)
        set_pose(ros, player, way, fix(at(second + 0.4), x, -20.0))
        player.play(straight_drive(second + 0.4, second + 1, pose=False), step=SECOND)
        assert distance(player.outputs[-1], x + 0.6, -20) < 0.05


def test_a_pose_set_before_the_clock_runs_is_where_the_robot_starts(ros):
    _, player = start(ros, base_parameters(pose=False))
    set_pose(ros, player, 'service', fix(0, 50.0, -20.0))
    player.play(straight_drive(0, 1, pose=False), step=SECOND // 10)
    player.diagnostics()  # `play` may return one output early
    assert distance(player.outputs[-1], 51, -20) < 0.05
    assert player.outputs[-1].pose_covariance[0] < 0.1


def test_enable_toggle_and_reset(ros):
    node, player = start(ros, base_parameters(pose=False, disabled_at_startup=True))
    own_status = ros.listen(String, 'rolf/status', LATCHED)
    player.play(straight_drive(0, 1, pose=False), answered=False)
    player.wait_for_diagnostic('filter', 'disabled')
    assert not player.outputs and player.statuses[-1].data == ros.wait(own_status.copy)[-1].data == 'initialising'

    assert '/enable' in dict(ros.node.get_service_names_and_types_by_node('rolf', '/'))
    ros.call(Empty, 'rolf/enable')
    player.play(straight_drive(1, 3, pose=False))
    assert distance(player.outputs[-1], 2, 0) < 0.2

    assert [ros.call(peer().ToggleFilterProcessing, 'toggle', on=False).status for _ in range(2)] == [True, False]
    player.play(straight_drive(3, 4, pose=False))
    assert distance(player.outputs[-1], 2, 0) < 0.2
    assert ros.call(peer().ToggleFilterProcessing, 'rolf/toggle', on=True).status

    ros.call(Empty, 'reset')
    player.play(straight_drive(4, 5, pose=False))
    assert distance(player.outputs[-1], 1, 0) < 0.2

    player.send('set_pose', fix(at(5), 9.0, frame='nowhere'))
    ros.wait_for_log(node, 'The pose was not set')
    player.play(straight_drive(5, 6, pose=False))
    assert distance(player.outputs[-1], 2, 0) < 0.2


def test_transforms_keep_their_rate_through_service_calls(ros):
    _, player = start(ros, base_parameters(publish_odom_frame=True))
    player.play(straight_drive(0, 1))
    calls = []
    for tenth in range(10, 30):
        calls.append(ros.call_async(GetParameters, 'rolf/get_parameters', names=['frequency']))
        player.play(straight_drive(tenth / 10, (tenth + 1) / 10))
        ros.wait(calls[-1].done)
    player.diagnostics()
    assert len(player.links('odom')) == len(player.links('base_link')) == len(player.outputs) > 45


def test_parameters_are_described_changed_and_refused(ros):
    _, player = start(ros, base_parameters(pose0_rejection_threshold=5.0))
    names = ['robust.patience', 'frequency', 'robust.method']
    patience, frequency, method = ros.call(DescribeParameters, 'rolf/describe_parameters', names=names).descriptors
    assert not patience.read_only and patience.floating_point_range[0].to_value == 600
    assert frequency.read_only and '[Hz]' in frequency.description and 'ekf' in method.additional_constraints

    for name, value, reason in [
        ('robust.c', -1.0, 'above 0'),
        ('robust.c', math.nan, 'robust.c'),
        ('robust.c', 'much', 'number'),
        ('robust.c', None, 'deleted'),
        ('process_noise.position', [1.0, 2.0], '3'),
        ('frequency', 10.0, 'read-only'),
        ('two_d_mode', False, 'restart'),
        ('use_sim_time', False, 'cannot change'),
    ]:
        result = set_parameter(ros, name, value)
        assert not result.successful and reason in result.reason, (name, result.reason)
    half_bad = [Parameter(name, value=value).to_parameter_msg() for name, value in (('robust.c', 9), ('robust.rho', 7))]
    assert not ros.call(
        SetParametersAtomically, 'rolf/set_parameters_atomically', parameters=half_bad
    ).result.successful
    assert get_parameter(ros, 'robust.c').double_value == 4.0

    assert set_parameter(ros, 'process_noise.position', 1).successful
    assert set_parameter(ros, 'pose0_rejection_threshold', 7.0).successful
    ros.wait(lambda: get_parameter(ros, 'sensors.pose0.rejection_threshold.pose').double_value == 7.0)
    assert list(get_parameter(ros, 'process_noise.position').double_array_value) == [1.0, 1.0, 1.0]

    player.play(straight_drive(0, 1))
    assert set_parameter(ros, 'sensors.pose0.enabled', False).successful
    player.play(straight_drive(1, 2))
    assert set_parameter(ros, 'sensors.pose0.enabled', True).successful
    player.play(straight_drive(2, 3))
    report = values(player.diagnostics()['input pose0'])
    assert (report['received'], report['fused']) == ('30', '20')


def dump(ros, name='rolf'):
    """The values that `ros2 param dump` writes."""
    names = ros.call(ListParameters, f'{name}/list_parameters').result.names
    found = ros.call(GetParameters, f'{name}/get_parameters', names=names).values
    return dict(zip(names, map(rclpy.parameter.parameter_value_to_python, found), strict=True))


@pytest.mark.skipif(not hasattr(rclpy.parameter, 'parameter_dict_from_yaml_file'), reason='needs Iron or later')
def test_a_dump_of_the_parameters_loads_again_and_starts_a_node(ros):
    noise = {'position': [1e-5, 0.1, 0.1], 'orientation': [1e-5] * 3}
    ros.start_node(base_parameters(pose0_rejection_threshold=5.0, process_noise=noise, sigma_points={'alpha': 1e-5}))
    before = dump(ros)
    (file := ros.folder / 'dump.yaml').write_text(yaml.dump({'/**': {'ros__parameters': before}}))
    ros.start_node(file, '-r', '__node:=second')
    for name, value in [('robust.c', 9.0), ('process_noise.position', 1.0), ('status.max_position_error', 2.0)]:
        assert set_parameter(ros, name, value).successful

    loaded = rclpy.parameter.parameter_dict_from_yaml_file(str(file), use_wildcard=True)  # as `ros2 param load` does
    results = ros.call(SetParameters, 'rolf/set_parameters', parameters=list(loaded.values())).results
    assert [result.reason for result in results if not result.successful] == []
    assert dump(ros) == before | {'status.max_position_error': ''}
    assert dump(ros, 'second') == before


def test_the_node_runs_without_robot_localization(ros):
    (ros.folder / 'robot_localization.py').write_text('raise ImportError')
    path = os.pathsep.join([str(ros.folder), *filter(None, [os.environ.get('PYTHONPATH')])])
    node = ros.start_node(base_parameters(), '-r', 'status:=~/status', env={'PYTHONPATH': path})
    ros.call(Empty, 'reset')
    assert ros.wait(lambda: ros.node.count_publishers('/rolf/status')) == 1  # a remapping makes no second
    assert 'are not offered' in node.log
    assert '/toggle' not in dict(ros.node.get_service_names_and_types())
