"""The four published filters, exactly: `ekf`, `wolf`, `stf` and `rolf_paper`."""

import numpy as np

from rolf_ros.core import kalman
from rolf_ros.core.geometry import Array
from rolf_ros.core.hooks import Prior
from rolf_ros.core.kalman import Observation
from rolf_ros.core.methods.base import Belief, Evidence, Method
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import Update
from rolf_ros.schema import PerQuantity, Settings


def wolf_weight(observation: Observation, c: float) -> float:
    """ω² = 1 / (1 + eᵀ R⁻¹ e / c²)"""
    return 1 / (1 + kalman.squared_distance(observation.e, observation.R) / c**2)


def fading_factor(observation: Observation, Sigma: Array, prior: Prior, rho: float) -> float:
    """θ = max(1, tr(V − R − H Q Hᵀ) / tr(H F Σ Fᵀ Hᵀ)), where V = ρ H Σ Hᵀ + R + (1 − ρ) e eᵀ."""
    e, H, R = observation
    V = rho * H @ Sigma @ H.T + R + (1 - rho) * np.outer(e, e)
    expected = np.trace(H @ prior.propagated @ H.T)
    if prior.dt == 0.0 or expected <= 0.0:
        return 1.0
    return max(1.0, float(np.trace(V - R - H @ prior.Q @ H.T) / expected))


class Exact(Method):
    """One step for each measurement, with no memory and no calibration states."""

    # robot_localization's defaults, so that `ekf` behaves as its users know it.
    PROCESS_NOISE = PerQuantity(
        (0.05, 0.05, 0.06), (0.03, 0.03, 0.06), (0.025, 0.025, 0.04), (0.01, 0.01, 0.02), (0.01, 0.01, 0.015)
    )

    def __init__(self, settings: Settings, model: Model) -> None:
        super().__init__(settings, model)
        self.sensors = SensorModels(model, {})

    def fuse(self, belief: Belief, prior: Prior, evidence: Evidence) -> tuple[Belief, Update]:
        measurement, observation, robust = evidence.measurement, evidence.observation, self.settings.robust
        omega2 = theta = 1.0
        if not evidence.first:
            if robust.method in ('wolf', 'rolf_paper'):
                omega2 = wolf_weight(observation, robust.c)
            if robust.method in ('stf', 'rolf_paper'):
                theta = fading_factor(observation, belief.Sigma, prior, robust.rho)
            if evidence.weight is not None:
                omega2 = evidence.weight

        S = observation.H.dot(prior.propagated + prior.Q).dot(observation.H.T) + observation.R
        threshold = getattr(self.settings.sensors[measurement.sensor].rejection_threshold, measurement.block)
        if threshold is not None and kalman.squared_distance(observation.e, S) >= threshold**2:
            return self.predict(belief, prior, measurement.stamp), Update(
                measurement, 'gated', 0.0, 1.0, observation.e, S
            )

        Sigma = theta * prior.propagated + prior.Q
        e, H, R = kalman.weighted(observation, [omega2] * len(S))
        K = kalman.gain(Sigma, H, R)
        x = self.model.plus(prior.x, K.dot(e))
        Sigma, _ = kalman.posterior(Sigma, K, H, R)

        outcome = 'fused' if omega2 >= 0.5 else 'outlier'
        update = Update(measurement, outcome, omega2, theta, observation.e, S)
        return Belief(measurement.stamp, x, kalman.symmetric(Sigma)), update
