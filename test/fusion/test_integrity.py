"""The monitor: bounds that hold, doubt while inputs disagree, and the exclusion of one that is outvoted."""

import math

import numpy as np
import pytest
from support.aids import DOPPLER
from support.drawn import POSITIONS, SPEEDS, Errors, Sensor, played, winding
from support.drive import FIXES, GYRO, Drive, fastest, imu, stream
from support.faulty import Faulty

from rolf_ros.fusion.records import ERROR
from rolf_ros.maths.geometry import from_yaw

COMPASS = {'type': 'imu', 'topic': 'compass', 'fuse': ['orientation.z'], 'variance': {'orientation': 4e-4}}


def between(start, end=math.inf, size=3.0):
    return lambda t: (0.0, size * (start <= t < end), 0.0)


def with_source(robot, name, error=lambda t: (0.0, 0.0, 0.0), rate=5, end=math.inf, sensor=POSITIONS):
    events = Sensor(robot.random, rate, 0.05, 0.0025).fixes(robot.path, error)
    return robot.add(name, {**sensor, 'topic': name}, [(t, name, each) for t, _, each in events if t < end])


def with_compass(robot, reads):
    def make(t):
        return imu(t, orientation=from_yaw(robot.random.normal(reads(t), 0.02)), orientation_covariance=(0.0,) * 9)

    return robot.add('compass', COMPASS, stream('compass', 5, robot.end, make))


def bounds(errors):
    return np.array([(each.estimate.position_bound, each.estimate.heading_bound) for each in errors.outputs]).T


def misleading(drive, robot):
    """The seconds for which it was ok beyond a bound."""
    errors = Errors.of(drive, robot.path)
    position, heading = bounds(errors)
    is_beyond = (errors.position > position) | (errors.angle > heading)
    return np.sum(is_beyond & (errors.statuses == 'ok')) / robot.settings.frequency


def accused(drive):
    inputs = drive.pipeline.summary().inputs
    return [name for name in inputs if any(problem.level == ERROR for problem in inputs[name].problems)]


@pytest.mark.parametrize('seed', range(3))
def test_a_sound_robot_is_ok_within_tight_bounds(seed):
    robot = with_source(with_source(Faulty(30, seed), 'a'), 'b')
    drive = robot.drive()
    errors = Errors.of(drive, robot.path, 6)
    position, heading = bounds(errors)
    assert set(errors.statuses) == {'ok'} and not accused(drive)
    assert (errors.position < position).all() and (errors.angle < heading).all()
    assert np.median(position) < 0.15 and np.median(heading) < 0.1


@pytest.mark.parametrize('rate', [1, 2, 10])
@pytest.mark.parametrize('size', [1.0, 3.0, 30.0])
def test_a_lone_outlier_changes_neither_the_pose_nor_the_covariance_nor_the_bound(rate, size):
    def after(error):
        robot = with_source(Faulty(18, values={'frequency': 10.0}), 'a', error, rate)
        return Errors.of(robot.drive(), robot.path, 15)

    calm, spiked = after(between(99)), after(between(15, 15.05, size))
    assert spiked.position.max() < 0.2 and set(spiked.statuses) == {'ok'}
    assert (spiked.deviation(1) < 1.6 * calm.deviation(1)).all()
    assert (bounds(spiked)[0] < 1.6 * bounds(calm)[0]).all()


def test_the_bound_holds_both_places_from_the_second_fix_of_a_step():
    robot = with_source(Faulty(18, values={'frequency': 10.0}), 'a', between(15))
    errors = Errors.of(robot.drive(), robot.path, 15.45, 17.5)
    assert errors.position.max() < 0.2 and bounds(errors)[0].min() > 3.0


def test_fixes_that_are_merely_noisier_than_they_state_are_no_disagreement():
    robot = Faulty(40)
    robot.add('fixes', POSITIONS, Sensor(robot.random, 5, 0.2, 1e-4).fixes(robot.path))
    drive = robot.drive()
    assert set(Errors.of(drive, robot.path, 20).statuses) == {'ok'} and not accused(drive)


def test_a_source_that_steps_is_excluded_and_readmitted_when_it_recovers():
    robot = with_source(with_source(Faulty(75), 'a'), 'b', between(15, 42))
    drive = Drive(robot.settings).play([event for event in robot.events if event[0] < 40])
    assert 'in doubt' in Errors.of(drive, robot.path, 16, 20).statuses
    robot.assert_right(drive, 30)
    assert drive.diagnostic('b').level == ERROR and 'outvoted' in drive.diagnostic('b').message
    assert {update.outcome for update in drive.updates[-40:] if update.measurement.sensor == 'b'} == {'excluded'}

    drive.play([event for event in robot.events if event[0] >= 40])
    robot.assert_right(drive, 30)
    assert accused(drive) == ['b'] and drive.diagnostic('b').level < ERROR and drive.logged('Input b', 'fused again')
    assert {update.outcome for update in drive.updates[-40:]} == {'fused'}


def test_a_compass_that_freezes_is_excluded():
    robot = with_source(Faulty(40), 'a')
    drive = with_compass(robot, lambda t: robot.path.at(min(t, 14))[2]).drive()
    robot.assert_right(drive, 34)
    assert accused(drive) == ['compass'] and misleading(drive, robot) <= 2


def test_a_gyro_whose_bias_steps_is_excluded_and_the_odom_frame_goes_on_smoothly():
    robot = with_source(Faulty(45, values={'frequency': 10.0, 'publish_odom_frame': True}), 'a', sensor=FIXES)
    biased = Sensor(robot.random, 10, 0.003, 1e-5).gyro(robot.path, bias=0.3)
    robot.events = [each for each in robot.events if each[1] != 'gyro' or each[0] < 15]
    robot.events += [each for each in biased if each[0] >= 15]
    drive = robot.drive()
    robot.assert_right(drive, 38)
    assert accused(drive) == ['gyro'] and drive.logged('Input gyro', 'outvoted')
    speed, turn_rate = fastest(drive.track(local=True))
    assert speed < 2 and turn_rate < 1.5


def test_two_sources_that_differ_from_the_start_are_a_tie_and_the_bound_holds_both():
    robot = with_source(with_source(Faulty(40), 'a'), 'b', between(0))
    drive = robot.drive()
    errors = Errors.of(drive, robot.path, 8)
    assert set(errors.statuses) == {'in doubt'} and bounds(errors)[0].min() > 3.0
    assert not accused(drive)
    assert 'The conflict shows in: a, b.' in drive.pipeline.diagnostics(drive.now)[0].message


def test_the_only_source_of_positions_is_never_excluded():
    robot = with_source(Faulty(45), 'a', lambda t: (0.0, 4 * math.sin(t) * (t > 15), 0.0))
    drive = with_compass(robot, lambda t: robot.path.at(t)[2]).drive()
    assert not [update for update in drive.updates if (update.measurement.sensor, update.outcome) == ('a', 'excluded')]


def test_an_excluded_source_comes_back_when_the_other_dies():
    robot = with_source(with_source(Faulty(70), 'a', end=40), 'b', between(15, 35))
    robot.assert_right(robot.drive(), 62)


def test_a_step_of_the_remaining_source_is_not_followed_in_silence():
    robot = with_source(with_source(Faulty(65), 'a', between(42, size=4.0)), 'b', between(15, 35))
    drive = robot.drive()
    assert misleading(drive, robot) <= 3


def test_fixes_that_drift_from_a_velocity_over_the_ground_are_in_doubt_within_the_bound():
    robot = with_source(Faulty(45), 'a', lambda t: (0.0, 0.25 * max(t - 15, 0.0), 0.0))
    drive = robot.with_velocity({**DOPPLER, 'variance': {'linear_velocity': 0.0025}}).drive()
    errors = Errors.of(drive, robot.path, 22)
    assert set(errors.statuses) == {'in doubt'} and (errors.position < bounds(errors)[0]).all()


def test_the_heading_bound_holds_an_offset_that_was_learned_of_a_compass():
    robot = with_source(Faulty(30), 'a')
    drive = with_compass(robot, lambda t: robot.path.at(t)[2] + 0.2).drive()
    errors = Errors.of(drive, robot.path, 25)
    assert errors.angle.max() < 0.05 and 0.18 < bounds(errors)[1].min() < 0.3


def test_the_bounds_allow_for_a_localiser_that_may_be_blind():
    def last(localiser):
        robot = with_source(Faulty(25), 'a', sensor={**FIXES, 'localiser': localiser})
        return robot.drive().outputs[-1].estimate

    assert last(False).position_bound < 0.2 and 0.45 < last(True).position_bound < 0.9
    assert last(False).heading_bound < 0.05 and 0.1 < last(True).heading_bound < 0.3


@pytest.mark.parametrize('limit', ['max_position_bound', 'max_heading_bound'])
def test_a_bound_beyond_its_alert_limit_is_lost(limit):
    def turned(t):
        return 0.0, 3.0 * (t > 15), 1.0 * (t > 15)

    robot = Faulty(20, values={'status': {limit: 0.6}})
    drive = with_source(with_source(robot, 'a', sensor=FIXES), 'b', turned, sensor=FIXES).drive()
    assert set(Errors.of(drive, robot.path, 3, 15).statuses) == {'ok'}
    assert set(Errors.of(drive, robot.path, 18).statuses) == {'lost'} and drive.logged(limit)


def test_a_frozen_fix_does_not_pass_for_a_stuck_robot():
    robot = Faulty(30)
    events = Sensor(robot.random, 5, 0.4, 0.16).fixes(robot.path)
    last = next(each for t, _, each in events if t >= 18)
    frozen = [(t, name, each if t < 18 else each._replace(pose=last.pose)) for t, name, each in events]
    drive = robot.add('fixes', POSITIONS, frozen).drive()
    errors = Errors.of(drive, robot.path, 26)
    assert errors.position.max() < 3 and set(errors.statuses) == {'dead reckoning'}


def test_a_conflict_that_nothing_can_remedy_leaves_no_bound():
    robot = Faulty(20, values={'world_frame': 'odom'})
    robot.change('gyro', lambda each: each._replace(angular_velocity=(0.0, 0.0, -each.angular_velocity[2])))
    last = robot.drive().outputs[-1]
    assert last.status == 'in doubt' and last.estimate.position_bound == last.estimate.heading_bound == math.inf


@pytest.mark.parametrize('gives_heading', [False, True])
def test_a_current_widens_the_bound_of_a_heading_that_only_the_course_gives(gives_heading):
    random = np.random.default_rng(0)
    path = winding(random, 50, speeds=(1.0, 1.0), current=(0.3, 0.0))
    events = Sensor(random, 10, 0.01, 1e-4).wheels(path) + Sensor(random, 10, 0.003, 1e-5).gyro(path)
    events += Sensor(random, 5, 0.05, 0.0025).fixes(path)
    fuse = ['position', 'orientation'] if gives_heading else ['position']
    drive = played({'wheels': SPEEDS, 'gyro': GYRO, 'fixes': {**POSITIONS, 'fuse': fuse}}, events)
    bound = drive.outputs[-1].estimate.heading_bound
    assert bound < 0.2 if gives_heading else math.asin(0.25 / path.speed(50.0)) < bound < 0.7
