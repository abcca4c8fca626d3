"""The sensor that docs/architecture.md shows."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from support.drive import Drive, diagonal, imu, native, ns, seconds, stream

from rolf_ros.core.sensors import kinds
from rolf_ros.fusion.inputs.kinds import KINDS
from rolf_ros.maths.geometry import from_euler
from rolf_ros.messages.types import SENSOR_TYPES, Range
from rolf_ros.schema import SENSOR_QUANTITIES

PAGE = Path(__file__).parents[2] / 'docs' / 'architecture.md'
ROLL = 0.5


@pytest.fixture
def altimeter():
    (code,) = re.findall(r'```python\n(.*?)```', PAGE.read_text(encoding='utf-8'), re.S)
    assert len(code.splitlines()) <= 42
    exec(code, {})
    yield {'type': 'altimeter', 'topic': 'range', 'fuse': ['position.z']}
    for table in (kinds.KINDS, KINDS, SENSOR_TYPES, SENSOR_QUANTITIES):
        del table['altimeter']


@pytest.mark.parametrize(('method', 'faulty'), [('rolf', True), ('ekf', False)])
def test_the_altimeter_gives_the_height_of_a_tilted_robot(altimeter, method, faulty):
    random = np.random.default_rng(0)

    def inertial(t):
        force = (0.0, 9.80665 * math.sin(ROLL), 9.80665 * math.cos(ROLL))
        tilt = {'orientation': from_euler(ROLL, 0, 0), 'orientation_covariance': diagonal(*[1e-5] * 3)}
        return imu(t, linear_acceleration=force, **tilt)

    def distance(t):
        height = 3.0 - faulty * (5.0 * (t == 4.0) + 0.8 * (6 < t < 7))
        return Range(ns(t), '', 0.0, 40.0, height / math.cos(ROLL) + random.normal(0, 0.02), 4e-4)

    inputs = {
        'imu': {'type': 'imu', 'topic': 'imu', 'fuse': ['orientation', 'angular_velocity', 'linear_acceleration']}
    }
    settings = native(
        {**inputs, 'down': altimeter},
        motion_model='spatial',
        world_frame='map',
        frequency=5.0,
        robust={'method': method},
    )
    drive = Drive(settings).play(stream('imu', 20, 10, inertial) + stream('down', 10, 10, distance, start=0.1))
    heights = [each.estimate.pose.translation[2] for each in drive.outputs if seconds(each.odometry.stamp) > 1]
    assert np.abs(np.subtract(heights, 3.0)).max() < 0.1
    assert [each.kind for each in drive.pipeline.summary().episodes] == ['outlier', 'offset'] * faulty
