import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, at, rolf, straight_drive, write_bag

import rolf_ros
from rolf_ros import Filter, Hooks, InputError, replay

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / 'docs' / 'api.md').read_text(encoding='utf-8')


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bag(tmp_path / 'bag', straight_drive())
    (tmp_path / 'params.yaml').write_text(PARAMS)


def single(kind, *fuse, mount=None, **settings):
    return Filter(
        {'world_frame': 'map', 'sensors': {'a': {'type': kind, 'fuse': fuse, 'mount': mount or {}}}, **settings}
    )


def test_the_examples_on_the_page_run(files):
    examples = re.findall(r'```python\n(.*?)```', PAGE, re.DOTALL)
    assert len(examples) == 4
    exec('\n'.join(examples), {})


def test_the_reference_lists_every_public_name_and_field():
    page = (ROOT / 'docs' / 'api-reference.md').read_text(encoding='utf-8')
    for name in rolf_ros.__all__:
        public = getattr(rolf_ros, name)
        fields = getattr(public, '_fields', getattr(public, '__dataclass_fields__', ()))
        assert f'## `{name}`' in page and [field for field in fields if f'\n{field}: ' not in page] == []


def test_the_package_imports_lazily_and_stepping_needs_no_bag_library():
    program = (
        'import sys, rolf_ros.cli.main; assert "numpy" not in sys.modules; from rolf_ros import Filter;'
        'assert not {"rosbags", "scipy", "rclpy", "plotly"} & set(sys.modules)'
    )
    subprocess.run([sys.executable, '-c', program], check=True, cwd=ROOT)


def test_stepping_replay_and_the_command_agree(files):
    robot = Filter('params.yaml')
    for _, topic, message in straight_drive():
        if topic == '/odom':
            robot.update('wheels', message.stamp / 1e9, linear_velocity=[1, 0], angular_velocity=0, variance=0.001)
        elif topic == '/pose':
            robot.update('tags', message.stamp / 1e9, position=message.pose[:3], orientation=0, variance=0.01)
    state, track = robot.estimate(), replay('bag', 'params.yaml')
    for field in dataclasses.fields(track)[:7]:
        assert getattr(state, field.name) == pytest.approx(getattr(track, field.name)[-1], abs=1e-9)
    assert rolf('replay', 'bag', '--params', 'params.yaml', '--tum', 'out.tum').status == 0
    assert np.loadtxt('out.tum') == pytest.approx(np.c_[track.time, track.position, track.orientation], abs=1e-8)


def test_hooks_reach_a_replay(files):
    track = replay('bag', 'params.yaml', overrides=['robust.method=ekf'], hooks=Hooks(weight=lambda step: 0.9))
    assert track.weights['tags'][1:, 1] == pytest.approx(0.81)


def test_late_readings_and_asking_ahead_change_nothing():
    def run(order, peek):
        point = single('pose', 'position', motion_model='point')
        for k in order:
            point.update('a', k / 10 - 0.2, position=[0.1 * k * k, 0.0], variance=np.diag([0.04, 0.09]))
            point.estimate(50.0 if peek else None)
        return point.estimate()

    in_order, shuffled = run([0, 1, 2, 3, 4], False), run([1, 0, 4, 2, 3], True)
    assert shuffled.time == pytest.approx(0.2) and shuffled.position == pytest.approx(in_order.position, abs=1e-9)


def test_the_state_has_the_nodes_status_and_asking_leaves_it_as_it_is():
    wheels, gyro = {'type': 'twist', 'fuse': ['linear_velocity']}, {'type': 'imu', 'fuse': ['angular_velocity.z']}
    robot, seen = Filter({'sensors': {'wheels': wheels, 'gyro': gyro}}), {}
    for t in np.arange(81) / 10:
        robot.update('gyro', t, angular_velocity=0.0, variance=1e-4)
        if 1 <= t < 4:
            robot.update('wheels', t, linear_velocity=[1.0, 0.0], variance=1e-4)
        assert t < 2 or robot.estimate(t + 60).status == 'lost'
        seen[t] = robot.estimate()
    assert [(seen[t].status, seen[t].in_doubt) for t in (0.5, 3.0, 5.5, 8.0)] == [
        ('initialising', False),
        ('ok', False),
        ('ok', False),
        ('lost', True),
    ]
    assert sum('The robot is lost' in notice for notice in robot.notices()) == 1


def test_the_state_is_in_doubt_while_a_cross_check_is():
    sensors = {
        'wheels': {'type': 'twist', 'fuse': ['linear_velocity', 'angular_velocity.z']},
        'gyro': {'type': 'imu', 'fuse': ['angular_velocity.z']},
    }
    robot = Filter({'sensors': sensors})
    for t in np.arange(150) / 10:
        turn_rate = 0.4 * np.sin(0.4 * t)
        robot.update('wheels', t, linear_velocity=[1.0, 0.0], angular_velocity=turn_rate, variance=4e-4)
        robot.update('gyro', t, angular_velocity=np.degrees(turn_rate), variance=1e-5)
    assert (robot.estimate().status, robot.estimate().in_doubt) == ('in doubt', True)


@pytest.mark.parametrize('smooth', [False, True])
def test_a_trajectory_has_the_status_of_each_row(files, smooth):
    entries = [entry for entry in straight_drive(8.0) if entry[1] != '/pose' or entry[0] < at(3)]
    track = replay(write_bag(Path('outage'), entries), 'params.yaml', smooth=smooth)
    time = track.time - at(0) / 1e9
    assert set(track.status[(time > 0.5) & (time < 3.5)]) == {'ok'}
    assert set(track.status[time > 4.5]) == {'dead reckoning'}


def test_each_kind_of_input():
    gyro = single('imu', 'angular_velocity.z', mount={'orientation': (np.pi, 0, 0)})
    gyro.update('a', 0.0, angular_velocity=-0.5, variance=1e-4)
    assert gyro.estimate().angular_velocity[2] == pytest.approx(0.5, abs=1e-3)

    receiver = single('gnss', 'position', datum=np.array([48.0, 11.0, 0.0]))
    receiver.update('a', 0.0, position=(48.001, 11.0), variance=1.0)
    assert receiver.estimate().position[:2] == pytest.approx([0.0, 111.19], abs=0.01)

    tracker = single('odometry', 'position', 'orientation', motion_model='spatial')
    tracker.update('a', 0.0, position=(1, 2, 3), orientation=(0.0, 0.0, 1.0), variance=1e-4, frame='map')
    assert (*tracker.estimate().position, tracker.estimate().yaw) == pytest.approx((1, 2, 3, 1), abs=1e-3)


PLACES = {'tag36h11:0': {'position': (5, 0, 0), 'orientation': (0, 0, 1)}, 7: {'position': (0, 5, 0)}}


def test_a_heading_and_a_velocity_in_the_worlds_axes():
    compass = {'type': 'heading', 'fuse': ['orientation.z'], 'clockwise_from_north': True}
    receiver = {'type': 'twist', 'fuse': ['linear_velocity'], 'world_axes': True}
    boat = Filter({'sensors': {'compass': compass, 'receiver': receiver}})
    for k in range(30):  # facing north, and drifting east
        boat.update('compass', k / 10, orientation=0.0)
        (outcome,) = boat.update('receiver', k / 10, linear_velocity=(1.0, 0.0), variance=1e-4)
    assert outcome.block == 'velocity'
    assert (boat.estimate().yaw, *boat.estimate().linear_velocity[:2]) == pytest.approx((np.pi / 2, 0, -1), abs=0.05)


def test_a_pressure_gives_the_depth():
    diver = Filter(
        {'motion_model': 'spatial', 'sensors': {'a': {'type': 'pressure', 'fuse': 'position', 'fluid': 'fresh_water'}}}
    )
    for k in range(51):  # down at 0.5 m/s
        diver.update('a', k / 10, pressure=101_325 + 9_790 * (2 + 0.05 * k), variance=100.0)
    assert diver.estimate().position[2] == pytest.approx(-4.5, abs=0.05)


def test_a_sighting_places_the_robot_and_names_its_landmark():
    robot = single('landmark', 'position', 'orientation', mount={'position': (0.5, 0, 0)}, landmarks=PLACES)
    for k in range(10):
        (outcome,) = robot.update('a', k / 10, position=(2.0, 0.0), orientation=1.0, landmark='tag36h11:0')
    assert (outcome.block, outcome.landmark) == ('sighting', 'tag36h11:0')
    assert (*robot.estimate().position[:2], robot.estimate().yaw) == pytest.approx((2.5, 0, 0), abs=0.02)


def test_an_unknown_anchor_and_a_negative_range_are_skipped():
    robot = single('range', 'range', landmarks=PLACES)
    assert robot.update('a', 0.0, range=3.0, landmark='elsewhere') == []
    assert robot.update('a', 0.1, range=-3.0, landmark=7) == []
    assert 'elsewhere' in ' '.join(robot.notices())


def test_the_origin_of_a_map_is_in_the_calibration():
    poses = {'type': 'pose', 'fuse': ['position', 'orientation']}
    robot = Filter({'world_frame': 'map', 'sensors': {'fixes': poses, 'slam': {**poses, 'own_origin': True}}})
    for k in range(50):  # north along x = 10, which is the x axis of the other map
        robot.update('fixes', k / 10, position=(10.0, 20 + k / 10), orientation=np.pi / 2, variance=1e-4)
        robot.update('slam', k / 10, position=(k / 10, 0.0), orientation=0.0, variance=1e-4)
    origin = [robot.calibration()['slam'][f'origin.{name}'][0] for name in ('x', 'y', 'yaw')]
    assert origin == pytest.approx([10, 20, np.pi / 2], abs=0.05)


@pytest.mark.parametrize(
    ('kind', 'fuse', 'values', 'cause'),
    [
        ('range', 'range', {'range': 1.0}, 'give `landmark`'),
        ('range', 'range', {'landmark': '7'}, 'fuses range'),
        ('range', 'range', {'range': [1, 2], 'landmark': '7'}, 'range has the shape'),
        ('pressure', 'position.z', {'position': [0, 0, 1]}, 'has pressure, but no position'),
        ('pressure', 'position.z', {}, 'fuses pressure'),
        ('heading', 'orientation', {'orientation': 0.0, 'variance': 1.0}, 'set the parameter sensors.a.variance'),
        ('pose', 'position', {'position': [0, 0], 'landmark': '7'}, 'sees no landmark'),
    ],
)
def test_a_wrong_argument_of_the_other_kinds_is_named(kind, fuse, values, cause):
    with pytest.raises(InputError, match=cause):
        single(kind, fuse, landmarks=PLACES).update('a', 0.0, **values)


def test_a_bad_value_is_skipped_and_reported():
    point = single('pose', 'position')
    assert point.estimate(1.0) is None
    assert point.update('a', 0.0, position=[np.nan, np.nan], variance=1.0) == []
    assert any('NaN' in notice for notice in point.notices())


@pytest.mark.parametrize(
    ('sensor', 'time', 'values', 'cause'),
    [
        ('b', 0, {'position': [0, 0]}, 'the inputs are a'),
        ('a', np.nan, {'position': [0, 0]}, 'time must be finite'),
        ('a', 0, {}, 'fuses position'),
        ('a', 0, {'position': [0]}, r'shape \(1,\)'),
        ('a', 0, {'position': 'here'}, 'must be numbers'),
        ('a', 0, {'position': [0, 0], 'linear_velocity': [0, 0]}, 'no linear_velocity'),
        ('a', 0, {'position': [0, 0], 'variance': {'postion': 1}}, 'no postion'),
    ],
)
def test_a_wrong_argument_is_named(sensor, time, values, cause):
    with pytest.raises(InputError, match=cause):
        single('pose', 'position').update(sensor, time, **values)


def test_a_variance_for_x_and_y_is_not_taken_for_the_yaws():
    with pytest.raises(InputError, match='the variance of orientation'):
        single('pose', 'position', 'orientation').update('a', 0.0, position=[0, 0], orientation=0.0, variance=[4, 4])


def test_a_time_in_another_unit_is_refused_and_spoils_nothing():
    fused = single('pose', 'position')
    fused.update('a', 1.8e9, position=[0, 0], variance=0.01)
    with pytest.raises(InputError, match='times are in seconds'):
        fused.update('a', 1.8e12, position=[0, 0], variance=0.01)
    fused.update('a', 1.8e9 + 0.1, position=[0.01, 0], variance=0.01)
    assert 0.004 < fused.estimate().position[0] < 0.011
