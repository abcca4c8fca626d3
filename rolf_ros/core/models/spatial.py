"""A robot in space. Its attitude is a rotation, so no orientation is special."""

import math
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import ClassVar

from rolf_ros.core.geometry import (
    UNITS,
    ZERO,
    Array,
    Transform,
    conjugate,
    cross,
    from_rotation_vector,
    from_yaw,
    multiply,
    rows_of,
    times_jacobians,
    to_rotation_vector,
    wrap,
)
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.inertial import Rows, Slopes
from rolf_ros.schema import QUANTITIES, Vector

P, ATTITUDE, V, W, A = (slice(i, i + 3) for i in range(0, 15, 3))


class Spatial(Model):
    """Constant turn rate and acceleration in the body frame, with the attitude R stored as a rotation vector.

    p ← p + R Exp(ω dt / 2) (v + a dt / 2) dt,   R ← R Exp(ω dt),   v ← v + a dt

    An attitude error is a tilt followed by a turn about the vertical, so a wrong heading of any size leaves the tilt
    errors small.
    """

    AXES: ClassVar = dict.fromkeys(QUANTITIES, (0, 1, 2))

    def _move(self, state: Sequence[float], dt: float) -> tuple[list[float], Slopes]:
        (x, y, z), (vx, vy, vz), w, h = state[P], state[V], state[W], dt / 2
        ax, ay, az = state[A] or ZERO
        half_turn = w[0] * h, w[1] * h, w[2] * h
        half = from_rotation_vector(half_turn)
        midway = multiply(from_rotation_vector(state[ATTITUDE]), half)
        R, (ux, uy, uz) = rows_of(midway), ((vx + ax * h) * dt, (vy + ay * h) * dt, (vz + az * h) * dt)
        sx, sy, sz = step = [a * ux + b * uy + c * uz for a, b, c in R]

        def slopes() -> Rows:
            ahead = [(a * dt, b * dt, c * dt) for a, b, c in R]
            middle, right = times_jacobians(ahead, half_turn)
            by_w = zip(*[cross(column, (sx / 2, sy / 2, sz / 2)) for column in zip(*right, strict=True)], strict=True)
            of_position = [
                (*unit, *cross(step, unit), *by_v, *by_rate, by_v[0] * h, by_v[1] * h, by_v[2] * h)[: len(state)]
                for unit, by_v, by_rate in zip(UNITS, ahead, by_w, strict=True)
            ]
            return of_position + [
                (*ZERO, *unit, *ZERO, *by_rate, *ZERO)[: len(state)]
                for unit, by_rate in zip(UNITS, middle, strict=True)
            ]

        pose = x + sx, y + sy, z + sz, *to_rotation_vector(multiply(midway, half))
        return [*pose, vx + ax * dt, vy + ay * dt, vz + az * dt, *state[W.start :]], slopes

    def pose_of(self, state: Sequence[float]) -> Transform:
        return Transform((state[0], state[1], state[2]), from_rotation_vector(state[ATTITUDE]))

    def rates(self, state: Sequence[float]) -> Sequence[float]:
        return state[V.start : A.stop] if self.accelerates else (*state[V.start : W.stop], *ZERO)

    def plus(self, x: Array, d: Array) -> Array:
        return self._with_attitudes(x + d, _turned, x, d)

    def minus(self, a: Array, b: Array) -> Array:
        return self._with_attitudes(a - b, lambda p, q: _error(from_rotation_vector(p), from_rotation_vector(q)), a, b)

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        (x, y, z), (x0, y0, z0) = target.translation, origin.translation
        return x - x0, y - y0, z - z0, *_error(target.rotation, origin.rotation)

    def _with_attitudes(
        self, result: Array, combine: Callable[[list[float], list[float]], Vector], a: Array, b: Array
    ) -> Array:
        """Writes into `result`, for the robot's attitude and its clones. One of `a` and `b` may be a single state."""
        rows = result.reshape(-1, result.shape[-1])
        for i in self._attitudes[::3]:
            firsts, seconds = (cycle(each[..., i : i + 3].reshape(-1, 3).tolist()) for each in (a, b))
            rows[:, i : i + 3] = [combine(next(firsts), next(seconds)) for _ in range(len(rows))]
        return rows.reshape(result.shape)


def _turned(attitude: Sequence[float], error: Sequence[float]) -> Vector:
    turn = multiply(from_yaw(error[2]), from_rotation_vector((error[0], error[1], 0.0)))
    return to_rotation_vector(multiply(turn, from_rotation_vector(attitude)))


def _error(target: Sequence[float], origin: Sequence[float]) -> Vector:
    """The tilt and the turn that take one quaternion to another."""
    error = multiply(target, conjugate(origin))
    turn = wrap(2 * math.atan2(error[2], error[3]))
    tilt_x, tilt_y, _ = to_rotation_vector(multiply(from_yaw(-turn), error))
    return tilt_x, tilt_y, turn
