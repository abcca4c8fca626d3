"""A first-order low-pass filter of one rate, whose gain adapts. Only the published twist uses it.

    e = reading − value,   value ← value + k e

A steady robot wants a small gain and an agile one a large gain. So the gain follows the gradient of e², as in the
recursive prediction-error method. A step that noise cannot explain is taken at once.
"""

import math

from rolf_ros.core.constants import (
    FIRST_TWIST_GAIN,
    LONGEST_TWIST_LAG,
    POOR_RATE,
    TWIST_ADAPTATION,
    TWIST_MEMORY,
    TWIST_STEP,
    USUAL_TWIST_NOISE,
)

_LEAST_VARIANCE = 1e-10


class LowPass:
    """It is never changed."""

    def __init__(self, value: float, variance: float, gain: float, slope: float, after_step: float) -> None:
        self.value = value
        self.variance = variance  # of e, over the recent readings
        self.gain = gain
        self.slope = slope  # of the value, by the gain
        self.after_step = after_step  # the last k while the readings since a step are being averaged, and else 0

    def after(self, reading: float, stated: float, dt: float) -> 'LowPass':
        """After one more reading, which states that variance and comes `dt` seconds after the last."""
        e = reading - self.value
        usual = TWIST_STEP * TWIST_STEP * self.variance
        variance = self.variance + ((min(e * e, usual) - self.variance) / TWIST_MEMORY + _LEAST_VARIANCE)

        gradient = e * self.slope * math.sqrt(self.gain * (2 - self.gain)) / variance  # of unit variance, if e is white
        change = TWIST_ADAPTATION * gradient
        gain = self.gain * math.exp(max(-1.0, min(1.0, change)))
        slowest = dt / (dt + LONGEST_TWIST_LAG)
        gain = min(1.0, max(gain, slowest, _least_gain(variance, stated, dt)))

        k = max(gain, self.after_step / (1 + self.after_step))
        if e * e > usual:
            k = max(k, 1 - usual / (e * e))
        return LowPass(self.value + k * e, variance, gain, (1 - k) * self.slope + e, k if k > gain else 0.0)


def started(reading: float, stated: float) -> LowPass:
    return LowPass(reading, 2 * min(stated, POOR_RATE**2), FIRST_TWIST_GAIN, 0.0, 1.0)


def _least_gain(variance: float, stated: float, dt: float) -> float:
    """A gait that is fast for the sensor looks like noise. What the stated noise leaves unexplained is motion.

    That statement may be too small, so this is never more than a Kalman filter's gain for an ordinary robot.
    """
    if variance <= stated:
        return 0.0
    Q = USUAL_TWIST_NOISE * dt
    P = (Q + math.sqrt(Q * Q + 4 * Q * stated)) / 2
    return min(1 - stated / variance, P / (P + stated))
