"""The residual test: whether a filter's innovations keep pointing one way.

Noise gives innovations that are independent, however large they are. A fault gives one that resembles the last. So the
product of two in a row is held against the variance that the sensor states, whatever noise the filter has learned.
"""

import math
from collections.abc import Sequence

from rolf_ros.core.constants import GATE, SURPRISE
from rolf_ros.core.records import ROLL, SECOND, Update, Z
from rolf_ros.core.sensors.listed import RATES
from rolf_ros.fusion.integrity.signals import Signal, signal_of
from rolf_ros.maths.matrices import diagonal_entry

TOLERATED_SHARE = 0.3  # of the time for which a signal may disagree, as with one blocked anchor of four
ALERT, LONGEST = 1.0, 4.0  # s of disagreement beyond that share: for an alert, and the most that is remembered
LONGEST_TICK = 0.5  # s that one reading counts for
SILENCE = 10 * SECOND  # after which a signal's past says nothing
COMPARED = 6  # whole seconds over which two filters' predictions are compared


class Residuals:
    """Of one block of one input. `excess` is a cumulative sum (CUSUM) of the time for which it has disagreed."""

    def __init__(self, stamp: int) -> None:
        self.stamp = stamp
        self.excess = 0.0  # s
        self.since = stamp  # when that was last zero
        self.distance = 0.0  # m; by which it last disagreed
        self.angle = 0.0
        self.by_landmark: dict[str, float] = {}  # each one's part in the excess
        self.last: dict[str, Update] = {}  # by landmark
        self.log_likelihoods: dict[int, list[float]] = {}  # their sum and their number, by the second

    def note(self, update: Update) -> None:
        reading = update.measurement
        last = self.last.get(reading.landmark)
        self.last[reading.landmark] = update
        tick = min(max(reading.stamp - self.stamp, 0) / SECOND, LONGEST_TICK)
        self.stamp = max(self.stamp, reading.stamp)
        self._note_likelihood(update)
        if last is None or last.measurement.axes != reading.axes or reading.stamp - last.measurement.stamp > SILENCE:
            return

        product = _product(update, last.innovation)
        sign = (product > SURPRISE**2) - (product < -(SURPRISE**2))
        self.excess = min(max(self.excess + tick * (sign - TOLERATED_SHARE), 0.0), LONGEST)
        if sign > 0:
            self._note_size(update)
            self.by_landmark[reading.landmark] = self.by_landmark.get(reading.landmark, 0.0) + 1
        elif not self.excess:
            self.since = reading.stamp
            self.by_landmark = {}

    def has_lasted(self, duration: float) -> bool:
        return self.excess > LONGEST / 2 and self.stamp - self.since > duration

    def _note_size(self, update: Update) -> None:
        """A velocity has been wrong for as long as the disagreement has lasted."""
        reading = update.measurement
        errors = list(zip(reading.axes, update.innovation, strict=True))
        self.distance = math.hypot(*[error for axis, error in errors if axis < Z])
        self.angle = math.hypot(*[error for axis, error in errors if axis >= ROLL])
        if reading.block == 'velocity':
            self.distance *= (reading.stamp - self.since) / SECOND

    def _note_likelihood(self, update: Update) -> None:
        second = update.measurement.stamp // SECOND
        if second not in self.log_likelihoods:
            recent = {key: each for key, each in self.log_likelihoods.items() if key >= second - 2 * COMPARED}
            self.log_likelihoods = {**recent, second: [0.0, 0.0]}
        sums = self.log_likelihoods[second]
        for error, variance in zip(update.innovation, update.variances, strict=True):
            sums[0] -= (min(error * error / variance, GATE**2) + math.log(variance)) / 2
        sums[1] += 1

    def mean_log_likelihood(self, seconds: range) -> float | None:
        sums = [self.log_likelihoods[second] for second in seconds if second in self.log_likelihoods]
        return sum(total for total, _ in sums) / sum(count for _, count in sums) if sums else None


class ResidualTest:
    """Of one filter. A rate that drives the prediction has no innovation, so its faults show in the other signals'."""

    def __init__(self) -> None:
        self.signals: dict[Signal, Residuals] = {}
        self.stamp = 0

    def note(self, update: Update) -> None:
        reading = update.measurement
        self.stamp = max(self.stamp, reading.stamp)
        if reading.block in RATES or not update.variances or not min(update.variances) > 0.0:
            return
        signal = signal_of(reading)._replace(landmark='')
        residuals = self.signals.get(signal)
        if residuals is None or reading.stamp - residuals.stamp > SILENCE:
            residuals = self.signals[signal] = Residuals(reading.stamp)
        residuals.note(update)

    def live(self) -> dict[Signal, Residuals]:
        return {signal: each for signal, each in self.signals.items() if self.stamp - each.stamp <= SILENCE}

    def disagreeing(self) -> dict[Signal, Residuals]:
        return {signal: each for signal, each in self.live().items() if each.excess > ALERT}

    def advantage_over(self, other: 'ResidualTest') -> float:
        """By how much this filter has lately predicted the signals of both better: log likelihoods for each reading."""
        now = min(self.stamp, other.stamp) // SECOND
        seconds = range(now - COMPARED, now)
        advantage = 0.0
        for signal in sorted(self.signals.keys() & other.signals.keys()):
            ours = self.signals[signal].mean_log_likelihood(seconds)
            theirs = other.signals[signal].mean_log_likelihood(seconds)
            if ours is not None and theirs is not None:
                advantage += ours - theirs
        return advantage


def _product(update: Update, before: Sequence[float]) -> float:
    """eₖ · eₖ₋₁ over the variance, for the position or for the angles: whichever is further from zero."""
    reading = update.measurement
    products, variances, counts = [0.0, 0.0], [0.0, 0.0], [0, 0]
    for row, axis in enumerate(reading.axes):
        stated = diagonal_entry(reading.covariance, axis)
        predicted = max(update.variances[row] - update.noise_scale * stated, 0.0)
        part = axis >= ROLL
        products[part] += update.innovation[row] * before[row]
        variances[part] += predicted + stated
        counts[part] += 1
    return max([products[part] * counts[part] / variances[part] for part in (0, 1) if counts[part]], key=abs)
