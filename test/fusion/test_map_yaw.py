"""A map whose x axis does not point east: all that counts from east is turned into it, and back out of it."""

import cmath
import json
import math

import numpy as np
import pytest
from support.aids import DOPPLER, SLAM
from support.drive import RECEIVER, WHEELS, Drive, diagonal, fix, imu, native, ns, odometry, pose, stream

from rolf_ros import Filter
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.geometry import from_euler, from_yaw, wrap, yaw_of
from rolf_ros.messages.types import Heading, Twist
from rolf_ros.node.state_format import Writing, from_text, to_text

PLACE = [-33.87, 150.0, 40.0]
EARTH, MAP_YAW, TURN = Datum(*PLACE), 2.0, 0.1
COMPASS = {'type': 'imu', 'topic': 'imu', 'fuse': ['orientation.z', 'angular_velocity.z']}
HEADING = {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation.z']}
ELLIPSE = (4.0, 0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 9.0)  # long from west to east


def turned(sensors, map_yaw=MAP_YAW, **values):
    return Drive(native(sensors, world_frame='map', publish_tf=False, frequency=10.0, map_yaw=map_yaw, **values))


def truth(t, map_yaw=0.0):
    """Round a circle at 1 m/s, as x + iy and a yaw."""
    yaw = 0.5 + TURN * t
    return (30 + 20j - 1j * cmath.exp(1j * yaw) / TURN) * cmath.exp(-1j * map_yaw), yaw - map_yaw


def wheels(end, start=0.0):
    def make(t):
        place, yaw = truth(t)
        return odometry(t, 1.0, TURN, place.real, place.imag, yaw)

    return stream('wheels', 10, end, make, start)


def fixes(end, start=0.0):
    return stream('gps', 5, end, lambda t: fix(t, *EARTH.to_geodetic(truth(t)[0].real, truth(t)[0].imag, 0.0)), start)


def attitude(t, yaw):
    return imu(t, TURN, orientation=from_yaw(yaw), orientation_covariance=diagonal(*[1e-4] * 3))


def velocity(t):
    return math.cos(truth(t)[1]), math.sin(truth(t)[1]), 0.0, 0.0, 0.0, 0.0


def errors(drive, map_yaw=MAP_YAW):
    """Of the last output, in metres and radians."""
    t, x, y, yaw = drive.track()[-1]
    place, true_yaw = truth(t, map_yaw)
    return abs(complex(x, y) - place), abs(wrap(yaw - true_yaw))


def first_measurement(sensor, message, map_yaw=MAP_YAW):
    drive = turned({'it': sensor}, map_yaw, datum=PLACE, motion_model='spatial').play([(0.0, 'it', message)], until=1)
    return drive.updates[0].measurement, drive.problems('it')


def in_map(covariance):
    cosine, sine = math.cos(MAP_YAW), math.sin(MAP_YAW)
    axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return axes @ np.reshape(covariance, (3, 3)) @ axes.T


AIDS = {
    'imu': (COMPASS, lambda t: attitude(t, truth(t)[1])),
    'imu from north': ({**COMPASS, 'yaw_offset': math.pi / 2}, lambda t: attitude(t, truth(t)[1] - math.pi / 2)),
    'heading': (HEADING, lambda t: Heading(ns(t), '', from_yaw(truth(t)[1]))),
    'magnetic bearing': (
        {**HEADING, 'clockwise_from_north': True, 'yaw_offset': 0.3},
        lambda t: Heading(ns(t), '', from_yaw(math.pi / 2 - truth(t)[1] + 0.3)),
    ),
    'twist': (DOPPLER, lambda t: Twist(ns(t), '', velocity(t), None)),
    'odometry': ({**DOPPLER, 'type': 'odometry'}, lambda t: odometry(t, twist=velocity(t))),
}


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize('aid', AIDS)
def test_what_counts_from_east_agrees_with_the_fixes(aid, method):
    sensor, make = AIDS[aid]
    drive = turned({'wheels': WHEELS, 'gps': RECEIVER, 'aid': sensor}, datum=PLACE, robust={'method': method})
    drive.play(wheels(20) + fixes(20) + stream('aid', 10, 20, make))
    assert max(errors(drive)) < 0.02
    assert min(drive.weights('aid', start=5)) > 0.9
    assert set(drive.problems('aid')) <= {'zero_variance'} and not drive.problems('gps')
    assert set(drive.problems()) <= {'heading_unknown'}
    last = drive.outputs[-1].fix
    place, _ = truth(drive.track()[-1][0])
    assert abs(complex(*EARTH.to_world(last.latitude, last.longitude, last.altitude)[:2]) - place) < 0.02


@pytest.mark.parametrize('with_fixes', [True, False])
def test_a_bearing_that_was_not_declared_is_corrected_into_the_map(with_fixes):
    drive = turned({'wheels': WHEELS, 'aid': HEADING, **({'gps': RECEIVER} if with_fixes else {})}, datum=PLACE)
    bearings = stream('aid', 10, 30, lambda t: Heading(ns(t), '', from_yaw(math.pi / 2 - truth(t)[1])))
    drive.play(wheels(30) + fixes(30) * with_fixes + bearings)
    assert errors(drive)[1] < 0.02
    assert min(drive.weights('aid', start=28)) > 0.9


def test_a_fix_and_its_covariance_are_in_the_maps_axes():
    ahead = EARTH.to_geodetic(100 * math.cos(MAP_YAW), 100 * math.sin(MAP_YAW), 3.0)
    measurement, _ = first_measurement(RECEIVER, fix(0, *ahead, covariance=ELLIPSE))
    assert measurement.values[:3] == pytest.approx((100.0, 0.0, 3.0), abs=1e-6)
    assert np.reshape(measurement.covariance, (6, 6))[:3, :3] == pytest.approx(in_map(ELLIPSE))


def test_the_covariance_of_a_velocity_is_in_the_maps_axes():
    measurement, _ = first_measurement(DOPPLER, Twist(ns(0), '', velocity(0), diagonal(4, 0.01, 9, 0, 0, 0)))
    assert np.reshape(measurement.covariance, (6, 6))[:3, :3] == pytest.approx(in_map(ELLIPSE))


@pytest.mark.parametrize(
    ('east', 'problem'), [(-1.0, 'bad_variance'), (math.nan, 'bad_variance'), (1e6, 'huge_variance')]
)
def test_turning_does_not_hide_a_bad_variance(east, problem):
    measurement, problems = first_measurement(RECEIVER, fix(0, *PLACE, covariance=diagonal(east, 9, 9)), 0.8)
    assert measurement.axes == (2,) and problem in problems


def test_turning_does_not_hide_an_impossible_correlation():
    stated = (1.0, 2.4, 0.0, 2.4, 4.0, 0.0, 0.0, 0.0, 9.0)
    measurement, problems = first_measurement(RECEIVER, fix(0, *PLACE, covariance=stated, covariance_type=3))
    assert np.reshape(measurement.covariance, (6, 6))[:3, :3] == pytest.approx(np.diag([4.0, 4.0, 9.0]))
    assert 'bad_covariance' in problems


def test_the_filtered_fix_has_its_covariance_east_and_north():
    drive = turned({'gps': RECEIVER}, datum=PLACE, motion_model='point', robust={'method': 'ekf'})
    output = drive.play(stream('gps', 5, 2, lambda t: fix(t, *PLACE, covariance=ELLIPSE))).outputs[-1]
    on_earth = np.reshape(output.fix.covariance, (3, 3))
    assert on_earth[0, 0] > 10 * on_earth[1, 1] and abs(on_earth[0, 1]) < 1e-9
    assert in_map(on_earth)[:2, :2] == pytest.approx(output.estimate.pose_covariance[:2, :2])


def test_an_imu_keeps_its_roll_and_pitch():
    message = attitude(0, 0.0)._replace(orientation=from_euler(0.2, -0.3, 0.5))
    measurement, _ = first_measurement({**COMPASS, 'fuse': ['orientation']}, message)
    assert measurement.values[3:] == pytest.approx(from_euler(0.2, -0.3, 0.5 - MAP_YAW))


@pytest.mark.parametrize('option', ['relative', 'differential'])
def test_a_yaw_with_no_zero_of_its_own_is_not_turned(option):
    drive = turned({'aid': {**COMPASS, option: True}}).play(stream('aid', 10, 2, AIDS['imu'][1]))
    t, _, _, yaw = drive.track()[-1]
    assert yaw == pytest.approx(TURN * t, abs=0.01)


def test_the_line_that_pins_an_automatic_datum_gives_the_same_map():
    sensors, events = {'wheels': WHEELS, 'gps': RECEIVER}, wheels(10) + fixes(10)
    automatic = turned(sensors).play(events)
    (notice,) = automatic.logged('To pin it')
    pinned = turned(sensors, datum=json.loads(notice.text.partition('add datum: ')[2])).play(events)
    assert automatic.track()[-1] == pytest.approx(pinned.track()[-1], abs=0.005)
    assert errors(automatic)[1] < 0.02
    assert automatic.diagnostic().values['map_yaw'] == '2.000000000'


@pytest.mark.parametrize('has_fixes', [True, False])
def test_a_new_datum_may_turn_the_map_under_the_robot(has_fixes):
    drive = turned({'wheels': WHEELS, 'gps': RECEIVER, 'aid': COMPASS})
    drive.play(wheels(5) + fixes(5) * has_fixes + stream('aid', 10, 5, AIDS['imu'][1]))
    drive.pipeline.set_datum(*PLACE, -1.5)
    drive.play(wheels(6, 5) + fixes(6, 5) + stream('aid', 10, 6, AIDS['imu'][1], 5))
    assert max(errors(drive, MAP_YAW - 1.5)) < 0.03
    assert min(drive.weights('aid', start=5) + drive.weights('gps', start=5)) > 0.9


def test_the_api_gives_the_pose_in_the_map():
    estimator = Filter({'datum': PLACE, 'map_yaw': math.pi / 2, 'sensors': {'gps': RECEIVER, 'aid': HEADING}})
    estimator.update('aid', 0.0, orientation=math.pi)
    estimator.update('gps', 0.0, position=EARTH.to_geodetic(0.0, 100.0, 0.0))
    state = estimator.estimate()
    assert (*state.position[:2], state.yaw) == pytest.approx((100.0, 0.0, math.pi / 2), abs=1e-3)


def own_map(end, start=0.0):
    def make(t):
        place, yaw = truth(t, 0.7)
        return pose(t, place.real - 5, place.imag + 3, yaw, frame='slam_map')

    return stream('slam', 5, end, make, start)


@pytest.mark.parametrize('datum', [{}, {'datum': PLACE}], ids=['automatic', 'given'])
@pytest.mark.parametrize(('before', 'after'), [(MAP_YAW, MAP_YAW), (0.0, MAP_YAW), (MAP_YAW, -1.0)])
def test_a_stored_robot_is_at_the_same_place_on_the_earth_under_any_map_yaw(datum, before, after):
    sensors = {'wheels': WHEELS, 'gps': RECEIVER, 'slam': SLAM}
    first, second = turned(sensors, before, **datum), turned(sensors, after, **datum)
    first.pipeline.restore(None)
    first.play(wheels(12) + fixes(12) + own_map(12))
    text = to_text(first.pipeline.remember(), first.settings, Writing(0.0, ''))
    second.ticks = 130
    second.pipeline.restore(from_text(text, second.settings).memory)
    second.play(wheels(16, 13) + own_map(16, 13))

    assert second.pipeline.datum.yaw == after
    t, x, y, yaw = second.track()[-1]
    east, north, _ = EARTH.to_world(*second.pipeline.datum.to_geodetic(x, y, 0.0))
    assert abs(complex(east, north) - truth(t)[0]) < 0.1
    assert abs(wrap(yaw - truth(t, after)[1])) < 0.02
    assert min(second.weights('slam')) > 0.9


def test_a_turn_by_the_service_is_stored():
    drive = turned({'wheels': WHEELS, 'gps': RECEIVER})
    drive.pipeline.restore(None)
    drive.pipeline.set_datum(*PLACE, 0.5)
    text = to_text(drive.play(wheels(5) + fixes(5)).pipeline.remember(), drive.settings, Writing(0.0, ''))
    assert from_text(text, drive.settings).memory.datum == Datum(*PLACE, MAP_YAW + 0.5)
    assert from_text(text, turned({'wheels': WHEELS}, 1.0).settings).memory.datum == Datum(*PLACE, 1.5)


def test_with_no_datum_another_map_yaw_puts_the_stored_pose_in_doubt():
    sensors = {'wheels': WHEELS, 'aid': COMPASS}
    drive = turned(sensors)
    drive.pipeline.restore(None)
    drive.play(wheels(2) + stream('aid', 10, 2, AIDS['imu'][1]))
    text = to_text(drive.pipeline.remember(), drive.settings, Writing(0.0, ''))
    assert from_text(text, drive.settings).memory.sure
    assert not from_text(text, turned(sensors, 1.0).settings).memory.sure


def test_a_released_state_file_is_of_a_map_that_points_east(shared):
    text = (shared / 'released/1997d2e/state.json').read_text()
    plain, north = (from_text(text, turned({'wheels': WHEELS}, yaw).settings).memory for yaw in (0.0, math.pi / 2))
    x, y, _ = plain.world.pose.translation
    assert (x, y, plain.datum) == (*json.loads(text)['world']['position'][:2], EARTH)
    assert north.world.pose.translation == pytest.approx((y, -x, 0.0))
    assert yaw_of(north.world.pose.rotation) == pytest.approx(yaw_of(plain.world.pose.rotation) - math.pi / 2)
    assert north.world.covariance[0, 0] == pytest.approx(plain.world.covariance[1, 1])
    assert north.datum.to_geodetic(y, -x, 0.0) == pytest.approx(EARTH.to_geodetic(x, y, 0.0), abs=1e-8)
