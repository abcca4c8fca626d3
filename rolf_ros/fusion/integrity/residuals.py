"""The residual test: whether a filter's innovations keep pointing one way.

Noise gives innovations that are independent, however large they are. A fault gives one that resembles the last. So the
product of two in a row is held against the variance that the sensor states, whatever noise the filter has learned.

A signal disagrees when that product exceeds `SURPRISE`² times the predicted and stated variance. Beside another source
of positions or velocities, it also does when its slow error is over `FAR_SLOW_ERROR` stated σ. A cumulative sum counts
the time of disagreement beyond a `TOLERATED_SHARE`. Above `ALERT`, the estimate is in doubt, and its bounds grow by the
size of the disagreement.
"""

import math
from collections.abc import Sequence

from rolf_ros.core.constants import GATE, SURPRISE
from rolf_ros.core.records import ROLL, SECOND, Update, X, Y, Z
from rolf_ros.core.sensors.listed import RATES, may_give_fixes
from rolf_ros.fusion.integrity.localisers import BlindDrift
from rolf_ros.fusion.integrity.parity import Parity
from rolf_ros.fusion.integrity.signals import Signal
from rolf_ros.maths.geometry import IDENTITY
from rolf_ros.maths.matrices import diagonal_entry
from rolf_ros.schema import Settings

TOLERATED_SHARE = 0.3  # of the time for which a signal may disagree, as with one blocked anchor of four
ALERT, LONGEST = 1.0, 4.0  # s of disagreement beyond that share: for an alert, and the most that is remembered
RECOVERY = 4.0  # s of ignored readings that each second of agreement makes up for
LONGEST_TICK = 0.5  # s that one reading counts for
SILENCE = 10 * SECOND  # after which a signal's past says nothing
FAR_SLOW_ERROR = 4.0  # stated σ
COMPARED = 6  # whole seconds over which two filters' predictions are compared


class Residuals:
    """Of one block of one input. `excess` is a cumulative sum (CUSUM) of the time for which it has disagreed."""

    def __init__(self, stamp: int) -> None:
        self.stamp = stamp
        self.excess = 0.0  # s
        self._ignored = 0.0  # its part from readings that were not fused
        self.since = stamp  # when that was last zero
        self.distance = 0.0  # m; by which it last disagreed
        self.angle = 0.0
        self.by_landmark: dict[str, float] = {}  # each one's part in the excess
        self.last: dict[str, Update] = {}  # by landmark
        self.log_likelihoods: dict[int, list[float]] = {}  # their sum and their number, by the second

    def note(self, update: Update, has_rival: bool) -> None:
        """Beside another source of positions or velocities, a slow error far beyond the stated one counts too."""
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
        if has_rival and update.slow_error > FAR_SLOW_ERROR * _stated_deviation(update):
            sign = 1
        self._add(tick * (sign - TOLERATED_SHARE), update.outcome == 'fused')
        if sign <= 0 and self._ignored:
            self._forgive(tick)
        if sign > 0:
            self._note_size(update)
            self.by_landmark[reading.landmark] = self.by_landmark.get(reading.landmark, 0.0) + 1
        elif not self.excess:
            self.since = reading.stamp
            self.by_landmark = {}

    def _add(self, seconds: float, is_fused: bool) -> None:
        self.excess = min(max(self.excess + seconds, 0.0), LONGEST)
        if seconds > 0.0 and not is_fused:
            self._ignored += seconds
        self._ignored = min(self._ignored, self.excess)

    def _forgive(self, tick: float) -> None:
        """Readings that were ignored have done no harm, so their part goes quickly once all are fused again."""
        recent = [each for each in self.last.values() if self.stamp - each.measurement.stamp <= SECOND]
        if all(each.outcome == 'fused' for each in recent):
            forgiven = min(self._ignored, RECOVERY * tick)
            self._ignored -= forgiven
            self.excess -= forgiven

    def has_lasted(self, duration: float) -> bool:
        return self.excess > LONGEST / 2 and self.stamp - self.since > duration

    def note_separation(self, distance: float) -> None:
        """Another test has found it so far off."""
        self.excess = max(self.excess, LONGEST / 2 + LONGEST_TICK)
        self.distance = distance

    def _note_size(self, update: Update) -> None:
        """A velocity has been wrong for as long as the disagreement has lasted."""
        reading = update.measurement
        errors = list(zip(reading.axes, update.innovation, strict=True))
        self.distance = math.hypot(*[error for axis, error in errors if axis < Z]) + update.slow_error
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

    def __init__(self, settings: Settings) -> None:
        self.signals: dict[Signal, Residuals] = {}
        self.stamp = 0
        sensors = settings.sensors.items()
        fixes = [name for name, sensor in sensors if may_give_fixes(sensor) and not sensor.own_origin]
        velocities = [name for name, sensor in sensors if sensor.axes('velocity')]
        self._locating = {*velocities, *(name for name, sensor in sensors if may_give_fixes(sensor))}
        is_only_localiser = len(self._locating) == 1 and any(sensor.localiser for _, sensor in sensors)
        self.blind_drift = BlindDrift() if is_only_localiser else None
        self._parities = {(fix, velocity): Parity() for fix in fixes for velocity in velocities}

    def note(self, update: Update) -> None:
        reading = update.measurement
        self.stamp = max(self.stamp, reading.stamp)
        if reading.block in RATES or update.outcome == 'frozen' or not min(update.variances, default=0.0) > 0.0:
            return
        signal = Signal(reading.sensor, reading.block)
        residuals = self.signals.get(signal)
        if residuals is None or reading.stamp - residuals.stamp > SILENCE:
            residuals = self.signals[signal] = Residuals(reading.stamp)
        residuals.note(update, len(self._locating) > 1 and self._has_rival(signal))
        if self.blind_drift and reading.sensor in self._locating:
            self.blind_drift.note(update)
        if self._parities and reading.axes[:2] == (X, Y):
            self._test_parity(update, residuals)

    def _has_rival(self, signal: Signal) -> bool:
        return any(other.input != signal.input and other.input in self._locating for other in self.live())

    def _test_parity(self, update: Update, residuals: Residuals) -> None:
        reading = update.measurement
        for (fix, velocity), parity in self._parities.items():
            if reading.block == 'velocity' and reading.sensor == velocity:
                parity.note_velocity(update)
            elif reading.block == 'pose' and reading.sensor == fix and reading.frame == IDENTITY:
                parity.note_fix(update)
                if parity.separation:
                    residuals.note_separation(parity.separation)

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


def _stated_deviation(update: Update) -> float:
    reading = update.measurement
    return math.sqrt(max([diagonal_entry(reading.covariance, axis) for axis in reading.axes if axis < ROLL] or [0.0]))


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
