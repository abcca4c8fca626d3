"""A correction outlasts a restart. What is stored and cannot be true of this robot is set aside."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support.aids import OPTICAL
from support.drawn import Errors, Path
from support.drive import ns, seconds
from support.faulty import HOME, Faulty, assert_blamed, conflicts

from rolf_ros.core.priors import Prior
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.runtime.memory import Memory, StoredInput, StoredPose
from rolf_ros.maths.geometry import Transform, from_euler, scaled
from rolf_ros.node.state_format import Unusable, Writing, from_text, to_text


def in_km_h(each):
    return each._replace(twist=(3.6 * each.twist[0], *each.twist[1:]))


def wheels(is_wrong):
    return Faulty(16).with_fixes().change('wheels', in_km_h, until=math.inf if is_wrong else 0)


def gyro(is_wrong):
    factor = 57.3 if is_wrong else 1.0
    robot = Faulty(16).with_fixes()
    return robot.change('gyro', lambda each: each._replace(angular_velocity=scaled(each.angular_velocity, factor)))


def ranges(is_wrong):
    names = {'b': 'd', 'd': 'b'} if is_wrong else {}
    return (
        Faulty(16).with_ranges().change('ranges', lambda each: each._replace(frame=names.get(each.frame, each.frame)))
    )


def tags(is_wrong):
    return Faulty(16).with_tags(Transform(rotation=from_euler(*np.multiply(OPTICAL, is_wrong))), oriented=True)


def through_a_file(memory, settings):
    return from_text(to_text(memory, settings, Writing(0.0, '')), settings).memory


def memory_of(**inputs):
    return Memory(ns(0), None, False, None, None, 0.0, False, inputs)


@pytest.fixture(scope='module', params=[wheels, gyro, ranges, tags])
def corrected(request):
    """How to make the robot, and what a run with the fault has stored. Its name is that of the input."""
    robot = request.param(is_wrong=True)
    memory = through_a_file(robot.drive().pipeline.remember(), robot.settings)
    return request.param, memory._replace(world=None)


def test_a_stored_correction_holds_from_the_first_reading(corrected):
    make, memory = corrected
    robot = make(is_wrong=True)
    drive = robot.drive(memory)
    assert Errors.of(drive, robot.path, 1).position.max() < 0.3
    assert min(drive.weights(make.__name__, 3)) > 0
    assert_blamed(drive, make.__name__, 'being corrected')
    robot.assert_right(drive, 12)


def test_it_is_dropped_when_the_driver_has_been_mended_and_is_never_ok_before(corrected):
    make, memory = corrected
    robot = make(is_wrong=False)
    drive = robot.drive(memory)
    (dropped,) = [each for each in drive.pipeline.summary().inputs[make.__name__].problems if 'correction' in each.key]
    assert dropped.key == 'needless_correction' and seconds(dropped.first) < 9
    assert 'ok' not in Errors.of(drive, robot.path, end=seconds(dropped.first)).statuses
    assert conflicts(drive) == {}
    assert drive.pipeline.remember().inputs[make.__name__].correction == NO_CORRECTION
    robot.assert_right(drive, 13)


@pytest.mark.parametrize('lag', [0.0, 0.5])
def test_a_stored_lag_is_confirmed_or_dropped(lag, monkeypatch):
    surging = Path(30, lambda t: 2.0 + 1.2 * np.sin(1.3 * t), lambda t: 0.3 * np.sin(0.6 * t))
    monkeypatch.setattr('support.faulty.tour', lambda end: surging)
    robot = Faulty(30).with_fixes().change('fixes', lambda each: each._replace(stamp=each.stamp + round(lag * 1e9)))
    robot.events = [(t + lag * (name == 'fixes'), name, each) for t, name, each in robot.events]
    drive = robot.drive(memory_of(fixes=StoredInput({}, correction=Correction(lag=0.5))))
    assert drive.pipeline.remember().inputs['fixes'].correction.lag == lag
    errors = Errors.of(drive, robot.path, 3)
    assert errors.position[(errors.statuses == 'ok') | (lag > 0)].max() < 0.2
    assert errors.statuses[-1] == 'ok'


def test_every_field_of_a_correction_returns_and_no_impossible_one_does():
    settings = ranges(False).settings
    correction = Correction(3.6, -1.0, True, 0.5, 0.3, 100.0, ('a', 'c'), from_euler(*OPTICAL), (0, 1, 1, 0), (1, 2, 3))
    memory = memory_of(ranges=StoredInput({}, correction=correction))
    assert through_a_file(memory, settings).inputs['ranges'].correction == correction
    impossible = {'travel': 0.0, 'scale': -1.0, 'lag': 9.0, 'swapped': ('a', 'z'), 'rotation': (0, 0, 0, 0.5)}
    for field, value in {**impossible, 'velocity_axes': (1, 1, 1, 1), 'antenna': (1, 2)}.items():
        with pytest.raises(Unusable):
            through_a_file(memory_of(ranges=StoredInput({}, correction=Correction(**{field: value}))), settings)


@pytest.mark.parametrize('version', [1, 2])
def test_an_earlier_format_opens_whole(version):
    settings = wheels(False).settings
    stored = StoredInput({'speed_scale': Prior(1.02, 0.002, 3.0)}, Transform((4.0, 5.0, 0.0)))
    pose = StoredPose(Transform((1.0, 2.0, 0.0)), np.eye(6))
    memory = Memory(ns(7), HOME, True, pose, None, 0.5, False, {'wheels': stored})
    document = json.loads(to_text(memory, settings, Writing(0.0, '')))
    del document['inputs']['wheels']['correction']
    if version == 1:
        del document['map_yaw'], document['datum']['yaw']
    found = from_text(json.dumps({**document, 'version': version}), settings).memory
    assert found._replace(world=None) == memory._replace(world=None)
    assert found.world.pose == pose.pose and (found.world.covariance == pose.covariance).all()


@pytest.mark.parametrize(
    ('make', 'key', 'value', 'words'),
    [
        (wheels, 'speed_scale', 40.0, 'absurd'),
        (gyro, 'gyro_bias.z', 3.0, 'absurd'),
        (wheels, 'speed_scale', 1.25, 'contradict'),
        (wheels, 'turn_scale', 1.6, 'contradict'),
        (gyro, 'gyro_bias.z', 0.15, 'contradict'),
        (ranges, 'range_scale', 1.2, 'contradict'),
    ],
)
def test_the_calibration_of_another_robot_is_set_aside(make, key, value, words):
    robot, name = make(is_wrong=False), make.__name__
    drive = robot.drive(memory_of(**{name: StoredInput({key: Prior(value, 0.001)})}))
    assert len(drive.logged(f'Input {name}', 'set aside', key, words)) == 1
    learned = drive.pipeline.remember().inputs[name].calibration[key].value
    assert learned == pytest.approx(float(key.endswith('scale')), abs=0.03)
    assert Errors.of(drive, robot.path, 15).position.max() < 0.2


def test_a_large_calibration_that_is_true_is_kept():
    robot = Faulty().with_fixes()
    robot.change('wheels', lambda each: each._replace(twist=tuple(1.25 * np.array(each.twist))))
    robot.change(
        'gyro', lambda each: each._replace(angular_velocity=tuple(np.add(each.angular_velocity, (0, 0, 0.15))))
    )
    scales = dict.fromkeys(('speed_scale', 'turn_scale'), Prior(1.25, 0.001))
    drive = robot.drive(memory_of(wheels=StoredInput(scales), gyro=StoredInput({'gyro_bias.z': Prior(0.15, 0.001)})))
    assert not drive.logged('set aside')
    robot.assert_right(drive, 8)


def outdoors(first_fix=0.0):
    robot = Faulty(10).with_antenna('gnss', (0, 0, 0), [0, 0, 0])
    robot.events = [each for each in robot.events if each[1] != 'gnss' or each[0] >= first_fix]
    del robot.values['datum']
    return robot


def at(datum, was_set=False):
    return Memory(ns(0), datum, was_set, StoredPose(Transform((3.0, 1.0, 0.0)), 1e-4 * np.eye(6)), None, 0.0, True, {})


@pytest.mark.parametrize('first_fix', [0.0, 2.0])
def test_a_stored_datum_far_from_the_fixes_is_set_aside(first_fix):
    robot = outdoors(first_fix)
    drive = robot.drive(at(Datum(52.0, 13.0, 30.0)))
    assert len(drive.logged('stored datum', 'set aside', '663 km')) == 1
    datum, last = drive.pipeline.datum, drive.outputs[-1]
    assert math.hypot(*HOME.to_world(datum.latitude, datum.longitude, datum.altitude)) < 6
    place = HOME.to_world(*datum.to_geodetic(*last.odometry.pose[:3]))
    assert place[:2] == pytest.approx(robot.path.at(seconds(last.odometry.stamp))[:2], abs=0.1)
    assert last.status == 'ok'


def test_a_stored_datum_outlasts_a_wild_first_fix_and_one_that_was_set_is_never_replaced():
    wild = outdoors().change('gnss', lambda each: each._replace(latitude=20.0), until=0.3)
    assert wild.drive(at(HOME)).pipeline.datum == HOME
    far = replace(HOME, latitude=52.0)
    assert outdoors().drive(at(far, was_set=True)).pipeline.datum == far
