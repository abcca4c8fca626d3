"""A robot on a plane: position and heading in the world, twist and acceleration in its own frame."""

import cmath
import math
from collections.abc import Sequence
from typing import ClassVar

from rolf_ros.core import rotations
from rolf_ros.core.geometry import Array, Transform, from_yaw, wrap, yaw_of
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.inertial import Rows, Slopes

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

    def _move(self, state: Sequence[float], dt: float) -> tuple[list[float], Slopes]:
        x, y, yaw, vx, vy, w, *rest = state
        a, half_turn = complex(*rest), w * dt / 2
        direction = cmath.rect(dt, yaw + half_turn)
        angle = half_turn + 2e-6 * (abs(half_turn) < 1e-6)  # never zero
        sinc = math.sin(angle) / angle
        ahead, velocity = direction * sinc, complex(vx, vy) + a * (dt / 2)  # where a unit of forward speed leads
        step = ahead * velocity

        def slopes() -> Rows:
            by_turn_rate = (1j * step + direction * velocity * ((math.cos(angle) - sinc) / angle)) * (dt / 2)
            by_acceleration = (ahead * (dt / 2), ahead * (0.5j * dt)) if rest else ()
            of_position = 1 + 0j, 1j, 1j * step, ahead, 1j * ahead, by_turn_rate, *by_acceleration
            of_yaw = (0.0, 0.0, 1.0, 0.0, 0.0, dt, 0.0, 0.0)[: len(state)]
            return [each.real for each in of_position], [each.imag for each in of_position], of_yaw

        pose = x + step.real, y + step.imag, wrap(yaw + 2 * half_turn)
        return [*pose, vx + a.real * dt, vy + a.imag * dt, w, *rest], slopes

    def pose_of(self, state: Sequence[float]) -> Transform:
        return Transform((state[X], state[Y], 0.0), from_yaw(state[YAW]))

    def rates(self, state: Sequence[float]) -> Sequence[float]:
        ax, ay = state[AX : AY + 1] if self.accelerates else (0.0, 0.0)
        return state[VX], state[VY], 0.0, 0.0, 0.0, state[WZ], ax, ay, 0.0

    def minus(self, a: Array, b: Array) -> Array:
        d = a - b
        for i in self._attitudes:
            if max(map(abs, d[..., i].ravel().tolist())) >= math.pi:
                d[..., i] = rotations.wrap(d[..., i])
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, _), (x0, y0, _) = target.translation, origin.translation
        return x - x0, y - y0, 0.0, 0.0, 0.0, wrap(yaw_of(target.rotation) - yaw_of(origin.rotation))
