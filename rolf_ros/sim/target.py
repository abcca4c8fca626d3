"""The paper's experiment: a point on a plane whose velocity noise is GARCH(1,1), seen through fixes with outliers.

On each axis, with a step of dt = 1 / rate:

    position ← position + velocity dt + N(0, position_noise dt)
    velocity ← velocity + kick,   kick ~ N(0, h)
    h        ← α₀ + α₁ kick² + β h,   α₀ = (1 − α₁ − β) velocity_noise dt

so that the long-run variance of a kick is velocity_noise dt.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rolf_ros.errors import InputError
from rolf_ros.maths.arrays import Array
from rolf_ros.schema import parameter

Pair = tuple[float, float]


@dataclass(frozen=True)
class TargetSettings:
    seed: int = parameter(0, 'Seed of the random numbers.', at_least=0)
    rate: float = parameter(10.0, 'Steps each second; each gives a fix.', unit='Hz', at_least=0.1, at_most=1000)
    position_noise: float = parameter(
        0.01, 'Variance added to the position each second.', unit='m²/s', at_least=0, at_most=1e6, live=True
    )
    velocity_noise: float = parameter(
        0.2, 'Long-run variance added to the velocity each second.', unit='m²/s³', at_least=0, at_most=1e6, live=True
    )
    garch_alpha: float = parameter(
        0.35, "α₁: the last kick's share in the next one's variance.", at_least=0, at_most=1, live=True
    )
    garch_beta: float = parameter(
        0.63, 'β: the share of the variance that persists. α₁ + β must be under 1.', at_least=0, at_most=1, live=True
    )
    tether: float = parameter(
        0.0,
        'Natural frequency of a damped spring that keeps the target near the origin. The paper has none.',
        unit='rad/s',
        at_least=0,
        at_most=10,
        live=True,
    )
    fix_variance: float = parameter(
        0.25, 'Variance of an honest fix, which every fix claims.', unit='m²', above=0, at_most=1e6, live=True
    )
    velocity_variance: float = parameter(
        0.04, 'Variance of a velocity reading.', unit='m²/s²', above=0, at_most=1e6, live=True
    )
    outlier_chance: float = parameter(0.05, 'Share of the fixes that are outliers.', at_least=0, at_most=1, live=True)
    outlier_scale: float = parameter(
        20.0, "An outlier's standard deviation, over an honest fix's.", at_least=1, at_most=1e6, live=True
    )
    shock_rate: float = parameter(0.0, 'Sudden real changes of velocity each second.', unit='Hz', at_least=0, live=True)
    shock_size: float = parameter(
        4.0, "A shock's standard deviation on each axis.", unit='m/s', at_least=0, at_most=1e6, live=True
    )
    jump_rate: float = parameter(0.0, 'Sudden real jumps of position each second.', unit='Hz', at_least=0, live=True)
    jump_size: float = parameter(
        8.0, "A jump's standard deviation on each axis.", unit='m', at_least=0, at_most=1e6, live=True
    )

    def __post_init__(self) -> None:
        if not self.garch_alpha + self.garch_beta < 1:
            raise InputError(
                f'garch_alpha + garch_beta is {self.garch_alpha + self.garch_beta:g}; '
                'it must be under 1, or the velocity noise grows without limit'
            )


class Sample(NamedTuple):
    """One step. Everything is (x, y) in the world frame."""

    time: float  # seconds since the start
    position: Pair
    velocity: Pair
    fix: Pair
    velocity_reading: Pair
    outlier: bool
    shock: bool
    jump: bool


class Target:
    """The target, one step at a time, from rest at the origin. `settings` may be replaced between steps.

    Every step draws the same random numbers whatever the settings, so one seed gives the same underlying run
    with and without a fault.
    """

    def __init__(self, settings: TargetSettings) -> None:
        self.settings = settings
        self._random = np.random.default_rng(settings.seed)
        self._time = 0.0
        self._position = np.zeros(2)
        self._velocity = np.zeros(2)
        self._volatility = np.ones(2)  # h over its long-run value

    def step(self) -> Sample:
        s = self.settings
        dt = 1 / s.rate
        drift, kick, fix_noise, reading_noise, shock_noise, jump_noise = self._random.standard_normal((6, 2))
        chances = (s.outlier_chance, s.shock_rate * dt, s.jump_rate * dt)
        outlier, shock, jump = (self._random.random(3) < chances).tolist()

        kick *= np.sqrt(self._volatility)
        self._volatility = 1 - s.garch_alpha - s.garch_beta + s.garch_alpha * kick**2 + s.garch_beta * self._volatility
        self._position += self._velocity * dt + math.sqrt(s.position_noise * dt) * drift
        self._position += jump * s.jump_size * jump_noise
        self._velocity += math.sqrt(s.velocity_noise * dt) * kick + shock * s.shock_size * shock_noise
        # The spring is taken implicitly, which is stable at any rate.
        self._velocity = (self._velocity - s.tether**2 * dt * self._position) / (1 + s.tether * dt) ** 2
        self._time += dt

        fix = self._position + math.sqrt(s.fix_variance) * (s.outlier_scale if outlier else 1.0) * fix_noise
        reading = self._velocity + math.sqrt(s.velocity_variance) * reading_noise
        return Sample(
            self._time, _pair(self._position), _pair(self._velocity), _pair(fix), _pair(reading), outlier, shock, jump
        )


def _pair(values: Array) -> Pair:
    return float(values[0]), float(values[1])
