"""A robot in space whose roll and pitch nothing measures is taken to stay roughly level.

Left to a random walk they would soon be anything, and a height or a fix would then turn the estimate over.
"""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import residual_of
from rolf_ros.core.bank.structure import FIXED
from rolf_ros.core.records import PITCH, PITCH_RATE, ROLL, ROLL_RATE, Observation
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import identity
from rolf_ros.maths.geometry import rotate


class Upright(Sensor):
    """A pseudo-measurement of no tilt and no rate of tilt."""

    NAME = 'upright'
    CONSTRAINS = True

    def constrain(self, state: FilterState, dt: float) -> None:
        """For the last `dt` seconds."""
        if any(channel.of.rate in (ROLL_RATE, PITCH_RATE) for channel in state.rates.channels):
            return  # a gyro that is mounted on its side
        bank = state.bank
        H = np.vstack((self.model.basis('pose')[[ROLL, PITCH]], self.model.basis('twist')[[ROLL_RATE, PITCH_RATE]]))
        variance = tuned.SLOPE**2 / dt
        residuals = []
        for hypothesis in bank.hypotheses:
            east, north, _ = rotate(self.model.attitude_at(hypothesis.x), (0.0, 0.0, 1.0))
            roll_rate, pitch_rate, _ = self.model.turn_rate(hypothesis.x)
            e = np.array((north, -east, -roll_rate, -pitch_rate))  # the body's z axis, crossed with the vertical
            residuals.append(residual_of(Observation(e, H, variance * identity(len(e)))))
        mask = gain_mask(bank, blind=self.structure.place)
        bank.correct(residuals, mask, [FIXED] * len(H), [variance] * len(H))
