"""Poses in a map with an origin of its own."""

import math

import numpy as np
import pytest
from support.aids import SLAM, planar, slam
from support.drawn import POSITIONS, SPEEDS, Errors, Path, Sensor, anywhere, played, winding, wrapped
from support.drive import GYRO, diagonal, pose, stream

SEEDS = range(2)
ORIGIN = planar(47 * 0.6, -47 * 0.8, math.radians(110))


def drive_of(random, path, fixes, poses, wheels=True, source=SLAM, **values):
    """The fixes are heard over the interval `fixes`."""
    sensors, events = {'slam': source}, list(poses)
    if fixes:
        sensors['fixes'] = POSITIONS
        events += [each for each in Sensor(random, 5, 0.3, 0.09).fixes(path) if fixes[0] <= each[0] < fixes[1]]
    if wheels:
        sensors |= {'wheels': SPEEDS, 'gyro': GYRO}
        events += Sensor(random, 10, 0.02, 1e-3).wheels(path, lambda t, v, w: (1.02 * v, w))
        events += Sensor(random, 10, 0.005, 1e-4).gyro(path, bias=0.003)
    return played(sensors, events, world_frame='map', **values)


def largest_step(errors, path):
    places = np.array([output.odometry.pose[:2] for output in errors.outputs]) - np.array(path.at(errors.time))[:2].T
    return np.linalg.norm(np.diff(places, axis=0), axis=1).max()


@pytest.mark.parametrize('seed', SEEDS)
@pytest.mark.parametrize(
    ('begins', 'wheels', 'fuse'),
    [(10, True, SLAM['fuse']), (0, False, SLAM['fuse']), (0, True, ['position'])],
    ids=['with wheels', 'without', 'positions alone'],
)
def test_a_robot_passes_from_fixes_into_a_map_with_no_jump(seed, begins, wheels, fuse):
    random = np.random.default_rng(seed)
    path = winding(random, begins + 40, anywhere(random), speeds=(1.0, 1.5))
    poses = slam(random, path, lambda t: ORIGIN, start=begins)
    drive = drive_of(random, path, (0, begins + 25), poses, wheels, {**SLAM, 'fuse': fuse})
    errors = Errors.of(drive, path, start=15)
    assert errors.position.max() < 0.6
    assert errors.angle.max() < 0.05
    assert largest_step(errors, path) < 0.2
    assert set(errors.statuses) == {'ok'}
    found = drive.pipeline.summary().insight.calibration['slam']
    for name, true in (('x', 47 * 0.6), ('y', -47 * 0.8)):
        assert abs(found[f'origin.{name}'][0] - true) < 3 * found[f'origin.{name}'][1] < 10
    assert abs(wrapped(found['origin.yaw'][0] - math.radians(110))) < 0.03


@pytest.mark.parametrize('seed', SEEDS)
def test_a_robot_that_starts_in_a_map_is_not_placed_until_it_has_fixes(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 35, anywhere(random), speeds=(1.0, 1.5))
    errors = Errors.of(drive_of(random, path, (8, 30), slam(random, path, lambda t: ORIGIN)), path)
    assert set(errors.statuses[errors.time < 8]) == {'initialising'}
    assert errors.position[errors.time > 20].max() < 0.6
    assert errors.angle[errors.time > 20].max() < 0.06


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_a_pinned_origin_places_the_robot_from_the_first_pose(method):
    random = np.random.default_rng(0)
    path = winding(random, 5, anywhere(random))
    source = {**SLAM, 'origin': {'position': list(ORIGIN.translation), 'orientation': [0.0, 0.0, math.radians(110)]}}
    drive = drive_of(random, path, None, slam(random, path, lambda t: ORIGIN), source=source, robust={'method': method})
    errors = Errors.of(drive, path, start=0.3)
    assert errors.position.max() < 0.12
    assert errors.angle.max() < 0.03


def test_an_exact_method_fixes_the_origin_at_the_first_pose():
    random = np.random.default_rng(0)
    path = winding(random, 8)
    drive = drive_of(random, path, None, slam(random, path, lambda t: ORIGIN), robust={'method': 'ekf'})
    assert Errors.of(drive, path).position.max() < 0.25


@pytest.mark.parametrize('seed', SEEDS)
@pytest.mark.parametrize('wheels', [True, False])
def test_loop_closures_and_resets_are_survived_and_told(seed, wheels):
    random = np.random.default_rng(seed)
    path = winding(random, 24, speeds=(1.0, 1.5))
    closed = path.transform(8).compose(planar(1.5, -1.0, 0.1)).compose(path.transform(8).inverse()).compose(ORIGIN)
    poses = slam(random, path, lambda t: ORIGIN if t < 8 else closed if t < 16 else path.transform(16))
    drive = drive_of(random, path, None, poses, wheels)
    errors = Errors.of(drive, path)
    assert errors.position.max() < (0.5 if wheels else 2.0)
    assert largest_step(errors, path) < 0.25
    assert [episode.kind for episode in drive.pipeline.summary().episodes] == ['map moved'] * 2


def walker(turn, scale, variance):
    """A smooth map of positions alone, as a phone gives, beside poor fixes and no odometry."""
    random, path = np.random.default_rng(0), Path(150, lambda t: 1.4, turn)

    def make(t):
        x, y, _ = ORIGIN.inverse().compose(path.transform(t)).translation
        return pose(t, scale * x, scale * y, frame='slam_map', covariance=diagonal(*[variance] * 6))

    sensors = {'slam': {**SLAM, 'fuse': ['position.x', 'position.y']}, 'fixes': POSITIONS}
    events = stream('slam', 10, path.end, make) + Sensor(random, 1, 2.0, 25.0).fixes(path)
    return Errors.of(played(sensors, events, motion_model='point'), path, start=60)


def test_a_maps_own_readings_do_not_shrink_the_track_while_its_scale_is_learned():
    assert walker(lambda t: 0.3 * np.sin(t / 3), 0.9, 1e-4).position.max() < 4.0  # the fixes scatter by 2 m


def test_a_sharp_corner_does_not_turn_a_map_that_gives_no_heading():
    assert walker(lambda t: 3.0 * (t % 100 > 99.7), 1.0, 0.01).position.max() < 2.0
