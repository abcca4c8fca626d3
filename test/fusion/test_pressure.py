"""Heights in air and depths in water."""

import math

import numpy as np
import pytest
from support.aids import PRESSURE, in_air, pressures
from support.drawn import POSITIONS, SPEEDS, Errors, Sensor, played, ramp, winding
from support.drive import Drive, diagonal, imu, native, pose, seconds, stream

from rolf_ros.maths.geometry import Transform

SEEDS = range(1)


def heights(events, sensors=None, fluid=None, **values):
    source = {**PRESSURE, 'fluid': fluid} if fluid else PRESSURE
    settings = native({'pressure': source, **(sensors or {})}, motion_model='spatial', frequency=4.0, **values)
    drive = Drive(settings).play(events)
    return drive, *np.array(
        [(seconds(each.odometry.stamp), each.estimate.pose.translation[2]) for each in drive.outputs]
    ).T


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_in_air_the_height_counts_from_the_start(method):
    random = np.random.default_rng(0)
    events = pressures(20, lambda t: in_air(800 + 20 * ramp(t, 3, 14) + random.normal(0, 0.2)))
    drive, t, z = heights(events, robust={'method': method})
    assert np.abs(z - 20 * ramp(t, 3, 14)).max() < (0.9 if method == 'rolf' else 1.6)
    assert 'in_water' not in drive.problems('pressure')


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize(('fluid', 'surface'), [('sea_water', 101_325), (None, 101_325), ('sea_water', 0)])
def test_in_water_the_height_is_the_depth_below_the_surface(method, fluid, surface):
    random = np.random.default_rng(0)
    events = pressures(10, lambda t: surface + 1025 * 9.80665 * (5 + 2 * ramp(t, 2, 7) + random.normal(0, 0.01)))
    _, t, z = heights(events, fluid=fluid, robust={'method': method}, world_frame='map')
    assert np.abs(z + 5 + 2 * ramp(t, 2, 7))[t > 0.5].max() < 0.2


def test_the_odom_frame_begins_at_the_first_depth():
    events = pressures(3, lambda t: 101_325 + 1025 * 9.80665 * 20) + stream('imu', 20, 3, imu)
    _, _, z = heights(events, {'imu': {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity']}}, 'sea_water')
    assert np.abs(z + 20).max() < 0.05


@pytest.mark.parametrize('seed', SEEDS)
def test_a_dive_from_the_surface_shows_that_it_is_water(seed):
    random = np.random.default_rng(seed)
    events = pressures(16, lambda t: 101_325 + 1e4 * 3 * ramp(t, 2, 12) + random.normal(0, 5))
    drive, t, z = heights(events, world_frame='map')
    assert np.abs(z + 3 * ramp(t, 2, 12))[t > 6].max() < 0.25
    assert z.min() > -4
    assert len(drive.logged('depths in water', 'fluid')) == 1


@pytest.mark.parametrize('seed', SEEDS)
def test_fixes_teach_a_drifting_bias_and_the_barometer_holds_the_height_without_them(seed):
    random = np.random.default_rng(seed)

    def true(t):
        return 40 + 5 * math.sin(0.15 * t)

    def fix(t):
        return pose(t, 0, pose=(0, 0, true(t) + random.normal(0, 0.3), 0, 0, 0, 1), covariance=diagonal(*[0.09] * 6))

    events = pressures(50, lambda t: in_air(300 + true(t) + 0.03 * min(t, 40) + random.normal(0, 0.1)))
    _, t, z = heights(events + stream('fixes', 5, 40, fix, start=1), {'fixes': POSITIONS}, world_frame='map')
    assert np.abs(z - [true(each) for each in t])[t > 10].max() < 0.6


def test_a_gust_and_a_wild_pressure_neither_move_the_height_nor_make_it_water():
    random = np.random.default_rng(0)

    def value(t):
        return {4.0: 3e5, 5.0: math.nan}.get(t, in_air(100 + random.normal(0, 0.1)) + 50 * (7 < t < 8))

    inertial = {'imu': {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity', 'linear_acceleration']}}
    drive, _, z = heights(pressures(12, value) + stream('imu', 20, 12, imu), inertial)
    assert np.abs(z).max() < 0.4
    assert drive.problems('pressure')['bad_pressure'] == 1
    assert 'in_water' not in drive.problems('pressure')


@pytest.mark.parametrize('fuse', [['angular_velocity.z'], ['angular_velocity', 'linear_acceleration']])
def test_a_height_does_not_spoil_dead_reckoning(fuse):
    random = np.random.default_rng(1)
    path = winding(random, 30, speeds=(1.0, 1.2))

    def inertial(t):
        felt = (path.speed(t + 0.01) - path.speed(t - 0.01)) / 0.02, path.speed(t) * path.turn(t), 9.80665
        turn = random.normal((0, 0, path.turn(t)), 0.005)
        return imu(t, angular_velocity=turn.tolist(), linear_acceleration=(felt + random.normal(0, 0.05, 3)).tolist())

    events = Sensor(random, 20, 0.01, 1e-3).wheels(path) + stream('imu', 25, 30, inertial)
    events += stream('z', 5, 30, lambda t: pose(t, 0, pose=(0, 0, random.normal(0, 0.1), *Transform().rotation)))
    sensors = {
        'wheels': SPEEDS,
        'imu': {'type': 'imu', 'topic': 'imu', 'fuse': fuse},
        'z': {**POSITIONS, 'fuse': ['position.z']},
    }
    assert Errors.of(played(sensors, events, motion_model='spatial', world_frame='map'), path).position.max() < 0.5


def test_a_pressure_in_hectopascals_is_named():
    drive, _, _ = heights(pressures(1, lambda t: 1009.0), fluid='sea_water')
    assert len(drive.logged('hPa')) == 1


def in_a_lake(air, depth):
    random = np.random.default_rng(0)
    return pressures(14, lambda t: air + 998 * 9.80665 * depth(t) + random.normal(0, 20))


@pytest.mark.parametrize('fluid', ['fresh_water', None])
@pytest.mark.parametrize('air', [96_500, 83_500, 78_500, 63_000])
def test_the_surface_of_a_mountain_lake_is_at_zero(air, fluid):
    drive, t, z = heights(in_a_lake(air, lambda t: 2 * ramp(t, 2, 8)), fluid=fluid, world_frame='map')
    assert np.abs(z + 2 * ramp(t, 2, 8))[(t < 2) | (t > 5)].max() < 0.15
    assert len(drive.logged('surface_pressure')) == 1


@pytest.mark.parametrize('air', [83_500.0, 0.0])
def test_a_stated_surface_makes_a_start_under_water_right(air):
    gauge = {'pressure': {**PRESSURE, 'surface_pressure': air}}
    drive, _, z = heights(in_a_lake(air, lambda t: 7), gauge, world_frame='map')
    assert np.abs(z + 7).max() < 0.15 and not drive.logged('surface')


def test_a_gauge_that_rises_above_the_assumed_surface_is_named():
    drive, _, _ = heights(in_a_lake(83_500, lambda t: 3 - 3 * ramp(t, 1, 6)), fluid='fresh_water', world_frame='map')
    assert len(drive.logged('Depths are too small', 'surface_pressure')) == 1


@pytest.mark.parametrize(
    ('swell', 'period', 'noise'), [(0, 1, 20), (50, 3, 5), (100, 8, 2), (300, 10, 5), (1e3, 4, 20)]
)
def test_an_unset_fluid_does_not_move_a_floating_robot(swell, period, noise):
    random = np.random.default_rng(0)
    events = pressures(30, lambda t: 102_300 + swell * math.sin(math.tau * t / period) + random.normal(0, noise))
    drive, _, z = heights(events, world_frame='map')
    assert np.abs(z).max() < 0.3 and len(drive.logged('.fluid')) == 1


def test_an_unset_fluid_does_not_move_a_robot_that_is_lowered_from_the_deck():
    random = np.random.default_rng(0)
    _, _, z = heights(pressures(15, lambda t: 101_325 + 1000 * (t > 5) + random.normal(0, 2)), world_frame='map')
    assert np.abs(z).max() < 0.4 and z[-1] == pytest.approx(-0.1, abs=0.03)


@pytest.mark.parametrize('unit', [0.01, 100, 1000])
def test_a_barometer_in_another_unit_is_fused_only_once_it_is_converted(unit):
    random = np.random.default_rng(0)
    events = pressures(16, lambda t: in_air(400 + 30 * ramp(t, 4, 14) + random.normal(0, 0.1)) / unit)
    drive, t, z = heights(events, fluid='air')
    assert np.abs(z - 30 * ramp(t, 4, 14)).max() < 1 and len(drive.logged('being corrected')) == 1


def test_a_pressure_that_no_air_has_is_not_fused_as_air():
    drive = Drive(native({'pressure': {**PRESSURE, 'fluid': 'air'}}, motion_model='spatial'))
    drive.play(pressures(5, lambda t: 150_000 + 1e4 * t))
    assert not drive.updates and len(drive.logged('none of air')) == 1
