"""One run of the paper's experiment: a target, its fixes, and a filter that sees the fixes alone.

The paper prints no values, so these are ours: dt = 0.1 s, a variance of 0.001 m² a step on the position, α₁ = 0.35, β =
0.63, and a long-run h of 0.02 m²/s², which every filter is told. Each fix claims a variance of 0.25 m², and an outlier
has 20 times that deviation. A shock comes once in 20 s, with a deviation of 4 m/s on each axis, and a jump once in 25
s, with 8 m. `clean` has constant volatility and no outliers, so there the Kalman filter is optimal.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.offline.scoring import SETTLING_TIME
from rolf_ros.schema import PerQuantity, Robust, Sensor, Settings
from rolf_ros.sim.target import Target, TargetSettings

PAPER = TargetSettings()
_SHOCKS = replace(PAPER, shock_rate=0.05)
VARIANTS = {
    'clean': replace(PAPER, garch_alpha=0.0, garch_beta=0.0, outlier_chance=0.0),
    'GARCH + outliers': PAPER,
    '+ shocks': _SHOCKS,
    '+ jumps': replace(_SHOCKS, jump_rate=0.04),
}
START_VELOCITY_VARIANCE = 1.0
UNSCORED = round(SETTLING_TIME * PAPER.rate)  # steps


class Track(NamedTuple):
    """Rows of x and y, one for each step."""

    truth: Array
    fixes: Array

    def losses(self, estimates: Array) -> Array:
        """The distance from the truth at each scored step."""
        return np.asarray(np.linalg.norm(estimates - self.truth, axis=-1))[..., UNSCORED:]


def make_track(variant: str, seed: int, steps: int) -> Track:
    target = Target(replace(VARIANTS[variant], seed=seed))
    samples = [target.step() for _ in range(steps)]
    return Track(np.array([sample.position for sample in samples]), np.array([sample.fix for sample in samples]))


def filter_settings(robust: Robust) -> Settings:
    """Every filter is told the long-run process noise, and nothing of the faults."""
    return Settings(
        motion_model='point',
        world_frame='map',
        start_variance=PerQuantity(linear_velocity=(START_VELOCITY_VARIANCE, START_VELOCITY_VARIANCE, 0.0)),
        process_noise=PerQuantity(
            position=(PAPER.position_noise, PAPER.position_noise, 0.0),
            linear_velocity=(PAPER.velocity_noise, PAPER.velocity_noise, 0.0),
        ),
        robust=robust,
        sensors={'fixes': Sensor(type='pose', topic='fixes', fuse=('position.x', 'position.y'))},
    )


def follow(fixes: Array, robust: Robust) -> Array:
    """The estimator's position after each fix."""
    estimator = Estimator(filter_settings(robust))
    covariance = (PAPER.fix_variance * np.eye(6)).ravel().tolist()
    positions = []
    for step, (x, y) in enumerate(fixes.tolist(), start=1):
        stamp = round(step * SECOND / PAPER.rate)
        estimator.add(Measurement(stamp, 'fixes', 'pose', (0, 1), (x, y, 0.0, *NO_ROTATION), covariance))
        estimator.advance()
        estimate = estimator.estimate()
        assert estimate is not None
        positions.append(estimate.pose.translation[:2])
    return np.array(positions)
