"""A raw field gives a heading once its iron has been learned, and never one that it does not know."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from support.drive import GYRO, WHEELS, Drive, diagonal, fix, imu, native, ns, odometry, seconds, stream

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.geometry import conjugate, from_euler, rotate, wrap
from rolf_ros.messages.types import Whole
from rolf_ros.offline.calibration import calibrated

EARTH = (0.0, 20.0, -43.0)  # µT
HARD_IRON = (8.0, -6.0, 5.0)  # its level part is half of the earth's
DATUM = (48.2, 11.6, 500.0)
FIELD = {'type': 'magnetometer', 'topic': 'mag', 'fuse': ['orientation.z']}
GNSS = {'type': 'gnss', 'topic': 'fix', 'fuse': ['position.x', 'position.y']}
INCLINOMETER = {'type': 'imu', 'topic': 'imu', 'fuse': ['orientation.x', 'orientation.y']}
CALIBRATED = FIELD | {'calibration': {'hard_iron': list(HARD_IRON)}}
START_YAW, TURN_RATE = 2.0, 0.4


def message(t, field):
    x, y, z = np.multiply(field, 1e-6).tolist()
    vector = Fields(x=x, y=y, z=z)
    return Whole(ns(t), Fields(header=Fields(frame_id=''), magnetic_field=vector, magnetic_field_covariance=[0.0] * 9))


class Robot:
    """At 1 m/s. It turns until `turns_until`, and then drives straight on."""

    def __init__(self, turns_until, end):
        self.turns_until, self.end, self.random = turns_until, end, np.random.default_rng(1)

    def yaw(self, t):
        return START_YAW + TURN_RATE * min(t, self.turns_until)

    def rate(self, t):
        return TURN_RATE * (t < self.turns_until)

    def field(self, change=lambda t, field: field, hard_iron=HARD_IRON, tilt=lambda t: (0.0, 0.0)):
        def make(t):
            field = np.array(rotate(conjugate(from_euler(*tilt(t), self.yaw(t))), EARTH))
            return message(t, change(t, field) * (1.04, 0.96, 1.0) + hard_iron + self.random.normal(0, 0.3, 3))

        return stream('mag', 10, self.end, make, start=0.05)

    def wheels(self, veer=lambda t: 0.0):
        return stream(
            'wheels', 10, self.end, lambda t: odometry(t, wz=self.rate(t) + veer(t) + self.random.normal(0, 0.01))
        )

    def gyro(self):
        return stream('gyro', 20, self.end, lambda t: imu(t, self.rate(t) + self.random.normal(0, 0.005)))

    def inclinometer(self, tilt, noise):
        def make(t):
            attitude = from_euler(*self.random.normal(tilt(t), noise), 0.0)
            return imu(t, orientation=attitude, orientation_covariance=diagonal(*[noise**2] * 3))

        return stream('imu', 20, self.end, make)

    def fixes(self, until):
        def make(t):
            east, north = math.sin(self.yaw(t)) - math.sin(START_YAW), math.cos(START_YAW) - math.cos(self.yaw(t))
            place = np.array((east, north, 0.0)) / TURN_RATE + self.random.normal(0, 0.1, 3)
            return fix(t, *Datum(*DATUM).to_geodetic(*place), variance=0.01)

        return stream('gnss', 4, until, make)

    def errors(self, drive, start=0.0):
        return np.array([wrap(yaw - self.yaw(t)) for t, _, _, yaw in drive.track(start)])


def run(sensors, events, world='map', **values):
    datum = {'datum': list(DATUM)} if 'gnss' in sensors else {}
    return Drive(native(sensors, world_frame=world, publish_tf=False, frequency=2.0, **datum, **values)).play(events)


def learned(drive):
    return drive.pipeline.summary().insight.calibration.get('mag', {})


@pytest.mark.parametrize('veers_from', [0.0, 24.0])
def test_after_one_and_a_half_turns_it_holds_the_heading_through_an_outage(veers_from):
    robot = Robot(3 * math.pi / TURN_RATE, 64.0)
    events = robot.field() + robot.wheels(lambda t: 0.02 * (t >= veers_from)) + robot.fixes(until=23.5)
    drive = run({'wheels': WHEELS, 'gnss': GNSS, 'mag': FIELD}, events)
    assert abs(robot.errors(drive, 23.5)).max() < 0.1
    assert [learned(drive)[f'hard_iron.{axis}'][0] for axis in 'xy'] == pytest.approx(HARD_IRON[:2], abs=0.4)
    assert learned(drive)['soft_iron.xx'][0] == pytest.approx(0.04, abs=0.015)
    given = calibrated(drive.settings, drive.pipeline.summary().insight)[0].sensors['mag'].calibration
    assert given.hard_iron == pytest.approx((*HARD_IRON[:2], 0.0), abs=0.4) and abs(given.magnetic_offset) < 0.05


@pytest.mark.parametrize('hard_iron', [HARD_IRON, (150.0, -90.0, 200.0)])
def test_it_claims_no_heading_until_the_robot_has_turned(hard_iron):
    robot = Robot(14.0, 15.0)
    events = robot.field(hard_iron=hard_iron) + robot.wheels() + robot.gyro()
    drive = run({'wheels': WHEELS, 'gyro': GYRO, 'mag': FIELD}, events)
    deviations = np.array([math.sqrt(each.estimate.pose_covariance[5, 5]) for each in drive.outputs])
    assert (abs(robot.errors(drive)) < 3 * deviations).all()
    assert not drive.outputs[6].estimate.heading_known and drive.outputs[6].estimate.heading_bound == math.inf
    assert drive.outputs[-1].estimate.heading_known and abs(robot.errors(drive)[-1]) < 0.06


def test_nothing_is_reported_or_stored_of_iron_that_the_motion_has_not_shown():
    robot = Robot(0.0, 5.0)
    drive = run({'wheels': WHEELS, 'mag': FIELD}, robot.field() + robot.wheels())
    assert learned(drive) == {} and 'field_uncalibrated' in drive.problems('mag')


def test_the_calibration_does_not_turn_the_odom_frame():
    robot = Robot(12.0, 30.0)
    drive = run({'wheels': WHEELS, 'mag': FIELD}, robot.field() + robot.wheels(lambda t: 0.02 * (t > 13)), 'odom')
    assert abs(robot.errors(drive) + START_YAW).max() < 0.1


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_a_calibrated_field_gives_the_heading_of_a_tilted_robot_at_once(method):
    robot, tilt = Robot(0.0, 2.0), (0.4, -0.3)
    attitude = {'orientation': from_euler(*tilt, 0.0), 'orientation_covariance': diagonal(*[1e-5] * 3)}
    sensors = {
        'imu': {'type': 'imu', 'topic': 'imu', 'fuse': ['orientation.x', 'orientation.y', 'angular_velocity']},
        'mag': FIELD | {'calibration': {'hard_iron': [0, 0, 0]}, 'yaw_offset': 0.3},
    }
    events = robot.field(hard_iron=0.0, tilt=lambda t: tilt) + stream('imu', 20, 2, lambda t: imu(t, **attitude))
    drive = run(sensors, events, motion_model='spatial', robust={'method': method}, map_yaw=1.0)
    assert robot.errors(drive, 0.9) == pytest.approx(0.3 - 1.0, abs=0.1)


@pytest.mark.parametrize('hard_iron', [HARD_IRON, (8.0, -6.0, 120.0)])
def test_a_slope_does_not_turn_the_planar_model_and_shows_the_upward_iron(hard_iron):
    def tilt(t):
        return np.clip((t - 16) / 3, 0, 1) * np.array((0.15, -0.1))

    robot = Robot(14.0, 26.0)
    events = robot.field(hard_iron=hard_iron, tilt=tilt) + robot.wheels() + robot.inclinometer(tilt, 0.003)
    drive = run({'wheels': WHEELS, 'imu': INCLINOMETER, 'mag': FIELD}, events)
    assert abs(robot.errors(drive, 20.0)).max() < 0.07 and min(drive.weights('mag', 20)) > 0.5
    assert learned(drive)['hard_iron.z'][0] == pytest.approx(hard_iron[2], abs=8)


@pytest.mark.parametrize('steepness', [0.0, 0.06])
def test_the_noise_of_an_even_slope_does_not_pass_for_knowledge_of_the_upward_iron(steepness):
    def tilt(t):
        return steepness * math.sin(robot.yaw(t)), steepness * math.cos(robot.yaw(t))

    robot = Robot(30.0, 30.0)
    events = robot.field(tilt=tilt) + robot.wheels() + robot.inclinometer(tilt, 0.01)
    drive = run({'wheels': WHEELS, 'imu': INCLINOMETER, 'mag': FIELD}, events)
    value, deviation = learned(drive)['hard_iron.z']
    assert abs(value - HARD_IRON[2]) < 2 * deviation and deviation > 20


def test_a_stored_calibration_gives_the_heading_at_once_unless_the_iron_has_changed():
    sensors = {'wheels': WHEELS, 'mag': FIELD}
    first = Drive(native(sensors, world_frame='map', publish_tf=False, frequency=2.0))
    first.pipeline.restore(None)
    first.play(Robot(14.0, 15.0).field() + Robot(14.0, 15.0).wheels())
    memory, robot = first.pipeline.remember()._replace(world=None), Robot(0.0, 2.0)
    for hard_iron, is_known in ((HARD_IRON, True), ((20.0, -15.0, 5.0), False)):
        drive = Drive(first.settings)
        drive.pipeline.restore(memory, 1000.0)
        drive.play(robot.field(hard_iron=hard_iron) + robot.wheels())
        assert drive.outputs[-1].estimate.heading_known == is_known
        assert not is_known or abs(robot.errors(drive)[-1]) < 0.06


@pytest.mark.parametrize(
    'disturb',
    [
        lambda field, share: field + share * np.array((12.0, 5.0, 6.0)),
        lambda field, share: np.array(rotate(from_euler(0, 0, 0.8 * share), field)),  # only the gyro shows this one
    ],
)
def test_a_disturbed_field_is_an_episode_and_does_not_turn_the_robot(disturb):
    robot = Robot(12.0, 30.0)
    field = robot.field(lambda t, field: disturb(field, np.clip(min(t - 15, 27 - t), 0, 1)))
    drive = run({'wheels': WHEELS, 'gyro': GYRO, 'mag': CALIBRATED}, field + robot.wheels() + robot.gyro())
    errors = robot.errors(drive, 14.0)
    assert abs(errors - errors[0]).max() < 0.05 and min(drive.weights('mag', 29)) > 0.5
    episode = max(drive.pipeline.summary().episodes, key=lambda each: each.end - each.start)
    assert (episode.kind, episode.sensor) == ('offset', 'mag')
    assert (seconds(episode.start), seconds(episode.end)) == pytest.approx((15, 27), abs=1.5)


def test_with_no_gyro_the_slow_onset_of_a_disturbance_leaves_no_veer_behind():
    robot = Robot(12.0, 40.0)
    field = robot.field(lambda t, field: field + np.clip((t - 20) / 4, 0, 1) * np.array((7.0, 0.0, 3.0)))
    drive = run({'wheels': WHEELS, 'mag': CALIBRATED}, field + robot.wheels())
    errors = robot.errors(drive, 19.0)
    assert abs(errors - errors[0]).max() < 0.1 and max(drive.weights('mag', 25)) == 0


def test_iron_that_has_changed_for_good_is_learned_anew():
    robot = Robot(55.0, 55.0)
    field = robot.field(lambda t, field: field + (t > 12) * np.array((25.0, 0.0, 9.0)))
    drive = run({'wheels': WHEELS, 'gyro': GYRO, 'mag': CALIBRATED}, field + robot.wheels() + robot.gyro())
    assert learned(drive)['hard_iron.x'][0] == pytest.approx(HARD_IRON[0] + 1.04 * 25, abs=0.5)
    assert min(drive.weights('mag', 50)) > 0.5 and abs(robot.errors(drive, 12.0)).max() < 0.1


@pytest.mark.parametrize(
    ('change', 'word'),
    [
        (lambda field: 0 * field, 'zero'),
        (lambda field: math.nan * field, 'not finite'),
        (lambda field: field * 1e4, 'wrong unit'),
        (lambda field: field * 1e6, 'wrong unit'),
        (lambda field: field * 1e-6, 'wrong unit'),
        (lambda field: 0 * field + 4912, 'saturated'),
        (lambda field: (200.0, *field[1:]), 'saturated'),
        (lambda field: field * (1, -1, 1), 'the wrong way'),
    ],
)
def test_a_bad_field_is_named_and_not_fused(change, word):
    robot = Robot(12.0, 12.0)

    def changed(whole):
        field = np.array(list(vars(whole.fields.magnetic_field).values())) * 1e6
        return message(seconds(whole.stamp), change(field))

    events = [(t, name, changed(whole)) for t, name, whole in robot.field()] + robot.wheels()
    drive = run({'wheels': WHEELS, 'mag': FIELD}, events, 'odom')
    assert drive.logged('Input mag', word) and drive.pipeline.summary().inputs['mag'].fused == 0


def test_a_field_that_freezes_is_named():
    robot = Robot(0.0, 8.0)
    field = robot.field()
    events = [(t, name, each if t < 5 else field[49][2]._replace(stamp=ns(t))) for t, name, each in field]
    drive = run({'wheels': WHEELS, 'mag': CALIBRATED}, events + robot.wheels())
    assert drive.logged('frozen') and not drive.weights('mag', 5.1)


def test_the_jacobians_match_finite_differences():
    robot = Robot(0.0, 1.0)
    sensors = {'gyro': GYRO | {'fuse': ['angular_velocity']}, 'mag': CALIBRATED}
    drive = run(sensors, robot.field() + robot.gyro(), motion_model='spatial')
    state = drive.pipeline._state.estimators.world.history.newest()
    sensor, model = state.sensors[-1], state.bank.structure.model
    reading = next(each.measurement for each in drive.updates if each.measurement.sensor == 'mag')
    reading = reading._replace(mount=reading.mount.__class__(rotation=from_euler(0.2, -0.1, 1.0)))
    x = model.plus(state.bank.leader().x.array(), np.random.default_rng(0).normal(0, 0.1, model.size))
    for observe in (sensor.residual, sensor._strength):
        e, H, _ = observe(x, reading)
        differences = [(e - observe(model.plus(x, step), reading).e) / 1e-6 for step in 1e-6 * np.eye(model.size)]
        assert np.transpose(differences) == pytest.approx(H, abs=1e-3)
