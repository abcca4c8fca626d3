"""Slopes under the planar model, and an IMU that is not mounted as the file says."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rolf_ros import Filter
from rolf_ros.errors import InputError
from rolf_ros.offline.calibration import calibrated

DT = 0.05
MAST = [0.2, 0.0, 1.5]
WHEELS = {'type': 'twist', 'fuse': ['linear_velocity', 'angular_velocity.z']}
FUSED = {'force': ['linear_acceleration'], 'orientation': ['orientation.x', 'orientation.y']}


@dataclass
class Robot:
    """It weaves over a plane. Its IMU `sends` an orientation, a force or neither, beside its turn rates."""

    sends: str
    slope: float = 0.0  # degrees
    tilt: tuple = (0.0, 0.0)
    turning: float = 0.7  # rad/s
    ramp: float = 0.0  # rad by which it climbs, in left turns only
    seconds: float = 20.0

    def __post_init__(self):
        self.time = t = np.arange(0, self.seconds, DT)
        self.speed = 1 + 0.3 * np.sin(t / 2)
        turn = self.turning * np.sin(0.7 * t)
        angles = np.column_stack((np.cumsum(turn) * DT, -self.ramp * np.clip(5 * turn, 0, 1)))
        self.attitude = Rotation.from_euler('x', self.slope, degrees=True) * Rotation.from_euler('ZY', angles)
        velocity = self.attitude.apply(np.outer(self.speed, (1, 0, 0)))
        self.position = (np.cumsum(velocity, axis=0) - (velocity + velocity[0]) / 2) * DT
        steps = (self.attitude[:-2].inv() * self.attitude[2:]).as_rotvec() / (2 * DT)
        self.rates = np.vstack((steps[0], steps, steps[-1]))
        self.force = self.attitude.inv().apply(np.gradient(velocity, DT, axis=0) + np.array((0, 0, 9.80665)))

    def drive(self, sensors, remembers=None, **values):
        """Returns the filter, and the error of its last position."""
        random, mount = np.random.default_rng(1), Rotation.from_rotvec((*self.tilt, 0.0))
        robot = Filter({'sensors': {'wheels': WHEELS, **sensors}, **values})
        robot._pipeline.restore(remembers)
        rates = random.normal(mount.inv().apply(self.rates), 0.003)
        sent = {
            'force': ('linear_acceleration', random.normal(mount.inv().apply(self.force), 0.1)),
            'orientation': ('orientation', random.normal((self.attitude * mount).as_quat(), 0.002)),
        }
        fixes = random.normal(self.position + self.attitude.apply(MAST), 0.014)
        for i, t in enumerate(self.time):
            extra = {sent[self.sends][0]: sent[self.sends][1][i]} if self.sends else {}
            variance = {'angular_velocity': 1e-5, 'orientation': 2e-5, 'linear_acceleration': 1e-2}
            robot.update('imu', t, angular_velocity=rates[i], variance=variance, **extra)
            speed, turn = random.normal((self.speed[i], self.rates[i, 2]), 0.01)
            robot.update('wheels', t, linear_velocity=[speed, 0, 0], angular_velocity=[0, 0, turn], variance=1e-4)
            if 'fix' in sensors and i % 4 == 0:
                robot.update('fix', t, position=fixes[i], variance=2e-4)
        return robot, robot.estimate().position - self.position[-1]

    def planar(self, fuse=('angular_velocity.z',), remembers=None, **imu):
        fix = {'type': 'pose', 'fuse': ['position.x', 'position.y'], 'mount': {'position': MAST}}
        sensors = {'imu': {'type': 'imu', 'fuse': list(fuse), **imu}, 'fix': fix}
        robot, error = self.drive(sensors, remembers, world_frame='map')
        return robot, float(np.hypot(*error[:2]))

    def spatial(self, fix=None, remembers=None, **imu):
        sensors = {'imu': {'type': 'imu', 'fuse': ['angular_velocity', *FUSED[self.sends]], **imu}}
        if fix:
            sensors['fix'] = {'type': 'pose', 'fuse': [fix], 'mount': {'position': MAST}}
        world = 'map' if fix == 'position' else 'odom'
        return self.drive(sensors, remembers, motion_model='spatial', world_frame=world)


def tilt_of(robot):
    """The values and the deviations."""
    return np.array([robot.calibration()['imu'][name] for name in ('tilt.x', 'tilt.y')]).T


@pytest.mark.parametrize('sends', ['orientation', 'force'])
def test_an_imu_carries_the_antenna_down_to_the_base_though_only_its_yaw_rate_is_fused(sends):
    robot, error = Robot(sends, slope=12, seconds=12).planar()
    assert error < 0.04 < robot.estimate().position_bound < 0.3


def test_an_imu_may_be_listed_for_the_slope_alone():
    robot, error = Robot('orientation', slope=-15, seconds=8).planar(FUSED['orientation'])
    assert error < 0.04
    assert not [notice for notice in robot.notices() if notice.startswith('Input imu')]


@pytest.mark.parametrize('kind', ['range', 'landmark'])
def test_ranges_and_sightings_from_a_mast_are_carried_down_too_and_nonsense_from_the_imu_does_no_harm(kind):
    places = {'a': [8.0, 1.0, 3.0], 'b': [-5.0, 6.0, 2.0], 'c': [-1.0, -7.0, 0.5]}
    aid = {'type': kind, 'fuse': ['range' if kind == 'range' else 'position'], 'mount': {'position': MAST}}
    sensors = {'wheels': WHEELS, 'imu': {'type': 'imu', 'fuse': ['orientation.z']}, 'aid': aid}
    landmarks = {name: {'position': place} for name, place in places.items()}
    robot = Filter({'world_frame': 'map', 'sensors': sensors, 'landmarks': landmarks})
    attitude, random = Rotation.from_euler('xyz', (0.2, -0.1, 0.5)), np.random.default_rng(0)
    for i, t in enumerate(np.arange(0, 4, 0.1)):
        nonsense = {5: np.nan, 6: 1e300}.get(i, 0.0)
        robot.update('imu', t, orientation=attitude.as_quat(), angular_velocity=[nonsense] * 3)
        robot.update('wheels', t, linear_velocity=[0, 0], angular_velocity=0)
        for name, place in places.items():
            seen = random.normal(attitude.inv().apply(place) - MAST, 0.01)
            reading = {'range': np.linalg.norm(seen)} if kind == 'range' else {'position': seen}
            robot.update('aid', t, landmark=name, **reading)
    assert np.linalg.norm(robot.estimate().position) < 0.04


def test_with_an_unknown_slope_the_covariance_allows_for_one_and_level_ground_loses_nothing():
    robot, error = Robot('', slope=12, seconds=8).planar()
    assert 0.25 < error < 3 * robot.estimate().pose_covariance[1, 1] ** 0.5 < 0.55
    assert Robot('', seconds=8).planar()[1] < 0.02


def test_an_imu_that_is_off_by_a_degree_does_not_move_a_robot_on_level_ground():
    assert Robot('orientation', tilt=(0.015, -0.01), seconds=8).planar()[1] < 0.015


def test_the_planar_model_learns_the_tilt_of_the_imu_and_keeps_it():
    tilt = (0.07, -0.05)
    robot, error = Robot('orientation', tilt=tilt, seconds=40).planar()
    assert tilt_of(robot)[0] == pytest.approx(tilt, abs=0.005)
    assert error < 0.025
    again = Robot('orientation', tilt=tilt, seconds=5)
    assert again.planar()[1] > 0.1
    assert again.planar(remembers=robot._pipeline.remember()._replace(world=None, local=None))[1] < 0.025
    assert again.planar(calibration={'tilt': [*tilt, 0.0]})[1] < 0.025


@pytest.mark.parametrize('sends', ['orientation', 'force'])
def test_turns_show_the_tilt_with_no_fixes_and_the_next_run_keeps_its_height(sends):
    tilt = (-0.05, 0.09)
    robot, _ = Robot(sends, tilt=tilt, seconds=30).spatial()
    values, deviations = tilt_of(robot)
    assert (abs(values - tilt) < 3 * deviations).all() and deviations.max() < 0.006
    assert len([notice for notice in robot.notices() if 'sensors.imu.calibration.tilt: [' in notice]) == 1

    given = calibrated(robot._settings, robot._pipeline.summary().insight)[0].sensors['imu'].calibration.tilt
    again = Robot(sends, tilt=tilt, seconds=6)
    assert abs(again.spatial()[1][2]) > 0.4
    assert abs(again.spatial(calibration={'tilt': list(given)})[1][2]) < 0.1
    assert abs(again.spatial(remembers=robot._pipeline.remember()._replace(world=None, local=None))[1][2]) < 0.1


@pytest.mark.parametrize('fix', ['position', 'position.z'])
def test_heights_show_the_pitch_on_a_straight_and_the_roll_stays_unknown(fix):
    robot, error = Robot('orientation', tilt=(0.02, 0.07), turning=0.0, seconds=10).spatial(fix)
    (_, pitch), (of_roll, of_pitch) = tilt_of(robot)
    assert abs(pitch - 0.07) < 3 * of_pitch < 0.015
    assert of_roll > 0.025
    assert abs(error[2]) < 0.03


@pytest.mark.parametrize('ramp', [0.0, 0.1])
def test_a_straight_imu_is_given_no_tilt_on_a_floor_or_a_spiral_ramp(ramp):
    robot, error = Robot('orientation', ramp=ramp, seconds=25).spatial()
    assert abs(tilt_of(robot)[0]).max() < 1e-3
    assert abs(error[2]) < 0.05


@pytest.mark.parametrize('sends', ['orientation', 'force'])
def test_a_fix_from_a_mast_that_comes_before_the_first_attitude_invents_no_tilt(sends):
    robot, error = Robot(sends, slope=12, turning=0.0, seconds=3).spatial('position')
    assert abs(tilt_of(robot)[0]).max() < 0.02
    assert np.linalg.norm(error) < 0.04


def test_a_tilt_has_no_yaw():
    with pytest.raises(InputError, match='roll, pitch, 0'):
        Robot('force', seconds=1).spatial(calibration={'tilt': [0.0, 0.1, 0.1]})
