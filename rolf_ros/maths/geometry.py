"""Rotations and rigid transforms on plain tuples, which are several times faster than arrays at this size.

Quaternions are (x, y, z, w) and of unit length. Euler angles are roll, pitch, yaw with R = Rz Ry Rx.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array, Quaternion, Rows, Triple
from rolf_ros.maths.matrices import Matrix, matrix_of

ZERO = (0.0, 0.0, 0.0)
UNITS = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
ANY_ANGLE = math.pi**2 / 3  # rad²; the variance of an angle that could be anything


def wrap(angle: float) -> float:
    """The same angle in [-π, π)."""
    turned = math.fmod(angle + math.pi, 2 * math.pi)
    if turned < 0.0:
        turned += 2 * math.pi
    return turned - math.pi


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    ax, ay, az = a
    bx, by, bz = b
    return ax * bx + ay * by + az * bz


def cross(a: Sequence[float], b: Sequence[float]) -> Triple:
    ax, ay, az = a
    bx, by, bz = b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def scaled(v: Sequence[float], factor: float) -> Triple:
    x, y, z = v
    return factor * x, factor * y, factor * z


def added(a: Sequence[float], b: Sequence[float], factor: float = 1.0) -> Triple:
    """a + factor · b"""
    ax, ay, az = a
    bx, by, bz = b
    return ax + factor * bx, ay + factor * by, az + factor * bz


def normalised(q: Sequence[float]) -> Quaternion | None:
    """`q` at unit length, or None if it is zero or not finite."""
    x, y, z, w = q
    largest = max(abs(x), abs(y), abs(z), abs(w))
    if not (math.isfinite(x) and math.isfinite(y) and math.isfinite(z) and math.isfinite(w)) or largest == 0.0:
        return None
    x, y, z, w = x / largest, y / largest, z / largest, w / largest  # so that the norm cannot overflow or underflow
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    return x / norm, y / norm, z / norm, w / norm


def multiply(a: Sequence[float], b: Sequence[float]) -> Quaternion:
    """The rotation `b` followed by `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Sequence[float]) -> Quaternion:
    x, y, z, w = q
    return -x, -y, -z, w


def rotate(q: Sequence[float], v: Sequence[float]) -> Triple:
    x, y, z, w = q
    a, b, c = v
    i, j, k = y * c - z * b, z * a - x * c, x * b - y * a  # q × v
    return a + 2 * (w * i + (y * k - z * j)), b + 2 * (w * j + (z * i - x * k)), c + 2 * (w * k + (x * j - y * i))


def from_rotation_vector(v: Sequence[float]) -> Quaternion:
    x, y, z = v
    angle = math.hypot(math.hypot(x, y), z)
    k = math.sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return k * x, k * y, k * z, math.cos(angle / 2)


def to_rotation_vector(q: Sequence[float]) -> Triple:
    """The shorter way round."""
    x, y, z, w = q
    sine = math.sqrt(x * x + y * y + z * z)
    k = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine > 1e-9 else 2.0, w)
    return k * x, k * y, k * z


def from_yaw(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def yaw_of(q: Sequence[float]) -> float:
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    tilt = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    return multiply(from_yaw(yaw), tilt)


def rows_of(q: Sequence[float]) -> Rows:
    """Of the rotation's matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


def to_matrix(q: Sequence[float]) -> Array:
    return np.array(rows_of(q))


def times_middle_jacobian(row: Sequence[float], phi: Sequence[float]) -> Triple:
    """A row times J, where Exp(2 φ + δ) = Exp(φ) Exp(J δ) Exp(φ)."""
    angle = max(math.sqrt(dot(phi, phi)), 1e-4)
    sinc = math.sin(angle) / angle
    return added(scaled(row, sinc), phi, (1 - sinc) / (angle * angle) * dot(row, phi))


def times_right_jacobian(row: Sequence[float], phi: Sequence[float]) -> Triple:
    """A row times J, where Exp(φ + δ) = Exp(φ) Exp(J δ)."""
    angle = max(math.sqrt(dot(phi, phi)), 1e-4)
    return added(times_middle_jacobian(row, phi), cross(row, phi), (math.cos(angle) - 1) / (angle * angle))


def right_jacobian(phi: Sequence[float]) -> Array:
    return np.array([times_right_jacobian(unit, phi) for unit in UNITS])


def skew(v: Sequence[float]) -> Array:
    """The matrix of the cross product with `v`."""
    x, y, z = v
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def rowwise(function: Callable[..., Any], first: Array, second: Array | None = None) -> Array:
    """One of the functions above, for each row of one array or two. A single row stands for all."""
    arrays = [np.atleast_2d(each) for each in (first, second) if each is not None]
    (count,) = np.broadcast_shapes(*[each.shape[:1] for each in arrays])
    matrices: list[Matrix] = [matrix_of(np.broadcast_to(each, (count, each.shape[1]))) for each in arrays]
    shape = np.shape(function(*[[1.0] * each.shape[1] for each in arrays]))
    results = Matrix(count, int(np.prod(shape)))
    for i in range(count):
        result = function(*[matrix.row_as_list(i) for matrix in matrices])
        for j, value in enumerate(result if len(shape) == 1 else sum(result, ())):
            results.put(i, j, value)
    return results.array().reshape(count, *shape)


# Cython 0.29 can neither read a NamedTuple's fields from a class, nor evaluate a subscript in a method's annotation.
_Transform = NamedTuple('_Transform', [('translation', Triple), ('rotation', Quaternion)])  # noqa: UP014


class Transform(_Transform):
    """The pose of a child frame in its parent: it carries child coordinates to parent coordinates."""

    __slots__ = ()

    def __new__(cls, translation: Triple = ZERO, rotation: Quaternion = NO_ROTATION) -> 'Transform':
        return tuple.__new__(cls, (translation, rotation))

    def apply(self, point: 'Sequence[float]') -> Triple:
        return added(rotate(self.rotation, point), self.translation)

    def compose(self, child: 'Transform') -> 'Transform':
        """a→c, when this is a→b and `child` is b→c."""
        return Transform(self.apply(child.translation), multiply(self.rotation, child.rotation))

    def inverse(self) -> 'Transform':
        back = conjugate(self.rotation)
        return Transform(scaled(rotate(back, self.translation), -1.0), back)


IDENTITY = Transform()


def pose_of(values: Sequence[float]) -> Transform:
    """From a position and a quaternion, in a row."""
    x, y, z, qx, qy, qz, qw = values
    return Transform((x, y, z), (qx, qy, qz, qw))


def motion(linear: Sequence[float], angular: Sequence[float], dt: float) -> Transform:
    """Where a constant twist leads, in the frame in which it starts."""
    half_turn = from_rotation_vector(scaled(angular, dt / 2))
    return Transform(rotate(half_turn, scaled(linear, dt)), multiply(half_turn, half_turn))
