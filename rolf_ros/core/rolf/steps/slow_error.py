"""The slow error of a source of fixes: a Gauss-Markov process, in proportion to the variance that it states."""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import add_to_diagonal, outer
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.sensitivities import Sensitivities
from rolf_ros.core.rolf.hypotheses.structure import SourceKey


def advanced(belief: Belief, key: SourceKey, reading: Measurement, witness: bool) -> Belief:
    """b ← φ b + w, since the source's last fix. With no `witness` it cannot be told from motion, and gains nothing."""
    bank, sensor, history = belief.bank, belief.structure.sensors[key], belief.histories.get(key)
    entries = dict(zip(sensor.source.axes, sensor.own('slow error') + sensor.own('slow angle'), strict=True))
    history = history if history and history.reading.landmark == reading.landmark else None
    fade = math.exp((history.reading.stamp - reading.stamp) / SECOND / tuned.SLOW_ERROR_TIME) if history else 0.0
    if history and reading.landmark:
        fade *= math.exp(-math.dist(belief.travel, history.travel) / tuned.SLOW_ERROR_WAY)
    kept, parts = np.array([1.0] * bank.x.shape[1]), np.zeros((bank.levels.shape[1], bank.x.shape[1]))
    for axis in reading.axes:
        stated, before = reading.covariance[7 * axis], history.reading.covariance[7 * axis] if history else 0.0
        kept[entries[axis]] = phi = fade * (1 / tuned.NEW_REGIME < before / stated < tuned.NEW_REGIME)
        level = belief.structure.level_of[f'{sensor.source.input}.{"slow error" if axis < 3 else "slow angle"}']
        parts[level, entries[axis]] = (1 - phi * phi) * stated * witness

    factors, both = np.exp(bank.levels), outer(kept).ravel()

    def faded(Sigma: Array, variances: Array) -> Array:
        return add_to_diagonal((Sigma.reshape(len(Sigma), -1) * both).reshape(Sigma.shape), variances)

    assert belief.sensitivities is not None
    dx, dSigma, information = belief.sensitivities
    return belief._replace(
        bank=bank.moved(bank.x * kept, faded(bank.Sigma, factors.dot(parts)), kept),
        sensitivities=Sensitivities(dx * kept, faded(dSigma, factors[0, :, None] * parts), information),
    )


def usual(belief: Belief, key: SourceKey, reading: Measurement) -> float:
    """Its variance."""
    slow = math.exp(
        belief.bank.levels.item(
            0, belief.structure.level_of[f'{belief.structure.sensors[key].source.input}.slow error']
        )
    )
    return slow * reading.covariance[7 * reading.axes[0]]
