"""Sensors that are steadily wrong: each is named with its cause, and corrected only where fixes show how."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from support.aids import DOPPLER, doppler
from support.drawn import POSITIONS, SPEEDS, Errors, Path, Sensor, played, ramp
from support.drive import GYRO, WHEELS, diagonal, imu, ns, odometry, pose, seconds, stream, times
from support.seeds import seeds

from rolf_ros.fusion.frames.turning import turned_vector
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.maths.geometry import from_euler, from_yaw, rotate
from rolf_ros.messages.types import Heading

END = 30
COMPASS = {'type': 'imu', 'topic': 'compass', 'fuse': ['orientation.z']}
G = 9.80665


def weaving(t):
    return 0.5 * ramp(t, 1) * np.sin(0.6 * t)


def surging(t):
    return ramp(t, 1) * (2.0 + 1.2 * np.sin(1.3 * t))


@dataclass
class Robot:
    """Honest wheels and a gyro, unless a function changes what they read."""

    path: Path = field(default_factory=lambda: Path(END, surging, weaving, (0.0, 0.0, 0.7)))
    twist: object = lambda t, twist: twist
    turn: object = lambda rate: rate
    force: object = lambda force: force
    has_pose: bool = False
    fixes: bool = False
    lag: float = 0.0
    seed: int = 3

    def drive(self, sensors=None, events=(), **values):
        random, path = np.random.default_rng(self.seed), self.path

        def wheels(t):
            twist = np.array([path.speed(t), 0, 0, 0, 0, path.turn(t)]) + random.normal(0, 0.01, 6) * (1, 0, 0, 0, 0, 1)
            x, y, yaw = map(float, path.at(t)) if self.has_pose else (0.0, 0.0, 0.0)
            return odometry(t, x=x, y=y, yaw=yaw, twist=tuple(map(float, self.twist(t, twist))))

        def inertial(t):
            turn, force = random.normal((0, 0, path.turn(t)), 0.003), random.normal((0, 0, G), 0.05)
            return imu(t, angular_velocity=tuple(self.turn(turn)), linear_acceleration=tuple(self.force(force)))

        events = [*events, *stream('wheels', 10, END, wheels), *stream('gyro', 20, END, inertial)]
        if self.fixes:
            fixes = Sensor(random, 5, 0.02, 4e-4).fixes(path)
            events += [(t + self.lag, name, fix._replace(stamp=ns(t + self.lag))) for t, name, fix in fixes]
        sensors = {'wheels': WHEELS, 'gyro': GYRO, **({'fixes': POSITIONS} if self.fixes else {}), **(sensors or {})}
        return played(sensors, events, **{'frequency': 2.0, 'robust': {'method': 'ekf'}, **values})


def accusations(drive):
    inputs = drive.pipeline.summary().inputs
    return [(name, each.key, each.text) for name in inputs for each in inputs[name].problems if each.key in SET_UP]


def assert_named(drive, name, key, *words):
    ((found, found_key, text),) = accusations(drive)
    assert (found, found_key) == (name, key)
    assert all(word in text for word in words), text
    assert len(drive.logged(f'Input {name}', *words)) == 1
    assert all(word in drive.diagnostic(name).message for word in words)


def in_world(path):
    return lambda t, twist: (*rotate(from_yaw(float(path.at(t)[2])), twist[:3]), *twist[3:])


def test_an_honest_robot_is_accused_of_nothing():
    drive = Robot(has_pose=True, fixes=True, twist=lambda t, twist: twist * (1.1, 1, 1, 1, 1, 1.9)).drive()
    assert accusations(drive) == []
    assert drive.outputs[-1].status == 'ok'


@pytest.mark.parametrize(
    ('changes', 'name', 'key', 'words'),
    [
        ({'turn': np.degrees}, 'gyro', 'wrong_turn_rate', ('degrees a second', 'either may be wrong', 'pi / 180')),
        ({'turn': np.negative}, 'gyro', 'wrong_turn_rate', ('wrong sign', 'either may be wrong')),
        (
            {'turn': lambda w: (w[1], -w[2], w[0])},
            'gyro',
            'wrong_turn_rate',
            ('y axis', 'optical', 'mount.orientation'),
        ),
        ({'twist': lambda t, v: v * (1, 1, 1, 1, 1, 57.3)}, 'wheels', 'wrong_turn_rate', ('degrees a second',)),
        ({'twist': lambda t, v: v * (3.6, 1, 1, 1, 1, 1), 'has_pose': True}, 'wheels', 'wrong_velocity', ('km/h',)),
        (
            {'twist': lambda t, v: v * (-1, 1, 1, 1, 1, 1), 'has_pose': True},
            'wheels',
            'wrong_velocity',
            ('wrong sign',),
        ),
        ({'twist': lambda t, v: (0, 0, v[0], *v[3:]), 'has_pose': True}, 'wheels', 'wrong_velocity', ('swapped axes',)),
        ({'twist': lambda t, v: (0, 0, 0, *v[3:]), 'has_pose': True}, 'wheels', 'wrong_velocity', ('leaves empty',)),
        ({'twist': in_world(Robot().path), 'has_pose': True}, 'wheels', 'wrong_velocity', ('axes of the world',)),
    ],
    ids=[
        'degrees',
        'sign',
        'optical',
        'wheels in degrees',
        'km/h',
        'backwards',
        'optical twist',
        'empty',
        'world axes',
    ],
)
def test_with_no_fixes_a_conflict_is_named_and_not_guessed_at(changes, name, key, words):
    drive = Robot(**changes).drive()
    assert_named(drive, name, key, *words)
    assert 'corrected' not in accusations(drive)[0][2]
    assert drive.outputs[-1].status == 'in doubt'


@pytest.mark.parametrize('has_pose', [True, False])
def test_a_speed_with_no_sign(has_pose):
    path = Path(END, lambda t: 1.5 * ramp(t, 1) * np.tanh(4 * np.sin(0.5 * t)), lambda t: 0.3 * weaving(t))
    robot = Robot(path, lambda t, v: (abs(v[0]), *v[1:]), has_pose=has_pose, fixes=not has_pose)
    drive = robot.drive({} if has_pose else {'fixes': {**POSITIONS, 'fuse': ['position', 'orientation']}})
    assert_named(drive, 'wheels', 'wrong_velocity', 'no sign')


@pytest.mark.parametrize(
    ('method', 'changes', 'name', 'words'),
    [
        ('rolf', {'twist': lambda t, v: v * (3.6, 1, 1, 1, 1, 1)}, 'wheels', 'km/h'),
        ('ekf', {'twist': lambda t, v: v * (3.6, 1, 1, 1, 1, 1)}, 'wheels', 'km/h'),
        ('rolf', {'turn': np.degrees}, 'gyro', 'degrees'),
        ('rolf', {'turn': np.negative}, 'gyro', 'wrong sign'),
        ('rolf', {'twist': lambda t, v: v * (1, 1, 1, 1, 1, -1)}, 'wheels', 'wrong sign'),
    ],
)
def test_where_fixes_show_the_factor_it_is_applied_and_said(method, changes, name, words):
    robot = Robot(fixes=True, **changes)
    drive = robot.drive(robust={'method': method})
    ((found, _, text),) = accusations(drive)
    assert (found, words in text, 'being corrected' in text, 'either' in text) == (name, True, True, False)
    errors = Errors.of(drive, robot.path, start=25)
    assert errors.position.max() < 0.15
    assert errors.angle.max() < 0.1
    assert set(errors.statuses) == {'ok'}


def test_a_correction_ends_when_the_driver_is_mended():
    robot = Robot(fixes=True, twist=lambda t, v: v * (3.6 if t < 10 else 1, 1, 1, 1, 1, 1))
    drive = robot.drive()
    speeds = {
        round(seconds(each.measurement.stamp), 1): each.measurement.values[0]
        for each in drive.updates
        if each.measurement.sensor == 'wheels'
    }
    assert [speeds[t] / surging(t) for t in (3.0, 9.5, 29.0)] == pytest.approx([3.6, 1.0, 1.0], rel=0.05)
    assert 'km/h' not in drive.diagnostic('wheels').message


def test_opposite_biases_on_a_long_straight_are_no_wrong_sign():
    path = Path(END, surging, lambda t: weaving(t) * ramp(t, 26))
    robot = Robot(path, lambda t, v: v - (0, 0, 0, 0, 0, 0.04), lambda w: np.add(w, (0, 0, 0.04)), fixes=True)
    assert accusations(robot.drive()) == []


@pytest.mark.parametrize('seed', range(4))
def test_noise_on_a_straight_is_no_turn(seed):
    random, path = np.random.default_rng(seed), Path(END, lambda t: 1.0, lambda t: 0.0)
    noisy = [(t, 'fixes', pose(t, *random.normal((t, 0, 0), 0.1))) for t in times(10, END)]
    sensors = {'fixes': {**POSITIONS, 'fuse': ['position', 'orientation']}, 'compass': COMPASS}
    assert accusations(Robot(path).drive(sensors, noisy + compass(path, lambda yaw: random.normal(yaw, 0.15)))) == []


def test_one_turn_is_enough_to_name_degrees():
    path = Path(END, surging, lambda t: 0.7 * (ramp(t, 10, 0.2) - ramp(t, 12.2, 0.2)))
    assert_named(Robot(path, turn=np.degrees).drive(), 'gyro', 'wrong_turn_rate', 'degrees')


def test_the_course_shows_a_wrong_sign_when_the_wheels_give_only_a_speed():
    drive = Robot(fixes=True, turn=np.negative, twist=lambda t, v: v * (1, 1, 1, 1, 1, 0)).drive({'wheels': SPEEDS})
    assert_named(drive, 'gyro', 'wrong_turn_rate', 'wrong sign', 'being corrected')


@pytest.mark.parametrize('map_yaw', [0.0, 2.0])
def test_a_receivers_velocity_that_lacks_world_axes(map_yaw):
    robot, source = Robot(fixes=True), {key: value for key, value in DOPPLER.items() if key != 'world_axes'}
    in_the_map = doppler(np.random.default_rng(0), robot.path)
    turned = [(t, name, each._replace(twist=turned_vector(each.twist, map_yaw))) for t, name, each in in_the_map]
    drive = robot.drive({'doppler': source}, turned, map_yaw=map_yaw)
    assert_named(drive, 'doppler', 'wrong_velocity', 'world_axes: true')


def test_km_h_is_found_with_metres_of_noise_too():
    robot = Robot(Path(END, lambda t: 4 * surging(t), lambda t: weaving(t) / 4), lambda t, v: v * (3.6, 1, 1, 1, 1, 1))
    drive = robot.drive({'fixes': POSITIONS}, Sensor(np.random.default_rng(0), 5, 1.0, 1.0).fixes(robot.path))
    assert_named(drive, 'wheels', 'wrong_velocity', 'km/h')


def compass(path, reads):
    def make(t):
        return imu(
            t,
            angular_velocity=(math.nan,) * 3,
            orientation=from_yaw(reads(path.at(t)[2])),
            orientation_covariance=diagonal(*[1e-4] * 3),
        )

    return stream('compass', 5, END, make)


@pytest.mark.parametrize(
    ('reads', 'words'),
    [
        (lambda yaw: yaw - math.pi / 2, ('90°', 'north', 'mount.orientation: [0.0, 0.0, -1.5')),
        (lambda yaw: yaw + 2.3, ('132°', 'where it woke')),
        (lambda yaw: math.pi / 2 - yaw, ('NED',)),
    ],
    ids=['north', 'anywhere', 'NED'],
)
def test_a_compass_offset_of_any_size_is_learned_from_the_course(reads, words):
    robot = Robot(fixes=True)
    drive = robot.drive({'compass': COMPASS}, compass(robot.path, reads), robust={'method': 'rolf'})
    assert_named(drive, 'compass', 'wrong_heading', *words)
    assert Errors.of(drive, robot.path, start=20).angle.max() < 0.05


def test_the_line_that_is_advised_for_a_compass_mends_it():
    robot = Robot(fixes=True)
    source = {**COMPASS, 'mount': {'orientation': [0.0, 0.0, -math.pi / 2]}}
    drive = robot.drive({'compass': source}, compass(robot.path, lambda yaw: yaw - math.pi / 2))
    assert accusations(drive) == []
    assert Errors.of(drive, robot.path, start=1).angle.max() < 0.05


def test_wheels_that_only_ever_reverse_are_blamed_and_not_the_compass():
    robot = Robot(fixes=True, twist=lambda t, v: v * (-1, 1, 1, 1, 1, 1))
    drive = robot.drive({'compass': COMPASS}, compass(robot.path, float))
    assert_named(drive, 'wheels', 'wrong_velocity', 'wrong sign')
    assert drive.outputs[-1].status == 'in doubt'


@pytest.mark.parametrize('turn', [weaving, lambda t: 0.0], ids=['in turns', 'on a straight'])
def test_an_nmea_heading_shows_its_convention(turn):
    robot = Robot(Path(END, surging, turn, (0.0, 0.0, -0.7)), fixes=True)
    events = stream('heading', 5, END, lambda t: Heading(ns(t), '', from_yaw(math.pi / 2 - robot.path.at(t)[2])))
    drive = robot.drive(
        {'heading': {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation']}}, events, robust={'method': 'rolf'}
    )
    assert_named(drive, 'heading', 'wrong_heading', 'clockwise_from_north: true', 'being corrected')
    assert Errors.of(drive, robot.path, start=10).angle.max() < 0.05


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_a_lag_is_learned_and_makes_no_reading_late(method):
    robot = Robot(fixes=True, lag=0.6)
    drive = robot.drive(history_length=0.3, robust={'method': method})
    assert_named(drive, 'fixes', 'late_stamps', 'lag by', 'sensors.fixes.time_offset: ')
    assert float(accusations(drive)[0][2].split()[-1]) == pytest.approx(-0.6, abs=0.02)
    assert Errors.of(drive, robot.path, start=25).position.max() < 0.15
    assert 'too_old' not in drive.problems('fixes')


@pytest.mark.parametrize('seed', seeds(4))
def test_a_given_time_offset_makes_no_reading_late(seed):
    robot = Robot(fixes=True, lag=1.4, seed=seed)
    drive = robot.drive({'fixes': {**POSITIONS, 'time_offset': -1.4}}, robust={'method': 'rolf'})
    punctual = Robot(fixes=True, seed=seed).drive(robust={'method': 'rolf'})
    assert accusations(drive) == []
    assert drive.problems('fixes') == punctual.problems('fixes')
    assert drive.problems('fixes').keys() <= {'outlier'}  # noise alone makes one in some runs
    assert Errors.of(drive, robot.path, start=10).position.max() < 0.15


@pytest.mark.parametrize(
    ('force', 'words'),
    [
        (lambda f: f / G, 'units of g'),
        (lambda f: f * (1, -1, -1), 'upside down'),
        (lambda f: (f[1], -f[2], f[0]), 'swapped'),
    ],
)
@pytest.mark.parametrize('fused', [True, False])
def test_an_acceleration_is_held_against_gravity_whether_or_not_it_is_fused(force, words, fused):
    sensors = {'gyro': {**GYRO, 'fuse': [*GYRO['fuse'], *['linear_acceleration.x'] * fused]}}
    drive = Robot(force=force).drive(sensors)
    assert_named(drive, 'gyro', 'wrong_acceleration' if fused else 'unfused_conflict', words)
    assert ('It is left out' in accusations(drive)[0][2]) == fused
    assert not [each for each in drive.updates[-200:] if each.measurement.block == 'acceleration']
    assert drive.outputs[-1].status == 'ok'


def test_a_mounting_error_of_a_few_degrees_is_measured_with_the_line_that_pins_it():
    mount = from_euler(0.05, -0.04, 0.0)
    robot = Robot(turn=lambda w: rotate((*(-part for part in mount[:3]), mount[3]), w))
    ((name, key, text),) = accusations(robot.drive())
    assert (name, key) == ('gyro', 'tilted_mount')
    angles = [float(each) for each in text.rpartition('[')[2].strip(']').split(',')]
    assert angles == pytest.approx([0.05, -0.04, 0.0], abs=0.006)
    assert accusations(robot.drive({'gyro': {**GYRO, 'mount': {'orientation': angles}}})) == []


def test_noise_that_is_given_in_degrees():
    random, robot = np.random.default_rng(0), Robot()
    events = compass(robot.path, lambda yaw: yaw + math.radians(random.normal(0, 2.0)))
    events = [(t, name, each._replace(orientation_covariance=diagonal(4, 4, 4))) for t, name, each in events]
    assert_named(robot.drive({'compass': COMPASS}, events), 'compass', 'noise_in_degrees', 'variance of 4')


def test_a_twist_that_says_it_is_lost_is_no_stop():
    def wheels(t):
        return odometry(t, 0.0, twist_covariance=diagonal(*[9999.0] * 6)) if 3 < t < 4 else odometry(t)

    drive = played({'wheels': WHEELS}, stream('wheels', 20, 6, wheels))
    assert drive.problems('wheels')['lost_variance'] == 19
    assert drive.error() < 0.1


def test_a_placeholder_variance_is_named_and_used():
    drive = played(
        {'wheels': WHEELS}, stream('wheels', 10, 7, lambda t: odometry(t, twist_covariance=diagonal(*[1e3] * 6)))
    )
    assert len(drive.logged('placeholder')) == 1
    assert drive.error() < 0.1
