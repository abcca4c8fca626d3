"""A first-order low-pass filter of one rate, whose gain adapts. Only the published twist uses it.

    e = reading − value,   value ← value + k e

A steady robot wants a small gain and an agile one a large gain. So the gain follows the gradient of e², as in the
recursive prediction-error method. A step that noise cannot explain is taken at once.
"""

import math
from typing import NamedTuple

from rolf_ros.core import constants as tuned

_LEAST_VARIANCE = 1e-10
_FIRST_GAIN = 0.5


class LowPass(NamedTuple):
    value: float
    variance: float  # of e, over the recent readings
    gain: float = _FIRST_GAIN
    slope: float = 0.0  # of the value, by the gain
    after_step: float = 1.0  # the last k while the readings since a step are being averaged, and else 0


def started(reading: float, stated: float) -> LowPass:
    return LowPass(reading, 2 * min(stated, tuned.POOR_RATE**2))


def filtered(last: LowPass, reading: float, stated: float, dt: float) -> LowPass:
    """After one more reading, which states that variance and comes `dt` seconds after the last."""
    value, variance, gain, slope, after_step = last
    e = reading - value
    usual = tuned.TWIST_STEP**2 * variance
    variance += (min(e * e, usual) - variance) / tuned.TWIST_MEMORY + _LEAST_VARIANCE

    gradient = e * slope * math.sqrt(gain * (2 - gain)) / variance  # of unit variance, if e is white
    gain *= math.exp(max(-1.0, min(1.0, tuned.TWIST_ADAPTATION * gradient)))
    gain = min(1.0, max(gain, dt / (dt + tuned.LONGEST_TWIST_LAG), _least_gain(variance, stated, dt)))

    k = max(gain, after_step / (1 + after_step), 1 - usual / (e * e) if e * e > usual else 0.0)
    return tuple.__new__(LowPass, (value + k * e, variance, gain, (1 - k) * slope + e, k if k > gain else 0.0))


def _least_gain(variance: float, stated: float, dt: float) -> float:
    """A gait that is fast for the sensor looks like noise. What the stated noise leaves unexplained is motion.

    That statement may be too small, so this is never more than a Kalman filter's gain for an ordinary robot.
    """
    if variance <= stated:
        return 0.0
    Q = tuned.USUAL_TWIST_NOISE * dt
    P = (Q + math.sqrt(Q * Q + 4 * Q * stated)) / 2
    return min(1 - stated / variance, P / (P + stated))
