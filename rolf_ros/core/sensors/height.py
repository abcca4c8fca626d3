"""Heights: given as such, or from a pressure in air or in water."""

from collections.abc import Iterator

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, Transform, rotate
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, SensorModel, Source, geometry, stated_noise


class Height(SensorModel):
    """(1 + κ) reading = (p + R l)_z + bias + offset. Only a pressure has the scale κ and the bias."""

    ROLE, PLACES, POOLS = 'height', True, True
    FAULTS = faults.OF_A_HEIGHT

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield State('offset')

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        return (Level('noise', least=1.0),)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        (position, rotation), height = self.model.pose(x), reading.frame.apply(reading.values[:3])[2]
        east, north, up = rotate(rotation, reading.mount.translation)
        errors = np.zeros(len(x))
        errors[self.own('height_bias') + self.own('offset')], errors[self.own('height_scale')] = 1.0, -height
        H = np.dot((0.0, 0.0, 1.0, north, -east, 0.0), self.model.basis('pose')) + errors
        return Observation(np.array([height - position[2] - up - errors.dot(x)]), H[None], stated_noise(reading))


class Barometer(Height):
    """Its bias has any size at first, and drifts with the weather."""

    ROLE, PLACES, ORIGIN = 'barometer', False, ('height_bias',)
    DRIFT = tuned.WEATHER  # m²/s

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield from super().states(model, source)
        yield State('height_bias', noise=cls.DRIFT)
        yield geometry('height_scale', tuned.DENSITY)

    def origin(self, x: Array, reading: Measurement) -> Transform:
        return Transform((0.0, 0.0, self.model.pose(x).apply(reading.mount.translation)[2] - reading.values[2]))


class DepthGauge(Barometer):
    """Its zero is the surface, to within the weather, unless the world frame's is found to be elsewhere."""

    ROLE, ZERO_ERROR, DRIFT = 'depth gauge', tuned.SURFACE, tuned.WEATHER * (1.2 / 1000) ** 2
