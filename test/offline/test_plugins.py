"""Other packages' types of input, in the commands and the pipeline."""

import json
import math
import re
import sqlite3
import sys
from types import SimpleNamespace as Fields

import numpy as np
import pytest
import yaml
from support import linktrack, vendors
from support.bags import PARAMS, at, rolf, straight_drive, write_bag
from support.checkout import CHECKOUT
from support.drive import WHEELS, Drive, native, ns, odometry, stream

from rolf_ros import Filter, InputError, config
from rolf_ros.maths.geometry import Transform, from_euler
from rolf_ros.messages.types import StampedTransform, Whole
from rolf_ros.plugins import SensorModel, SensorType
from rolf_ros.sim import robot as sim

PAGE = (CHECKOUT / 'docs/plugins.md').read_text(encoding='utf-8')
SPEED = """
from rolf_ros.plugins import *
def read(message, stamp):
    {body}
TYPE = SensorType('{message}', read, like='twist')
"""
SOUND = "return Twist(stamp, '', (message.data, 0, 0, 0, 0, 0), None)"


def speed_plugin(folder, body=SOUND, name='speeds', message='std_msgs/msg/Float32', kind='speed'):
    vendors.write_package(folder, name, SPEED.format(body=body, message=message), **{kind: 'TYPE'})
    path = folder / 'params.yaml'
    path.write_text(f'{PARAMS}      log: {{type: {kind}, topic: speed, fuse: [linear_velocity.x]}}\n')
    return path


def speed_bag(folder):
    speeds = [(at(k / 10), '/speed', vendors.serialised('std_msgs/msg/Float32', 0, data=1.0)) for k in range(50)]
    return write_bag(folder / 'bag', straight_drive() + speeds)


def replayed(bag, params):
    folder = bag.parent
    result = rolf('replay', bag, '--params', params, '--json', folder / 'out.json', '--tum', folder / 'out.tum')
    assert result.status == 0, result.err
    return result, json.loads((folder / 'out.json').read_text())['inputs'], np.loadtxt(folder / 'out.tum')


def without_definitions(bag):
    """As Humble records."""
    with sqlite3.connect(next(bag.glob('*.db3'))) as database:
        database.execute('DELETE FROM message_definitions')
    database.close()
    return next(bag.glob('*.db3'))


@pytest.fixture(scope='module')
def example(tmp_path_factory):
    return linktrack.install(tmp_path_factory.mktemp('example'))


def test_the_example_is_checked_replayed_and_proposed(example, tmp_path):
    bag = write_bag(tmp_path / 'bag', linktrack.drive(5))
    assert 'is not one of' in rolf('check', linktrack.PARAMETERS).err
    with vendors.on_the_path(example):
        checked = rolf('check', linktrack.PARAMETERS)
        assert 'uwb: linktrack on' in checked.out and 'warning' not in checked.out
        assert 'type: linktrack' in rolf('check', linktrack.PARAMETERS, '--convert').out
        _, inputs, track = replayed(bag, linktrack.PARAMETERS)
        assert inputs['uwb']['received'] == 50 and inputs['uwb']['fused'] > 190 and not inputs['uwb']['outliers']
        assert track[-1, 1:3] == pytest.approx(linktrack.truth(5), abs=0.1)
        proposed = rolf('init', bag).out
        assert '{type: linktrack, topic: "/nlink_linktrack_nodeframe3"' in proposed and 'anchor_3.position' in proposed
        refused = rolf('replay', without_definitions(write_bag(tmp_path / 'old', linktrack.drive(1), 'sqlite3')),
                       '--params', linktrack.PARAMETERS)  # fmt: skip
        assert refused.status and 'no definition of nlink_parser_ros2_interfaces' in refused.err
    assert (linktrack.EXAMPLE / 'rolf_linktrack.py').read_text().partition('\n\n')[2] in PAGE


def test_a_message_with_no_header_is_stamped_on_receipt_and_its_type_is_proposed(tmp_path):
    params, bag = speed_plugin(tmp_path), speed_bag(tmp_path)
    with vendors.on_the_path(tmp_path):
        assert replayed(bag, params)[1]['log']['fused'] == 50
        alone = [(at(k / 10), '/speed', vendors.serialised('std_msgs/msg/Float32', 0, data=1.0)) for k in range(50)]
        poses = [each for each in straight_drive() if each[1] == '/pose']
        assert 'type: speed' in rolf('init', write_bag(tmp_path / 'other', alone + poses)).out


def test_a_plug_in_shares_a_topic_with_an_input_of_ours(tmp_path):
    body = "return Twist(stamp, '', (message.twist.twist.linear.x, 0, 0, 0, 0, 0), message.twist.covariance)"
    params = speed_plugin(tmp_path, body, message='nav_msgs/msg/Odometry')
    params.write_text(params.read_text().replace('topic: speed', 'topic: odom'))
    with vendors.on_the_path(tmp_path):
        _, inputs, _ = replayed(write_bag(tmp_path / 'bag', straight_drive(), 'ros1').with_name('bag'), params)
    assert inputs['log']['fused'] == inputs['wheels']['fused'] == 101


@pytest.mark.parametrize(
    ('body', 'word'),
    [
        ('return 1 / 0', 'ZeroDivisionError'),
        ('return 7', 'TypeError'),
        ("return Range(stamp, '', 0, 0, 1, 0)", 'must give a Twist'),
        ("return Twist(stamp, '', (1, 0), None)", 'must have 6 numbers'),
        ("return Twist(1.5, '', (1,) * 6, None)", 'TypeError'),
        ("while True: yield Twist(stamp, '', (1,) * 6, None)", 'over 1000'),
        ('pass\nimport absent_module', 'absent_module'),
        ('pass\nraise SystemExit(3)', 'SystemExit'),
        ('pass\nSensorType = dict', 'failed to load'),
    ],
)
def test_a_plug_in_that_fails_is_named_once_and_the_others_carry_on(tmp_path, body, word):
    params, bag = speed_plugin(tmp_path, body), speed_bag(tmp_path)
    with vendors.on_the_path(tmp_path):
        result, inputs, track = replayed(bag, params)
        assert inputs['log']['fused'] == 0 and track[-1, 1] == pytest.approx(5.0, abs=0.1)
        assert word in result.out + result.err
        drive = Drive(config.load(params).settings).play(stream('log', 1, 9, lambda t: Whole(None, Fields(data=1.0))))
        assert len(drive.logged('Input log')) == 1 and word in drive.diagnostic('log').message
        assert rolf('check', params).out.count(word) >= body.startswith('pass')


def test_two_packages_that_claim_one_type_are_refused_by_name(tmp_path):
    speed_plugin(tmp_path, name='first')
    params = speed_plugin(tmp_path, name='second')
    with vendors.on_the_path(tmp_path):
        result = rolf('check', params)
        assert result.status and 'speed is claimed by the packages first and second' in result.err
        params.write_text(PARAMS)
        assert rolf('check', params).status == 0


def test_a_package_cannot_take_over_a_type_of_ours(tmp_path):
    params = speed_plugin(tmp_path, kind='twist')
    with vendors.on_the_path(tmp_path):
        assert 'claimed by the packages rolf_ros and speeds' in rolf('check', params).err


@pytest.mark.parametrize('name', ['bystander', 'bystander:TYPE', 'bystander.TYPE'])
def test_a_parameter_cannot_name_a_module(tmp_path, name):
    (tmp_path / 'bystander.py').write_text('TYPE = None')
    with vendors.on_the_path(tmp_path):
        with pytest.raises(InputError, match='is not one of'):
            native({'any': {'type': name, 'topic': 'any', 'fuse': ['position']}})
        assert 'bystander' not in sys.modules


@pytest.mark.parametrize(
    'fields',
    [
        {'message': 'os.path', 'like': 'twist'},
        {},
        {'like': 'sonar'},
        {'like': 'twist', 'fuse': ('position',)},
        {'model': SensorModel},
        {'model': SensorModel()},
        {'model': type('Model', (SensorModel,), {'fuse': ('position.z',), 'constants': {'offset': 1.0}})()},
    ],
)
def test_a_wrong_declaration_is_refused(fields):
    with pytest.raises(ValueError):
        SensorType(**{'message': 'std_msgs/msg/Float32', 'read': print} | fields)


@pytest.fixture
def beacon(tmp_path):
    """The whole sensor on the page."""
    vendors.write_package(tmp_path, 'beacons', re.findall(r'```python\n(.*?)```', PAGE, re.S)[-1], beacon='BEACON')
    with vendors.on_the_path(tmp_path):
        yield {'type': 'beacon', 'topic': 'beacon', 'fuse': ['position']}


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_the_model_on_the_page_locates_the_robot_and_learns_its_constant(beacon, method):
    random, skew = np.random.default_rng(0), 0.06 * (method == 'rolf')

    def truth(t):
        return 5 + 2 * math.sin(0.5 * t), 2 - 2 * math.cos(0.5 * t)

    def sighted(t):
        x, y = random.normal(truth(t), 0.05) + 3.0 * (t == 9.0 and method == 'rolf')
        return Whole(
            ns(t), Fields(header=Fields(frame_id=''), vector=Fields(x=math.hypot(x, y), y=math.atan2(y, x) + skew))
        )

    given = {'start': {'position': [5, 0, 0], 'orientation': [0, 0, 0]}, 'start_variance': {'position': 1e-4}}
    settings = native({'wheels': WHEELS, 'beacon': beacon}, world_frame='map', robust={'method': method}, **given)
    drive = Drive(settings).play(
        stream('wheels', 20, 15, lambda t: odometry(t, wz=0.5)) + stream('beacon', 5, 15, sighted)
    )
    assert drive.error(truth, 3) < 0.15 and drive.outputs[-1].status == 'ok'
    if method == 'rolf':
        assert drive.pipeline.summary().insight.calibration['beacon']['skew'][0] == pytest.approx(skew, abs=0.02)
        assert [each.kind for each in drive.pipeline.summary().episodes] == ['outlier']


def test_a_model_that_raises_is_named_once(beacon, monkeypatch):
    settings = native({'wheels': WHEELS, 'beacon': beacon}, world_frame='map', publish_tf=False)
    monkeypatch.setattr(sys.modules['beacons'].Beacon, 'locate', lambda *_: {}['key'])
    message = Fields(header=Fields(frame_id=''), vector=Fields(x=1.0, y=0.0))
    drive = Drive(settings).play(
        stream('wheels', 20, 3, odometry) + stream('beacon', 5, 3, lambda t: Whole(ns(t), message))
    )
    assert len(drive.logged('KeyError')) == 1 and drive.error() < 0.05


def test_the_python_filter_takes_a_plug_ins_message():
    sensors = {'down': {'type': 'altimeter', 'fuse': ['position.z']}}
    estimator = Filter({'motion_model': 'spatial', 'sensors': sensors})
    estimator.update('down', 0.0, message=Fields(header=Fields(frame_id=''), range=2.5, min_range=0.0, max_range=9.0))
    assert estimator.estimate().position[2] == pytest.approx(2.5)
    with pytest.raises(InputError, match='takes `message`'):
        estimator.update('down', 0.1, range=2.5)


@pytest.mark.parametrize('is_humble', [False, True])
def test_init_proposes_our_own_three_and_they_replay(tmp_path, is_humble):
    scenario = sim.Scenario(
        12.0,
        sim.Drive('flying', speed=3.0),
        None,
        sim.Inertial(30.0, fuse_acceleration=True),
        (sim.Fixes(kind='gnss', heading_noise=None),),
        magnetometer=sim.Magnetometer(rate=10.0),
        altimeter=sim.Altimeter(),
        dvl=sim.DopplerLog(),
    )
    run = sim.simulate(scenario, 0)
    plugins = {name: sensor.plugin for name, sensor in run.settings.sensors.items() if sensor.plugin}
    entries = [(t, f'/{name}', vendors.as_sent(name, m) if name in plugins else m) for t, name, m in run.messages]
    mounts = {'dvl': Transform(scenario.dvl.position, from_euler(math.pi, 0, 0)), 'imu': Transform()}
    entries.append((at(0), '/tf_static', [StampedTransform(at(0), 'base_link', *each) for each in mounts.items()]))
    bag = write_bag(tmp_path / 'bag', entries, 'sqlite3' if is_humble else 'mcap')
    source = without_definitions(bag) if is_humble else bag
    proposed = rolf('init', source)
    sensors = yaml.safe_load(proposed.out)['rolf']['ros__parameters']['sensors']
    assert {name: sensors[name]['type'] for name in plugins} == plugins, proposed.out
    (tmp_path / 'params.yaml').write_text(proposed.out)
    result = rolf('replay', source, '--params', tmp_path / 'params.yaml', '--json', tmp_path / 'out.json',
                  '--report', tmp_path / 'out.html', '--smooth')  # fmt: skip
    inputs = json.loads((tmp_path / 'out.json').read_text())['inputs']
    assert result.status == 0 and inputs['magnetometer']['received'] == 120
    assert inputs['dvl']['fused'] > 80 and inputs['altimeter']['fused'] > 150


STRETCHED = """
import math
from rolf_ros.plugins import *
class Radar(SensorModel):
    fuse = ('position.x', 'position.y')
    constants = {'stretch': 0.05}
    def locate(self, values, robot, mount, constants):
        station, distance, bearing = values
        distance *= 1 - constants['stretch']
        return {7: 2.0}[station] + distance * math.cos(bearing), distance * math.sin(bearing)
TYPE = SensorType('acme/msg/Echo', lambda message, stamp: Reading(stamp, '', message.values, 0.05**2), model=Radar())
"""


@pytest.mark.parametrize('radius', [0.0, 2.0])
def test_the_gain_of_a_model_is_learned_from_the_motion_and_not_from_the_noise(tmp_path, radius):
    vendors.write_package(tmp_path, 'radars', STRETCHED, radar='TYPE')
    wheels = {'type': 'twist', 'fuse': ['linear_velocity', 'angular_velocity.z'], 'calibration': {'speed_scale': 1.0}}
    sensors = {'wheels': wheels, 'radar': {'type': 'radar', 'fuse': ['position.x', 'position.y']}}
    random = np.random.default_rng(0)
    with vendors.on_the_path(tmp_path):
        robot = Filter({'world_frame': 'map', 'sensors': sensors})
        for t in np.arange(0, 20, 0.1):
            place = np.array((5 + radius * math.sin(t), 6 - radius * math.cos(t)))
            x, y = random.normal((place - (2, 0)) * 1.06, 0.05)
            robot.update('wheels', t, linear_velocity=[radius, 0], angular_velocity=float(radius > 0), variance=1e-4)
            robot.update('radar', t, message=Fields(values=(7, math.hypot(x, y), math.atan2(y, x))))
    stretch, deviation = robot.calibration()['radar']['stretch']
    assert abs(stretch - 0.057) < 2 * deviation and (deviation < 0.02 if radius else deviation > 0.04)
    assert math.dist(robot.estimate().position[:2], place) < (0.15 if radius else 0.7)
