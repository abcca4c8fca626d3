"""Putting the pose of one Gaussian on a first reading, or on a pose that is given."""

from collections.abc import Callable

import numpy as np

from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import PITCH, ROLL, YAW, Measurement, Observation
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform

Axes = frozenset[tuple[str, int]]  # those that have a start, by block
HEIGHT = 'height', 2  # among them: a depth has given z, until a position does
RESUMED = 'resumed', 0  # among them too: the pose is an earlier run's. It stands in for any axis that has no start yet

OPEN = 1e6  # times a first reading's own variance, so that the reading decides alone


def pose_axes(*axes: int) -> Axes:
    return frozenset(('pose', axis) for axis in axes)


def unplaced(model: Model, placed: Axes) -> list[int]:
    """The axes of the position that nothing has given yet."""
    return [axis for axis in model.axes['position'] if ('pose', axis) not in placed and ('height', axis) not in placed]


def on_reading(
    model: Model, residual: Callable[[Array, Measurement], Observation], x: Array, Sigma: Array, reading: Measurement
) -> tuple[Array, Array]:
    """Move the pose onto the first reading of these axes, and forget what was believed along them."""
    angles = tuple(axis for axis in reading.axes if axis >= ROLL)
    positions = tuple(axis for axis in reading.axes if axis < ROLL)
    for quantity, axes in (('orientation', angles), ('position', positions)):
        if axes:
            e, H, R = residual(x, reading._replace(axes=axes))
            pick = model.layout.basis(quantity)
            directions = H @ pick.T @ pick
            moves = directions.T.copy()
            if ROLL in axes or PITCH in axes:
                moves[:ROLL] += base_by_tilt(model, Sigma) @ moves[model.pose_entries[ROLL:YAW]]
            x = model.plus(x, moves @ e)
            rest = np.eye(len(x)) - moves @ directions
            Sigma = rest @ Sigma @ rest.T + OPEN * moves @ R @ moves.T
    return x, Sigma


def base_by_tilt(model: Model, Sigma: Array) -> Array:
    """The regression of the position on roll and pitch: an antenna that has been fixed stays where it is."""
    tilts = model.pose_entries[ROLL:YAW]
    return np.asarray(Sigma[:ROLL, tilts] @ np.linalg.pinv(Sigma[tilts][:, tilts]))


def on_pose(model: Model, x: Array, Sigma: Array, pose: Transform, covariance: Array) -> tuple[Array, Array]:
    basis = model.basis('pose')
    rest = np.eye(len(x)) - basis.T @ basis
    return model.placed(x, pose), rest @ Sigma @ rest + basis.T @ covariance @ basis
