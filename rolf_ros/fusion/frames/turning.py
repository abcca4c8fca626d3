"""Vectors and covariances, turned about the vertical. The map's axes are those of the earth, turned by `map_yaw`."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.fusion.limits import NOT_MEASURED
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import to_matrix


def turned_vector(vector: Sequence[float], angle: float) -> tuple[float, ...]:
    """Its first two entries are x and y, and the others stay."""
    x, y, *rest = vector
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y, *rest


def turned_covariance(covariance: Sequence[float], angle: float) -> Sequence[float]:
    """R C Rᵀ, row-major, for a vector that `turned_vector` turns."""
    if not angle:
        return covariance
    size = math.isqrt(len(covariance))
    columns = [turned_vector(covariance[i::size], angle) for i in range(size)]
    return [entry for row in zip(*columns, strict=True) for entry in turned_vector(row, angle)]


def turned_stated_covariance(covariance: Sequence[float], angle: float) -> Sequence[float]:
    """For a message that has yet to be screened. Turning would hide a fault in x or y, so both axes get that fault."""
    if not angle:
        return covariance
    size = math.isqrt(len(covariance))
    xx, xy, yx, yy = 0, 1, size, size + 1
    variances = covariance[xx], covariance[yy]
    faulty = [variance for variance in variances if not 0 < variance < NOT_MEASURED]
    correlation = (covariance[xy] + covariance[yx]) / 2
    if not faulty and abs(correlation) < math.sqrt(math.prod(variances)):
        return turned_covariance(covariance, angle)
    marked = list(covariance)
    marked[xx] = marked[yy] = max(faulty or variances, key=lambda variance: (variance != 0, variance))
    marked[xy] = marked[yx] = math.nan
    return marked


def rotated_pose_covariance(covariance: Array, rotation: Sequence[float]) -> Array:
    """Of a pose whose frame is rotated by this quaternion. 6 x 6."""
    turn = np.kron(np.eye(2), to_matrix(rotation))
    rotated: Array = turn @ covariance @ turn.T
    return rotated
