"""The change of velocity that an accelerometer implies, in the base frame."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rolf_ros.core.geometry import UNITS, Array, Quaternion, cross, from_rotation_vector, multiply, rows_of
from rolf_ros.core.kalman import identity
from rolf_ros.schema import Vector

Rows = Sequence[Sequence[float]]
Slopes = Callable[[], Rows]  # a Jacobian, which is only worked out for a caller that needs it


class Inertial(NamedTuple):
    """What the acceleration in the state is: the one that is felt, along some directions of the base frame."""

    felt: Array = identity(3)  # projects onto those directions; along the others the velocity turns with the robot
    gravity: float = 0.0  # m/s² that it still includes


def acceleration(
    attitude: Quaternion, v: Sequence[float], w: Sequence[float], a: Sequence[float], dt: float, inertial: Inertial
) -> tuple[Vector, Slopes]:
    """v̇ = P (a − Rᵀ g − ω × v), with R and v at mid-step: that turns v without lengthening it. P is `inertial.felt`.

    So v̇ = M r, with M = (I + P [ω]× dt / 2)⁻¹ P and r the bracket at the first v. Each row of the slopes holds that
    of M, and then that of r by the attitude, v, ω and a.
    """
    (wx, wy, wz), g, h = w, inertial.gravity, dt / 2
    east, north, up = rows_of(multiply(attitude, from_rotation_vector((wx * h, wy * h, wz * h))))  # in the base frame
    turning, P = cross(w, v), inertial.felt.tolist()
    r = a[0] - g * up[0] - turning[0], a[1] - g * up[1] - turning[1], a[2] - g * up[2] - turning[2]

    (n0, n1, n2), (n3, n4, n5), (n6, n7, n8) = cross(P[0], w), cross(P[1], w), cross(P[2], w)
    N = (1 + n0 * h, n1 * h, n2 * h), (n3 * h, 1 + n4 * h, n5 * h), (n6 * h, n7 * h, 1 + n8 * h)
    A, B, C = cross(N[1], N[2]), cross(N[2], N[0]), cross(N[0], N[1])  # the columns of its adjugate
    scale = 1 / (N[0][0] * A[0] + N[0][1] * A[1] + N[0][2] * A[2])

    def solved(x: float, y: float, z: float) -> Vector:
        return (
            (A[0] * x + B[0] * y + C[0] * z) * scale,
            (A[1] * x + B[1] * y + C[1] * z) * scale,
            (A[2] * x + B[2] * y + C[2] * z) * scale,
        )

    change = solved(*[p[0] * r[0] + p[1] * r[1] + p[2] * r[2] for p in P])

    def slopes() -> Rows:
        midway, rows = (v[0] + change[0] * h, v[1] + change[1] * h, v[2] + change[2] * h), []
        for i, (unit, *M) in enumerate(zip(UNITS, solved(*P[0]), solved(*P[1]), solved(*P[2]), strict=True)):
            tilt = cross(unit, up)  # a row of [up]×, which the right Jacobian of the half turn then multiplies
            once = cross(tilt, w)
            twice, swing = cross(once, w), cross(unit, midway)
            by_w = [swing[j] - g * h * (tilt[j] - once[j] * h / 2 + twice[j] * h * h / 6) for j in range(3)]
            rows.append((*M, -g * north[i], g * east[i], 0.0, *cross(w, unit), *by_w, *unit))
        return rows

    return change, slopes
