"""Sightings of surveyed landmarks and tags."""

import math

import numpy as np
import pytest
from support.aids import OPTICAL, TAGS, sightings, surveyed
from support.drawn import SPEEDS, Errors, Path, Sensor, played, ramp
from support.drive import GYRO, link

from rolf_ros.maths.geometry import Transform, from_euler

SEEDS = range(2)
CAMERA = Transform((0.2, 0.0, 0.5), from_euler(*OPTICAL))
MOUNT = {'position': [0.2, 0.0, 0.5], 'orientation': list(OPTICAL)}
RING = {f'tag36h11:{k}': (7 * math.cos(k * math.tau / 8), 7 * math.sin(k * math.tau / 8), 1.0) for k in range(8)}
FACING = {name: (math.pi / 2, 0.0, k * math.tau / 8 - math.pi / 2) for k, name in enumerate(RING)}


def lap(random, end):
    """Round a circle of 5 m, inside the ring of tags."""
    angle = random.uniform(0, math.tau)
    start = (5 * math.cos(angle), 5 * math.sin(angle), angle + math.pi / 2)
    return Path(end, lambda t: ramp(t, 1), lambda t: 0.2 * ramp(t, 1), start)


def ahead(t, name, seen):
    x, _, z = seen.translation
    return name if z > abs(x) else None


def drive_of(random, path, tags=RING, sees=ahead, oriented=False, moves=None, topic='tags', extra=(), **values):
    angles = FACING if oriented else None
    events = [*sightings(random, path, tags, mount=CAMERA, angles=angles, sees=sees, reach=8.0), *extra]
    events += Sensor(random, 10, 0.02, 1e-3).wheels(moves or path) + Sensor(random, 10, 0.005, 1e-4).gyro(moves or path)
    source = {**TAGS, 'topic': topic, 'mount': MOUNT, 'fuse': ['position', 'orientation'][: 1 + oriented]}
    sensors = {'tags': source, 'wheels': SPEEDS, 'gyro': GYRO}
    return played(sensors, events, world_frame='map', landmarks=surveyed(RING, angles), **values)


@pytest.mark.parametrize(
    'values', [{}, {'robust': {'method': 'ekf'}}, {'motion_model': 'spatial'}], ids=['rolf', 'ekf', 'spatial']
)
def test_one_tag_with_its_orientation_gives_the_pose(values):
    random = np.random.default_rng(0)
    path = Path(4, lambda t: 0.0, lambda t: 0.0, (4.5, 0.5, 0.1))
    errors = Errors.of(
        drive_of(random, path, {'tag36h11:0': RING['tag36h11:0']}, oriented=True, **values), path, start=2
    )
    assert errors.position.max() < 0.15
    assert errors.angle.max() < 0.05
    assert set(errors.statuses) == {'ok'}


@pytest.mark.parametrize('seed', SEEDS)
def test_points_seen_one_at_a_time_give_the_pose_and_the_first_alone_does_not(seed):
    random = np.random.default_rng(seed)
    path = lap(random, 20)

    def nearest(t, name, seen):
        return ahead(t, name, seen) if math.hypot(*seen.translation) < 5 else None

    drive = drive_of(random, path, sees=nearest)
    sighted = [update.measurement for update in drive.updates if update.measurement.landmark]
    second = next(each.stamp for each in sighted if each.landmark != sighted[0].landmark)
    assert {output.status for output in drive.outputs if output.odometry.stamp < second} == {'initialising'}
    errors = Errors.of(drive, path, start=12)
    assert errors.position.max() < 0.2
    assert errors.angle.max() < 0.05


def test_a_far_sighting_counts_for_less():
    random = np.random.default_rng(0)
    drive = drive_of(random, lap(random, 6))
    sighted = [update.measurement for update in drive.updates if update.measurement.landmark]
    near, *_, far = sorted(sighted, key=lambda each: math.hypot(*each.values[:3]))
    ratio = math.hypot(*far.values[:3]) / math.hypot(*near.values[:3])
    assert far.covariance[7] / near.covariance[7] == pytest.approx(ratio**2)
    assert far.covariance[0] > 1.5 * near.covariance[0]


@pytest.mark.parametrize('seed', SEEDS)
@pytest.mark.parametrize('oriented', [False, True])
def test_a_misread_id_is_an_outlier(seed, oriented):
    random = np.random.default_rng(seed)
    path = lap(random, 20)

    first = min(RING, key=lambda name: math.dist(RING[name][:2], path.at(19)[:2]))

    def misreads(t, name, seen):
        wrong = t > 8 and (random.random() < 0.1 or (15 < t < 15.7 and name == first))
        return ahead(t, name, seen) and (
            f'tag36h11:{(int(name[-1]) + (3 if 15 < t < 15.7 else random.integers(1, 8))) % 8}' if wrong else name
        )

    drive = drive_of(random, path, sees=misreads, oriented=oriented)
    assert Errors.of(drive, path, start=8).position.max() < 0.2
    assert drive.pipeline.summary().inputs['tags'].outliers >= 4
    assert 'moved' not in drive.pipeline.summary().episode_counts


@pytest.mark.parametrize('seed', SEEDS)
@pytest.mark.parametrize('oriented', [False, True])
def test_a_tag_that_has_been_moved_is_named_and_not_followed(seed, oriented):
    random = np.random.default_rng(seed)
    path = lap(random, 30)
    moved = min(RING, key=lambda name: math.dist(RING[name][:2], path.at(22)[:2]))
    drive = drive_of(random, path, {**RING, moved: np.add(RING[moved], (0.6, -0.8, 0))}, oriented=oriented)
    assert Errors.of(drive, path, start=8).position.max() < 0.2
    (line,) = drive.logged('landmark moved')
    assert moved in line.text
    (episode,) = (each for each in drive.pipeline.summary().episodes if each.kind == 'moved')
    assert episode.size == pytest.approx(1.0, abs=0.25)


@pytest.mark.parametrize('seed', SEEDS)
def test_a_robot_that_is_carried_off_is_found_again(seed):
    random = np.random.default_rng(seed)
    before, after = lap(random, 26), lap(random, 26)

    class Carried:
        end = 26

        def transform(self, t):
            return (before if t < 10 else after).transform(t)

    errors = Errors.of(drive_of(random, Carried(), moves=before), after, start=18)
    assert errors.position.max() < 0.3


def test_on_tf_only_what_is_named_like_a_tag_is_a_sighting():
    random = np.random.default_rng(0)
    path = lap(random, 8)
    others = [
        link('odom', 'base_link', t=3),
        link('base_link', 'wheel_1', t=3),
        link('map', 'tag36h11:2', (9, 9, 9), t=3),
    ]
    extra = [(3.0, 'tags', others), *((t, 'tags', [link('base_link', 'tag36h11:77', (0, 0, 2), t=t)]) for t in (4, 5))]
    drive = drive_of(random, path, topic='/tf', extra=extra, oriented=True)
    assert drive.problems('tags') == {'unknown_landmark': 2}
    assert len(drive.logged('tag36h11:77')) == 1
    assert drive.pipeline.summary().inputs['tags'].outliers == 0
    assert Errors.of(drive, path, start=4).position.max() < 0.2
