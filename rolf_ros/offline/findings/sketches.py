"""Summaries of a stream that take bounded memory, however long the bag is."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rolf_ros.maths.arrays import Array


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
            self._kept, self._new = thinned(rows[np.argsort(rows[:, 0], kind='stable')], self._limit), []
        return self._kept


def thinned(rows: Array, limit: int) -> Array:
    """At most `limit` of the rows, which are in order of time. See `Series`."""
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

    def total_above(self, least: float) -> float:
        """The sum of the numbers that are larger."""
        values = ((math.exp(key / self._BINS_PER_E), count) for key, count in self._bins.items())
        return sum(value * count for value, count in values if value > least)


class Spells:
    """The longest spells of a state that changes over time, and the seconds that each state took in all."""

    def __init__(self, most: int = 500) -> None:
        self._most = most
        self._kept: list[tuple[float, float, str]] = []  # length, start, state
        self._since = self._last = 0.0
        self._state = ''
        self.totals: dict[str, float] = defaultdict(float)

    def add(self, time: float, state: str) -> None:
        went_back = time < self._last
        if self._state and not went_back:
            self.totals[self._state] += time - self._last
        if state != self._state or went_back:
            if self._state:
                keep_largest(self._kept, (max(time, self._last) - self._since, self._since, self._state), self._most)
            self._since, self._state = time, state
        self._last = time

    def longest(self) -> list[tuple[float, float, str]]:
        """Start, end and state, in order of time."""
        ongoing = [(self._since, self._last, self._state)] if self._state else []
        return sorted([*((start, start + length, state) for length, start, state in self._kept), *ongoing])


class Bursts:
    """Events grouped into runs with no pause over `pause` seconds. It keeps the runs with the largest events."""

    def __init__(self, pause: float = 1.0, most: int = 100) -> None:
        self._pause, self._most = pause, most
        self._kept: list[tuple[float, float, float]] = []
        self._run: tuple[float, float, float] | None = None
        self.count = 0

    def add(self, time: float, size: float) -> None:
        if (run := self._run) and abs(time - run[2]) <= self._pause:
            self._run = max(size, run[0]), min(time, run[1]), max(time, run[2])
            return
        if run:
            keep_largest(self._kept, run, self._most)
        self._run = size, time, time
        self.count += 1

    def largest(self) -> list[tuple[float, float, float]]:
        """Size, start and end."""
        return [*self._kept, *([self._run] if self._run else [])]


def keep_largest(heap: list[Any], item: Any, most: int) -> None:
    (heapq.heappush if len(heap) < most else heapq.heappushpop)(heap, item)
