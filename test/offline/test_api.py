import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, rolf, straight_drive, write_bag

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
    assert len(examples) == 3
    exec('\n'.join(examples), {})


def test_the_page_lists_every_public_name_and_field():
    for name in rolf_ros.__all__:
        public = getattr(rolf_ros, name)
        fields = getattr(public, '_fields', getattr(public, '__dataclass_fields__', ()))
        assert [word for word in (name, *fields) if f'`{word}`' not in PAGE] == []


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
