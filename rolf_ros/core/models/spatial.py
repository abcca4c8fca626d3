"""A robot in space. Its attitude is a rotation, so no orientation is special."""

import math
from typing import ClassVar

import numpy as np

from rolf_ros.core import geometry
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.kalman import identities, identity, outer, times
from rolf_ros.core.models.base import Model
from rolf_ros.core.rotations import about_vertical, conjugate, exp, log, multiply, norm, skew, to_matrix, wrap
from rolf_ros.schema import QUANTITIES

P, ATTITUDE, V, W, A = (slice(i, i + 3) for i in range(0, 15, 3))
_TILT = np.array([1.0, 1.0, 0.0])


class Spatial(Model):
    """Constant turn rate and acceleration in the body frame, with the attitude R stored as a rotation vector.

    p ← p + R Exp(ω dt / 2) (v + a dt / 2) dt,   R ← R Exp(ω dt),   v ← v + a dt

    An attitude error is a tilt followed by a turn about the vertical, so a wrong heading of any size leaves the tilt
    errors small.
    """

    AXES: ClassVar = dict.fromkeys(QUANTITIES, (0, 1, 2))

    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        moved, F = x.copy(), identities(x)
        half_turn = x[..., W] * (dt / 2)
        half = exp(half_turn)
        midway = multiply(exp(x[..., ATTITUDE]), half)
        ahead = to_matrix(midway) * dt
        velocity = x[..., V]
        if self.accelerates:
            velocity = velocity + x[..., A] * (dt / 2)
            moved[..., V] += x[..., A] * dt
            F[..., P, A], F[..., V, A] = ahead * (dt / 2), identity(3) * dt

        step = times(ahead, velocity)
        moved[..., P] += step
        moved[..., ATTITUDE] = log(multiply(midway, half))
        middle, right = _jacobians(half_turn)
        F[..., P, V] = ahead
        F[..., P, ATTITUDE] = swing = skew(-step)
        F[..., P, W] = swing @ ahead @ right / 2
        F[..., ATTITUDE, W] = ahead @ middle
        return moved, F

    def pose(self, x: Array) -> Transform:
        return Transform((x.item(0), x.item(1), x.item(2)), geometry.from_rotation_vector(x[ATTITUDE].tolist()))

    def plus(self, x: Array, d: Array) -> Array:
        moved, attitudes = x + d, self._attitudes.reshape(-1, 3)
        error = d[..., attitudes]
        turned = multiply(about_vertical(error[..., 2]), exp(error * _TILT))
        moved[..., attitudes] = log(multiply(turned, exp(x[..., attitudes])))
        return moved

    def minus(self, a: Array, b: Array) -> Array:
        d, attitudes = a - b, self._attitudes.reshape(-1, 3)
        error = multiply(exp(a[..., attitudes]), conjugate(exp(b[..., attitudes])))
        turn = wrap(2 * np.arctan2(error[..., 2], error[..., 3]))
        tilt = log(multiply(about_vertical(-turn), error))
        tilt[..., 2] = turn
        d[..., attitudes] = tilt
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, z), (x0, y0, z0) = target.translation, origin.translation
        error = geometry.multiply(target.rotation, geometry.conjugate(origin.rotation))
        turn = geometry.wrap(2 * math.atan2(error[2], error[3]))
        tilt_x, tilt_y, _ = geometry.to_rotation_vector(geometry.multiply(geometry.from_yaw(-turn), error))
        return x - x0, y - y0, z - z0, tilt_x, tilt_y, turn


def _jacobians(phi: Array) -> tuple[Array, Array]:
    """J with Exp(2 φ + δ) = Exp(φ) Exp(J δ) Exp(φ), and the right Jacobian: Exp(φ + δ) = Exp(φ) Exp(J δ)."""
    angle = np.maximum(norm(phi), 1e-4)[..., None]
    sinc, squared = np.sin(angle) / angle, angle * angle
    middle = sinc * identity(3) + (1 - sinc) / squared * outer(phi)
    return middle, middle - (1 - np.cos(angle)) / squared * skew(phi)
