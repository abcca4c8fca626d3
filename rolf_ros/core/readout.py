"""From a snapshot to the named fields of an `Estimate`."""

import numpy as np

from rolf_ros.core import start
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.geometry import Array, Transform, cross, to_matrix
from rolf_ros.core.kalman import identity, symmetric
from rolf_ros.core.methods.base import Method
from rolf_ros.core.models.base import PUSH, SLIP
from rolf_ros.core.records import Estimate
from rolf_ros.schema import Settings

_ORDINARY = 1e3  # total variance below which rounding does no harm
_SLACK = 1e-14
_KNOWN_HEADING = 0.5**2  # rad²


class Readout:
    def __init__(self, settings: Settings, method: Method) -> None:
        self._method, self._model = method, method.model
        fixed = start.absolute(settings)
        has = self._model.basis('pose').sum(axis=1)
        self._awaited = [axis for axis in sorted(fixed) if has[axis]]
        self._needed = {0, 1} & fixed or {2}  # a fix may never bring its altitude
        self._seeks_heading = bool(has[5] and (5 in fixed or {0, 1} <= fixed))
        self._unseen = self._model.layout.indices(PUSH, SLIP)
        self._blocks = np.vstack([self._model.basis(block) for block in ('pose', 'twist', 'acceleration')])

    def estimate(self, snapshot: Snapshot) -> Estimate:
        belief = snapshot.belief
        Sigma, in_doubt = self._method.doubt(belief)
        pose = self._model.pose(belief.x)
        blocks = self._with_unseen_motion(pose) if any(map(belief.x.item, self._unseen)) else self._blocks
        vx, vy, vz, wx, wy, wz, ax, ay, az = blocks[6:].dot(belief.x).tolist()
        covariance = _positive(symmetric(blocks.dot(Sigma).dot(blocks.T)))

        # Until its source is heard, an axis counts from an arbitrary origin.
        awaited = [axis for axis in self._awaited if ('pose', axis) not in snapshot.seen]
        for axis in awaited:
            covariance[axis, axis] += start.UNKNOWN_POSITION if axis < 3 else start.ANY_ANGLE
        if not self._model.inertial:
            ax, ay, az = (a + b for a, b in zip((ax, ay, az), cross((wx, wy, wz), (vx, vy, vz)), strict=True))
        accelerates = 'linear_acceleration' in self._model.axes
        return Estimate(
            stamp=belief.stamp,
            pose=pose,
            linear_velocity=(vx, vy, vz),
            angular_velocity=(wx, wy, wz),
            pose_covariance=covariance[:6, :6],
            twist_covariance=covariance[6:12, 6:12],
            linear_acceleration=(ax, ay, az) if accelerates else None,
            acceleration_covariance=covariance[12:, 12:] if accelerates else None,
            position_known=not any(axis in self._needed for axis in awaited),
            heading_known=not self._seeks_heading or covariance.item(5, 5) < _KNOWN_HEADING,
            in_doubt=in_doubt,
            standing=bool(self._method.still(belief)),
        )

    def _with_unseen_motion(self, pose: Transform) -> Array:
        """The published velocity is the robot's own, so it includes a push and leaves out a slip."""
        blocks, slices = self._blocks.copy(), self._model.layout.slices
        blocks[6:9, slices[PUSH]] = to_matrix(pose.rotation).T[:, self._model.axes['position']]
        blocks[6, slices[SLIP]] = 1.0
        return blocks


def _positive(covariance: Array) -> Array:
    """Rounding can spoil a covariance whose variances lie many orders apart. What is published must still be one."""
    if covariance.trace() < _ORDINARY:
        return covariance
    try:
        np.linalg.cholesky(covariance + _SLACK * identity(len(covariance)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return symmetric((vectors * np.maximum(abs(values), _SLACK * abs(values).max())) @ vectors.T)
    return covariance
