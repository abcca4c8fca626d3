"""Sensor models: what a mounted sensor should read in a given state, and so the innovation of what it did read."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Array,
    Transform,
    conjugate,
    from_yaw,
    multiply,
    rotate,
    skew,
    to_matrix,
    wrap,
    yaw_of,
)
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement

_STEEP = 0.9  # sine of the pitch beyond which yaw as an Euler angle means little
_VEER_SPEED = 0.5  # m/s at which the wheels' false turn has half its full size


class AxisErrors(NamedTuple):
    """The states that describe how one axis of one sensor errs: reading = (1 + scale) (truth + added) + veer."""

    added: tuple[int, ...] = ()
    scale: int | None = None
    veer: int | None = None  # a false turn rate that appears only while driving, as from unequal wheels


NO_ERRORS = AxisErrors()
SensorErrors = Mapping[tuple[str, str, int], AxisErrors]  # by sensor, block and axis


class _Rows(NamedTuple):
    """The part of an observation that does not change from one message to the next."""

    added: Array  # picks the additive error states
    view: Array  # the mounting's view of the base's twist or acceleration
    linear: Array  # both, on the state
    factors: tuple[tuple[int, int | None, int | None], ...]  # row, scale state, veer state
    entries: tuple[int, ...]  # of the message's covariance


class SensorModels:
    """Turns measurements into observations of one model's state."""

    def __init__(self, model: Model, errors: SensorErrors) -> None:
        self._model = model
        self.errors = errors
        self._forward = model.layout.slices['linear_velocity'].start
        self._rows = lru_cache(maxsize=256)(self._make_rows)
        self._observers = {'pose': self._pose, 'twist': self._twist, 'acceleration': self._acceleration}

    def observe(self, x: Array, measurement: Measurement) -> Observation:
        rows = self._rows(measurement.sensor, measurement.block, measurement.axes, measurement.mount)
        e, H = self._observers[measurement.block](x, measurement, rows)
        covariance = measurement.covariance
        return Observation(e, H, np.array([covariance[i] for i in rows.entries], float).reshape(len(e), len(e)))

    def _pose(self, x: Array, measurement: Measurement, rows: _Rows) -> tuple[Array, Array]:
        """The sensor is at p + R l with attitude R R_mount. The innovation is in the axes of the message's frame."""
        pose, mount, frame, values = self._model.pose(x), measurement.mount, measurement.frame, measurement.values
        seen, sensor = Transform((values[0], values[1], values[2]), (values[3], values[4], values[5], values[6])), pose
        if frame != IDENTITY:
            seen = frame.compose(seen)
        if mount != IDENTITY:
            seen = seen._replace(rotation=multiply(seen.rotation, conjugate(mount.rotation)))
            sensor = pose._replace(translation=pose.apply(mount.translation))
        e = np.array(self._model.offset(seen, sensor))
        H = self._model.basis('pose')

        axes = list(measurement.axes)
        some_tilt = (3 in axes or 4 in axes) and axes[-3:] != [3, 4, 5]
        if mount.translation != ZERO:
            H = np.vstack([H[:3] - skew(rotate(pose.rotation, mount.translation)).dot(H[3:]), H[3:]])
        if len(self._model.axes.get('orientation', ())) == 3 and 5 in axes and 3 not in axes and 4 not in axes:
            east, north, up = rotate(pose.rotation, (1.0, 0.0, 0.0))
            if abs(up) < _STEEP:  # compare Euler yaws, since such a source may say anything of its tilt
                e[5] = wrap(yaw_of(seen.rotation) - yaw_of(pose.rotation))
                H = np.vstack([H[:5], H[5] - up / (1 - up * up) * (east * H[3] + north * H[4])])
        if some_tilt or frame.rotation != NO_ROTATION:
            turn = np.zeros((6, 6))
            turn[:3, :3] = to_matrix(frame.rotation).T
            if axes[-3:] == [3, 4, 5]:
                turn[3:, 3:] = turn[:3, :3]
            else:  # taken singly, roll and pitch are tilts along and across the heading, and yaw is about the vertical
                turn[3:, 3:] = to_matrix(from_yaw(-yaw_of(pose.rotation)))
            e, H = turn.dot(e), turn.dot(H)
        e = e.take(axes) - rows.added.dot(x)
        if axes[-1] == 5 and abs(e.item(-1)) > np.pi:  # the sensor's own offset may lie across the seam
            e[-1] = wrap(e.item(-1))
        return e, H.take(axes, axis=0) + rows.added

    def _twist(self, x: Array, measurement: Measurement, rows: _Rows) -> tuple[Array, Array]:
        """The sensor reads R_mountᵀ (v + ω × l) and R_mountᵀ ω."""
        H = rows.linear.copy()
        expected = H.dot(x).tolist()
        for row, scale, veer in rows.factors:
            if scale is not None:
                factor = 1 + x.item(scale)
                H[row] *= factor
                H[row, scale] = expected[row]
                expected[row] *= factor
            if veer is not None:
                speed = x.item(self._forward)
                H[row, veer] = share = speed / (abs(speed) + _VEER_SPEED)
                expected[row] += share * x.item(veer)
        values = measurement.values
        return np.array([values[axis] - value for axis, value in zip(measurement.axes, expected, strict=True)]), H

    def _acceleration(self, x: Array, measurement: Measurement, rows: _Rows) -> tuple[Array, Array]:
        """The sensor reads R_mountᵀ (a + ω × ω × l + Rᵀ g), and ω × v too unless the model's `a` includes it."""
        model, arm = self._model, measurement.mount.translation
        felt, slope = np.zeros(3), np.zeros((3, len(x)))
        if measurement.gravity:
            to_base, up = to_matrix(conjugate(model.pose(x).rotation)), (0.0, 0.0, measurement.gravity)
            felt, slope = to_base.dot(up), to_base.dot(skew(up)).dot(model.basis('pose')[3:])
        if arm != ZERO or not model.inertial:
            linear, angular = model.basis('twist')[:3], model.basis('twist')[3:]
            motion = -skew(arm).dot(angular) if model.inertial else linear - skew(arm).dot(angular)
            spin, velocity = skew(angular.dot(x).tolist()), motion.dot(x)
            felt = felt + spin.dot(velocity)
            slope = slope + spin.dot(motion) - skew(velocity.tolist()).dot(angular)
        reading = np.array([measurement.values[axis] for axis in measurement.axes])
        return reading - rows.linear.dot(x) - rows.view.dot(felt), rows.linear + rows.view.dot(slope)

    def _make_rows(self, sensor: str, block: str, axes: tuple[int, ...], mount: Transform) -> _Rows:
        basis = self._model.basis(block)
        errors = [self.errors.get((sensor, block, axis), NO_ERRORS) for axis in axes]
        added = np.array([identity(basis.shape[1])[list(error.added)].sum(axis=0) for error in errors])
        view = np.kron(identity(len(basis) // 3), to_matrix(mount.rotation).T).astype(float)
        if block == 'twist':
            view[:3, 3:] = -view[:3, :3] @ skew(mount.translation)
        factors = tuple((row, error.scale, error.veer) for row, error in enumerate(errors))
        entries = tuple(len(basis) * i + j for i in axes for j in axes)
        view = view[list(axes)]
        return _Rows(added, view, added + view @ basis, factors, entries)
