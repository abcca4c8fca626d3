"""A rangefinder that looks down, and a Doppler log in its own message."""

import math
from dataclasses import replace
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from support.drive import GYRO, Drive, diagonal, imu, link, native, ns, pose, seconds, stream

from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import from_euler
from rolf_ros.messages.types import Pressure, Whole
from rolf_ros.offline.replay import Replay
from rolf_ros.sim import robot as sim

ROLL = 0.5
IMU = {'type': 'imu', 'topic': 'imu', 'fuse': ['orientation', 'angular_velocity', 'linear_acceleration']}
ALTIMETER = {'type': 'altimeter', 'topic': 'range', 'fuse': ['position']}


def hovering(below, end, frame='', others=None, events=(), **values):
    """Tilted, at 3 m over the floor. Returns the drive, and z from the first second on."""
    random = np.random.default_rng(0)

    def inertial(t):
        force = random.normal((0.0, 9.80665 * math.sin(ROLL), 9.80665 * math.cos(ROLL)), 0.05)
        tilt = {'orientation': from_euler(ROLL, 0, 0), 'orientation_covariance': diagonal(*[1e-5] * 3)}
        return imu(t, linear_acceleration=force, **tilt)

    def distance(t):
        value = (3.0 - below(t)) / math.cos(ROLL) + random.normal(0, 0.02)
        return Whole(ns(t), Fields(header=Fields(frame_id=frame), range=value, min_range=0.1, max_range=40.0))

    sensors = {'imu': IMU, 'down': ALTIMETER, **(others or {})}
    settings = native(sensors, motion_model='spatial', world_frame='map', publish_tf=False, frequency=5.0, **values)
    drive = Drive(settings).play([*events, *stream('imu', 20, end, inertial), *stream('down', 10, end, distance, 0.3)])
    return drive, np.array([each.odometry.pose[2] for each in drive.outputs if seconds(each.odometry.stamp) > 1])


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_the_altimeter_gives_the_height_of_a_tilted_robot(method):
    assert hovering(lambda t: 0.0, 3, robust={'method': method})[1] == pytest.approx(3.0, abs=0.06)


def test_the_beam_is_the_x_axis_of_its_frame_and_starts_at_its_mount():
    mount = (0.0, '/tf_static', link('base_link', 'beam', (0.0, 0.0, -0.5), (0.0, math.pi / 2, 0.0)))
    assert hovering(lambda t: 0.0, 3, 'beam', events=[mount])[1] == pytest.approx(3 + 0.5 * math.cos(ROLL), abs=0.06)


def test_it_rides_out_a_spike_and_a_long_table():
    drive, heights = hovering(lambda t: -5.0 * (t == 4.0) + 0.8 * (6 < t < 14), 17)
    assert heights == pytest.approx(3.0, abs=0.12) and heights[-1] == pytest.approx(3.0, abs=0.05)
    assert [each.kind for each in drive.pipeline.summary().episodes] == ['outlier', 'offset']
    assert 'in doubt' not in {each.status for each in drive.outputs[10:]}


def test_a_wild_first_reading_does_not_stay():
    assert hovering(lambda t: -9.0 * (t < 0.35), 4)[1] == pytest.approx(3.0, abs=0.1)


@pytest.mark.parametrize('value', [math.inf, -math.inf, math.nan, 40.0, 0.0])
def test_no_echo_is_named_and_skipped(value):
    drive, heights = hovering(lambda t: 3.0 - 1.01 * value * math.cos(ROLL) if 2 < t < 2.5 else 0.0, 4)
    assert heights == pytest.approx(3.0, abs=0.1) and drive.logged('outside its limits')


def test_beside_fixes_the_ground_is_wherever_it_is_found_and_the_altimeter_is_no_fix():
    fixes = stream('fixes', 5, 3, lambda t: pose(t, 0.0)._replace(pose=(0, 0, 50.0, 0, 0, 0, 1)), start=0.6)
    others = {'fixes': {'type': 'pose', 'topic': 'pose', 'fuse': ['position']}}
    drive, heights = hovering(lambda t: 0.0, 7, others=others, events=fixes)
    assert heights == pytest.approx(50.0, abs=0.1) and min(drive.weights('down')) > 0.5
    assert drive.outputs[-1].status == 'dead reckoning'


@pytest.mark.parametrize(('fluid', 'pressure', 'z'), [('air', 98e3, 3.0), ('fresh_water', 101_325 + 97_870, -10.0)])
@pytest.mark.parametrize('start', [0.0, 0.6])
def test_a_depth_gives_the_zero_of_z_and_a_barometer_does_not(fluid, pressure, z, start):
    others = {'gauge': {'type': 'pressure', 'topic': 'p', 'fuse': ['position.z'], 'fluid': fluid}}
    events = stream('gauge', 20, 4, lambda t: Pressure(ns(t), '', pressure, 0.0), start)
    drive, heights = hovering(lambda t: 0.0, 4, others=others, events=events)
    assert heights == pytest.approx(z, abs=0.1) and min(drive.weights('gauge', 1) + drive.weights('down', 1)) > 0.5


def log(t, frame='log', **changes):
    """To the left at 1 m/s, as a sensor with z down reads it."""
    fields = {'velocity': Fields(x=0.0, y=-1.0, z=0.0), 'velocity_covar': diagonal(1e-4, 1e-4, 1e-4)}
    fields |= {'velocity_mode': 1, 'num_good_beams': 4, 'beam_velocities_valid': True}
    return Whole(ns(t), Fields(header=Fields(frame_id=frame), **fields | changes))


def diving(make):
    settings = native({'dvl': {'type': 'dvl', 'topic': 'dvl', 'fuse': ['linear_velocity']}, 'gyro': GYRO})
    mount = (0.0, '/tf_static', link('base_link', 'log', angles=(math.pi, 0.0, 0.0)))
    return Drive(settings).play([mount, *stream('dvl', 10, 4, make), *stream('gyro', 20, 4, imu)])


@pytest.mark.parametrize('covariance', [diagonal(1e-4, 1e-4, 1e-4), (-1.0,) * 9])
def test_a_doppler_log_is_turned_by_its_mount(covariance):
    assert diving(lambda t: log(t, velocity_covar=covariance)).error(lambda t: (0.0, t)) < 0.05


@pytest.mark.parametrize(
    ('marked', 'word'),
    [({'beam_velocities_valid': False}, 'invalid'), ({'num_good_beams': 2}, 'beams'), ({'velocity_mode': 2}, 'water')],
)
def test_a_velocity_that_is_not_over_the_bottom_is_named_and_skipped(marked, word):
    drive = diving(lambda t: log(t, velocity=Fields(x=0.4, y=-0.8, z=0.0), **marked) if 1 < t < 2 else log(t))
    assert drive.error(lambda t: (0.0, t)) < 0.05 and drive.logged('Input dvl', word)
    assert drive.problems('dvl') == {'unusable': 9}


def test_a_log_with_no_frame_is_not_taken_for_an_upright_one():
    drive = diving(lambda t: log(t, ''))
    assert 'no_mount' in drive.problems('dvl') and drive.error(lambda t: (0.0, 0.0)) < 0.01


def test_a_flyer_takes_no_obstacle_for_a_sudden_descent():
    imu, altimeter = sim.Inertial(40, fuse_acceleration=True), sim.Altimeter(obstacles=sim.Recurring(15, 0.8, 4))
    fixes = (sim.Fixes(kind='gnss', noise=0.3, heading_noise=None),)
    run = sim.simulate(sim.Scenario(60, sim.Drive('flying', speed=3.0), None, imu, fixes, altimeter=altimeter), 1)
    level = replace(run.settings.sensors['fixes'], fuse=('position.x', 'position.y'))
    settings = replace(run.settings, frequency=5.0, sensors=run.settings.sensors | {'fixes': level})
    outputs = Replay(Pipeline(settings), settings).run(event for event in run.messages if event[0] < ns(25))
    times, heights = np.array([(each.odometry.stamp / 1e9, each.odometry.pose[2]) for _, each in outputs]).T
    truth = np.interp(times, run.truth[:, 0], run.truth[:, 3]) - run.truth[:, 3].min() + altimeter.clearance
    assert heights[5:] == pytest.approx(truth[5:], abs=0.15)
