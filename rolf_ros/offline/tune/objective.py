"""Turns a trial into one cost, over one part of the bag."""

import math

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.offline.tune.trial import Course, Trial

TRUTH_WEIGHT = 3.0  # a tenth off the RMSE is worth as much as 0.3 off the surprise
_LEAST_GAIN = 0.02  # of surprise, or as a share of the RMSE
_STRETCHES = 8  # readings close in time are alike, so a gain's standard error comes from this many stretches
_MOST_MISSING = 0.05  # share of readings that a run may fail to predict


class Objective:
    """The mean surprise, in which each input counts alike, plus a multiple of log RMSE if there is a truth.

    `baseline` stands in for the odd reading that a trial did not predict.
    """

    def __init__(self, course: Course, baseline: Trial, start: float, end: float) -> None:
        self._readings = (start <= course.times) & (course.times < end) & np.isfinite(baseline.surprises)
        self._truths = (start <= course.truth_times) & (course.truth_times < end) & np.isfinite(baseline.distances)
        self._baseline = baseline
        self._times = course.times[self._readings]
        self.count = len(self._times)
        self.weights = course.weights[self._readings] / (course.weights[self._readings].sum() or 1.0)
        self.has_truth = bool(self._truths.any())

    def surprises(self, trial: Trial) -> Array:
        return _filled(trial.surprises, self._baseline.surprises)[self._readings]

    def distances(self, trial: Trial) -> Array:
        return _filled(trial.distances, self._baseline.distances)[self._truths]

    def surprise(self, trial: Trial) -> float:
        return float(self.weights @ self.surprises(trial))

    def rmse(self, trial: Trial) -> float:
        return max(math.sqrt(np.mean(self.distances(trial) ** 2)), 1e-9)

    def cost(self, trial: Trial) -> float:
        if np.mean(~np.isfinite(trial.surprises[self._readings])) > _MOST_MISSING:
            return math.inf
        return self.surprise(trial) + (TRUTH_WEIGHT * math.log(self.rmse(trial)) if self.has_truth else 0.0)

    def is_better(self, trial: Trial) -> bool:
        """Whether the trial beats the baseline by more than chance."""
        if math.isinf(self.cost(trial)):
            return False
        if self.has_truth:
            return self.rmse(trial) < (1 - _LEAST_GAIN) * self.rmse(self._baseline)
        gains = self.weights * (self.surprises(self._baseline) - self.surprises(trial))
        parts = [part.sum() for part in np.array_split(gains[np.argsort(self._times)], _STRETCHES)]
        return bool(sum(parts) > max(_LEAST_GAIN, 2 * np.std(parts, ddof=1) * math.sqrt(_STRETCHES)))


def _filled(values: Array, fallback: Array) -> Array:
    return np.where(np.isfinite(values), values, fallback)
