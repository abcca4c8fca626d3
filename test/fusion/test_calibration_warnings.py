"""Calibration that is far from neutral is a warning, with the line that pins it."""

import numpy as np
import pytest
import yaml
from support.aids import RANGES, ranges, surveyed
from support.drawn import POSITIONS, SPEEDS, Path, Sensor, played, ramp
from support.drive import GYRO, WHEELS, native
from support.framed import Rig

from rolf_ros.fusion.checks.calibration import excesses
from rolf_ros.fusion.problems.set_up import CALIBRATION, SET_UP
from rolf_ros.fusion.records import OK, WARN

END = 40
PATH = Path(END, lambda t: ramp(t, 1) * (1.2 + 0.5 * np.sin(0.9 * t)), lambda t: 0.5 * ramp(t, 1) * np.sin(0.5 * t))
COMPASS = {'type': 'imu', 'topic': 'compass', 'fuse': ['orientation.z']}


def driven(speed=1.0, turn=1.0, bias=None, given=None):
    """With a gyro only if it has a `bias`."""
    random = np.random.default_rng(0)
    sensors = {'wheels': WHEELS, 'fixes': POSITIONS}
    events = Sensor(random, 10, 0.01, 1e-4).wheels(PATH, lambda t, v, w: (speed * v, turn * w))
    events += Sensor(random, 5, 0.02, 4e-4).fixes(PATH)
    if bias is not None:
        sensors['gyro'] = GYRO
        events += Sensor(random, 10, 0.003, 1e-5).gyro(PATH, bias)
    for name, calibration in (given or {}).items():
        sensors[name] = {**sensors[name], 'calibration': calibration}
    return played(sensors, events, frequency=2.0)


def warnings(drive):
    inputs = drive.pipeline.summary().inputs
    return [(name, each) for name in inputs for each in inputs[name].problems if each.key in SET_UP]


def advised(problem):
    """The parameter and its value."""
    ((key, value),) = yaml.safe_load(problem.fix.partition('or set ')[2]).items()
    return key, value


@pytest.mark.parametrize(
    ('fault', 'name', 'parameter', 'value'),
    [
        ({'speed': 1.2}, 'wheels', 'speed_scale', 1.2),
        ({'speed': 0.85}, 'wheels', 'speed_scale', 0.85),
        ({'turn': 1.5}, 'wheels', 'turn_scale', 1.5),
        ({'bias': -0.05}, 'gyro', 'gyro_bias', [0.0, 0.0, -0.05]),
    ],
)
def test_it_is_told_once_and_the_advised_line_ends_it(fault, name, parameter, value):
    drive = driven(**fault)
    ((found, problem),) = warnings(drive)
    key, figure = advised(problem)
    assert (found, key) == (name, f'sensors.{name}.calibration.{parameter}')
    assert figure == pytest.approx(value, rel=0.03)
    (line,) = drive.logged('likely cause')
    assert line.level == WARN and key in line.text
    assert drive.diagnostic(name).level == WARN and key in drive.diagnostic(name).message
    assert drive.outputs[-1].status == 'ok'
    assert driven(**fault, given={name: {parameter: figure}}).logged('likely cause') == []


def test_ordinary_errors_are_not_told():
    drive = driven(speed=1.05, turn=0.94, bias=0.02)
    assert drive.logged('likely cause') == []
    assert drive.diagnostic('wheels').level == drive.diagnostic('gyro').level == OK


def test_a_given_scale_of_any_size_is_neither_told_nor_corrected():
    drive = driven(speed=3.6, given={'wheels': {'speed_scale': 3.6}})
    assert drive.logged('likely cause') == []
    assert drive.pipeline.estimate().linear_velocity[0] == pytest.approx(PATH.speed(END), abs=0.1)


def test_a_wrong_unit_is_told_as_that_alone():
    ((_, problem),) = warnings(driven(speed=3.6))
    assert problem.key == 'wrong_velocity'


def test_a_compass_offset_that_is_left_to_the_filter():
    rig = Rig(np.random.default_rng(0), PATH)
    rig.wheels()
    rig.fixes()
    rig.compass(reads=lambda t, yaw: (yaw - 0.22, 4e-4))
    ((_, problem),) = warnings(rig.play())
    assert advised(problem) == ('sensors.compass.calibration.compass_offset', pytest.approx(-0.22, abs=0.02))


def test_an_anchor_that_reads_long_is_named():
    random = np.random.default_rng(0)
    hall = {'a': (-8, -10, 2.5), 'b': (34, -11, 2.0), 'c': (33, 32, 2.5), 'd': (-9, 30, 3.0), 'e': (12, 35, 2.0)}
    events = ranges(random, PATH, hall, reads=lambda t, name, distance: distance + 0.9 * (name == 'b'))
    events += Sensor(random, 10, 0.02, 1e-3).wheels(PATH) + Sensor(random, 10, 0.005, 1e-4).gyro(PATH)
    sensors = {'ranges': RANGES, 'wheels': SPEEDS, 'gyro': GYRO}
    ((name, problem),) = warnings(played(sensors, events, world_frame='map', landmarks=surveyed(hall)))
    assert (name, problem.key) == ('ranges', 'large_anchor_bias')
    assert 'to b.' in problem.cause


def found(learned, sensor=COMPASS, has_fixed_heading=False, **values):
    return list(excesses(native({'it': sensor, 'wheels': WHEELS}, **values), 'it', learned, has_fixed_heading))


@pytest.mark.parametrize(
    ('state', 'far', 'near', 'words'),
    [
        ('veer', 0.03, 0.01, 'calibration.veer: 0.0300'),
        ('gyro_scale', 0.9, 0.98, 'calibration.gyro_scale: 0.9000'),
        ('accelerometer_bias.y', 0.8, 0.3, 'calibration.accelerometer_bias: [0.0, 0.8, 0.0]'),
        ('compass_offset', 6.0, 6.2, 'calibration.compass_offset: -0.2832'),
        ('range_scale', 1.15, 1.05, 'calibration.range_scale: 1.1500'),
        ('common_bias', 0.5, 0.2, 'calibration.range_bias: 0.500'),
        ('time_offset', -0.25, -0.05, 'time_offset: -0.250'),
    ],
)
def test_only_a_figure_that_is_both_far_and_sure_counts(state, far, near, words):
    ((key, fields),) = found({state: (far, 0.001)}, motion_model='spatial')
    assert CALIBRATION[key].fix.format(input='it', **fields).endswith(f'sensors.it.{words}')
    assert found({state: (near, 0.001)}, motion_model='spatial') == []
    assert found({state: (far, abs(far - near))}, motion_model='spatial') == []


def test_a_slope_under_the_planar_model_is_no_bias():
    assert found({'accelerometer_bias.x': (1.0, 0.01)}) == []


def test_a_zero_of_yaw_that_is_arbitrary_is_no_offset():
    assert found({'compass_offset': (2.0, 0.001)}, has_fixed_heading=True) == []
    assert found({'compass_offset': (2.0, 0.001)}, {**COMPASS, 'relative': True}) == []


def test_a_given_figure_that_no_longer_holds_is_told():
    ((_, fields),) = found({'speed_scale': (1.0, 0.001)}, {**WHEELS, 'calibration': {'speed_scale': 1.2}})
    assert fields['given'] == '1.2'
