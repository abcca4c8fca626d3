"""Heights: given as such, or from a pressure in air or in water."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import NoiseScale, State
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import UP, Measurement, Observation, Traits, Z
from rolf_ros.core.recovery import placing
from rolf_ros.core.sensors import origin
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.declaring import geometry
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array, indicator, outer, sandwich
from rolf_ros.maths.geometry import Transform, rotate

_AIR_OVER_WATER = 1.2 / 1000  # by density
_HAS_HEIGHT = frozenset((('pose', Z), placing.HEIGHT))


class Height(Sensor):
    """(1 + κ) reading = (p + R l)_z + bias + offset. Only a pressure has the scale κ and the bias."""

    NAME = 'height'
    FAULTS = faults.OF_A_HEIGHT
    TRAITS = Traits(is_sparse=True)
    PLACES = True
    POOLS = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self.bias = self.own('height_bias')
        self._errors = indicator(structure.size, self.bias + self.own('offset'))
        self._scale = self.own('height_scale')

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [State('offset')]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        return [NoiseScale('noise', least=1.0)]

    def residual(self, x: Array, reading: Measurement) -> Observation:
        position, rotation = self.model.pose(x)
        height = reading.frame.apply(reading.values[:3])[Z]
        east, north, up = rotate(rotation, reading.mount.translation)
        errors = self._errors.copy()
        errors[self._scale] = -height
        e = height - position[Z] - up - errors.dot(x)
        H = np.dot((0.0, 0.0, 1.0, north, -east, 0.0), self.model.basis('pose')) + errors
        return Observation(np.array([e]), H[None], self.stated_noise(reading))

    def blind_to(self, state: FilterState, reading: Measurement) -> list[int]:
        return super().blind_to(state, reading) + self.structure.heading


class Barometer(Height):
    """Its bias has any size at first, and drifts with the weather."""

    NAME = 'barometer'
    PLACES = False
    DRIFT = tuned.WEATHER  # m²/s

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [State('offset'), State('height_bias', noise=cls.DRIFT), geometry('height_scale', tuned.DENSITY)]

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        if self.number not in state.tied:
            if not self.start_at_its_zero(state, record.reading):
                origin.tie(state, record.reading, self.bias, lambda x: self.residual(x, record.reading).e.tolist())
            origin.note_tied(state, self.number, record)
        return True

    def start_at_its_zero(self, state: FilterState, reading: Measurement) -> bool:
        """Says whether that is the world's."""
        return False

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        def zero(x: Array) -> Transform:
            height = self.model.pose(x).apply(record.reading.mount.translation)[Z]
            return Transform((0.0, 0.0, height - record.reading.values[Z]))

        method.tie(state, self, record, zero)
        return ()


class DepthGauge(Barometer):
    """Its zero is the surface, to within the weather, unless the world frame's is found to be elsewhere."""

    NAME = 'depth gauge'
    DRIFT = tuned.WEATHER * _AIR_OVER_WATER**2

    @classmethod
    def join(cls, state: FilterState, source: Source, reading: Measurement) -> int:
        """If its pressure had been taken for one of air, the climb was far overstated."""
        was_barometer = any(isinstance(each, Barometer) and each.source.name == source.name for each in state.sensors)
        number = super().join(state, source, reading)
        if was_barometer:
            climb = state.bank.structure.model.basis('twist')[UP]
            Sigma = editing.covariances(state.bank) * outer(1 - climb) + tuned.PUSH_SPEED**2 * outer(climb)
            editing.set_states(state.bank, editing.means(state.bank) * (1 - climb), Sigma)
        return number

    def start_at_its_zero(self, state: FilterState, reading: Measurement) -> bool:
        """It gives the height if nothing has."""
        bank = state.bank
        bias = indicator(self.model.size, self.bias)
        x = editing.means(bank) * (1 - bias)
        Sigma = editing.covariances(bank) * outer(1 - bias) + tuned.SURFACE**2 * outer(bias)
        if state.placed & _HAS_HEIGHT:
            editing.set_states(bank, x, Sigma, 1 - bias)
            e, H, R = self.residual(x[0], reading)
            return bool(e.item() ** 2 < tuned.GATE**2 * (sandwich(H, Sigma[0]) + R).item())

        for k in range(len(x)):
            x[k], Sigma[k] = placing.on_reading(self.model, self.residual, x[k], Sigma[k], reading)
        editing.set_states(bank, x, Sigma, 1 - bias - self.model.basis('pose')[Z], Break('shift', math.inf))
        state.renew_clones()
        state.placed |= {placing.HEIGHT}
        return True

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        if not state.placed & _HAS_HEIGHT:
            method.place(state, self, record.reading)
            state.placed |= {placing.HEIGHT}
        return super().start_exact(method, state, record)
