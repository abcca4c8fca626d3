"""Turns a caller's arrays into the message that a sensor would have sent."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rolf_ros.errors import InputError
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import NO_ROTATION, Transform, from_euler
from rolf_ros.messages.types import (
    Heading,
    Imu,
    NavSatFix,
    Odometry,
    Pose,
    Pressure,
    Range,
    SensorMessage,
    StampedTransform,
    Twist,
    Whole,
)
from rolf_ros.schema import SENSOR_QUANTITIES, Settings

Variance = ArrayLike | Mapping[str, ArrayLike] | None

_OFFERED = {**SENSOR_QUANTITIES, 'pressure': ('pressure',)}
_ANGULAR = ('orientation', 'angular_velocity')
_ABSENT = (-1.0,) + (0.0,) * 8
_KNOWN_COVARIANCE = 3  # NavSatFix.COVARIANCE_TYPE_KNOWN


class Reading:
    """The values and variances of one reading of the input `name`, checked for shape."""

    def __init__(
        self, settings: Settings, name: str, values: Mapping[str, ArrayLike], variance: Variance, fields: object
    ) -> None:
        if name not in settings.sensors:
            raise InputError(f'there is no input {name!r}; the inputs are {", ".join(settings.sensors)}')
        self._settings, self._name, self._values = settings, name, values
        self._sensor = settings.sensors[name]
        self._variances = variance if isinstance(variance, Mapping) else dict.fromkeys(values, variance)
        kind, self._fields = self._sensor.type, fields
        if fields is not None and (values or not self._sensor.plugin):
            raise InputError(f"{name}: `message` is for a plug-in's type, in place of the quantities")
        if fields is not None:
            return
        if kind not in _OFFERED:
            raise InputError(f'{name}: a {self._sensor.stated_type} input takes `message`')
        offered = _OFFERED[kind]
        if extra := [quantity for quantity in (*values, *self._variances) if quantity not in offered]:
            raise InputError(f'{name}: a {kind} input has {", ".join(offered)}, but no {extra[0]}')
        fused = offered if kind == 'pressure' else {entry.partition('.')[0] for entry in self._sensor.fuse}
        if missing := [quantity for quantity in offered if quantity in fused and quantity not in values]:
            raise InputError(f'{name}: the input fuses {missing[0]}, which was not given')
        if kind in ('heading', 'landmark') and variance is not None:
            raise InputError(f'{name}: a {kind} message has no variance; set the parameter sensors.{name}.variance')

    def message(self, stamp: int, frame: str | None, landmark: str | None) -> SensorMessage:
        """With no frame named for the sensor, the pipeline takes its mount from the parameters."""
        kind, settings = self._sensor.type, self._settings
        if self._fields is not None:
            return Whole(stamp, self._fields)
        if kind in ('range', 'landmark'):
            return self._to_landmark(stamp, landmark)
        if landmark is not None:
            raise InputError(f'{self._name}: a {kind} input sees no landmark')
        if kind == 'heading':
            return Heading(stamp, '', self._orientation())
        if kind == 'pressure':
            return Pressure(stamp, '', *self._scalar('pressure'))
        if kind == 'gnss':
            latitude, longitude, altitude = self._vector('position')
            covariance = self._covariance('position')
            return NavSatFix(stamp, '', 0, 0, latitude, longitude, altitude, covariance, _KNOWN_COVARIANCE)
        if kind == 'imu':
            return Imu(
                stamp,
                '',
                self._orientation(),
                self._covariance('orientation') if 'orientation' in self._values else _ABSENT,
                self._vector('angular_velocity'),
                self._covariance('angular_velocity'),
                self._vector('linear_acceleration'),
                self._covariance('linear_acceleration'),
            )
        pose = (*self._vector('position'), *self._orientation()), self._covariance('position', 'orientation')
        if kind == 'pose':
            return Pose(stamp, frame or settings.world, *pose)
        velocity = (*self._vector('linear_velocity'), *self._vector('angular_velocity'))
        twist = velocity, self._covariance('linear_velocity', 'angular_velocity')
        if kind == 'twist':
            return Twist(stamp, '', *twist)
        return Odometry(stamp, frame or settings.odom_frame, settings.base_link_frame, *pose, *twist)

    def _to_landmark(self, stamp: int, landmark: str | None) -> SensorMessage:
        landmark = self._sensor.landmark if landmark is None and self._sensor.landmark else landmark
        if self._sensor.landmark not in ('', landmark):
            raise InputError(f'{self._name}: its ranges are to {self._sensor.landmark}, by its parameter `landmark`')
        if landmark is None:
            raise InputError(f'{self._name}: give `landmark`, the name of the anchor or tag')
        if self._sensor.type == 'range':
            return Range(stamp, str(landmark), 0.0, math.inf, *self._scalar('range'))
        x, y, z = self._vector('position')
        qx, qy, qz, qw = self._orientation()
        return [StampedTransform(stamp, '', str(landmark), Transform((x, y, z), (qx, qy, qz, qw)))]

    def _scalar(self, quantity: str) -> tuple[float, float]:
        """The value, and its variance or zero."""
        variance = self._variances.get(quantity)
        stated = self._array(f'the variance of {quantity}', 0.0 if variance is None else variance, ((),))
        return float(self._array(quantity, self._values[quantity], ((),))), float(stated)

    def _array(self, what: str, value: ArrayLike, shapes: tuple[tuple[int, ...], ...]) -> Array:
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f'{self._name}: {what} must be numbers') from None
        if array.shape not in shapes:
            allowed = ' or '.join(map(str, shapes))
            raise InputError(f'{self._name}: {what} has the shape {array.shape}, and must have {allowed}')
        return array

    def _vector(self, quantity: str) -> list[float]:
        """A linear quantity may be (x, y), and an angular one a single number, about z."""
        value = self._values.get(quantity, (0.0, 0.0, 0.0))
        given = self._array(quantity, value, ((3,), () if quantity == 'angular_velocity' else (2,)))
        # In 3D an axis that was left out is unknown: if it is fused after all, it is skipped and reported.
        rest = math.nan if self._settings.motion_model == 'spatial' or self._sensor.type == 'gnss' else 0.0
        return [rest, rest, float(given)] if given.ndim == 0 else [*given.tolist(), rest][:3]

    def _orientation(self) -> tuple[float, ...]:
        given = self._array('orientation', self._values.get('orientation', NO_ROTATION), ((), (3,), (4,)))
        if given.shape == (4,) or not np.isfinite(given).all():
            return tuple(np.resize(given, 4).tolist())
        return from_euler(0.0, 0.0, float(given)) if given.ndim == 0 else from_euler(*given.tolist())

    def _covariance(self, *quantities: str) -> list[float]:
        """Row-major. Where no variance is given it is zero, as from a driver that states none."""
        full = np.zeros((3 * len(quantities),) * 2)
        for at, quantity in zip((0, 3), quantities, strict=False):
            if (variance := self._variances.get(quantity)) is not None:
                in_plane = () if quantity in _ANGULAR else ((2,), (2, 2))  # they would leave out the yaw
                given = self._array(f'the variance of {quantity}', variance, ((), (3,), (3, 3), *in_plane))
                block = np.diag(np.full(3, given) if given.ndim == 0 else given) if given.ndim < 2 else given
                full[at : at + len(block), at : at + len(block)] = block
        return [float(value) for value in full.flat]
