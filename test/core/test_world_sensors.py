"""The maths of the sensors that see the world through its geometry."""

import math

import numpy as np
import pytest
from support.structures import sensor_of

from rolf_ros.core.motion.models import MODELS
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.sensors import multilateration
from rolf_ros.maths.geometry import Transform, conjugate, from_euler, from_yaw, rotate

MOUNT = Transform((0.4, -0.2, 0.7), from_euler(0.1, -0.3, 0.8))
LANDMARK = Transform((6.0, -3.0, 2.0), from_euler(1.2, 0.2, -2.0))
COVARIANCE = np.diag([0.04, 0.01, 0.01, 1e-3, 1e-3, 1e-3]).ravel().tolist()
AXES = {'planar': (0, 1, 5), 'spatial': tuple(range(6))}


def true_reading(kind, model, x, axes):
    """What a perfect sensor would read, worked out apart from its model."""
    pose, twist = model.pose(x), model.basis('twist') @ x
    sensor = pose.compose(MOUNT)
    if kind == 'range':
        block, values = 'range', (math.dist(sensor.translation, LANDMARK.translation),)
    elif kind == 'sighting':
        seen = sensor.inverse().compose(LANDMARK)
        block, values = 'sighting', (*seen.translation, *seen.rotation)
    elif kind == 'world velocity':
        block, values = (
            'velocity',
            (*rotate(pose.rotation, twist[:3] + np.cross(twist[3:], MOUNT.translation)), 0, 0, 0),
        )
    else:
        block, values = 'pose', (*sensor.translation, *sensor.rotation)
    frame = LANDMARK if kind in ('range', 'sighting') else Transform()
    return Measurement(0, 's', block, axes, values, COVARIANCE, MOUNT, frame, span=SECOND)


CASES = [
    *((name, 'range', (0,)) for name in AXES),
    *((name, kind, axes) for name, axes in AXES.items() for kind in ('sighting', 'own map')),
    ('planar', 'world velocity', (0, 1)),
    ('spatial', 'world velocity', (0, 1, 2)),
    *(('spatial', kind, (2,)) for kind in ('height', 'barometer', 'depth gauge')),
    ('spatial', 'nonholonomic', (1, 2)),
]


@pytest.mark.parametrize(('name', 'kind', 'axes'), CASES)
def test_a_perfect_reading_leaves_no_residual_and_the_jacobian_is_its_slope(name, kind, axes):
    sensor = sensor_of(MODELS[name](False), kind, axes)
    structure, model, own = sensor.structure, sensor.model, sensor.model.own
    x = np.zeros(len(model.layout))
    x[:own] = np.random.default_rng(0).uniform(-1, 1, own)
    reading = true_reading(kind, model, x, axes)
    if kind == 'own map':
        turn = from_yaw(1.9)
        seen = (
            Transform(rotate(conjugate(turn), (-30.0, 5.0, 0.0)), conjugate(turn)).compose(model.pose(x)).compose(MOUNT)
        )
        x[sensor.own('map place')], x[sensor.own('map yaw')] = reading.values[: len(structure.position)], 1.9
        reading = reading._replace(values=(*seen.translation, *seen.rotation))
    e, H, _ = sensor.residual(x, reading)
    assert kind == 'nonholonomic' or np.abs(e).max() < 1e-9

    steps = 1e-6 * np.eye(len(x))
    slopes = [
        (sensor.residual(model.plus(x, -d), reading).e - sensor.residual(model.plus(x, d), reading).e) / 2e-6
        for d in steps
    ]
    assert np.transpose(slopes) == pytest.approx(H, abs=1e-5)


def solutions(anchors, place, free, errors=None):
    distances = np.add([math.dist(each, place) for each in anchors], errors or 0.0)
    readings = [
        Measurement(0, 'r', 'range', (0,), (d,), (0.01,), frame=Transform(each))
        for d, each in zip(distances, anchors, strict=True)
    ]
    return multilateration.solutions(readings, Transform(), free, 0.0)


SQUARE = [(0.0, 0.0, 3.0), (10.0, 0.0, 3.0), (10.0, 8.0, 3.0), (0.0, 8.0, 3.0)]


@pytest.mark.parametrize('place', [(2.0, 3.0, 0.0), (25.0, -14.0, 0.0)], ids=['among them', 'far outside'])
def test_multilateration_needs_no_guess(place):
    (found,) = solutions(SQUARE, place, (0, 1))
    assert found.position == pytest.approx(place, abs=0.02)
    assert found.fits


def test_multilateration_finds_a_mirror_image_and_waits_on_a_ring():
    heights = [each.position[2] for each in solutions(SQUARE, (2.0, 3.0, 0.5), (0, 1, 2))]
    assert sorted(heights) == pytest.approx([0.5, 5.5], abs=0.05)
    assert solutions([(0.0, 0.0, 3.0), (4.0, 0.0, 3.0), (9.0, 0.0, 3.0)], (2.0, 3.0, 0.5), (0, 1, 2)) == []


def test_multilateration_sets_a_wild_range_aside():
    found = solutions([*SQUARE, (5.0, 12.0, 2.0)], (2.0, 3.0, 0.0), (0, 1), errors=[0, 0, 9.0, 0, 0])[0]
    assert found.position == pytest.approx((2.0, 3.0, 0.0), abs=0.1)
    assert not found.fits
