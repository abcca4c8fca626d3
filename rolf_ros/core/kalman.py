"""The Kalman update with a weight for each axis, which every method ends in."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array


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


def gain(Sigma: Array, H: Array, R: Array) -> Array:
    """K = Σ Hᵀ (H Σ Hᵀ + R)⁻¹"""
    cross = Sigma.dot(H.T)
    S = H.dot(cross) + R
    return cross / S if len(S) == 1 else cross.dot(np.linalg.inv(S))


def posterior(Sigma: Array, K: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """Σ = A Σ Aᵀ + K R Kᵀ, and A = I − K H. This form holds for any gain and keeps Σ positive."""
    A = identity(len(Sigma)) - K.dot(H)
    return A.dot(Sigma).dot(A.T) + K.dot(R).dot(K.T), A


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.swapaxes(-1, -2)) / 2


def squared_distance(e: Array, S: Array) -> float:
    """eᵀ S⁻¹ e"""
    return float(e.dot(np.linalg.solve(S, e)))
