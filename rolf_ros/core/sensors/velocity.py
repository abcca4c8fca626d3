"""The velocity over the ground in the world's axes, as a GNSS receiver measures it by Doppler shift."""

from collections.abc import Iterator

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, skew, to_matrix
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, SensorModel, Source, stated_noise, unseen_motion


class WorldVelocity(SensorModel):
    """It reads R (v + ω × l) + push + current."""

    ROLE, TEACHES = 'world velocity', True
    FAULTS = (
        *faults.OUTLIERS,
        *faults.PUSHES,
        *faults.SLIPS,
        *faults.STEADY_ERRORS,
        *(fault for fault in faults.NOISE_RISES if fault.raises != '.slow error'),
    )

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self._unseen = np.zeros((3, len(model.layout)))
        for name in (faults.PUSH, faults.CURRENT):
            entries = model.layout.indices(name)
            self._unseen[range(len(entries)), entries] = 1.0

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        return (state for state in unseen_motion(model, source) if not state.name.endswith('.lag'))

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        return (Level('noise', least=tuned.LEAST_FIX_NOISE),)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        twist, axes = self.model.basis('twist'), list(reading.axes)
        own = to_matrix(self.model.pose(x).rotation).dot(twist[:3] - skew(reading.mount.translation).dot(twist[3:]))
        H = own + self._unseen
        e = np.subtract(reading.values[:3], H.dot(x))
        H = H - skew(own.dot(x).tolist()).dot(self.model.basis('pose')[3:])
        return Observation(e[axes], H[axes], stated_noise(reading))
