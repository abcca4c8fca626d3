"""The RoLF step, which all five methods take. Every array may have leading axes, one entry for each hypothesis."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array

_FEW, _LONG = 8, 36  # matrices; states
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


class Innovation(NamedTuple):
    """What the likelihood of a reading and its update both need."""

    cross: Array  # Σ Hᵀ
    S: Array  # H Σ Hᵀ + R
    S_inverse: Array


class Posterior(NamedTuple):
    dx: Array  # the correction, K e
    Sigma: Array
    K: Array
    S_inverse: Array


def innovation(Sigma: Array, H: Array, R: Array) -> Innovation:
    cross = Sigma @ transposed(H)
    S = H @ cross + R
    return Innovation(cross, S, inverse(S))


def rolf_step(
    Sigma: Array,
    observation: Observation,
    inflation: Array | None = None,
    omega2: float = 1.0,
    restraint: Array | None = None,
    known: Innovation | None = None,
) -> Posterior:
    """The Kalman update of the prediction Σ + inflation, with the measurement noise R / ω².

        K = Σ Hᵀ (H Σ Hᵀ + R / ω²)⁻¹,   x ← x + K e,   Σ ← (I − K H) Σ (I − K H)ᵀ + K R Kᵀ / ω²

    The weight enters as ω e and ω H, so that zero needs no division. `restraint` multiplies K from the left, as for
    Schmidt states; the Joseph form of Σ holds for any gain. The innovation may be `known` already.
    """
    e, H, R = observation
    if omega2 != 1.0:
        e, H = omega2**0.5 * e, omega2**0.5 * H
    if inflation is not None:
        Sigma = Sigma + inflation
    cross, _, S_inverse = known or innovation(Sigma, H, R)
    K = cross @ S_inverse
    if restraint is not None:
        K = restraint @ K
    Joseph = Sigma - K @ (H @ Sigma)  # in two halves, with no product of two square matrices
    Joseph += (K @ R - Joseph @ transposed(H)) @ transposed(K)
    return Posterior(times(K, e), symmetric(Joseph), K, S_inverse)


@cache
def identity(size: int) -> Array:
    eye = np.eye(size)
    eye.flags.writeable = False
    return eye


def identities(x: Array) -> Array:
    """A new identity matrix for each state vector in `x`."""
    size = x.shape[-1]
    eye = np.empty((*x.shape, size))
    eye[...] = identity(size)
    return eye


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def sandwich(A: Array, Sigma: Array) -> Array:
    """A Σ Aᵀ"""
    return A @ Sigma @ A.swapaxes(-1, -2)


def propagated(F: Array, Sigma: Array, rows: int) -> Array:
    """F Σ Fᵀ, for an F that is diagonal below so many rows. That saves work only in a long state."""
    size = F.shape[-1]
    if size < max(3 * rows, _LONG):
        return sandwich(F, Sigma)
    kept, top = diagonal(F), F[..., :rows, :] @ Sigma
    result = (Sigma.reshape(-1, size * size) * outer(kept).reshape(-1, size * size)).reshape(Sigma.shape)
    result[..., :rows, :] = top * kept[..., None, :]
    result[..., rows:, :rows] = transposed(result[..., :rows, rows:])
    result[..., :rows, :rows] = top @ transposed(F[..., :rows, :])
    return result


def spread(G: Array, variances: Array) -> Array:
    """G diag(variances) Gᵀ"""
    return (G * variances[..., None, :]) @ G.swapaxes(-1, -2)


def outer(v: Array) -> Array:
    return v[..., :, None] * v[..., None, :]


def diagonal(matrix: Array) -> Array:
    return matrix.diagonal(0, -2, -1)


def add_to_diagonal(matrix: Array, values: Array) -> Array:
    """In place, so only for a matrix that has just been made."""
    size = matrix.shape[-1]
    flat = matrix.reshape(-1, size * size)
    flat[:, :: size + 1] += values
    return flat.reshape(matrix.shape)


def symmetric(matrix: Array) -> Array:
    both = matrix + matrix.swapaxes(-1, -2)
    both *= 0.5
    return both


def inverse(S: Array) -> Array:
    """S⁻¹ for a covariance. Most are few and small, where the formula is several times faster than LAPACK."""
    size = S.shape[-1]
    if size == 1:
        return 1 / S
    if size <= 3 and S.size <= _FEW * size * size:
        found = [_by_formula(*entries) for entries in S.reshape(-1, size * size).tolist()]
        if all(found):
            return np.array(found).reshape(S.shape)
    return np.asarray(np.linalg.inv(S), float)


def _by_formula(*S: float) -> tuple[float, ...]:
    """The entries of the inverse; or none, where the formula would lose digits."""
    if len(S) == 4:
        a, b, _, d = S
        if not (determinant := a * d - b * b) > _WELL_POSED * a * d:
            return ()
        return d / determinant, -b / determinant, -b / determinant, a / determinant
    a, b, c, _, d, e, _, _, f = S
    A, B, C, D, E, F = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
    if not (determinant := a * A + b * B + c * C) > _WELL_POSED * a * d * f:
        return ()
    k = 1 / determinant
    return A * k, B * k, C * k, B * k, D * k, E * k, C * k, E * k, F * k


def squared_distance(e: Array, S: Array) -> float:
    """eᵀ S⁻¹ e"""
    return float(inverse(S).dot(e).dot(e))


def log_likelihood(e: Array, S: Array, S_inverse: Array) -> tuple[Array, Array]:
    """log N(e; 0, S), less the constant that depends on the size alone; and eᵀ S⁻¹ e."""
    distance = abs(e[..., None, :] @ S_inverse @ e[..., None])[..., 0, 0]
    log_size = np.log(abs(S[..., 0, 0])) if S.shape[-1] == 1 else np.linalg.slogdet(S)[1]
    return (distance + log_size) * -0.5, distance
