"""What a robot that moves along its x axis says of itself: a pseudo-measurement of no speed across it."""

from collections.abc import Iterator

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.sensors.base import SensorModel, Source, geometry


class Nonholonomic(SensorModel):
    """0 = v_y − ℓ ω_z and 0 = v_z + ℓ ω_y, where the base is ℓ ahead of the axle that does not steer.

    The noise is the side-slip. It grows with the speed and with the cornering, and lasts for about a second.
    """

    ROLE = 'nonholonomic'

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield geometry('base_ahead_of_axle', tuned.AXLE)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """The reading stands for its `span`."""
        twist, (axle,) = self.model.basis('twist'), self.own('base_ahead_of_axle')
        swing = np.array((np.zeros(len(x)), twist[5], -twist[4]))
        H = (twist[:3] - x.item(axle) * swing)[list(reading.axes)]
        e = -H.dot(x)
        H[:, axle] = -swing.dot(x)[list(reading.axes)]
        speed, turn = abs(float(twist[0].dot(x))), abs(float(twist[5].dot(x)))
        slip = tuned.SLIP_ANGLE * (speed + tuned.CRAWL) * (1 + speed * turn / 2)
        return Observation(e, H, identity(len(e)) * (slip * slip * SECOND / reading.span))
