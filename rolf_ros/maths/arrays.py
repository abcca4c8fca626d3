"""Short names for NumPy's matrix algebra. An array may have leading axes, such as one for each hypothesis."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Those of geometry.py, which Cython 0.29 cannot define in a compiled module.
Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Rows = tuple[Triple, Triple, Triple]  # of a 3 x 3 matrix


@cache
def identity(size: int) -> Array:
    eye = np.eye(size)
    eye.flags.writeable = False
    return eye


def indicator(size: int, entries: Sequence[int]) -> Array:
    """1 at those entries, and 0 elsewhere."""
    vector = np.zeros(size)
    vector[list(entries)] = 1.0
    return vector


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def sandwich(A: Array, Sigma: Array) -> Array:
    """A Σ Aᵀ"""
    return A @ Sigma @ transposed(A)


def spread(G: Array, variances: Array) -> Array:
    """G diag(variances) Gᵀ"""
    return (G * variances[..., None, :]) @ transposed(G)


def outer(v: Array) -> Array:
    return v[..., :, None] * v[..., None, :]


def diagonal(matrix: Array) -> Array:
    return matrix.diagonal(0, -2, -1)


def symmetric(matrix: Array) -> Array:
    return (matrix + transposed(matrix)) / 2


def squared_distance(e: Array, S: Array) -> float:
    """eᵀ S⁻¹ e"""
    return float(np.linalg.solve(S, e).dot(e))
