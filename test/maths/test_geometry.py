"""Rotations and transforms against SciPy's."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rolf_ros.maths import geometry
from rolf_ros.maths.geometry import Transform

RANDOM = np.random.default_rng(0)
SPECIAL = [(0, 0, 0), (1e-12, 0, 0), (0, 1e-7, 0), (0, math.pi / 2, 0), (0, 0, math.pi - 1e-9), (0, 0, 1e-9 - math.pi)]
ROTATIONS = [Rotation.from_rotvec(vector) for vector in (*SPECIAL, *RANDOM.normal(0, 1.5, (30, 3)))]


def close(a, b):
    return np.allclose(a, b, rtol=0, atol=1e-12)


def matrix(quaternion):
    assert math.hypot(*quaternion) == pytest.approx(1, abs=1e-12)
    return Rotation.from_quat(quaternion).as_matrix()


@pytest.mark.parametrize('sign', [1, -1])
def test_conversions(sign):
    for rotation in ROTATIONS:
        q = sign * rotation.as_quat()
        assert close(geometry.to_matrix(q), rotation.as_matrix())
        assert close(geometry.to_rotation_vector(q), rotation.as_rotvec())
        assert close(matrix(geometry.from_rotation_vector(rotation.as_rotvec())), rotation.as_matrix())
        assert close(matrix(geometry.conjugate(q)), rotation.inv().as_matrix())


def test_euler_angles_and_yaw():
    for roll, pitch, yaw in np.random.default_rng(1).uniform(-1, 1, (50, 3)) * (3.14, 1.5, 3.14):
        q = geometry.from_euler(roll, pitch, yaw)
        assert close(matrix(q), Rotation.from_euler('xyz', (roll, pitch, yaw)).as_matrix())
        assert geometry.yaw_of(q) == pytest.approx(yaw)
        assert close(matrix(geometry.from_yaw(yaw)), Rotation.from_rotvec((0, 0, yaw)).as_matrix())


def test_products_and_transforms():
    random = np.random.default_rng(2)
    for a, b in zip(ROTATIONS, reversed(ROTATIONS), strict=True):
        p, q, point = random.normal(0, 5, (3, 3))
        first, second = Transform(tuple(p), tuple(a.as_quat())), Transform(tuple(q), tuple(b.as_quat()))
        assert close(matrix(geometry.multiply(a.as_quat(), b.as_quat())), (a * b).as_matrix())
        assert close(first.apply(point), a.apply(point) + p)
        assert close(first.compose(second).apply(point), a.apply(b.apply(point) + q) + p)
        assert close(first.inverse().apply(point), a.inv().apply(point - p))
        assert close(geometry.skew(p) @ q, np.cross(p, q)) and close(geometry.cross(p, q), np.cross(p, q))


@pytest.mark.parametrize('angle', [0.0, 3.0, -3.0, math.pi, -math.pi, 3.2, -3.2, 100.0, -1e6])
def test_wrap_keeps_the_direction(angle):
    wrapped = geometry.wrap(angle)
    assert -math.pi <= wrapped < math.pi
    assert (math.cos(wrapped), math.sin(wrapped)) == pytest.approx((math.cos(angle), math.sin(angle)), abs=1e-9)


@pytest.mark.parametrize('length', [5e-320, 1e-200, 1.05, 1e200, 1.7e308])
def test_a_quaternion_of_any_length_is_normalised(length):
    assert geometry.normalised((0.0, 0.6 * length, 0.0, 0.8 * length)) == pytest.approx((0, 0.6, 0, 0.8), abs=1e-4)


@pytest.mark.parametrize('q', [(0, 0, 0, 0), (math.nan, 0, 0, 1), (0, 0, 1, math.nan), (0, math.inf, 0, 1)])
def test_an_unusable_quaternion_is_none(q):
    assert geometry.normalised(q) is None


def test_rowwise_applies_a_function_to_each_row():
    rotations = Rotation.from_quat([each.as_quat() for each in ROTATIONS])
    q, points = rotations.as_quat(), np.random.default_rng(3).normal(size=(len(rotations), 3))
    assert close(geometry.rowwise(geometry.to_rotation_vector, q), rotations.as_rotvec())
    assert close(geometry.rowwise(geometry.rows_of, q), rotations.as_matrix())
    assert close(geometry.rowwise(geometry.rotate, q, points), rotations.apply(points))
    assert close(geometry.rowwise(geometry.rotate, q[::-2], points[::-2]), rotations.apply(points)[::-2])


def test_rowwise_lets_a_single_row_stand_for_all():
    rotations = Rotation.from_quat([each.as_quat() for each in ROTATIONS])
    q, points = rotations.as_quat(), np.random.default_rng(4).normal(size=(len(rotations), 3))
    assert close(geometry.rowwise(geometry.rotate, q[-1], points), rotations[-1].apply(points))
    assert close(geometry.rowwise(geometry.rotate, q, points[:1]), rotations.apply(points[0]))
    assert geometry.rowwise(geometry.conjugate, q[0]).shape == (1, 4)


def test_rowwise_takes_no_rows_and_refuses_unequal_counts():
    assert geometry.rowwise(geometry.rows_of, np.zeros((0, 4))).shape == (0, 3, 3)
    assert geometry.rowwise(geometry.rotate, np.array(geometry.NO_ROTATION), np.zeros((0, 3))).shape == (0, 3)
    with pytest.raises(ValueError, match='broadcast'):
        geometry.rowwise(geometry.cross, np.ones((2, 3)), np.ones((3, 3)))
