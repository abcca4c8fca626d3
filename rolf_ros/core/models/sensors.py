"""Sensor models: what a mounted sensor should read in a given state, and so the innovation of what it did read."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import (
    NO_ROTATION,
    ZERO,
    Array,
    Transform,
    conjugate,
    cross,
    from_yaw,
    multiply,
    rotate,
    skew,
    to_matrix,
    yaw_of,
)
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement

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
    linear: Array  # `added`, plus the mounting's view of the twist or acceleration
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
        arm = rotate(pose.rotation, mount.translation)
        attitude = multiply(multiply(frame.rotation, values[3:]), conjugate(mount.rotation))
        seen = Transform(frame.apply(values[:3]), attitude)
        e = np.array(self._model.offset(seen, Transform(pose.apply(mount.translation), pose.rotation)))
        H = self._model.basis('pose')

        axes = list(measurement.axes)
        some_tilt = (3 in axes or 4 in axes) and axes[-3:] != [3, 4, 5]
        if mount.translation != ZERO:
            H = np.vstack([H[:3] - skew(arm).dot(H[3:]), H[3:]])
        if some_tilt or frame.rotation != NO_ROTATION:
            turn = np.zeros((6, 6))
            turn[:3, :3] = to_matrix(frame.rotation).T
            if axes[-3:] == [3, 4, 5]:
                turn[3:, 3:] = turn[:3, :3]
            else:  # taken singly, roll and pitch are tilts along and across the heading, and yaw is about the vertical
                turn[3:, 3:] = to_matrix(from_yaw(-yaw_of(pose.rotation)))
            e, H = turn.dot(e), turn.dot(H)
        return e[axes] - rows.added.dot(x), H[axes] + rows.added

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
        """The sensor reads R_mountᵀ (a + ω × (v + ω × l) + Rᵀ g)."""
        model, arm = self._model, measurement.mount.translation
        twist = model.basis('twist').dot(x)
        rate = twist[3:].tolist()
        velocity = twist[:3] + cross(rate, arm)
        to_base = to_matrix(model.pose(x).rotation).T
        spin, up = skew(rate), (0.0, 0.0, measurement.gravity)
        felt = spin.dot(velocity) + to_base.dot(up)
        slope = np.hstack([spin, -skew(velocity.tolist()) - spin.dot(skew(arm))]).dot(model.basis('twist'))
        slope += to_base.dot(skew(up)).dot(model.basis('pose')[3:])

        axes = list(measurement.axes)
        to_sensor = to_matrix(measurement.mount.rotation).T[axes]
        e = np.array(measurement.values)[axes] - rows.linear.dot(x) - to_sensor.dot(felt)
        return e, rows.linear + to_sensor.dot(slope)

    def _make_rows(self, sensor: str, block: str, axes: tuple[int, ...], mount: Transform) -> _Rows:
        basis = self._model.basis(block)
        errors = [self.errors.get((sensor, block, axis), NO_ERRORS) for axis in axes]
        added = np.array([identity(basis.shape[1])[list(error.added)].sum(axis=0) for error in errors])
        view = np.kron(identity(len(basis) // 3), to_matrix(mount.rotation).T)
        if block == 'twist':
            view[:3, 3:] = -view[:3, :3] @ skew(mount.translation)
        factors = tuple((row, error.scale, error.veer) for row, error in enumerate(errors))
        entries = tuple(len(basis) * i + j for i in axes for j in axes)
        return _Rows(added, added + view[list(axes)] @ basis, factors, entries)
