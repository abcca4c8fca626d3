"""Ranges, sightings, a receiver's velocity, two antennas and own maps that are set up wrongly."""

import math

import numpy as np
import pytest
from support.aids import DOPPLER, OPTICAL
from support.drawn import Errors
from support.drive import seconds
from support.faulty import ANCHORS, Faulty, assert_blamed, conflicts

from rolf_ros.fusion.frames.turning import turned_vector
from rolf_ros.maths.geometry import Transform, conjugate, from_euler, pose_of, rotate, scaled

RECTANGLE = {'a': (-9.0, -7.0, 2.0), 'b': (19.0, -7.0, 2.0), 'c': (19.0, 15.0, 2.0), 'd': (-9.0, 15.0, 2.0)}
SQUARE = {'a': (-9.0, -7.0, 2.0), 'b': (15.0, -7.0, 2.0), 'c': (15.0, 17.0, 2.0), 'd': (-9.0, 17.0, 2.0)}


def negated_turn(imu):
    return imu._replace(angular_velocity=scaled(imu.angular_velocity, -1.0))


def test_sound_aids_of_every_kind_are_accused_of_nothing():
    robot = Faulty().with_ranges().with_velocity(DOPPLER).with_map()
    robot.with_antenna('front', (0.5, 0, 0), [0.5, 0, 0]).with_antenna('rear', (-0.5, 0, 0), [-0.5, 0, 0])
    robot.values['robust'] = {'method': 'ekf'}
    assert conflicts(robot.drive()) == {}


@pytest.mark.parametrize(
    ('anchors', 'pair'),
    [(ANCHORS, 'bd'), (RECTANGLE, 'ab'), (RECTANGLE, 'cd'), (SQUARE, 'ac')],
    ids=['anywhere', 'one side', 'its mirror image', 'ranges that still meet'],
)
def test_swapped_anchors_are_named_and_exchanged(anchors, pair):
    robot = Faulty().with_ranges(anchors).exchange(*pair)
    drive = robot.drive()
    if anchors is SQUARE:  # either diagonal gives a mirror image
        assert_blamed(drive, 'ranges', 'mirrored', 'left out')
        assert drive.outputs[-1].status != 'ok'
    else:
        assert_blamed(drive, 'ranges', f'{pair[0]} and {pair[1]} have each', 'being corrected', 'Exchange')
        robot.assert_right(drive, 20)


def test_a_lone_gyro_with_the_wrong_sign_gets_no_anchors_exchanged():
    drive = Faulty(wheels_turn=False).with_ranges().change('gyro', negated_turn).drive()
    assert_blamed(drive, 'ranges', 'turn rate with the wrong sign', 'either may be wrong')
    assert drive.outputs[-1].status != 'ok'


@pytest.mark.parametrize(('unit', 'factor'), [('cm', 100), ('mm', 1000), ('feet', 3.2808)])
def test_ranges_in_another_unit_are_converted(unit, factor):
    robot = Faulty(15).with_ranges().change('ranges', lambda each: each._replace(range=each.range * factor))
    drive = robot.drive()
    assert_blamed(drive, 'ranges', f'{unit}, where ROS has metres', 'being corrected')
    robot.assert_right(drive, 12)


def test_a_misplaced_anchor_is_found_and_left_out():
    robot = Faulty(40).with_ranges()
    robot.values['landmarks']['c']['position'] = [22.0, 18.0, 2.0]
    drive = robot.drive()
    assert_blamed(drive, 'ranges', 'wrong place of c', 'That anchor is left out')
    place = conflicts(drive)['ranges'].rpartition('=')[2].strip('. ').split(',')
    assert list(map(float, place)) == pytest.approx(ANCHORS['c'][:2], abs=0.5)
    assert {each.measurement.landmark for each in drive.updates[-60:]} == {'', *'abde'}
    robot.assert_right(drive, 36)


def test_a_blocked_line_of_sight_is_no_wrong_survey():
    def reads(t, name, distance):
        return distance + 2.5 * (name == 'b' and 4 < t < 16)

    assert conflicts(Faulty(35).with_ranges(RECTANGLE, reads=reads).drive()) == {}


@pytest.mark.parametrize(
    ('true', 'stated', 'oriented', 'words'),
    [
        (OPTICAL, (0, 0, 0), True, 'optical axes, with z ahead'),
        (OPTICAL, (0, 0, 0), False, 'optical axes, with z ahead'),
        ((0, 0, 0), OPTICAL, True, 'axes with x ahead'),
        ((0, 0, math.pi), (0, 0, 0), False, 'faces another way'),
        ((0, 0.4, -0.9), (0, 0, 0), True, 'faces another way'),
    ],
)
def test_a_turned_camera_is_corrected_and_its_true_mount_is_given(true, stated, oriented, words):
    mount = {'position': [0.2, 0.0, 0.4], 'orientation': list(stated)}
    robot = Faulty().with_tags(Transform((0.2, 0.0, 0.4), from_euler(*true)), oriented, mount=mount)
    drive = robot.drive()
    assert_blamed(drive, 'tags', words, 'being corrected')
    advised = from_euler(*map(float, conflicts(drive)['tags'].rpartition('[')[2].strip('].').split(',')))
    assert abs(np.dot(advised, from_euler(*true))) > math.cos(0.03 / 2)
    robot.assert_right(drive, 20)


def test_wheels_with_the_wrong_sign_get_no_camera_turned_round():
    robot = Faulty().with_tags().change('wheels', lambda each: each._replace(twist=(-each.twist[0], *each.twist[1:])))
    drive = robot.drive()
    assert_blamed(drive, 'tags', 'speed with the wrong sign', 'either may be wrong')
    assert drive.outputs[-1].status != 'ok'


def with_tags_scaled(robot, factor):
    def spoil(seen):
        return Transform(scaled(seen.translation, factor), seen.rotation)

    return robot.change('tags', lambda message: [each._replace(transform=spoil(each.transform)) for each in message])


@pytest.mark.parametrize('factor', [0.6, 1.25])
def test_a_wrong_tag_size_is_measured_and_corrected(factor):
    robot = with_tags_scaled(Faulty(15).with_tags(), factor)
    drive = robot.drive()
    assert_blamed(drive, 'tags', 'wrong tag size', 'being corrected')
    assert float(conflicts(drive)['tags'].split()[-1].strip('.')) == pytest.approx(factor, rel=0.02)
    robot.assert_right(drive, 10)


def test_wheels_of_the_wrong_size_are_not_put_down_to_the_tags():
    robot = (
        Faulty(15)
        .with_tags()
        .change('wheels', lambda each: each._replace(twist=(1.4 * each.twist[0], *each.twist[1:])))
    )
    assert 'tags' not in conflicts(robot.drive())


def test_swapped_tags_are_named_and_exchanged():
    robot = Faulty(15).with_tags().exchange('t13', 't20')
    drive = robot.drive()
    assert_blamed(drive, 'tags', 't13 and t20', 'being corrected')
    robot.assert_right(drive, 10)


def test_one_moved_tag_is_left_to_the_filter():
    robot = Faulty(15).with_tags()
    robot.values['landmarks']['t13']['position'][0] += 1.5
    assert conflicts(robot.drive()) == {}


@pytest.mark.parametrize(
    ('spoil', 'words', 'map_yaw'),
    [
        (lambda east, north: (north, east), 'NED', 0.0),
        (lambda east, north: (north, east), 'NED', 2.0),
        (lambda east, north: (-east, -north), 'a wrong sign', 0.0),
        (lambda east, north: (1.9438 * east, 1.9438 * north), 'knots', 0.0),
    ],
)
def test_a_receivers_velocity_is_corrected(spoil, words, map_yaw):
    def sent(each):
        return each._replace(twist=(*spoil(*turned_vector(each.twist, map_yaw)[:2]), 0, 0, 0, 0))

    robot = Faulty(values={'map_yaw': map_yaw}).with_fixes().with_velocity(DOPPLER).change('doppler', sent)
    drive = robot.drive()
    assert_blamed(drive, 'doppler', words, 'being corrected')
    last = next(each.measurement for each in reversed(drive.updates) if each.measurement.sensor == 'doppler')
    true = rotate(robot.path.transform(seconds(last.stamp)).rotation, (1.2, 0, 0))
    assert last.values[:2] == pytest.approx(true[:2], abs=0.15)
    robot.assert_right(drive, 20)


def test_a_velocity_in_the_robots_axes_that_is_given_as_the_worlds_is_left_out():
    robot = Faulty().with_fixes().with_velocity(DOPPLER)

    def in_body(each):
        attitude = robot.path.transform(seconds(each.stamp)).rotation
        return each._replace(twist=(*rotate(conjugate(attitude), each.twist[:3]), 0, 0, 0))

    drive = robot.change('doppler', in_body).drive()
    assert_blamed(drive, 'doppler', 'world_axes: false', 'left out')
    robot.assert_right(drive, 20)


def test_swapped_antennas_each_get_the_others_mount():
    robot = Faulty(20).with_antenna('front', (0.5, 0, 0), [-0.5, 0, 0]).with_antenna('rear', (-0.5, 0, 0), [0.5, 0, 0])
    drive = robot.drive()
    found = conflicts(drive)
    assert 'sensors.front.mount.position: [0.5, 0, 0]' in found.pop('front')
    assert 'sensors.rear.mount.position: [-0.5, 0, 0]' in found.pop('rear')
    assert found == {}
    robot.assert_right(drive, 15, metres=0.1)


def test_a_wrong_baseline_is_measured_and_both_antennas_are_named():
    robot = Faulty(20).with_antenna('front', (0.5, 0, 0), [0.5, 0, 0]).with_antenna('rear', (-1.0, 0, 0), [-0.5, 0, 0])
    drive = robot.drive()
    assert_blamed(drive, 'front', 'from the antenna of rear', '1.00 m apart', 'either may be wrong')
    assert float(conflicts(drive)['front'].split()[3]) == pytest.approx(1.5, abs=0.02)
    assert drive.outputs[-1].status == 'in doubt'


def with_map_scaled(robot, factor):
    return robot.change('slam', lambda each: each._replace(pose=(*scaled(each.pose[:3], factor), *each.pose[3:])))


@pytest.mark.parametrize('factor', [0.5, 4.0])
def test_the_scale_of_a_map_is_corrected_and_carries_the_robot_without_fixes(factor):
    robot = with_map_scaled(Faulty(35).with_fixes().with_map(), factor)
    robot.events = [each for each in robot.events if each[1] != 'fixes' or each[0] < 25]
    drive = robot.drive()
    assert_blamed(drive, 'slam', 'a map with a scale of', 'being corrected')
    assert float(conflicts(drive)['slam'].split()[-4]) == pytest.approx(factor, rel=0.02)
    robot.assert_right(drive, 18, metres=0.3)


def test_with_no_fixes_a_map_and_wheels_that_differ_in_scale_are_both_named():
    drive = with_map_scaled(Faulty().with_map(), 0.2).drive()
    assert_blamed(drive, 'slam', 'a map with a scale of', 'check wheels too')
    assert float(conflicts(drive)['slam'].split()[-4]) == pytest.approx(0.2, rel=0.03)
    assert drive.outputs[-1].status == 'in doubt'


@pytest.mark.parametrize('has_fixes', [True, False])
@pytest.mark.parametrize(('axes', 'words'), [((math.pi, 0, 0), 'mirrored'), (OPTICAL, 'optical axes')])
def test_a_map_in_other_axes_is_left_out_and_the_gyro_is_not_reversed(axes, words, has_fixes):
    frame = Transform(rotation=from_euler(*axes))

    def spoil(each):
        position, rotation = frame.inverse().compose(pose_of(each.pose)).compose(frame)
        return each._replace(pose=(*position, *rotation))

    robot = Faulty().with_map().change('slam', spoil)
    drive = (robot.with_fixes() if has_fixes else robot).drive()
    assert_blamed(drive, 'slam', words, 'left out')
    if has_fixes:
        robot.assert_right(drive, 20)
    else:
        assert 'ok' not in Errors.of(drive, robot.path, 20).statuses
