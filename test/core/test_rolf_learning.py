"""What the default method learns while driving and while standing, and what it leaves alone."""

import numpy as np
import pytest
from support.circling import Circling
from support.measurements import placement

from rolf_ros.schema import Robust, Sensor


def weaving(time):
    return 0.5 * np.sin(time / 2)


def parked(seconds, **more):
    return Circling(seconds, speed=lambda time: 0.0, turn_rate=lambda time: 0.0, **more)


def test_wheel_scale_and_gyro_bias_are_learned_from_fixes():
    run = Circling(40, turn_rate=weaving).wheels(rate=10, scale=1.06).gyro(rate=20, bias=0.015).fixes().run()
    assert run.insight.calibration['wheels']['speed_scale'][0] == pytest.approx(1.06, abs=0.015)
    assert run.insight.calibration['gyro']['gyro_bias.z'][0] == pytest.approx(0.015, abs=0.003)
    assert run.at(40).linear_velocity[0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize('turn_rate', [weaving, lambda time: 0.05])
def test_calibration_stays_put_where_nothing_shows_it(turn_rate):
    run = Circling(40, speed=lambda time: 1 + 0.5 * np.sin(time), turn_rate=turn_rate).wheels().gyro(rate=20).run()
    values = {name: value for sensor in run.insight.calibration.values() for name, (value, _) in sensor.items()}
    assert values == {'gyro_bias.z': 0, 'gyro_scale': 1, 'speed_scale': 1, 'turn_scale': 1, 'veer': 0}
    assert abs(run.heading_errors()).max() < 0.06
    assert run.errors().max() < 1.0


def test_a_gyro_outweighs_wheels_that_skid():
    robot = Circling(30).wheels(turn_scale=1.6).gyro()
    assert abs(robot.run().heading_errors()[-1]) < 0.5 * abs(robot.run(robust=Robust('ekf')).heading_errors()[-1])


@pytest.mark.parametrize('factor', [0.1, 5])
def test_a_misstated_variance_is_learned(factor):
    run = Circling(40).wheels(rate=10).fixes(stated=0.01 * factor).run()
    fixes = [update for update in run.updates if update.measurement.sensor == 'fixes']
    assert fixes[-1].noise_scale * factor == pytest.approx(1, rel=0.5)
    assert np.sqrt(np.mean(run.errors(10) ** 2)) < 0.06
    assert sum(update.outcome != 'fused' for update in fixes[25:]) <= 1


def test_poor_odometry_is_learned_to_be_poor():
    def robot(noise):
        errors = np.random.default_rng(3).normal(0, noise, 200).repeat(3)  # too slow to show as noise in the readings
        return Circling(40).wheels(rate=10, error=lambda time: errors[round(10 * time)]).fixes(rate=2, noise=0.05)

    good, poor, plain = robot(0.0).run(), robot(0.2).run(), robot(0.2).run(robust=Robust('ekf'))
    assert max(poor.insight.motion_noise.values()) > 3 * max(good.insight.motion_noise.values())
    assert np.sqrt(np.mean(poor.errors(15) ** 2)) < 1.1 * np.sqrt(np.mean(plain.errors(15) ** 2))


@pytest.mark.parametrize('wheel_noise', [0.0, 0.02])
def test_a_parked_robot_is_held_from_the_start_and_learns_its_gyro_bias(wheel_noise):
    run = parked(10).wheels(noise=wheel_noise).gyro(bias=0.03).run()
    assert run.errors().max() < 0.005
    assert abs(run.heading_errors()).max() < np.radians(0.3)
    assert run.insight.calibration['gyro']['gyro_bias.z'][0] == pytest.approx(0.03, abs=0.002)


def test_an_hour_parked_with_a_biased_gyro_moves_nothing():
    """The sensors are slow, to keep the test quick. That makes their first readings count, so those are left out."""
    run = parked(3600).wheels(rate=1, noise=0.005).gyro(rate=1, bias=0.01).run(every=20)
    assert np.ptp(run.errors(20)) < 0.01
    assert np.ptp(run.heading_errors()[1:]) < np.radians(0.5)
    assert run.episodes == []


def test_an_hour_parked_under_wandering_gnss_tells_of_nothing_and_invents_no_heading():
    random, wander, kept = np.random.default_rng(2), [np.zeros(2)], np.exp(-2 / 200)
    for _ in range(1800):
        wander.append(kept * wander[-1] + random.normal(0, 1.5 * np.sqrt(1 - kept**2), 2))
    robot = parked(3600, heading=2.0).wheels(rate=0.5, noise=0.0).gyro(rate=0.5, bias=0.01)
    mount = placement((0.5, 0.2, 1))
    robot.fixes(rate=0.5, noise=0.3, stated=2.5, axes=(0, 1), error=lambda time: wander[round(time / 2)], mount=mount)
    run = robot.run(every=20)
    assert run.episodes == []
    assert not any(estimate.heading_known for estimate in run.estimates)
    assert np.ptp(run.heading_errors()[1:]) < 0.1


@pytest.mark.parametrize('speed', [0.01, 0.1])
def test_a_crawl_is_not_taken_for_rest_whatever_the_wheels_state(speed):
    robot = Circling(30, speed=lambda time: speed * (time > 3), turn_rate=lambda time: 0.0)
    run = robot.wheels(noise=0.005, stated=0.1).gyro(rate=20).run()
    assert run.at(2.5).standing
    assert run.errors()[-1] < 0.1 * 27 * speed


def test_a_parked_robot_that_is_carried_away_is_followed():
    run = (
        parked(16, moved=lambda time: np.array([0.5, 0]) * np.clip(time - 4, 0, 6)).wheels(noise=0).gyro().fixes().run()
    )
    assert run.at(3.5).standing
    assert run.errors(8).max() < 0.4
    assert run.errors(13).max() < 0.2


@pytest.mark.parametrize('pose', [(), ('position',)])
def test_learning_a_bias_at_a_stop_does_not_move_the_odom_pose(pose):
    robot = Circling(34, speed=lambda time: 1.0 * (time < 30), turn_rate=lambda time: 0.0)
    robot.wheels(noise=0).gyro(bias=0.02)
    robot.sensors['wheels'] = Sensor('odometry', 'wheels', (*pose, 'linear_velocity', 'angular_velocity'))
    run = robot.run()
    assert run.insight.calibration['gyro']['gyro_bias.z'][0] == pytest.approx(0.02, abs=0.003)
    assert np.ptp(run.errors(30.3)) < 0.01


def test_a_bad_start_under_a_slow_error_does_not_stay_in_the_pose():
    """The fixes begin 60 m off and steady, then slide home. They claim 4 m throughout."""

    def error(time):
        return np.array([50.0, -35.0]) * np.clip((16 - time) / 8, 0, 1) + 12 * np.sin([time / 3, time / 4]) * (time > 8)

    robot = Circling(70, speed=lambda time: 6.0, turn_rate=lambda time: 0.1 * np.sin(time / 5))
    assert robot.wheels(rate=5).fixes(noise=2.0, stated=16, axes=(0, 1), error=error).run().errors(40).max() < 30


def test_fixes_that_are_steadier_than_they_state_do_not_shrink_the_ellipse_to_nothing():
    run = Circling(30).wheels(rate=10).fixes(noise=0.02, stated=4.0, error=lambda time: np.array([1.5, 0])).run()
    assert 1.5**2 / run.at(30).pose_covariance[0, 0] < 9.21


def test_a_parked_robot_on_a_slow_conveyor_is_followed():
    run = (
        parked(30, moved=lambda time: np.array([0, 0.03]) * max(time - 5, 0))
        .wheels(rate=10)
        .gyro(rate=10)
        .fixes()
        .run()
    )
    assert run.errors(5).max() < 0.35


def test_precise_fixes_do_not_teach_a_false_turn_scale_beside_a_gyro():
    run = Circling(40, turn_rate=lambda time: 0.1 * np.sin(time / 3)).wheels().gyro(rate=20).fixes(noise=0.01).run()
    scale, deviation = run.insight.calibration['wheels']['turn_scale']
    assert abs(scale - 1) < 3 * deviation
