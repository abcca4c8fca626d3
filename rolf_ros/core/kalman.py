"""The Kalman update with a weight for each axis, which every method ends in."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array

_WELL_POSED = 1e-6  # determinant of the correlation matrix, below which the formula loses digits


class Prediction(NamedTuple):
    """x = f(x), with its Jacobian F and the process noise Q of the step."""

    x: Array
    F: Array
    Q: Array


class Observation(NamedTuple):
    """e = y − h(x), with the Jacobian H of h and the measurement noise R."""

    e: Array
    H: Array
    R: Array


@cache
def identity(size: int) -> Array:
    eye = np.eye(size)
    eye.flags.writeable = False
    return eye


def weighted(observation: Observation, omega2: Sequence[float]) -> Observation:
    """The same as R / ω², written as ω e and ω H so that a weight of zero needs no division."""
    if min(omega2) == 1.0:
        return observation
    e, H, R = observation
    omega = np.sqrt(omega2)
    return Observation(omega * e, omega[:, None] * H, R)


def inverse(S: Array) -> Array:
    """S⁻¹ for a covariance. Most are 3 x 3 or less, where the formula is several times faster than LAPACK."""
    if len(S) == 2:
        (a, b), (_, d) = S.tolist()
        scale = 1 / (a * d - b * b)
        return np.array(((d * scale, -b * scale), (-b * scale, a * scale)))
    if len(S) == 3:
        (a, b, c), (_, d, e), (_, _, f) = S.tolist()
        A, B, C, D, E, F = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
        if (determinant := a * A + b * B + c * C) > _WELL_POSED * a * d * f:
            return np.array(((A, B, C), (B, D, E), (C, E, F))) / determinant
    return np.asarray(1 / S if len(S) == 1 else np.linalg.inv(S), float)


def gain(Sigma: Array, H: Array, R: Array) -> Array:
    """K = Σ Hᵀ (H Σ Hᵀ + R)⁻¹"""
    cross = Sigma.dot(H.T)
    S = H.dot(cross) + R
    K: Array = cross.dot(inverse(S))
    return K


def posterior(Sigma: Array, K: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """Σ = A Σ Aᵀ + K R Kᵀ, and A = I − K H. This form holds for any gain and keeps Σ positive."""
    A = identity(len(Sigma)) - K.dot(H)
    return A.dot(Sigma).dot(A.T) + K.dot(R).dot(K.T), A


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.swapaxes(-1, -2)) / 2


def squared_distance(e: Array, S: Array) -> float:
    """eᵀ S⁻¹ e"""
    return float(inverse(S).dot(e).dot(e))
