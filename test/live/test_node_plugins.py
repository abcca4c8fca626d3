"""Plug-ins in the stock node, over DDS."""

import os

import pytest
from support import linktrack, vendors
from support.player import START, at, gyro, start, told, values

from rolf_ros.core.records import SECOND


def with_path(folder):
    return {'PYTHONPATH': os.pathsep.join([str(folder), *filter(None, [os.environ.get('PYTHONPATH')])])}


def test_the_example_runs_in_the_stock_node(ros, tmp_path):
    pytest.importorskip('nlink_parser_ros2_interfaces', reason="needs the driver's messages, which scripts/env builds")
    site = linktrack.install(tmp_path / 'example')
    node, player = start(ros, linktrack.PARAMETERS, '-p', 'use_sim_time:=true', env=with_path(site))
    player.play(linktrack.drive(4))
    last, report = player.outputs[-1], player.diagnostics()['input uwb']
    assert last.pose[:2] == pytest.approx(linktrack.truth((last.stamp - START) / SECOND), abs=0.1)
    assert values(report)['received'] == '40' and int(values(report)['fused']) > 140
    assert 'uwb: linktrack on' in node.log and 'Traceback' not in node.log


def test_a_doppler_log_is_heard_in_its_own_message(ros):
    pytest.importorskip('marine_acoustic_msgs', reason="needs the driver's messages, which scripts/env builds")
    log = {'type': 'dvl', 'topic': 'dvl', 'fuse': ['linear_velocity'], 'mount': {'orientation': [3.1416, 0.0, 0.0]}}
    _, player = start(ros, {'use_sim_time': True, 'sensors': {'dvl': log}})
    fields = {'velocity': {'y': -1.0}, 'num_good_beams': 4, 'beam_velocities_valid': True, 'velocity_covar': [-1] * 9}
    stamps = [at(k / 10) for k in range(1, 21)]
    player.play([(t, 'dvl', vendors.serialised('marine_acoustic_msgs/msg/Dvl', t, 'dvl', **fields)) for t in stamps])
    assert player.outputs[-1].twist[:2] == pytest.approx((0.0, 1.0), abs=0.02)


def test_plug_ins_that_cannot_work_are_named_once_and_ours_carry_on(ros, tmp_path):
    declared = "from rolf_ros.plugins import *\nTYPE = SensorType('{}', lambda *_: 1 / 0, like='twist')"
    vendors.write_package(tmp_path, 'unloadable', 'import absent_module', unloadable='TYPE')
    vendors.write_package(tmp_path, 'unbuilt', declared.format('absent_msgs/msg/Speed'), unbuilt='TYPE')
    vendors.write_package(tmp_path, 'raising', declared.format('sensor_msgs/msg/Imu'), raising='TYPE')
    twist = {'topic': 'speed', 'fuse': ['linear_velocity']}
    sensors = {
        'a': {'type': 'unloadable', **twist},
        'b': {'type': 'unbuilt', **twist, 'topic': 'other'},
        'c': {'type': 'raising', **twist, 'topic': 'imu', 'fuse': ['linear_velocity.x']},
        'gyro': {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity']},
        'down': {'type': 'altimeter', 'topic': 'range', 'fuse': ['position.z']},
        'mag': {'type': 'magnetometer', 'topic': 'mag', 'fuse': ['orientation.z']},
    }
    sensors['mag']['calibration'] = {'hard_iron': [0.0, 0.0, 0.0]}
    parameters = {'use_sim_time': True, 'motion_model': 'spatial', 'world_frame': 'map', 'publish_tf': False}
    node, player = start(ros, parameters | {'sensors': sensors}, env=with_path(tmp_path))
    events = []
    for t in (at(k / 10) for k in range(1, 21)):
        field = vendors.serialised('sensor_msgs/msg/MagneticField', t, magnetic_field={'x': 2e-5, 'z': -4e-5})
        name, distance = vendors.serialised('sensor_msgs/msg/Range', t, range=2.0, max_range=9.0)
        events += [(t, 'imu', gyro(t)), (t, 'mag', field), (t, 'range', (name, distance + bytes(4)))]  # with a variance
    player.play(events)
    assert player.outputs[-1].pose[2:] == pytest.approx((2.0, 0.0, 0.0, 0.707, 0.707), abs=0.02)
    reports = player.diagnostics()
    for name, word in (('a', 'absent_module'), ('b', 'absent_msgs'), ('c', 'ZeroDivisionError')):
        assert node.log.count(word) == 1 and word in told(reports[f'input {name}']), node.log
