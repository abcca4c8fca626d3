"""A robot on a plane: position and heading in the world, twist and acceleration in its own frame."""

from typing import ClassVar

import numpy as np

from rolf_ros.core import rotations
from rolf_ros.core.geometry import Array, Transform, from_yaw, wrap, yaw_of
from rolf_ros.core.kalman import identities
from rolf_ros.core.models.base import Model

X, Y, YAW, VX, VY, WZ, AX, AY = range(8)


class Planar(Model):
    """Constant twist along an exact arc. Plane vectors are complex numbers, so a rotation is a product.

    p ← p + dt sinc(ω dt / 2) exp(i (ψ + ω dt / 2)) (v + a dt / 2),   ψ ← ψ + ω dt,   v ← v + a dt
    """

    AXES: ClassVar = {
        'position': (0, 1),
        'orientation': (2,),
        'linear_velocity': (0, 1),
        'angular_velocity': (2,),
        'linear_acceleration': (0, 1),
    }

    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        moved, F, state = x.copy(), identities(x), x.T
        half_turn = state[WZ] * (dt / 2)
        direction = dt * np.exp(1j * (state[YAW] + half_turn))
        angle = half_turn + 2e-6 * (abs(half_turn) < 1e-6)  # never zero
        sinc = np.sin(angle) / angle
        ahead = direction * sinc  # where a unit of forward speed leads
        velocity = state[VX] + 1j * state[VY]
        by_acceleration: tuple[Array, ...] = ()
        if self.accelerates:
            velocity = velocity + (state[AX] + 1j * state[AY]) * (dt / 2)
            by_acceleration = (ahead * (dt / 2), ahead * (0.5j * dt))
            moved[..., VX : VY + 1] += x[..., AX : AY + 1] * dt
            F[..., VX, AX] = F[..., VY, AY] = dt

        step = ahead * velocity
        swing = 1j * step
        by_turn_rate = (swing + direction * velocity * ((np.cos(angle) - sinc) / angle)) * (dt / 2)
        slopes = np.array((swing, ahead, 1j * ahead, by_turn_rate, *by_acceleration)).T  # of the position
        columns = slice(YAW, YAW + slopes.shape[-1])
        F[..., X, columns], F[..., Y, columns], F[..., YAW, WZ] = slopes.real, slopes.imag, dt
        moved.T[X] += step.real
        moved.T[Y] += step.imag
        moved.T[YAW] = rotations.wrap(state[YAW] + 2 * half_turn)
        return moved, F

    def pose(self, x: Array) -> Transform:
        return Transform((x.item(X), x.item(Y), 0.0), from_yaw(x.item(YAW)))

    def minus(self, a: Array, b: Array) -> Array:
        d = a - b
        d[..., self._attitudes] = rotations.wrap(d[..., self._attitudes])
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, _), (x0, y0, _) = target.translation, origin.translation
        return x - x0, y - y0, 0.0, 0.0, 0.0, wrap(yaw_of(target.rotation) - yaw_of(origin.rotation))
