"""The one mechanism of all cross-checks: cut two signals into windows, and fit a gain, a rotation and a lag to them.

    change of the suspect signal = gain · Rotationᵀ · change of the reference, `lag` seconds later

Medians and counts are used throughout, so slips, spikes and jumps are a minority that is outvoted.
"""

import copy
import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rolf_ros.fusion.checks.signals import Signal, median
from rolf_ros.maths.arrays import Array

SHORTEST, LONGEST, LONGEST_NOISY = 0.5, 6.0, 15.0  # s; of a window
CLEARLY = 8.0  # deviations of noise by which a signal must change in one
KEPT, FEWEST = 24, 5  # windows
MOST = 0.8  # share of the windows that a fit must explain
LAGS = np.arange(-0.3, 1.5, 0.025)  # s
NO_LAGS = np.zeros(1)

Points = list[list[float]]


class Window(NamedTuple):
    start: float
    end: float
    suspect: Array  # its change, for each lag
    reference: Array
    noise: float  # of the reference's change


class Fit(NamedTuple):
    rotation: str  # its name
    gain: float
    share: float  # of the windows that it explains
    windows: int


class Windows:
    """Each lasts until both signals have clearly changed. Those in which only one has are kept apart."""

    def __init__(self, least: float, slowest: float = 0.0, shortest: float = SHORTEST, lags: Array = NO_LAGS) -> None:
        """A change is clear if it exceeds `least`, and comes faster than a bias of `slowest` would make it."""
        self._least, self._slowest, self._shortest, self._lags, self._cursor = least, slowest, shortest, lags, -np.inf
        self.both: deque[Window] = deque(maxlen=KEPT)
        self.one_sided: deque[Window] = deque(maxlen=KEPT)
        self.unlagged = int(abs(lags).argmin())

    def advance(self, suspect: Signal, reference: Signal) -> list[Window]:
        """Cuts the windows that have become complete, at the reference's own times. Returns those."""
        lags, cut = self._lags, []
        first = reference.time.searchsorted(max(self._cursor, suspect.time.item(0) + lags.item(-1)))
        rows = slice(first, reference.time.searchsorted(suspect.time.item(-1) + lags.item(0), 'right'))
        if len(times := reference.time[rows].tolist()) < 2:
            return []
        needs = [max(self._least, CLEARLY * each.noise) for each in (suspect, reference)]
        a, b = suspect.at(reference.time[rows]).tolist(), reference.values[rows].tolist()
        for i, j, is_clear in self._spans(times, a, b, needs):
            start, self._cursor = times[i], (end := times[j])
            if not (suspect.covers(start - lags.item(-1), end - lags.item(0)) and reference.covers(start, end)):
                continue
            changes = (
                suspect.at(end - lags) - suspect.at(start - lags) if len(lags) > 1 else np.subtract([a[j]], [a[i]])
            )
            window = Window(start, end, changes, np.subtract(b[j], b[i]), reference.noise * 2**0.5)
            sizes = math.dist(a[i], a[j]), math.dist(b[i], b[j])
            if is_clear and min(sizes) >= self._slowest * (end - start):
                self.both.append(window)
                cut.append(window)
            elif not is_clear and max(sizes[0] / needs[0], sizes[1] / needs[1]) >= 3:
                self.one_sided.append(window)
        return cut

    def _spans(self, times: list[float], a: Points, b: Points, needs: list[float]) -> Iterator[tuple[int, int, bool]]:
        """The first and last index of each window, and whether both signals changed by their `needs` in it."""
        longest, i = LONGEST if needs[1] < 4 * self._least else LONGEST_NOISY, 0
        for j, time in enumerate(times):
            if time >= times[i] + self._shortest:
                is_clear = math.dist(a[i], a[j]) >= needs[0] and math.dist(b[i], b[j]) >= needs[1]
                if is_clear or time >= times[i] + longest:
                    yield i, j, is_clear
                    i = j

    def discard(self, window: Window) -> None:
        self.both = deque((each for each in self.both if each is not window), KEPT)

    def latest(self) -> 'Windows':
        """A copy with only the last few."""
        few = copy.copy(self)
        few.both = deque(list(self.both)[-FEWEST:], KEPT)
        return few

    @property
    def noise(self) -> Array:
        return np.array([each.noise for each in self.both])

    def changes(self) -> tuple[Array, Array]:
        return np.array([each.suspect[self.unlagged] for each in self.both]), np.array(
            [each.reference for each in self.both]
        )


def norms(rows: Array) -> Array:
    return np.sqrt((rows * rows).sum(axis=1))


def fit(
    a: Array, b: Array, rotations: Iterable[tuple[str, Array]], tolerance: float, noise: Array | float = 0.0
) -> Fit | None:
    """The first of the rotations under which most `a` are one multiple of their `b`, to within that share of it."""
    if len(a) < FEWEST:
        return None
    sizes = np.maximum(norms(b), 1e-9)
    for name, rotation in rotations:
        turned = a.dot(rotation.T)
        gain = median((turned * b).sum(axis=1) / (sizes * sizes))
        share = int(np.count_nonzero(norms(turned - gain * b) < gain * (tolerance * sizes + 1.5 * noise))) / len(a)
        if share >= MOST and gain * median(sizes / np.maximum(norms(a), 1e-9)) > 0.5:
            return Fit(name, gain, share, len(a))
    return None


def plane_rotation(a: Array, b: Array) -> tuple[float, Array]:
    """The commonest angle about z from `a` to `b`, and that rotation."""
    angles = np.angle((b[:, 0] + 1j * b[:, 1]) * (a[:, 0] - 1j * a[:, 1]))
    middle = angles[np.cos(angles[:, None] - angles).sum(axis=1).argmax()]
    angle = float(np.angle(np.exp(1j * (middle + median(np.angle(np.exp(1j * (angles - middle))))))))
    c, s = np.cos(angle), np.sin(angle)
    return angle, np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 0.0]])


def lengths(window: Window) -> Array:
    """Of the reference's change, and then of the suspect's at each lag."""
    return norms(np.concatenate((window.reference[None], window.suspect)))


def lag(windows: Iterable[Array], held: float) -> float | None:
    """Of the reference, from the `lengths` of windows. None unless several plainly need another than is `held`."""
    rows = np.array(list(windows))
    if len(rows) < 4 * FEWEST:
        return None
    b, a = rows[:, :1], rows[:, 1:]
    errors = abs(a / [median(column) for column in (a / b).T] - b)
    costs, none = errors.mean(axis=0), int(abs(LAGS - held).argmin())
    best = int(costs.argmin())
    noise = max(median(errors[:, best]), 1e-3)
    helped = np.count_nonzero(errors[:, none] - errors[:, best] > 4 * noise)
    harmed = np.count_nonzero(errors[:, best] - errors[:, none] > 4 * noise)
    if not 0 < best < len(LAGS) - 1 or costs[best] > costs[none] / 2 or helped <= FEWEST + 3 * harmed:
        return None
    before, at, after = (errors[:, best - 1 : best + 2] ** 2).mean(axis=0)
    return float(
        LAGS[best] + (LAGS[1] - LAGS[0]) * np.clip((before - after) / (2 * (before - 2 * at + after) + 1e-12), -1, 1)
    )
