"""The paper's model: a point on a plane, with its velocity in the world frame and no heading."""

from typing import ClassVar

import numpy as np

from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.kalman import identities, times
from rolf_ros.core.models.base import Model

X, Y, VX, VY = range(4)


class Point(Model):
    """p ← p + v dt, with Q = dt diag(q)."""

    AXES: ClassVar = {'position': (0, 1), 'linear_velocity': (0, 1)}

    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        F = identities(x)
        F[..., X, VX] = F[..., Y, VY] = dt
        return times(F, x), F

    def noise(self, F: Array, q: Array, dt: float) -> Array:
        return np.diag(q * dt)

    def pose(self, x: Array) -> Transform:
        return Transform((x.item(X), x.item(Y), 0.0))

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, _), (x0, y0, _) = target.translation, origin.translation
        return x - x0, y - y0, 0.0, 0.0, 0.0, 0.0
