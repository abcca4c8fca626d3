"""A second pipeline carries on from the text that the first one left, and known calibration is in force at once."""

import json
import math

import pytest
from support.drive import (
    FIXES,
    GYRO,
    RECEIVER,
    WHEELS,
    Drive,
    diagonal,
    fix,
    imu,
    native,
    ns,
    odometry,
    pose,
    stream,
)

from rolf_ros import config
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.messages.types import Range
from rolf_ros.node.state_format import Writing, from_text, to_text
from rolf_ros.offline.calibration import parameter_file

HOME, BIAS = Datum(47.0, 8.0, 400.0), 0.02
SENSORS = {'wheels': WHEELS, 'gyro': GYRO}
OUTDOORS = {'world_frame': 'map', 'publish_odom_frame': True, 'frequency': 10.0}


def truth(t):
    """It stands for 3 s, and then drives round a circle at 1 m/s."""
    yaw = 0.1 * max(t - 3, 0)
    return 10 * math.sin(yaw), 10 - 10 * math.cos(yaw), yaw


def relative_to(origin, place):
    turned = complex(place[0] - origin[0], place[1] - origin[1]) * complex(math.cos(origin[2]), -math.sin(origin[2]))
    return turned.real, turned.imag, place[2] - origin[2]


def rates(start, end, zero=(0.0, 0.0, 0.0)):
    def wheels(t):
        return odometry(t, 1.0 * (t > 3), 0.1 * (t > 3), *relative_to(zero, truth(t)))

    def gyro(t):
        return imu(t, 0.1 * (t > 3) + BIAS + 1e-4 * math.sin(1e3 * t))

    return stream('wheels', 20, end, wheels, start) + stream('gyro', 20, end, gyro, start)


def gnss(start, end, north=0.0):
    return stream('gnss', 5, end, lambda t: fix(t, *HOME.to_geodetic(truth(t)[0], truth(t)[1] + north, 0.0)), start)


def outdoors(sensors=None, **changes):
    return native({**SENSORS, 'gnss': RECEIVER, **(sensors or {})}, **OUTDOORS, **changes)


def stored(drive):
    return to_text(drive.pipeline.remember(), drive.settings, Writing(0.0, ''))


def started(settings, text=None, at=0.0, absence=0.0):
    drive = Drive(settings, ticks=round(at * settings.frequency))
    drive.pipeline.restore(text and from_text(text, settings).memory, absence)
    return drive


def calibration(drive, name):
    return drive.pipeline.summary().insight.calibration[name]


def worst(drive, local=False, expected=truth):
    return max(math.dist((x, y), expected(t)[:2]) for t, x, y, _ in drive.track(local=local))


@pytest.fixture(scope='module')
def first():
    return started(outdoors()).play(rates(0, 12) + gnss(0, 12))


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_after_a_crash_both_frames_carry_on_with_the_motion_in_between(first, method):
    second = started(outdoors(robust={'method': method}), stored(first), 15).play(rates(15, 16) + gnss(15.5, 16))
    assert second.pipeline.datum == first.pipeline.datum
    assert max(worst(second), worst(second, local=True)) < 0.03
    assert [second.outputs[k].status for k in (0, -1)] == ['dead reckoning', 'ok']
    assert json.loads(stored(second))['inputs']['gyro']['calibration']['gyro_bias.z']['value'] == pytest.approx(
        BIAS, abs=1e-3
    )


def test_nothing_is_published_or_saved_until_the_wheels_have_been_heard(first):
    second = started(outdoors(), stored(first), 14).play([each for each in rates(14, 15) if each[1] == 'gyro'], 14.99)
    assert not second.outputs and second.pipeline.remember() is None
    assert worst(second.play(rates(15, 16)), local=True) < 0.03


def test_wheels_that_stay_silent_delay_the_start_only_for_a_while(first):
    second = started(outdoors(), stored(first), 14).play(gnss(14, 19))
    assert 17.3 < second.track()[0, 0] < 17.7
    assert math.dist(second.track()[-1, 1:3], truth(18.8)[:2]) < 0.5


@pytest.mark.parametrize('wheels', [WHEELS, {**WHEELS, 'fuse': ['position', 'orientation'], 'differential': False}])
def test_a_wheel_driver_that_restarted_too_does_not_take_odom_back_to_its_origin(wheels):
    settings = native({**SENSORS, 'wheels': wheels}, frequency=10.0)
    before = started(settings).play(rates(0, 6))
    second = started(settings, stored(before), 8).play(rates(8, 10, zero=truth(8)))
    assert second.track()[0, 1:] == pytest.approx(before.track()[-1, 1:], abs=0.01)
    assert worst(second, expected=lambda t: truth(t - 2.1)) < 0.05
    assert second.outputs[-1].status == 'ok'


def test_a_robot_that_drives_past_the_origin_of_its_wheels_is_not_taken_for_a_restart():
    settings = native(SENSORS, frequency=10.0)
    before = started(settings).play(rates(0, 6, zero=truth(8)))
    assert worst(started(settings, stored(before), 8).play(rates(8, 9, zero=truth(8)))) < 0.05


def test_a_pose_from_an_old_file_is_in_doubt_until_the_first_fix_overrules_it(first):
    second = started(outdoors(), stored(first), 12, absence=3600).play(rates(12, 13), 12.99)
    assert {output.status for output in second.outputs} == {'in doubt'}
    assert worst(second, expected=lambda t: truth(t - 0.1)) < 0.03
    assert 'stored 3600 s before' in second.diagnostic().message
    assert json.loads(stored(second))['sure'] is False
    value, deviation = calibration(second, 'gyro')['gyro_bias.z']
    assert value == pytest.approx(BIAS, abs=1e-3) and 0.005 < deviation < 0.015

    second.play(rates(13, 18) + gnss(13, 18, north=200))
    assert second.error(lambda t: (truth(t)[0], truth(t)[1] + 200), 13.1) < 0.5
    assert second.outputs[-1].status == 'ok' and 'stored' not in second.diagnostic().message


def test_a_given_start_wins_over_an_old_pose(first):
    second = started(outdoors(start={'position': [5, 5, 0]}), stored(first), 12, absence=3600).play(rates(12, 12.5))
    assert second.track()[0, 1:3] == pytest.approx((5, 5), abs=0.01)


def test_a_datum_parameter_wins_and_the_robot_stays_where_it_is_on_the_earth(first):
    datum = HOME.to_geodetic(-100.0, 0.0, 0.0)
    second = started(outdoors(datum=list(datum)), stored(first), 13).play(rates(13, 14))
    assert second.pipeline.datum == Datum(*datum)
    assert worst(second, expected=lambda t: (truth(t)[0] + 100, truth(t)[1])) < 0.03


@pytest.mark.parametrize('heard', [False, True])
def test_a_reset_forgets_the_poses_and_an_automatic_datum_and_keeps_the_calibration(first, heard):
    second = started(outdoors(), stored(first), 13).play(rates(13, 14) * heard, 13.99)
    second.pipeline.reset()
    memory = second.pipeline.remember()
    assert (memory.datum, memory.world, memory.local) == (None, None, None)
    assert memory.inputs['gyro'].calibration['gyro_bias.z'].value == pytest.approx(BIAS, abs=1e-3)
    assert second.play(rates(14, 14.5)).track(14.01, local=True)[0, 1:] == pytest.approx((0, 0, 0), abs=0.11)


def test_a_changed_input_loses_only_its_own_entry(first):
    contents = from_text(stored(first), outdoors({'gyro': {**GYRO, 'topic': 'other_imu'}}))
    assert contents.changed == ['gyro'] and set(contents.memory.inputs) == {'wheels', 'gnss'}
    assert contents.memory.datum == first.pipeline.datum


@pytest.mark.parametrize('map_restarted', [False, True])
def test_a_stored_origin_places_the_robot_from_its_own_map_unless_that_has_restarted(map_restarted):
    def slam(start, end, origin):
        return stream('slam', 5, end, lambda t: pose(t, *relative_to(origin, truth(t))), start)

    settings, origin = outdoors({'slam': {**FIXES, 'own_origin': True}}), (30.0, -20.0, 1.0)
    before = started(settings).play(rates(0, 10) + gnss(0, 10) + slam(0, 10, origin))
    at = 10 if map_restarted else 20
    events = rates(at, at + 1) + slam(at, at + 1, truth(at) if map_restarted else origin)
    second = started(settings, stored(before), at, absence=3600).play(events)
    assert worst(second) < 0.3
    if not map_restarted:
        found = [calibration(second, 'slam')[f'origin.{axis}'][0] for axis in ('x', 'y', 'yaw')]
        assert found == pytest.approx(
            [calibration(before, 'slam')[f'origin.{k}'][0] for k in ('x', 'y', 'yaw')], abs=0.05
        )


def test_each_anchor_gets_its_own_bias_back():
    places = {'a': (5.0, 0.0, 0.0), 'b': (0.0, 5.0, 0.0), 'c': (-5.0, -5.0, 0.0)}
    settings = native(
        {'uwb': {'type': 'range', 'topic': 'uwb', 'fuse': ['range']}},
        world_frame='map',
        landmarks={name: {'position': list(place)} for name, place in places.items()},
    )
    document = json.loads(stored(started(settings)))
    biases = {'bias.a': 0.3, 'bias.c': -0.2}
    known = {name: {'value': value, 'deviation': 0.001, 'age': 0} for name, value in biases.items()}
    document['inputs']['uwb']['calibration'] = known
    events = [(0.01 * k, 'uwb', Range(ns(0.01 * k), name, 0.0, 100.0, 5.0, 0.01)) for k, name in enumerate('cba')]
    found = calibration(started(settings, json.dumps(document)).play(events), 'uwb')
    assert {name: found[name][0] for name in (*biases, 'bias.b')} == pytest.approx({**biases, 'bias.b': 0.0})


def test_a_given_scale_and_bias_are_in_force_from_the_first_reading():
    wheels, gyro = {**WHEELS, 'calibration': {'speed_scale': 1.1}}, {**GYRO, 'calibration': {'gyro_bias': [0, 0, 0.05]}}
    events = stream('wheels', 20, 5, lambda t: odometry(t, 1.1)) + stream('gyro', 20, 5, lambda t: imu(t, 0.05))
    assert Drive(native({'wheels': wheels, 'gyro': gyro}, frequency=10.0)).play(events).error() < 0.01


def test_a_learned_calibration_is_written_as_parameters_and_what_was_not_learned_is_left_out(first, tmp_path):
    loaded = config.Loaded(first.settings, node='rolf')
    (tmp_path / 'new.yaml').write_text(parameter_file(loaded, first.pipeline.summary().insight, 'a', 'b')[0], 'utf-8')
    sensors = config.load(tmp_path / 'new.yaml').settings.sensors
    assert sensors['gyro'].calibration.gyro_bias == pytest.approx((0, 0, BIAS), abs=1e-3)
    assert sensors['wheels'].calibration.speed_scale == pytest.approx(1.0, abs=0.01)
    assert sensors['gyro'].calibration.gyro_scale is None


def test_motion_during_a_stall_is_in_the_first_output_after_it():
    def wheels(t):
        return odometry(t, 1.0 * (2 < t <= 5))._replace(pose_covariance=diagonal(*[0.0] * 6))

    drive = Drive(native({'wheels': WHEELS}, frequency=10.0)).play(stream('wheels', 20, 1, wheels), 0.99)
    drive.ticks = 60
    drive.play([(5.99, name, message) for _, name, message in stream('wheels', 20, 6, wheels, 1)], 6.01)
    assert drive.track()[-1, 1] == pytest.approx(3.0, abs=0.03)
