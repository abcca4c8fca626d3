"""The twist for a controller. The state holds the last readings, noise and all, since the pose is their integral.

With z the low-passed readings, C their slopes by the rates r, and K the weighted least-squares gain:

    r ← r + K (calibrated z − C r)
"""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import sandwich
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, ChannelKey
from rolf_ros.core.rolf.prediction.drive import density, gain
from rolf_ros.core.rolf.steps.scene import ground_view


class _Row(NamedTuple):
    key: ChannelKey
    scale: float  # true = scale · reading + offset
    offset: float
    drives: bool  # else its reading has been fused as a measurement, and only that reading's noise is taken out


class TwistFilter:
    """For the outputs between two steps of the bank, over which the calibration stands still."""

    def __init__(self, belief: Belief, keys: list[ChannelKey], x: Array, Sigma: Array) -> None:
        structure = belief.structure
        self.keys, rates = keys, structure.rates
        unseen = ground_view(structure, x, standing=False)[rates]  # the push and the current, which no sensor reports
        unseen[:, rates] = 0.0
        sizes = [tuned.CRAWL] * ACCELERATION
        for key in keys:
            channel = belief.channels[key]
            sizes[channel.quantity] = max(sizes[channel.quantity], abs(channel.value))

        self._rows, slopes, by_calibration, weights = [], [], [], []
        for key in keys:
            source, axis, channel = key[:2], key[2], belief.channels[key]
            sensor, reading = structure.sensors[source], belief.readings[source]
            (y,), (H,) = sensor.linearised(x, reading._replace(axes=(axis,)))
            error = H - H[rates].dot(unseen)  # the reading less the rate over the ground, as a function of x
            error[rates] = 0.0
            scale = 1.0 if (entry := sensor.scale(axis)) is None else 1.0 + x.item(entry)
            drives = channel.period <= tuned.SLOW_PERIOD and source[1] != 'increment'
            self._rows.append(_Row(key, scale, (1 - scale) * y - error.dot(x), drives))
            slopes.append(H[rates])
            by_calibration.append(error * drives)
            weights.append(1 / density(channel, sensor.unsteadiness(axis), sizes[channel.quantity]))
        C = np.array(slopes)
        self._K = gain(structure.robot, C, weights)
        self._kept = np.eye(C.shape[1]) - self._K.dot(C * [[row.drives] for row in self._rows])
        self._of_calibration = sandwich(self._K.dot(by_calibration), Sigma)

    def applied(self, belief: Belief, rates: Array, covariance: Array) -> tuple[Array, Array]:
        """The rates and their covariance. As in a Kalman filter, a gain k leaves k times a reading's variance."""
        z, variances, learned = [], [], belief.structure.has_fixes
        for key, scale, offset, drives in self._rows:
            channel = belief.channels[key]
            low_pass = channel.low_pass
            z.append(scale * low_pass.value + (offset if drives else -scale * channel.value))
            k = max(low_pass.gain, low_pass.after_step)
            variances.append(k * channel.variance(learned) + channel.withheld if drives else 0.0)
        kept, K = self._kept, self._K
        covariance = kept.dot(covariance).dot(kept.T) + (K * variances).dot(K.T) + self._of_calibration
        return kept.dot(rates) + K.dot(z), covariance


def filtered_channels(belief: Belief, stamp: int, felt: frozenset[int]) -> list[ChannelKey]:
    """The live ones of the twist. The bank itself filters the speeds that an accelerometer has `felt`."""
    return [
        key
        for key, channel in belief.channels.items()
        if channel.quantity < ACCELERATION and channel.quantity not in felt and channel.is_live(stamp)
    ]
