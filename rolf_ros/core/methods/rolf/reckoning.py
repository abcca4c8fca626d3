"""What dead reckoning has done to the main filter's error since the last fix.

The explanations sleep between fixes. This record lets them catch up in one step.
"""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity
from rolf_ros.core.models.base import Model

# Drift that odometry never admits to, at level one. Each is a variance per second at rest, and one more per squared speed.
POSITION_DRIFT = (1e-4, 4e-4)
HEADING_DRIFT = (1e-5, 1e-4)


class Reckoning(NamedTuple):
    """error now = Φ (error at the mark) + noise"""

    stamp: int  # of the mark
    x: Array
    Sigma: Array
    Phi: Array
    position_drift: float = 0.0  # variance gathered since the mark
    heading_drift: float = 0.0

    def after(self, A: Array, dt: float, speed2: float, turn2: float) -> 'Reckoning':
        """One more step, which maps the error by A and moves for `dt` seconds."""
        stamp, x, Sigma, Phi, position, heading = self
        position += dt * (POSITION_DRIFT[0] + POSITION_DRIFT[1] * speed2)
        heading += dt * (HEADING_DRIFT[0] + HEADING_DRIFT[1] * turn2)
        return Reckoning(stamp, x, Sigma, A.dot(Phi), position, heading)


def mark(stamp: int, x: Array, Sigma: Array) -> Reckoning:
    return Reckoning(stamp, x, Sigma, identity(len(x)))


class MotionNoise:
    """The three kinds of noise that have entered since the mark, each at level one."""

    def __init__(self, model: Model) -> None:
        self._position = model.layout.indices('position')
        self._heading = model.layout.indices('orientation')[-1:]
        self._on_position = np.diag(model.layout.basis('position').sum(axis=0))

    def stated(self, reckoning: Reckoning, Sigma: Array) -> Array:
        """From the process noise and the rate sensors' noise: what Σ has gained beyond Φ Σ₀ Φᵀ."""
        gained: Array = Sigma - reckoning.Phi.dot(reckoning.Sigma).dot(reckoning.Phi.T)
        return gained

    def position(self, reckoning: Reckoning) -> Array:
        return reckoning.position_drift * self._on_position

    def heading(self, reckoning: Reckoning, x: Array) -> Array:
        """A random walk of the heading, which swings the path driven since: by half on average."""
        if not self._heading:
            return 0.0 * self._on_position
        east, north = self._position[:2]
        G = np.zeros((len(x), 2))
        dx, dy = x.item(east) - reckoning.x.item(east), x.item(north) - reckoning.x.item(north)
        G[east], G[north], G[self._heading[0], 0] = (-dy / 2, -dy / 12**0.5), (dx / 2, dx / 12**0.5), 1.0
        return (reckoning.heading_drift * G).dot(G.T)
