"""A robot in space. Its attitude is a rotation, so no orientation is special."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from rolf_ros.core.geometry import (
    Array,
    Quaternion,
    Transform,
    conjugate,
    from_rotation_vector,
    from_yaw,
    multiply,
    skew,
    to_matrix,
    to_rotation_vector,
    wrap,
)
from rolf_ros.core.kalman import identity
from rolf_ros.core.models.base import PUSH, PUSH_TIME, SLIP, SLIP_TIME, Model
from rolf_ros.schema import QUANTITIES, Vector

P, ATTITUDE, V, W, A = (slice(i, i + 3) for i in range(0, 15, 3))


class Spatial(Model):
    """Constant turn rate and acceleration in the body frame, with the attitude R stored as a rotation vector.

    p ← p + R Exp(ω dt / 2) (v + a dt / 2) dt,   R ← R Exp(ω dt),   v ← v + a dt

    An attitude error is a tilt followed by a turn about the vertical, so a wrong heading of any size leaves the tilt
    errors small.
    """

    AXES: ClassVar = dict.fromkeys(QUANTITIES, (0, 1, 2))

    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        moved, F, eye = x.copy(), identity(len(x)).copy(), identity(3)
        attitude, half_turn = from_rotation_vector(x[ATTITUDE].tolist()), (x[W] * (dt / 2)).tolist()
        half = from_rotation_vector(half_turn)
        midway = multiply(attitude, half)
        ahead = to_matrix(midway) * dt
        velocity = x[V]

        if 'linear_acceleration' in self.axes:
            velocity = velocity + x[A] * (dt / 2)
            moved[V] += x[A] * dt
            F[P, A], F[V, A] = ahead * (dt / 2), eye * dt
        if SLIP in self.layout.slices:
            slip, push = self.layout.slices[SLIP].start, self.layout.slices[PUSH]
            velocity = velocity + eye[0] * x[slip]
            moved[P] += x[push] * dt
            F[P, slip], F[P, push] = ahead[:, 0], eye * dt
            F[slip, slip], F[push, push] = math.exp(-dt / SLIP_TIME), eye * math.exp(-dt / PUSH_TIME)
            moved[slip] *= F[slip, slip]
            moved[push] *= F[push.start, push.start]

        step = ahead.dot(velocity)
        moved[P] += step
        moved[ATTITUDE] = to_rotation_vector(multiply(midway, half))
        F[P, V] = ahead
        F[P, ATTITUDE] = swing = skew((-step).tolist())
        F[P, W] = swing.dot(ahead.dot(_right_jacobian(half_turn))) / 2
        F[ATTITUDE, W] = ahead.dot(_middle_jacobian(half_turn))
        return moved, F

    def pose(self, x: Array) -> Transform:
        return Transform((x.item(0), x.item(1), x.item(2)), from_rotation_vector(x[ATTITUDE].tolist()))

    def plus(self, x: Array, d: Array) -> Array:
        moved = x + d
        tilt_x, tilt_y, turn = d[ATTITUDE].tolist()
        error = multiply(from_yaw(turn), from_rotation_vector((tilt_x, tilt_y, 0.0)))
        moved[ATTITUDE] = to_rotation_vector(multiply(error, from_rotation_vector(x[ATTITUDE].tolist())))
        return moved

    def minus(self, a: Array, b: Array) -> Array:
        d = a - b
        d[ATTITUDE] = _tilt_and_turn(*(from_rotation_vector(x[ATTITUDE].tolist()) for x in (a, b)))
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, z), (x0, y0, z0) = target.translation, origin.translation
        return x - x0, y - y0, z - z0, *_tilt_and_turn(target.rotation, origin.rotation)


def _tilt_and_turn(target: Quaternion, origin: Quaternion) -> Vector:
    error = multiply(target, conjugate(origin))
    turn = wrap(2 * math.atan2(error[2], error[3]))
    tilt_x, tilt_y, _ = to_rotation_vector(multiply(from_yaw(-turn), error))
    return tilt_x, tilt_y, turn


def _right_jacobian(phi: Sequence[float]) -> Array:
    """J with Exp(φ + δ) = Exp(φ) Exp(J δ)."""
    angle, K = max(math.hypot(*phi), 1e-4), skew(phi)
    J: Array = identity(3) - (1 - math.cos(angle)) / angle**2 * K + (angle - math.sin(angle)) / angle**3 * K.dot(K)
    return J


def _middle_jacobian(phi: Sequence[float]) -> Array:
    """J with Exp(2 φ + δ) = Exp(φ) Exp(J δ) Exp(φ)."""
    angle = max(math.hypot(*phi), 1e-4)
    sinc = math.sin(angle) / angle
    J: Array = sinc * identity(3) + (1 - sinc) / angle**2 * np.outer(phi, phi)
    return J
