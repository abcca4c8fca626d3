"""Ranges to surveyed anchors."""

import math

import numpy as np
import pytest
from support.aids import RANGES, ranges, surveyed
from support.drawn import SPEEDS, Errors, Flight, Path, Sensor, played, ramp, winding
from support.drive import GYRO, ns
from support.seeds import seeds

from rolf_ros.core import constants
from rolf_ros.messages.types import Range

SEEDS = seeds(2)
HALL = {'a': (-12, -10, 2.5), 'b': (14, -11, 2.0), 'c': (13, 12, 2.5), 'd': (-11, 10, 3.0), 'e': (0, 15, 2.0)}


def inside(random, end):
    return winding(random, end, (*random.uniform(-3, 3, 2), random.uniform(-3, 3)), speeds=(0.5, 0.9))


def drive_of(random, path, anchors, wheels=True, reads=lambda t, name, distance: distance, moves=None, **values):
    sensors, events = {'ranges': RANGES}, ranges(random, path, anchors, reads=reads)
    if wheels:
        sensors |= {'wheels': SPEEDS, 'gyro': GYRO}
        events += Sensor(random, 10, 0.02, 1e-3).wheels(moves or path) + Sensor(random, 10, 0.005, 1e-4).gyro(
            moves or path
        )
    return played(sensors, events, world_frame='map', landmarks=surveyed(anchors), **values)


def miscalibrated(t, name, distance):
    return 1.06 * distance + 0.5 * (name == 'b')


def excess_bias(learned):
    """Of anchor b over the others. What they all share is hard to tell from the scale."""
    return learned['bias.b'][0] - np.mean([learned[f'bias.{name}'][0] for name in 'acde'])


@pytest.mark.parametrize('seed', SEEDS)
def test_it_starts_with_no_pose_and_learns_the_scale_and_a_bias(seed):
    random = np.random.default_rng(seed)
    path = inside(random, 40)
    drive = drive_of(random, path, HALL, reads=miscalibrated)
    assert Errors.of(drive, path, start=1).position.max() < 0.8
    errors = Errors.of(drive, path, start=25)
    assert errors.rms < 0.2
    assert errors.angle.max() < 0.1
    learned = drive.pipeline.summary().insight.calibration['ranges']
    assert learned['range_scale'][0] == pytest.approx(1.06, abs=0.02)
    # From one corner of the hall a bias looks much like a shift of the robot. The filter must know that.
    assert excess_bias(learned) == pytest.approx(0.5, abs=4 * learned['bias.b'][1])


@pytest.mark.parametrize('seed', seeds(3))
def test_a_lap_of_the_hall_shows_the_true_scale_and_bias(seed):
    random = np.random.default_rng(seed)
    radius, speed = 8.0, 1.6
    yaw = random.uniform(-math.pi, math.pi)
    start = (radius * math.sin(yaw), -radius * math.cos(yaw), yaw)
    path = Path(40, lambda t: speed * ramp(t, 1, 2), lambda t: speed / radius * ramp(t, 1, 2), start)
    drive = drive_of(random, path, HALL, reads=miscalibrated, frequency=1.0)
    learned = drive.pipeline.summary().insight.calibration['ranges']
    assert learned['range_scale'][0] == pytest.approx(1.06, abs=0.01)
    assert excess_bias(learned) == pytest.approx(0.5, abs=0.07)
    assert Errors.of(drive, path, start=25).rms < 0.1


@pytest.mark.parametrize('values', [{'robust': {'method': 'ekf'}}, {'filter': 'ukf'}, {'motion_model': 'point'}])
def test_other_methods_and_models_take_ranges(values):
    random = np.random.default_rng(0)
    path = inside(random, 8)
    assert Errors.of(drive_of(random, path, HALL, wheels=False, **values), path, start=1).rms < 0.2


@pytest.mark.parametrize('seed', SEEDS)
def test_a_blocked_line_of_sight_is_that_anchors_offset_alone(seed):
    random = np.random.default_rng(seed)
    path = inside(random, 28)
    drive = drive_of(random, path, HALL, reads=lambda t, name, distance: distance + 2.0 * (name == 'c' and 10 < t < 22))
    assert Errors.of(drive, path, start=8).position.max() < 0.25
    (episode,) = drive.pipeline.summary().episodes
    assert (episode.kind, episode.landmark) == ('offset', 'c')
    assert episode.size == pytest.approx(2.0, abs=0.4)
    assert 'c of ranges' in episode.text


@pytest.mark.parametrize('seed', SEEDS)
def test_it_is_in_doubt_while_a_mirror_image_fits(seed):
    random = np.random.default_rng(seed)
    anchors = {'a': (-10, -6, 0), 'b': (10, -6, 0), 'c': (0, 12, 0)}
    path = Path(12, lambda t: 0.5 * ramp(t, 1), lambda t: 0.0, (0, 0, random.uniform(0, 3)))
    drive = drive_of(random, path, anchors, reads=lambda t, name, distance: None if name == 'c' and t < 7 else distance)
    early, late = Errors.of(drive, path, start=1, end=7), Errors.of(drive, path, start=10)
    assert 'ok' not in early.statuses
    assert early.deviation(1).min() > 3
    assert late.position.max() < 0.4
    assert set(late.statuses) == {'ok'}


def test_anchors_on_one_ceiling_leave_the_height_in_doubt_and_the_lower_is_published():
    random = np.random.default_rng(0)
    flight = Flight(random, 6, turn=0.0, reach=0.5, pace=0.5)
    ceiling = {name: (x / 2, y / 2, 4.0) for name, (x, y, _) in HALL.items()}
    drive = drive_of(random, flight, ceiling, wheels=False, motion_model='spatial')
    errors = Errors.of(drive, flight, start=1)
    assert all(output.estimate.in_doubt for output in errors.outputs)
    assert errors.position.max() < 0.6


def test_one_anchor_gives_no_position_and_that_is_said():
    random = np.random.default_rng(0)
    drive = drive_of(random, inside(random, 5), {'a': HALL['a']})
    assert {output.status for output in drive.outputs} == {'initialising'}
    assert len(drive.logged('do not give a position yet')) == 1


@pytest.mark.parametrize('seed', SEEDS)
def test_a_robot_that_is_carried_off_is_found_again(seed):
    random = np.random.default_rng(seed)
    moves = inside(random, 28)
    away = Path(28, moves.speed, moves.turn, (-6.0, 5.0, random.uniform(-3, 3)))

    class Carried:
        end = 28

        def transform(self, t):
            return (moves if t < 10 else away).transform(t)

    errors = Errors.of(drive_of(random, Carried(), HALL, moves=moves), away, start=20)
    assert errors.position.max() < 0.4
    assert errors.angle.max() < 0.2


def test_many_anchors_share_a_few_slots():
    random = np.random.default_rng(0)
    anchors = {f'n{k}': (3.0 * k - 6, 5.0 * (-1) ** k, 2.0) for k in range(3 * constants.SLOTS)}
    path = Path(30, lambda t: 3.0 * ramp(t, 2, 2), lambda t: 0.0)
    events = ranges(
        random, path, anchors, rate=108, reads=lambda t, name, distance: distance if distance < 10 else None
    )
    events += Sensor(random, 10, 0.02, 1e-3).wheels(path) + Sensor(random, 10, 0.005, 1e-4).gyro(path)
    drive = played(
        {'ranges': RANGES, 'wheels': SPEEDS, 'gyro': GYRO}, events, world_frame='map', landmarks=surveyed(anchors)
    )
    assert Errors.of(drive, path, start=2).position.max() < 0.3
    assert len({update.measurement.landmark for update in drive.updates}) > 2 * constants.SLOTS
    assert (
        sum(name.startswith('bias.') for name in drive.pipeline.summary().insight.calibration['ranges'])
        <= constants.SLOTS
    )


def test_bad_ranges_and_unknown_anchors_are_skipped_and_counted():
    random = np.random.default_rng(0)
    path = Path(4, lambda t: 0.0, lambda t: 0.0)
    bad = [Range(ns(2), 'a', 0.5, 50.0, distance, 0.0) for distance in (-1.0, math.nan, math.inf, 0.2, 60.0)]
    bad += [Range(ns(2), name, 0.0, 50.0, 3.0, 0.0) for name in ('x', 'x', 'y', 'x', 'y')]
    events = ranges(random, path, HALL) + [(2.0, 'ranges', each) for each in bad]
    drive = played({'ranges': RANGES}, events, world_frame='map', landmarks=surveyed(HALL), motion_model='point')
    assert (drive.problems('ranges')['bad_range'], drive.problems('ranges')['unknown_landmark']) == (5, 5)
    assert (len(drive.logged("'x'")), len(drive.logged("'y'"))) == (1, 1)
    assert Errors.of(drive, path, start=1).position.max() < 0.25


def test_two_wild_ranges_in_a_row_do_not_move_the_robot():
    random = np.random.default_rng(0)
    path = inside(random, 12)
    drive = drive_of(
        random, path, HALL, reads=lambda t, name, distance: distance + 6 * (t % 1 < 0.1 and t > 6), frequency=16.0
    )
    assert Errors.of(drive, path, start=5).position.max() < 0.2
