"""The signals that the cross-checks compared, over the whole replay. The checks themselves keep only some seconds."""

import math
from array import array
from collections import defaultdict
from functools import cached_property

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks.crosscheck import Checked
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.reckoning import Reckoning, soundest
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import LONGEST_GAP, Signal, Signals
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import NO_ROTATION, Transform, normalised
from rolf_ros.offline.session import Observer
from rolf_ros.schema import Settings

RATE = 10  # Hz; the most that is kept of a signal
SHORTEST_MEAN, LONGEST_MEAN = 0.3, 10.0  # s over which a rate is taken
CLEARLY = 15.0  # deviations of its noise by which a signal changes in that time


class Unrecorded(Exception):
    """The replay has too little of a signal to draw it."""


class SignalLog(Observer):
    """Joins the stretches that each round of checks has. Times are s from the start of the bag."""

    def __init__(self, settings: Settings, start: int) -> None:
        self.settings, self._start = settings, start / SECOND
        self._checked: Checked | None = None
        self._rows: dict[Key, array[float]] = defaultdict(lambda: array('d'))  # the time and three values
        self._noise: dict[Key, list[float]] = defaultdict(list)
        self._seen: dict[Key, array[float]] = defaultdict(lambda: array('d'))  # by input and landmark

    def on_cross_check(self, checked: Checked) -> None:
        self._checked = checked
        for name, signals in checked.signals.items():
            for kind, signal in signals.items():
                self._join((name, kind), signal._replace(time=signal.time - self._start))
            self._add_landmarks(name, checked.recorders[name])

    def __getitem__(self, key: Key) -> Signal:
        if key[1] not in self.signals.get(key[0], {}):
            raise Unrecorded
        return self.signals[key[0]][key[1]]

    @cached_property
    def signals(self) -> dict[str, Signals]:
        """By input and kind, as `Recorder` has them. Read it once the replay is over."""
        found: dict[str, Signals] = {name: {} for name in self.settings.sensors}
        for (name, kind), kept in self._rows.items():
            if len(rows := np.reshape(kept, (-1, 4))) >= 5:
                found[name][kind] = Signal(rows[:, 0], rows[:, 1:], float(np.median(self._noise[name, kind])))
        return found

    @property
    def recorders(self) -> dict[str, Recorder]:
        return dict(self._checked.recorders) if self._checked else {}

    @cached_property
    def reckoning(self) -> Reckoning | None:
        return self._checked and soundest(self.settings, self.recorders, self.signals, self._checked.pairs)

    def landmarks(self, name: str) -> dict[str, Array]:
        """For each, rows of the time and either the range, or the landmark's pose in the base frame."""
        width = 2 if self.settings.sensors[name].type == 'range' else 8
        found = {key[1]: np.reshape(rows, (-1, width)) for key, rows in self._seen.items() if key[0] == name and rows}
        if not found:
            raise Unrecorded
        return found

    def _join(self, key: Key, signal: Signal) -> None:
        """An integral starts from zero in each round, and an angle within one turn."""
        kept, last, shift = self._rows[key], -math.inf, np.zeros(3)
        if kept:
            last = kept[-4]
            if signal.time[0] <= last:
                shift = np.subtract(kept[-3:], signal.at(np.array([last]))[0])
        rows = np.column_stack([signal.time, signal.values + shift])
        rows = rows[(signal.time > last) & np.isfinite(rows).all(axis=1)]
        slots = np.floor(RATE * np.r_[last, rows[:, 0]] + 0.01)  # so that rounding decides nothing at even stamps
        kept.extend(rows[np.diff(slots) > 0].ravel().tolist())
        self._noise[key].append(signal.noise)

    def _add_landmarks(self, name: str, recorder: Recorder) -> None:
        for landmark, ranges in recorder.ranges.items():
            kept = self._seen[name, landmark]
            for time, distance in ranges:
                if not kept or time - self._start > kept[-2]:
                    kept.extend((time - self._start, distance))
        for landmark, sightings in recorder.sightings.items():
            kept = self._seen[name, landmark]
            for time, pose, mount in sightings:
                if not kept or time - self._start > kept[-8]:
                    seen = mount.compose(Transform(pose.translation, normalised(pose.rotation) or NO_ROTATION))
                    kept.extend((time - self._start, *seen.translation, *seen.rotation))


def rates(signal: Signal, seconds: float) -> Array:
    """Its mean rate of change around each of its times, with NaN at its gaps and ends."""
    time, steps = signal.time, np.diff(signal.time)
    period = float(np.median(steps))
    half = max(seconds / 2, period)
    gaps = np.r_[0, np.cumsum(steps > max(LONGEST_GAP, 3.5 * period))]
    is_whole = np.interp(time - half, time, gaps, left=-1) == np.interp(time + half, time, gaps, right=-2)
    return np.where(is_whole[:, None], (signal.at(time + half) - signal.at(time - half)) / (2 * half), np.nan)


def averaging_time(*signals: Signal) -> float:
    """The shortest in which each changes clearly. Two signals that are compared share it, and so are blurred alike."""
    needed = SHORTEST_MEAN
    for signal in signals:
        change = np.linalg.norm(signal.at(signal.time + 1.0) - signal.at(signal.time - 1.0), axis=1)
        if usual := float(np.quantile(change, 0.75)) / 2:
            needed = max(needed, CLEARLY * signal.noise / usual)
    return min(needed, LONGEST_MEAN, *(np.ptp(signal.time) / 4 for signal in signals))
