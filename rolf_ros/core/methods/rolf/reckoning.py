"""What dead reckoning has done to the main filter's error since the last fix.

The explanations sleep between fixes. This record lets them catch up in one step.
"""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.models.base import Model

# Drift that odometry never admits to, as a variance per second, at level one.
POSITION_DRIFT = (1e-4, 4e-4)  # even at rest, since the floor may move; and more for each unit of squared speed
HEADING_DRIFT = (3e-6, 1e-4)  # at a crawl, and more for each unit of squared turn rate
CALIBRATION_DRIFT = {'speed_scale': 3e-6, 'turn_scale': 3e-6, 'veer': 1e-7}


class Reckoning(NamedTuple):
    """error now = Φ (error at the mark) + noise"""

    stamp: int  # of the mark
    x: Array
    Sigma: Array
    Phi: Array
    moved: tuple[float, ...] = (0.0,) * 4  # integrals of 1 while moving, of speed², of turn rate², and of 1

    def after(self, A: Array, dt: float, moving: bool, speed: float, turn: float) -> 'Reckoning':
        """One more step of `dt` seconds, which maps the error by A."""
        stamp, x, Sigma, Phi, (driving, way, turning, time) = self
        moved = (driving + moving * dt, way + speed * speed * dt, turning + turn * turn * dt, time + dt)
        return Reckoning(stamp, x, Sigma, A.dot(Phi), moved)

    def stated_noise(self, Sigma: Array) -> Array:
        """What Σ has gained beyond Φ Σ₀ Φᵀ, from the process noise and the rate sensors' noise."""
        gained: Array = Sigma - self.Phi.dot(self.Sigma).dot(self.Phi.T)
        return gained


def mark(stamp: int, x: Array, Sigma: Array) -> Reckoning:
    return Reckoning(stamp, x, Sigma, identity(len(x)))


class Drift:
    """Random walks of position, heading and wheel calibration, whose sizes are learned."""

    def __init__(self, model: Model, states: SensorStates) -> None:
        self._rates = np.zeros((3, len(model.layout), 4))  # kind, state, integral
        self._rates[0, model.layout.indices('position')] = (0.0, POSITION_DRIFT[1], 0.0, POSITION_DRIFT[0])
        self._rates[1, model.layout.indices('orientation')[-1:]] = (HEADING_DRIFT[0], 0.0, HEADING_DRIFT[1], 0.0)
        for calibration in states.calibration.values():
            for name, i in calibration.items():
                self._rates[2, i, 0] = CALIBRATION_DRIFT.get(name, 0.0)

    def parts(self, reckoning: Reckoning) -> Array:
        """The covariance that each kind has added since the mark."""
        return _spread(reckoning.Phi, self._rates.dot(reckoning.moved)[:, None, :])

    def total(self, reckoning: Reckoning, factors: Array) -> Array:
        return _spread(reckoning.Phi, factors.dot(self._rates.dot(reckoning.moved)))


def _spread(Phi: Array, variance: Array) -> Array:
    """∫ Φ(t) q Φ(t)ᵀ dt, for a Φ(t) that grows evenly from I to Φ: early drift swings all the path that follows."""
    eye = identity(len(Phi))
    midway = Phi + eye / 2
    total: Array = (midway * (variance / 3)) @ midway.T + eye * (variance / 4)
    return total
