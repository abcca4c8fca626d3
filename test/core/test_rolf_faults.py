"""The default method against each kind of fault, on a robot that circles at 1 m/s."""

from dataclasses import replace

import numpy as np
import pytest
from support.circling import Circling
from support.measurements import FIXES, placement

from rolf_ros.episodes.sentences import worded
from rolf_ros.schema import PerQuantity, Robust, Thresholds

STEP = np.array([3.0, -4.0])


def between(start, end, value=STEP):
    return lambda time: value * (start <= time < end)


def test_a_spike_is_ignored_and_told_with_its_input_time_and_size():
    run = Circling(8).wheels().fixes(error=between(5, 5.1)).run()
    assert run.errors(2).max() < 0.15
    (episode,) = run.episodes
    assert (episode.kind, episode.sensor, run.time(episode.start)) == ('outlier', 'fixes', pytest.approx(5))
    assert episode.size == pytest.approx(5, abs=0.3)
    assert not run.in_doubt().any()


def test_a_burst_is_ridden_out_and_the_ellipse_covers_it_meanwhile():
    run = Circling(12).wheels().fixes(error=between(5, 7)).run()
    assert run.errors(2).max() < 0.2
    assert run.kinds() == ['offset']
    doubted = run.at(6.5)
    assert doubted.in_doubt
    assert STEP @ np.linalg.solve(doubted.pose_covariance[:2, :2], STEP) < 9.21
    assert not run.at(7.5).in_doubt
    assert run.at(7.5).pose_covariance[0, 0] < 0.01


@pytest.mark.parametrize(('patience', 'least', 'most'), [(0.0, 0.1, 0.7), (3.0, 2.0, 4.0), (8.0, 5.5, 10.0)])
def test_a_carry_is_followed_after_about_the_patience(patience, least, most):
    run = Circling(22, moved=between(5, 99)).wheels().fixes().run(robust=Robust(patience=patience))
    wrong = run.times[run.errors() > 0.5]
    assert least < wrong.max() - 5 < most
    assert not ((run.errors() > 0.5) & (run.errors() < 4.5)).any(), 'the estimate is never between the two places'
    (episode,) = run.episodes
    assert (episode.kind, episode.size) == ('displaced', pytest.approx(5, abs=0.4))
    assert not run.at(wrong.max() + 4).in_doubt


def test_a_burst_that_was_followed_is_left_at_its_first_honest_fix():
    run = Circling(16).wheels().fixes(error=between(5, 11)).run()
    assert run.errors(10, 10.9).min() > 4
    assert run.errors(11.1).max() < 0.3
    assert run.kinds() == ['displaced', 'offset']


def test_patience_grows_for_a_sensor_whose_steps_have_come_back():
    def bursts(time):
        return STEP * (time % 10 > 7.5 and time < 40) + between(45, 50)(time)

    assert Circling(52).wheels(rate=10).fixes(error=bursts).run().errors(2).max() < 0.3


@pytest.mark.parametrize('wild', [1, 2, 3])
def test_outliers_in_the_very_first_fixes_are_left_behind(wild):
    def error(time):
        return 20 * np.array([np.cos(9 * time), np.sin(9 * time)]) * (time < 0.2 * wild - 0.1)

    assert Circling(5).wheels().fixes(error=error).run().errors(0.2 * wild + 0.7).max() < 0.25


def test_a_sensor_that_leaves_the_others_is_ignored_for_as_long_as_it_lasts():
    run = Circling(25).wheels(rate=10).fixes(error=between(5, 99)).fixes('beacons', axes=(0, 1)).run()
    assert run.errors(2).max() < 0.25
    assert not run.at(25).in_doubt
    assert [(episode.kind, episode.sensor) for episode in run.insight.ongoing] == [('offset', 'fixes')]


def test_two_sensors_that_never_agreed_cannot_be_told_apart_and_it_says_so():
    run = Circling(15).wheels(rate=10).fixes(error=between(0, 99)).fixes('beacons', axes=(0, 1)).run()
    last = run.at(15)
    assert last.in_doubt
    assert STEP @ np.linalg.solve(last.pose_covariance[:2, :2], STEP) < 9.21
    assert min(run.errors(14).max(), abs(run.errors(14) - 5).max()) < 0.3, 'on one of the two, not between them'
    (episode,) = run.insight.ongoing
    assert episode.kind == 'disagreement'
    assert 'cannot tell' in worded(episode, ended=False).text


def test_a_third_sensor_decides_between_two():
    robot = (
        Circling(12).wheels(rate=10).fixes('a', error=between(0, 99), axes=(0, 1)).fixes('b').fixes('c', axes=(0, 1))
    )
    run = robot.run()
    assert run.errors(5).max() < 0.25
    assert not run.at(12).in_doubt


@pytest.mark.parametrize('witness', ['wheels', 'beacons'])
def test_a_frozen_fix_is_not_followed(witness):
    robot = Circling(15).fixes(freeze=5)
    run = (robot.wheels() if witness == 'wheels' else robot.fixes('beacons')).run()
    assert run.errors(2).max() < 0.5
    assert [(episode.kind, episode.sensor) for episode in run.insight.ongoing] == [('frozen', 'fixes')]


def test_a_frozen_fix_is_not_believed_again_when_the_robot_stops():
    robot = Circling(16, speed=lambda time: 1.0 * (time < 8), turn_rate=lambda time: 0.0)
    assert robot.wheels(noise=0.002).fixes(freeze=4).run().errors(2).max() < 0.4


@pytest.mark.parametrize('seed', range(4))
def test_near_outliers_at_the_start_leave_no_slow_error_behind(seed):
    def error(time):
        return np.array([np.cos(9 * time), np.sin(9 * time)]) * (time < 0.5)

    run = Circling(12, seed=seed).wheels().fixes(rate=3, noise=0.05, error=error).run()
    assert run.errors(5).max() < 0.12
    assert run.at(8).pose_covariance[0, 0] < 0.2**2


def test_frozen_wheels_give_way_to_the_fixes():
    run = Circling(15, speed=lambda time: 1.0 - 0.7 * (time > 7)).wheels(freeze=5).gyro().fixes().run()
    assert run.errors(9).max() < 0.35
    assert [(episode.kind, episode.sensor) for episode in run.insight.ongoing] == [('frozen', 'wheels')]


@pytest.mark.parametrize('noise', [0.0, 0.01])
def test_a_frozen_gyro_gives_way_to_the_wheels(noise):
    run = Circling(12, turn_rate=lambda time: 0.3 - 0.6 * (time > 6)).wheels().gyro(freeze=4, noise=noise).run()
    assert abs(run.heading_errors()).max() < 0.15
    assert [(episode.kind, episode.sensor) for episode in run.insight.ongoing] == [('frozen', 'gyro')]


def test_slipping_wheels_are_named_and_the_published_speed_is_the_true_one():
    run = Circling(12).wheels(error=between(5.05, 8.05, 2.0)).fixes().run()
    assert run.errors(2).max() < 0.6
    assert run.at(7.5).linear_velocity[0] == pytest.approx(1, abs=0.3)
    assert [(episode.kind, episode.sensor) for episode in run.episodes] == [('slip', 'wheels')]
    assert run.episodes[0].size == pytest.approx(2.5, abs=0.6)  # the largest of its noisy estimates


def test_a_push_is_followed_and_told():
    run = Circling(12, moved=lambda time: np.array([0, 2.5]) * np.clip(time - 5, 0, 1.5)).wheels().fixes().run()
    assert run.errors(2).max() < 1.5  # three fixes' worth
    assert run.errors(7.5).max() < 0.3
    assert 'pushed' in run.kinds()


def test_a_wild_wheel_speed_is_ignored_and_a_real_step_is_not():
    wild = Circling(4).wheels(error=between(2, 2.01, 5.0)).run()
    assert wild.errors().max() < 0.06  # following it would cost 0.25
    assert wild.kinds() == ['outlier']
    sudden = Circling(4, speed=lambda time: 1.0 + 4 * (time > 2.025)).wheels().run()
    assert sudden.errors(2.1, 2.5).max() < 0.05
    assert sudden.episodes == []


@pytest.mark.parametrize('heading', [0.4, 1.6, 2.5, -3.1, -1.0])
@pytest.mark.parametrize('speed', [1.0, -1.0])
def test_the_heading_is_found_from_positions_alone(heading, speed):
    robot = Circling(6, speed=lambda time: speed * (time > 2), turn_rate=lambda time: 0.5 * (time < 1), heading=heading)
    run = robot.wheels().fixes(axes=(0, 1), noise=0.02, mount=placement((0.8, -0.3, 0))).run()
    assert abs(run.heading_errors()[-1]) < 0.05
    assert run.at(6).heading_known
    assert not run.at(6).in_doubt


def test_a_kidnap_is_followed_without_a_heading_in_the_fixes():
    robot = Circling(20, moved=between(5, 99), turned=between(5, 99, 3.0))
    run = robot.wheels().fixes(axes=(0, 1)).run()
    assert run.errors(12).max() < 0.3
    assert abs(run.heading_errors()[-1]) < 0.1


def test_a_known_start_yields_to_lasting_evidence():
    start = PerQuantity(position=(20.0, 0.0, 0.0), orientation=(0.0, 0.0, 0.0))
    run = Circling(10).wheels().fixes().run(start=start)
    assert run.errors(0, 0.3).min() > 19
    assert run.errors(6).max() < 0.3


def test_a_rejection_threshold_cannot_lock_it_out():
    robot = Circling(12, moved=between(3, 99)).wheels().fixes()
    robot.sensors['fixes'] = replace(FIXES, rejection_threshold=Thresholds(pose=0.5))
    assert robot.run().errors(9).max() < 0.3
    assert robot.run(robust=Robust('ekf')).errors(4, 5).min() > 4


def test_a_burst_of_fixes_with_no_heading_is_seldom_followed_after_a_slip_was_taken_for_a_jump():
    """Without `HOLD_ODDS` most of these are. Noise that is a surprise twice in a row can still do it."""

    def slipped(t):
        return -0.45 * np.clip(t - 6, 0, 2), 0

    def burst(t):
        return np.array([5, -6]) * (15 < t < 17)

    robots = [Circling(19, lambda t: 0.7, lambda t: 0.15 * (t > 9), moved=slipped, seed=seed) for seed in range(10)]
    runs = [robot.wheels(rate=10).gyro(rate=10).fixes(noise=0.2, axes=(0, 1), error=burst).run() for robot in robots]
    assert sum(run.errors(start=14).max() > 1.0 for run in runs) <= 1
