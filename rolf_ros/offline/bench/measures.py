"""The measures of a run's errors, and their spread over seeds."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from rolf_ros.maths.arrays import Array


class Interval(NamedTuple):
    """A mean, and half the width of its 95 % confidence interval."""

    mean: float
    margin: float

    def __str__(self) -> str:
        return f'{self.mean:.3f} ± {self.margin:.3f}'


def largest(errors: Array) -> Array:
    """The largest 5 % along the last axis, from the worst down."""
    return np.sort(errors, axis=-1)[..., ::-1][..., : max(1, errors.shape[-1] // 20)]


def tail(errors: Array) -> Array:
    """The mean of the largest 5 % along the last axis."""
    return np.asarray(largest(errors).mean(axis=-1))


def interval(values: Array) -> Interval:
    """Student's interval, from one value for each of at least two seeds."""
    count = len(values)
    return Interval(float(values.mean()), float(stats.t.ppf(0.975, count - 1) * values.std(ddof=1) / math.sqrt(count)))
