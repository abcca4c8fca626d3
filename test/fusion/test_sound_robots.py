"""A cross-check never harms a sound robot, whatever the frames, the mounts and the order of its inputs."""

import itertools
import math

import numpy as np
import pytest
from support.drawn import Errors, Path, played, ramp
from support.drive import ns, stream
from support.framed import END, OPTICAL, POSES, Rig, sound_robot

from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.maths.geometry import NO_ROTATION, from_yaw
from rolf_ros.messages.types import Heading

EKF = {'method': 'ekf'}


def accusations(drive):
    inputs = drive.pipeline.summary().inputs
    return [(name, each.text) for name in inputs for each in inputs[name].problems if each.key in SET_UP]


def assert_unharmed(drive):
    assert accusations(drive) == []
    assert drive.logged('likely cause') == []


def circling(turn=0.2, yaw=2.0, speed=1.0):
    path = Path(END, lambda t: speed * ramp(t, 1), lambda t: turn * ramp(t, 1), (3.0, -4.0, yaw))
    rig = Rig(np.random.default_rng(0), path)
    rig.wheels()
    return rig


def turned_by(angle):
    return lambda t, yaw: (yaw + angle, 4e-4)


def advised_angles(text):
    return [float(each) for each in text.rpartition('[')[2].strip('].').split(',')]


@pytest.mark.parametrize('seed', range(24))
def test_a_sound_robot_drawn_at_random_is_not_accused(seed):
    assert_unharmed(sound_robot(seed).play(robust=EKF))


@pytest.mark.parametrize('kind', ['own map', 'pinned map', 'turned frame'])
def test_a_good_compass_beside_a_turned_map_keeps_the_estimate_right(kind):
    rig = circling()
    rig.poses(kind, ('position', 'orientation') if kind == 'own map' else ('position',))
    rig.fixes(noise=0.3)
    rig.compass('heading')
    rig.events = [event for event in rig.events if event[0] > 1 or event[1] != 'own_map']
    drive = rig.play()
    assert_unharmed(drive)
    errors = Errors.of(drive, rig.path, start=10)
    assert errors.position.max() < 0.3
    assert errors.angle.max() < 0.05


def test_a_map_that_is_heard_before_a_good_compass_leads_to_no_advice():
    rig = circling()
    rig.poses('own map')
    rig.fixes(noise=0.3)
    rig.compass('heading')
    rig.events = [event for event in rig.events if event[0] > 0.35 or event[1] != 'compass']
    assert_unharmed(rig.play())


@pytest.mark.parametrize('kind', POSES)
def test_a_turned_compass_is_found_beside_poses_in_any_frame(kind):
    rig = circling()
    rig.poses(kind, ('position',), OPTICAL, (0.3, 0.0, 0.0), math.pi)
    rig.fixes()
    rig.compass(reads=turned_by(1.2))
    ((name, text),) = accusations(rig.play(robust=EKF))
    assert name == 'compass'
    assert 'being corrected' in text
    assert advised_angles(text) == pytest.approx([0.0, 0.0, 1.2], abs=0.1)


def test_the_order_in_the_file_decides_nothing():
    rig = circling()
    rig.poses('own map')
    rig.fixes()
    rig.compass(reads=turned_by(-2.0))
    found = set()
    for order in itertools.permutations(('own_map', 'fixes', 'compass')):
        sensors = {name: rig.sensors[name] for name in (*order, 'wheels')}
        found.add(tuple(accusations(played(sensors, rig.events, robust=EKF))))
    (((name, text),),) = found
    assert name == 'compass'
    assert advised_angles(text)[2] == pytest.approx(-2.0, abs=0.1)


def test_a_heading_in_a_frame_that_is_upside_down_is_corrected_about_the_worlds_vertical():
    rig = circling()
    rig.fixes()
    rig.poses('pinned map', ('orientation',), angles=(0.0, 0.0, 1.0), tilt=math.pi)
    rig.sensors['pinned_map']['mount'] = {'orientation': [0.0, 0.0, 0.0]}
    drive = rig.play()
    assert [name for name, _ in accusations(drive)] == ['pinned_map']
    assert Errors.of(drive, rig.path, start=20).angle.max() < 0.05


def test_the_advice_for_a_turned_compass_keeps_the_roll_of_its_mount():
    rig = circling()
    rig.fixes()
    rig.compass(angles=(3.0, 0.0, 0.5), reads=turned_by(1.0))
    ((_, text),) = accusations(rig.play(robust=EKF))
    assert advised_angles(text) == pytest.approx([3.0, 0.0, 1.5], abs=0.1)


def test_an_antenna_far_ahead_on_a_circle_is_no_turned_compass():
    rig = circling(turn=0.5, speed=0.8)
    rig.fixes(lever=(1.0, 0.0, 0.0))
    rig.compass()
    assert_unharmed(rig.play(robust=EKF))


@pytest.mark.parametrize('kind', ['imu', 'heading'])
def test_beside_a_localiser_a_yaw_may_count_from_anywhere(kind):
    rig = circling()
    rig.poses('pinned map')
    rig.compass(kind, reads=turned_by(2.0))
    drive = rig.play()
    assert_unharmed(drive)
    assert Errors.of(drive, rig.path, start=3).angle.max() < 0.03


def test_a_compass_is_not_blamed_for_the_axes_of_a_relative_position():
    rig = circling()
    rig.poses('relative', ('position',))
    rig.compass('heading')
    assert_unharmed(rig.play())


def test_a_compass_that_agrees_with_one_source_of_fixes_is_not_turned_to_fit_another():
    rig = circling()
    rig.fixes()
    rig.poses('pinned map', ('position',))
    rig.sensors['pinned_map']['origin']['orientation'][2] += 1.5
    rig.compass()
    assert accusations(rig.play(robust=EKF)) == []


@pytest.mark.parametrize('variance', [1.0, 10.0, 1e3, 1e6])
@pytest.mark.parametrize(('start', 'end'), [(0, 15), (5, 21)])
def test_a_yaw_with_a_placeholder_variance_takes_no_part(variance, start, end):
    rig = circling(turn=0.0)
    rig.fixes()
    rig.compass(reads=lambda t, yaw: (yaw + 2.0, variance) if start <= t < end else (yaw, 4e-4), noise=0.002)
    assert_unharmed(rig.play(robust=EKF))


@pytest.mark.parametrize(
    ('yaw', 'sent'), [(2.5, from_yaw(0.3)), (2.5, NO_ROTATION), (math.pi / 2, NO_ROTATION)], ids=['any', 'new', 'north']
)
def test_a_constant_heading_is_no_turned_compass(yaw, sent):
    rig = circling(turn=0.0, yaw=yaw)
    rig.fixes()
    rig.sensors['compass'] = {'type': 'heading', 'topic': 'compass', 'fuse': ['orientation']}
    rig.events += stream('compass', 5, END, lambda t: Heading(ns(t), '', sent if t < 15 else from_yaw(yaw)))
    assert_unharmed(rig.play(robust=EKF))


def test_odometry_whose_orientation_is_never_filled_in_has_no_swapped_axes():
    rig = circling(turn=0.0)
    rig.poses('unfused odometry')
    for i, (t, name, message) in enumerate(rig.events):
        if name == 'unfused_odometry':
            rig.events[i] = t, name, message._replace(pose=(0.0, message.pose[0], 0.0, *NO_ROTATION))
    assert_unharmed(rig.play(robust=EKF))


def test_a_compass_offset_that_the_file_gives_is_not_corrected_again():
    rig = circling()
    rig.fixes()
    rig.compass(reads=turned_by(1.5))
    rig.sensors['compass']['calibration'] = {'compass_offset': 1.5}
    drive = rig.play()
    assert_unharmed(drive)
    assert Errors.of(drive, rig.path, start=10).angle.max() < 0.05
