"""The robots with no faults: their readings add up to their truth, and they are as varied as they claim."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from rolf_ros.config.rules import checked
from rolf_ros.sim.robot import (
    KINDS,
    START,
    Drive,
    Fixes,
    Gait,
    Inertial,
    Recurring,
    Scenario,
    Wheels,
    describe,
    honest_robot,
    kind_of,
    simulate,
)
from rolf_ros.sim.robot.scenario import POSE, TWIST

ROBOTS = [honest_robot(seed) for seed in range(400)]
EXACT = Wheels(speed_scale=1.0, turn_scale=1.0, noise_free=True, sideways=True, counted=True)
ON_THE_GROUND = [seed for seed in range(16) if kind_of(seed) != 'flyer']


def heard(run, sensor, field):
    messages = [message for _, name, message in run.messages if name == sensor]
    time = np.array([message.stamp for message in messages]) / 1e9
    return time, np.array([getattr(message, field) for message in messages])


def at(time, run, values):
    return np.column_stack([np.interp(time, run.truth[:, 0], column) for column in values.T])


def planar(poses):
    """Places as complex numbers, and headings."""
    return poses[:, 0] + 1j * poses[:, 1], 2 * np.arctan2(poses[:, 5], poses[:, 6])


def dead_reckoned(time, twists):
    """Each twist is held over the interval that ends at its stamp."""
    forward, sideways, turn = (twists[:, [0, 1, 5]] * np.diff(time, prepend=START)[:, None]).T
    heading = np.cumsum(turn)
    return np.cumsum((forward + 1j * sideways) * np.exp(1j * (heading - turn / 2))), heading


def with_exact_odometry(seed, **changes):
    """The run, and its true places and headings at the odometry's stamps, less what the current did."""
    robot = ROBOTS[seed]
    drive, wheels = replace(robot.drive, skid=0.0), replace(EXACT, **changes)
    run = simulate(Scenario(40.0, drive, wheels, None, ()), seed)
    time, _ = heard(run, 'wheels', 'pose')
    place, heading = planar(at(time, run, run.truth[:, 1:]))
    return run, place - complex(*drive.current[:2]) * (time - START), heading


def same_angles(a, b, within):
    return np.abs(np.angle(np.exp(1j * (a - b)))).max() < within


@pytest.mark.parametrize('seed', range(16))
def test_a_run_is_causal_and_valid_and_its_only_faults_are_gaps(seed):
    run = simulate(replace(ROBOTS[seed], duration=20.0), seed)
    assert checked(run.settings) == run.settings
    assert all(0 < arrival - message.stamp < 0.2e9 for arrival, _, message in run.messages)
    assert all(np.diff(heard(run, sensor, 'stamp')[1]).min() > 0 for sensor in run.settings.sensors)
    assert {fault.kind for fault in run.faults} <= {'dropout'}
    assert run.settings.world == ('map' if ROBOTS[seed].fixes else 'odom')
    assert ROBOTS[seed].fixes or run.truth[0, 1:].tolist() == [0, 0, 0, 0, 0, 0, 1]
    assert run.messages == simulate(replace(honest_robot(seed), duration=20.0), seed).messages


@pytest.mark.parametrize('seed', ON_THE_GROUND)
@pytest.mark.parametrize(('averaged', 'rate'), [(True, 50.0), (False, 400.0)])
def test_noise_free_twists_integrate_to_the_truth(seed, averaged, rate):
    run, place, heading = with_exact_odometry(seed, averaged=averaged, rate=rate)
    reckoned, turned = dead_reckoned(*heard(run, 'wheels', 'twist'))
    assert np.abs(reckoned - place).max() < (0.002 if averaged else 0.02) * ROBOTS[seed].drive.speed
    assert same_angles(turned, heading, 1e-4 if averaged else 0.005)


@pytest.mark.parametrize('seed', ON_THE_GROUND)
def test_noise_free_poses_are_the_truth_at_1_hz_and_across_gaps(seed):
    run, place, heading = with_exact_odometry(seed, rate=1.0, dropouts=Recurring(15.0, duration=5.0))
    time, poses = heard(run, 'wheels', 'pose')
    assert np.diff(time).max() > 2.5
    assert np.abs(planar(poses)[0] - place).max() < 0.001 * ROBOTS[seed].drive.speed
    assert same_angles(planar(poses)[1], heading, 1e-4)


def test_a_pose_carries_the_errors_of_the_twists_and_a_gap_only_hides_it():
    wheels = Wheels(rate=50.0, speed_scale=1.1, turn_scale=1.6, averaged=True, counted=True)
    robot = Scenario(30.0, Drive(taps=0.3), wheels, None, ())
    run = simulate(robot, 1)
    reckoned, turned = dead_reckoned(*heard(run, 'wheels', 'twist'))
    place, heading = planar(heard(run, 'wheels', 'pose')[1])
    assert np.abs(reckoned - place).max() < 1e-3 and same_angles(turned, heading, 1e-6)
    gapped = simulate(replace(robot, wheels=replace(wheels, dropouts=Recurring(100.0, duration=4.0))), 1)
    (gap,) = gapped.faults
    assert gapped.messages == [entry for entry in run.messages if not gap.start <= entry[2].stamp / 1e9 <= gap.end]


@pytest.mark.parametrize('grows', [False, True])
def test_a_pose_states_the_variance_that_it_gains(grows):
    wheels = Wheels(quiet_at_rest=False, turn_scale=1.0, stated=3.0, counted=True, growing_variance=grows)
    run = simulate(Scenario(300.0, Drive(turn_rate=0.0), wheels, None, ()), 0)
    each_second = np.diff(np.unwrap(planar(heard(run, 'wheels', 'pose')[1])[1])[::20])
    stated = heard(run, 'wheels', 'pose_covariance')[1][::20, 35]
    assert (np.diff(stated) if grows else stated) == pytest.approx(3 * each_second.var(), rel=0.2)


@pytest.mark.parametrize('seed', range(16))
def test_a_noise_free_imu_integrates_to_the_truth(seed):
    imu = Inertial(400.0, gyro_bias=(0, 0, 0), orientation=(0.3, -0.5, 2.0), heading_noise=0.1, noise_free=True)
    run = simulate(replace(ROBOTS[seed], duration=8.0, wheels=None, imu=imu), seed)
    time, rates = heard(run, 'imu', 'angular_velocity')
    base = Rotation.from_quat(at(time, run, run.truth[:, 4:]))
    true = base * Rotation.from_euler('xyz', imu.orientation)
    attitude = true[0]
    for step in Rotation.from_rotvec((rates[1:] + rates[:-1]) / 2 * np.diff(time)[:, None]).as_quat():
        attitude = attitude * Rotation.from_quat(step)
    assert (attitude * true[-1].inv()).magnitude() < 2e-3
    assert (Rotation.from_quat(heard(run, 'imu', 'orientation')[1]) * true.inv()).magnitude().max() < 1e-6
    acceleration = true.apply(heard(run, 'imu', 'linear_acceleration')[1]) - (0, 0, 9.80665)
    velocity = base.apply(at(time, run, run.twist[:, :3]))
    assert cumulative_trapezoid(acceleration, time, axis=0) == pytest.approx(velocity[1:] - velocity[0], abs=0.02)


def test_bunches_are_stamped_on_arrival_and_keep_their_values():
    steady, bunched = (simulate(Scenario(10.0, imu=Inertial(bunch=n)), 0) for n in (1, 4))
    (taken, values), (stamped, same) = (heard(run, 'imu', 'angular_velocity') for run in (steady, bunched))
    assert same.tolist() == values.tolist()
    assert stamped == pytest.approx(np.repeat(taken[3::4], 4), abs=1e-4)


def test_rounding_is_in_the_readings_and_in_their_variance():
    wheels = replace(EXACT, noise_free=False, quiet_at_rest=False, speed_resolution=0.04, turn_resolution=0.06)
    imu, fixes = Inertial(gyro_bias=(0, 0, 0), gyro_resolution=0.02), Fixes(rate=20.0, resolution=0.2)
    run = simulate(Scenario(wheels=wheels, imu=imu, fixes=(fixes,)), 0)
    for sensor, field, covariance, axis, entry, true, resolution in [
        ('wheels', 'twist', 'twist_covariance', 0, 0, run.twist[:, :1], 0.04),
        ('wheels', 'twist', 'twist_covariance', 5, 35, run.twist[:, 5:], 0.06),
        ('imu', 'angular_velocity', 'angular_velocity_covariance', 2, 8, run.twist[:, 5:], 0.02),
        ('fixes', 'pose', 'covariance', 0, 0, run.truth[:, 1:2], 0.2),
    ]:
        time, values = heard(run, sensor, field)
        assert values[:, axis] / resolution == pytest.approx(np.rint(values[:, axis] / resolution))
        real = np.var(values[:, axis] - at(time, run, true)[:, 0])
        assert heard(run, sensor, covariance)[1][0, entry] == pytest.approx(real, rel=0.1)


def test_each_way_of_moving_shows_in_the_truth():
    def twist(**drive):
        return simulate(Scenario(60.0, Drive(**drive), None, None, ()), 0).twist[:, [0, 1, 5]].T

    forward, sideways, turn = twist(turning_radius=5.0, manoeuvres=0.4)
    assert (np.abs(turn) - np.abs(forward) / 5).max() < 1e-3 and turn.any() and not sideways.any()
    assert np.abs(twist(crab=1.5)[1]).max() > 0.3
    spectrum = np.abs(np.fft.rfft(twist(gait=Gait(frequency=3.0))[1]))
    assert spectrum.argmax() / 60 == pytest.approx(1.5, rel=0.1)
    forward, _, turn = twist(slow_turns=1.0)
    assert not forward.any() and 0.005 <= np.median(np.abs(turn)) <= np.abs(turn).max() <= 0.1
    moving = np.abs(twist(taps=1.0)).max(axis=0) > 1e-9
    lengths = np.diff(np.flatnonzero(np.diff(moving)))[::2] * 0.005
    assert len(lengths) > 10 and lengths.max() < 1
    flights = [simulate(replace(robot, duration=20.0), 0).twist for robot in ROBOTS[7:48:8]]
    assert max(np.abs(f[:, :3]).max() for f in flights) > 3 and max(np.abs(f[:, 3:]).max() for f in flights) > 3


def test_the_family_is_as_varied_and_as_cheap_as_it_claims():
    assert [kind_of(seed) for seed in range(2 * len(KINDS))] == [*KINDS, *KINDS]
    sensors = [[sensor for sensor in (robot.wheels, robot.imu, *robot.fixes) if sensor] for robot in ROBOTS]
    counts = [robot.duration * sum(sensor.rate for sensor in own) for robot, own in zip(ROBOTS, sensors, strict=True)]
    assert 4000 < np.median(counts) <= 8001 and max(counts) <= 12_001
    assert 1 <= min(sensor.rate for own in sensors for sensor in own) < 1.1
    stated = np.array([sensor.stated for own in sensors for sensor in own])
    assert 0.5 <= stated.min() < 0.6 and 500 < stated.max() <= 1000 and np.mean(stated < 10) > 0.7
    assert 0.05 < np.mean([robot.duration >= 180 for robot in ROBOTS]) < 0.2
    assert {TWIST, POSE, POSE + TWIST} <= {robot.wheels.fuse for robot in ROBOTS if robot.wheels}
    assert all(robot.fixes or robot.wheels for robot in ROBOTS)
    skids = [robot for seed, robot in enumerate(ROBOTS) if kind_of(seed) == 'skid_steer']
    assert all(1.2 <= robot.wheels.turn_scale <= 2 for robot in skids)
    assert {robot.imu is None for robot in skids} == {True, False}
    lines = [describe(robot) for robot in ROBOTS]
    assert not any('\n' in line for line in lines)
    for habit in (
        'no fix',
        'no odometry',
        'heading',
        'accelerometer',
        'noise-free',
        'rounded',
        'bunches',
        'gaps',
        'taps',
    ):
        assert 10 < sum(habit in line for line in lines) < 300, habit
