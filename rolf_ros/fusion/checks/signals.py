"""A signal, and the arithmetic on it. Rates are integrated, so all signals compare by their changes."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array

LONGEST_GAP = 0.6  # s, or three periods, over which a signal is not bridged
_ROUNDING = 1e-9


class Signal(NamedTuple):
    """A vector over time. Only its changes mean anything."""

    time: Array
    values: Array  # one row of three for each time
    noise: float = 0.0  # deviation of one row

    def at(self, time: Array) -> Array:
        """Interpolated, and held beyond its ends."""
        place = np.interp(time, self.time, np.arange(len(self.time), dtype=float))
        before = np.minimum(place.astype(int), len(self.time) - 2)
        first = self.values.take(before, axis=0)
        values: Array = first + (self.values.take(before + 1, axis=0) - first) * (place - before)[:, None]
        return values

    def covers(self, start: float, end: float) -> bool:
        first, last = self.time.searchsorted((start + 1e-9, end - 1e-9)).tolist()
        if first == 0 or last == len(self.time):
            return False
        longest = max(LONGEST_GAP, 3 * (self.time.item(-1) - self.time.item(0)) / (len(self.time) - 1))
        if self.time.item(last) - self.time.item(first - 1) <= longest:
            return True
        return bool(steps_of(self.time[first - 1 : last + 1]).max() <= longest)

    def is_constant(self, start: float, end: float) -> bool:
        """Whether it repeats one value exactly, as a placeholder does and a live sensor hardly can."""
        first, last = self.time.searchsorted((start, end)).tolist()
        return bool(np.ptp(self.values[max(first - 1, 0) : last + 1], axis=0).max() < _ROUNDING)


Signals = dict[str, Signal]


def steps_of(values: Array) -> Array:
    return values[1:] - values[:-1]


def integral(time: Array, rates: Array) -> Signal:
    return along(time, (rates[1:] + rates[:-1]) * (steps_of(time) / 2)[:, None])


def along(time: Array, steps: Array, noise: float = 0.0) -> Signal:
    """The sum of the steps between its times."""
    sums = np.zeros((len(time), 3))
    steps.cumsum(axis=0, out=sums[1:])
    return Signal(time, sums, noise)


def unwrapped(angles: Array) -> Array:
    """As NumPy's `unwrap`, in a third of its time."""
    angles = angles.copy()
    angles[1:] -= math.tau * np.rint(steps_of(angles) / math.tau).cumsum()
    return angles


def about_z(angles: Array) -> Array:
    vectors = np.zeros((len(angles), 3))
    vectors[:, 2] = angles
    return vectors


def median(values: Array) -> float:
    """As NumPy's, which takes several times as long for so few, and stalls the node with an import at first use."""
    ordered, count = np.sort(values, axis=None), values.size
    return math.nan if math.isnan(ordered.item(-1)) else (ordered.item(count // 2) + ordered.item((count - 1) // 2)) / 2


def despiked(values: Array) -> Array:
    """The median of each row with its two neighbours. The first and the last are dropped."""
    return np.asarray(np.sort((values[:-2], values[1:-1], values[2:]), axis=0)[1])


def scatter(values: Array) -> float:
    """The deviation of white noise, from the median second difference."""
    return median(abs(steps_of(steps_of(values)))) / 1.65 if len(values) > 2 else np.inf
