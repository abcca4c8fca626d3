"""The position that best fits a set of ranges, for many sets at once. It needs no guess and no estimate."""

from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array

_ITERATIONS = 6
_DAMPING = 0.02  # keeps a step short in a direction that the ranges hardly measure


class Fitted(NamedTuple):
    positions: Array
    residuals: Array  # m; the root mean square for each range to spare, or infinity with none
    ranges: Array  # m; their mean


def trilaterate(places: Array, ranges: Array, used: Array, dimensions: int, height: float) -> Fitted:
    """`places` is ... × anchors × 3; `ranges` and the mask `used` are ... × anchors. In a plane, z is `height`.

    Gauss-Newton, from both sides of the line or plane that lies nearest to the anchors.
    """
    count = np.maximum(used.sum(axis=-1), 1)
    centre = (places[..., :dimensions] * used[..., None]).sum(axis=-2) / count[..., None]
    anchors = (places[..., :dimensions] - centre[..., None, :]) * used[..., None]
    above = (places[..., 2] - height) ** 2 * (dimensions == 2)
    positions = _starts(anchors, ranges**2 - above, used)
    for iteration in range(_ITERATIONS + 1):
        sight = positions[..., None, :] - anchors
        lengths = np.sqrt((sight * sight).sum(axis=-1) + above + 1e-9)
        e = (ranges - lengths) * used
        if iteration < _ITERATIONS:
            J = sight * (used / lengths)[..., None]
            normal = J.swapaxes(-1, -2) @ J + _DAMPING * np.eye(dimensions)
            positions = positions + np.linalg.solve(normal, J.swapaxes(-1, -2) @ e[..., None])[..., 0]
    squares = (e * e).sum(axis=-1)
    best = np.where((squares[0] <= squares[1])[..., None], positions[0], positions[1]) + centre
    if dimensions == 2:
        best = np.concatenate((best, np.full_like(best[..., :1], height)), axis=-1)
    spare = count - dimensions
    residuals = np.where(spare > 0, np.sqrt(squares.min(axis=0) / np.maximum(spare, 1)), np.inf)
    return Fitted(best, residuals, (ranges * used).sum(axis=-1) / count)


def _starts(anchors: Array, squares: Array, used: Array) -> Array:
    """With anchors a about their centre, r² − |a|² = |p|² − 2 a·p. That is linear in p, and its mean is |p|²."""
    known = (squares - (anchors * anchors).sum(axis=-1)) * used
    spreads, directions = np.linalg.eigh(anchors.swapaxes(-1, -2) @ anchors)
    along = -0.5 * np.einsum('...k,...ki,...ij->...j', known, anchors, directions) / (spreads + 1e-3)
    size = known.sum(axis=-1) / np.maximum(used.sum(axis=-1), 1)
    across = np.sqrt(np.maximum(size - (along[..., 1:] ** 2).sum(axis=-1), 0.0))
    middle = np.einsum('...ij,...j->...i', directions[..., 1:], along[..., 1:])
    return np.array([middle + side * across[..., None] * directions[..., 0] for side in (1, -1)])
