"""Accelerometers."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import ZERO, Array, Transform, conjugate, skew, to_matrix
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import SensorModel, Source, calibration, stated_noise


class Accelerometer(SensorModel):
    """It reads R_mountᵀ (a + ω × ω × l + Rᵀ g) + bias, and ω × v too unless the model's `a` includes that."""

    ROLE = 'accelerometer'

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self._rows = lru_cache(maxsize=64)(self._linear)

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        slopes = tuned.UNMODELLED_TILT * (len(model.axes['orientation']) < 3)
        for axis in source.axes:
            yield calibration(f'accelerometer_bias.{"xyz"[axis]}', tuned.ACCELEROMETER_BIAS, False, slopes)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        model, arm = self.model, reading.mount.translation
        view, H = self._rows(reading.axes, reading.mount)
        e = np.array([reading.values[axis] for axis in reading.axes]) - H.dot(x)
        if reading.gravity:
            to_sensor, up = view.dot(to_matrix(conjugate(model.pose(x).rotation))), (0.0, 0.0, reading.gravity)
            e, H = e - to_sensor.dot(up), H + to_sensor.dot(skew(up)).dot(model.basis('pose')[3:])
        if arm != ZERO or not model.inertial:
            linear, angular = model.basis('twist')[:3], model.basis('twist')[3:]
            motion = -skew(arm).dot(angular) if model.inertial else linear - skew(arm).dot(angular)
            spin, velocity = skew(angular.dot(x).tolist()), motion.dot(x)
            e = e - view.dot(spin.dot(velocity))
            H = H + view.dot(spin.dot(motion) - skew(velocity.tolist()).dot(angular))
        return Observation(e, H, stated_noise(reading))

    def linearised(self, x: Array, reading: Measurement) -> tuple[list[float], Array]:
        if reading.gravity or reading.mount.translation != ZERO or not self.model.inertial:
            return super().linearised(x, reading)
        return [reading.values[axis] for axis in reading.axes], self._rows(reading.axes, reading.mount)[1]

    def _linear(self, axes: tuple[int, ...], mount: Transform) -> tuple[Array, Array]:
        view = to_matrix(mount.rotation).T
        H = view.dot(self.model.basis('acceleration'))
        for axis in range(3):
            H[axis, self.own(f'accelerometer_bias.{"xyz"[axis]}')] = 1.0
        return view[list(axes)], H[list(axes)]
