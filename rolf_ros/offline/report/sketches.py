"""Summaries of a stream that take bounded memory, however long the bag is."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rolf_ros.core.geometry import Array


class Series:
    """Rows of (time, values...), thinned to at most `limit` without hiding a spike.

    Thinning cuts the time into equal spans. From each it keeps the rows where any value is smallest or largest.
    """

    def __init__(self, values: int, limit: int) -> None:
        self._limit = limit
        self._kept: Array = np.empty((0, 1 + values))
        self._new: list[Sequence[float]] = []
        self.count = 0

    def add(self, row: Sequence[float]) -> None:
        self._new.append(row)
        self.count += 1
        if len(self._new) > self._limit:
            self.rows()

    def rows(self) -> Array:
        """In order of time."""
        if self._new:
            rows = np.vstack([self._kept, self._new])
            rows = rows[np.isfinite(rows).all(axis=1)]
            self._kept, self._new = _thinned(rows[np.argsort(rows[:, 0], kind='stable')], self._limit), []
        return self._kept


def _thinned(rows: Array, limit: int) -> Array:
    if len(rows) <= limit:
        return rows
    # Time with long gaps closed up, so that a jump of the clock cannot crowd all rows into one span.
    steps = np.diff(rows[:, 0], prepend=rows[0, 0])
    clock = np.cumsum(np.minimum(steps, 10 * np.quantile(steps, 0.99)) + 1e-9)
    spans = max(1, (limit - 2) // (2 * (rows.shape[1] - 1)))
    edges = np.unique(np.r_[0, np.searchsorted(clock, np.linspace(0, clock[-1], spans + 1)[1:-1])])
    keep = {0, len(rows) - 1}
    for first, span in zip(edges, np.split(rows[:, 1:], edges[1:]), strict=True):
        keep.update(first + span.argmin(axis=0), first + span.argmax(axis=0))
    return rows[sorted(keep)]


class Histogram:
    """Quantiles of numbers that are not negative, to within a quarter of a percent."""

    _BINS_PER_E = 200
    _SMALLEST, _LARGEST = 1e-12, 1e12

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self.count = 0

    def add(self, value: float) -> None:
        if not math.isnan(value):
            self._bins[round(self._BINS_PER_E * math.log(min(max(value, self._SMALLEST), self._LARGEST)))] += 1
            self.count += 1

    def quantile(self, share: float) -> float:
        """0 while empty."""
        left = share * self.count
        for key in sorted(self._bins):
            left -= self._bins[key]
            if left <= 0:
                return math.exp(key / self._BINS_PER_E)
        return 0.0
