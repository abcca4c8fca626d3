"""A robot on a plane: position and heading in the world, twist and acceleration in its own frame."""

import cmath
import math
from typing import ClassVar

from rolf_ros.core.geometry import Array, Transform, from_yaw, wrap, yaw_of
from rolf_ros.core.kalman import identity
from rolf_ros.core.models.base import PUSH, PUSH_TIME, SLIP, SLIP_TIME, Model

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
        state, F = x.tolist(), identity(len(x)).copy()
        half_turn = state[WZ] * dt / 2
        direction = dt * cmath.exp(1j * (state[YAW] + half_turn))
        sinc, sinc_slope = _sinc(half_turn)
        ahead = direction * sinc  # where a unit of forward speed leads
        velocity = complex(state[VX], state[VY])
        slopes = {VX: ahead, VY: 1j * ahead}  # of the position
        pushed = 0j

        if 'linear_acceleration' in self.axes:
            velocity += complex(state[AX], state[AY]) * dt / 2
            slopes[AX], slopes[AY] = ahead * dt / 2, 1j * ahead * dt / 2
            state[VX] += state[AX] * dt
            state[VY] += state[AY] * dt
            F[VX, AX] = F[VY, AY] = dt
        if SLIP in self.layout.slices:
            slip, push = self.layout.slices[SLIP].start, self.layout.slices[PUSH].start
            velocity += state[slip]
            pushed = complex(state[push], state[push + 1]) * dt
            slopes[slip] = ahead
            F[X, push] = F[Y, push + 1] = dt
            for i, time in ((slip, SLIP_TIME), (push, PUSH_TIME), (push + 1, PUSH_TIME)):
                F[i, i] = fade = math.exp(-dt / time)
                state[i] *= fade

        step = ahead * velocity
        slopes[YAW] = 1j * step
        slopes[WZ] = (1j * step + direction * sinc_slope * velocity) * dt / 2
        for i, slope in slopes.items():
            F[X, i], F[Y, i] = slope.real, slope.imag
        F[YAW, WZ] = dt
        state[X] += (step + pushed).real
        state[Y] += (step + pushed).imag
        state[YAW] = wrap(state[YAW] + 2 * half_turn)
        moved = x.copy()
        moved[:] = state
        return moved, F

    def pose(self, x: Array) -> Transform:
        return Transform((x.item(X), x.item(Y), 0.0), from_yaw(x.item(YAW)))

    def minus(self, a: Array, b: Array) -> Array:
        d = a - b
        d[YAW] = wrap(d.item(YAW))
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, _), (x0, y0, _) = target.translation, origin.translation
        return x - x0, y - y0, 0.0, 0.0, 0.0, wrap(yaw_of(target.rotation) - yaw_of(origin.rotation))


def _sinc(angle: float) -> tuple[float, float]:
    """sin(a) / a and its derivative."""
    if abs(angle) < 1e-4:
        return 1 - angle * angle / 6, -angle / 3
    sinc = math.sin(angle) / angle
    return sinc, (math.cos(angle) - sinc) / angle
