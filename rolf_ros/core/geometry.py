"""Rotations and rigid transforms on plain tuples, which are several times faster than arrays at this size.

Quaternions are (x, y, z, w) and of unit length. Euler angles are roll, pitch, yaw with R = Rz Ry Rx.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.schema import Vector

Array = NDArray[np.float64]
Quaternion = tuple[float, float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
UNITS = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)


def wrap(angle: float) -> float:
    """The same angle in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def normalised(q: Sequence[float]) -> Quaternion | None:
    """`q` at unit length, or None if it is zero or not finite."""
    largest = max(map(abs, q))
    if not all(map(math.isfinite, q)) or largest == 0.0:
        return None
    x, y, z, w = (part / largest for part in q)  # so that the norm can neither overflow nor underflow
    norm = math.hypot(x, y, z, w)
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
    return -q[0], -q[1], -q[2], q[3]


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def rotate(q: Sequence[float], v: Sequence[float]) -> Vector:
    (x, y, z, w), (a, b, c) = q, v
    i, j, k = y * c - z * b, z * a - x * c, x * b - y * a  # q × v
    return a + 2 * (w * i + (y * k - z * j)), b + 2 * (w * j + (z * i - x * k)), c + 2 * (w * k + (x * j - y * i))


def from_rotation_vector(v: Sequence[float]) -> Quaternion:
    angle = math.hypot(*v)
    k = math.sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return k * v[0], k * v[1], k * v[2], math.cos(angle / 2)


def to_rotation_vector(q: Sequence[float]) -> Vector:
    """The shorter way round."""
    sine = math.hypot(q[0], q[1], q[2])
    k = math.copysign(2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-9 else 2.0, q[3])
    return k * q[0], k * q[1], k * q[2]


def from_yaw(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def yaw_of(q: Sequence[float]) -> float:
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    tilt = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    return multiply(from_yaw(yaw), tilt)


def rows_of(q: Sequence[float]) -> tuple[Vector, Vector, Vector]:
    """Of the rotation's matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


def to_matrix(q: Sequence[float]) -> Array:
    return np.array(rows_of(q))


def times_jacobians(matrix: Sequence[Vector], phi: Sequence[float]) -> tuple[list[Vector], list[Vector]]:
    """The matrix times J, where Exp(2 φ + δ) = Exp(φ) Exp(J δ) Exp(φ); and times the right Jacobian."""
    (x, y, z), angle = phi, max(math.hypot(*phi), 1e-4)
    sinc, middle, right = math.sin(angle) / angle, [], []
    along, across = (1 - sinc) / angle**2, (1 - math.cos(angle)) / angle**2
    for a, b, c in matrix:
        k, (i, j, m) = along * (a * x + b * y + c * z), cross((a, b, c), phi)
        middle.append(row := (sinc * a + k * x, sinc * b + k * y, sinc * c + k * z))
        right.append((row[0] - across * i, row[1] - across * j, row[2] - across * m))
    return middle, right


def right_jacobian(phi: Sequence[float]) -> Array:
    """Exp(φ + δ) = Exp(φ) Exp(J δ)"""
    return np.array(times_jacobians(UNITS, phi)[1])


def skew(v: Sequence[float]) -> Array:
    """The matrix of the cross product with `v`."""
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


class Transform(NamedTuple):
    """The pose of a child frame in its parent: it carries child coordinates to parent coordinates."""

    translation: Vector = ZERO
    rotation: Quaternion = NO_ROTATION

    def apply(self, point: Sequence[float]) -> Vector:
        x, y, z = rotate(self.rotation, point)
        return x + self.translation[0], y + self.translation[1], z + self.translation[2]

    def compose(self, child: Transform) -> Transform:
        """a→c, when this is a→b and `child` is b→c."""
        return Transform(self.apply(child.translation), multiply(self.rotation, child.rotation))

    def inverse(self) -> Transform:
        back = conjugate(self.rotation)
        x, y, z = rotate(back, self.translation)
        return Transform((-x, -y, -z), back)


IDENTITY = Transform()


def motion(linear: Sequence[float], angular: Sequence[float], dt: float) -> Transform:
    """Where a constant twist leads, in the frame in which it starts."""
    half_turn = from_rotation_vector([rate * dt / 2 for rate in angular])
    return Transform(rotate(half_turn, [speed * dt for speed in linear]), multiply(half_turn, half_turn))
