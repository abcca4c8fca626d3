"""Turns a trial into one cost over one part of the bag, and into the least-squares form of a step towards less."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.tune.trial import Course, Trial

_NU = 4.0  # degrees of freedom of Student's t
_PEAK = 0.375  # its density at zero
_WILD = 0.005  # puts the floor level with the t at about six standard deviations
_SCALE = 0.69  # the squared scale with which that t best fits a unit Gaussian, so that variances come out unbiased
_TRUTH_WEIGHT = 3.0  # a tenth off the RMSE is worth as much as 0.3 off the surprise
_LEAST_GAIN = 0.02  # of surprise, or as a share of the RMSE
_STRETCHES = 8  # readings close in time are alike, so a gain's standard error comes from this many stretches
_MOST_MISSING = 0.05  # share of readings that a run may fail to predict


class Objective:
    """The mean surprise, in which each input counts alike, plus a multiple of log RMSE if there is a truth.

    `baseline` stands in for the odd reading that a trial did not predict.
    """

    def __init__(self, course: Course, baseline: Trial, start: float, end: float, fixes_only: bool = False) -> None:
        self._readings = (start <= course.times) & (course.times < end) & _predicted(baseline)
        if fixes_only:
            self._readings &= course.is_fix
        self._truths = (start <= course.truth_times) & (course.truth_times < end) & np.isfinite(baseline.distances)
        self._baseline = baseline
        self._times = course.times[self._readings]
        self.count = len(self._times)
        self.weights = course.weights[self._readings] / (course.weights[self._readings].sum() or 1.0)
        self.has_truth = bool(self._truths.any())

    def surprises(self, trial: Trial) -> Array:
        """−log of each reading's density."""
        honest, wild = _densities(*self._predictions(trial))
        losses: Array = -np.log(honest + wild)
        return losses

    def distances(self, trial: Trial) -> Array:
        return np.where(np.isfinite(trial.distances), trial.distances, self._baseline.distances)[self._truths]

    def surprise(self, trial: Trial) -> float:
        return float(self.weights @ self.surprises(trial))

    def rmse(self, trial: Trial) -> float:
        return max(math.sqrt(np.mean(self.distances(trial) ** 2)), 1e-9)

    def cost(self, trial: Trial) -> float:
        if np.mean(~_predicted(trial)[self._readings]) > _MOST_MISSING:
            return math.inf
        return self.surprise(trial) + (_TRUTH_WEIGHT * math.log(self.rmse(trial)) if self.has_truth else 0.0)

    def is_better(self, trial: Trial) -> bool:
        """Whether the trial beats the baseline by more than chance."""
        if math.isinf(self.cost(trial)):
            return False
        if self.has_truth:
            return self.rmse(trial) < (1 - _LEAST_GAIN) * self.rmse(self._baseline)
        gains = self.weights * (self.surprises(self._baseline) - self.surprises(trial))
        parts = [part.sum() for part in np.array_split(gains[np.argsort(self._times)], _STRETCHES)]
        return bool(sum(parts) > max(_LEAST_GAIN, 2 * np.std(parts, ddof=1) * math.sqrt(_STRETCHES)))

    def linearised(self, at: Trial, probes: Sequence[Trial]) -> tuple[Array, Array]:
        """A and b such that the least |A d − b| is a Fisher scoring step, in units of the probes' offsets."""
        e, S = self._predictions(at)
        moved_e, moved_S = np.transpose([self._predictions(probe) for probe in probes], (1, 0, 2))
        # A reading on which the filter changed its mind moves far, and says nothing of the slope.
        d_e, d_log_S = np.clip(moved_e - e, -np.sqrt(S), np.sqrt(S)), np.clip(np.log(moved_S / S), -1, 1)
        pull = (_NU + 1) / (_NU * S + e**2)  # the surprise's slope is pull × e in e, and (1 − pull × e²) / 2 in log S
        information = _NU / (2 * (_NU + 3))  # Fisher's, on log S
        honest, wild = _densities(e, S)
        weights = self.weights * honest / (honest + wild)
        parts = [
            (weights * pull, d_e, -e),
            (weights * information, d_log_S, (pull * e**2 - 1) / (2 * information)),
        ]
        if self.has_truth:
            distances = self.distances(at)
            weight = np.full(len(distances), _TRUTH_WEIGHT / (len(distances) * self.rmse(at) ** 2))
            parts.append((weight, np.array([self.distances(probe) - distances for probe in probes]), -distances))
        A = np.hstack([np.sqrt(weight) * changes for weight, changes, _ in parts]).T
        return A, np.hstack([np.sqrt(weight) * target for weight, _, target in parts])

    def _predictions(self, trial: Trial) -> tuple[Array, Array]:
        """Each reading's innovation, and the squared scale of its t distribution."""
        predicted, baseline = _predicted(trial), self._baseline
        e = np.where(predicted, trial.innovations, baseline.innovations)[self._readings]
        return e, _SCALE * np.where(predicted, trial.variances, baseline.variances)[self._readings]


def _densities(e: Array, S: Array) -> tuple[Array, Array]:
    """Student's t for an honest reading, and a floor for a wild one, in which every decade of error is as likely.

    Far out the floor does not depend on S, so an outlier costs the same under any settings and cannot pull on a fit.
    """
    return _PEAK / np.sqrt(S) * (1 + e**2 / (_NU * S)) ** (-(_NU + 1) / 2), _WILD / np.sqrt(S + e**2)


def _predicted(trial: Trial) -> NDArray[np.bool_]:
    return np.isfinite(trial.innovations) & np.isfinite(trial.variances)
