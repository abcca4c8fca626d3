"""The paper's model: a point on a plane, with its velocity in the world frame and no heading."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.inertial import Slopes

X, Y, VX, VY = range(4)


class Point(Model):
    """p ← p + v dt, with Q = dt diag(q)."""

    AXES: ClassVar = {'position': (0, 1), 'linear_velocity': (0, 1)}

    def _move(self, state: Sequence[float], dt: float) -> tuple[list[float], Slopes]:
        x, y, vx, vy = state
        return [x + vx * dt, y + vy * dt, vx, vy], lambda: ((1.0, 0.0, dt, 0.0), (0.0, 1.0, 0.0, dt))

    def noise(self, F: Array, q: Array, dt: float) -> Array:
        return np.diag(q * dt)

    def pose_of(self, state: Sequence[float]) -> Transform:
        return Transform((state[X], state[Y], 0.0))

    def rates(self, state: Sequence[float]) -> Sequence[float]:
        return state[VX], state[VY], *(0.0,) * 7

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, _), (x0, y0, _) = target.translation, origin.translation
        return x - x0, y - y0, 0.0, 0.0, 0.0, 0.0
