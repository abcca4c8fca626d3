"""Runs the filter over decoded messages, and records how well it predicted each reading before it saw it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import NavSatFix
from rolf_ros.offline.replay import Event, Replay
from rolf_ros.offline.scoring import SETTLING_TIME, Scorer, Shift
from rolf_ros.offline.wiring import TRUTH
from rolf_ros.schema import Settings

_TICK_RATE = 10.0  # Hz. The state does not depend on it, and ticks cost time.
_FEW_READINGS = 100  # an input with fewer counts for less than the others

_Key = tuple[str, str, int, int, str]  # sensor, block, stamp, axis, landmark
_FIX_BLOCKS = ('pose', 'range', 'sighting')


class Trial(NamedTuple):
    """Each array covers the whole bag, with NaN where this run gave nothing."""

    innovations: Array  # for each of the course's readings
    variances: Array  # of those, as the filter predicted them
    distances: Array  # from each of the course's true positions, m


def _states_its_variance(message: object) -> bool:
    return isinstance(message, NavSatFix) and message.covariance_type != 0 and message.covariance[0] > 0


class Course:
    """The messages, and the readings in them on which every trial is scored. Times are seconds from the start.

    A reading is one axis of one measurement. One that repeats the last is left out: a wheel that stands, or a
    sideways speed that is always zero, would otherwise drive its variance to nothing.
    """

    def __init__(self, events: Sequence[Event], settings: Settings) -> None:
        self._events = events
        self._start = events[0][0]
        self.has_truth = any(channel == TRUTH for _, channel, _ in events)
        self.receivers = {channel for _, channel, message in events if _states_its_variance(message)}
        self.measurements: list[Measurement] = []
        self._places: dict[_Key, int] = {}
        self._last: dict[tuple[str, str, str], Measurement] = {}
        self._arrivals: list[int] = []
        self._now = self._first = 0
        errors, self.shift = self._run(settings, math.inf, self._enrol)
        self.truth_times = errors[:, 0]
        self.times = (np.array(self._arrivals, dtype=np.int64) - self._start) / SECOND
        self.is_fix = np.array([block in _FIX_BLOCKS and axis < 3 for _, block, _, axis, _ in self._places], dtype=bool)
        self.counts = Counter((sensor, block, axis) for sensor, block, _, axis, _ in self._places)
        streams = Counter(key[:2] for key in self._places)
        self.weights = np.array([1 / max(streams[key[:2]], _FEW_READINGS) for key in self._places])

    def trial(self, settings: Settings, until: float = math.inf) -> Trial:
        innovations, variances = np.full((2, len(self._places)), np.nan)
        places = self._places

        def record(update: Update) -> None:
            stamp, sensor, block, axes = update.measurement[:4]
            for axis, innovation, variance in zip(axes, update.innovation, update.variances, strict=False):
                if (place := places.get((sensor, block, stamp, axis, update.measurement.landmark))) is not None:
                    innovations[place], variances[place] = innovation, variance

        errors, _ = self._run(settings, until, record)
        distances = np.full(len(self.truth_times), np.nan)
        if len(errors):
            distances = np.interp(self.truth_times, errors[:, 0], errors[:, 1], left=np.nan, right=np.nan)
        return Trial(innovations, np.where(variances > 0, variances, np.nan), distances)

    def _run(self, settings: Settings, until: float, on_update: Callable[[Update], None]) -> tuple[Array, Shift | None]:
        """Rows of time and distance from the truth, and the constant offset if that is nearly all of it."""
        settings = replace(settings, frequency=_TICK_RATE, disabled_at_startup=False)
        rows: list[Array] = [np.empty((0, 4))]
        scorer = Scorer(settings, self._start, rows.append)

        def events() -> Iterator[Event]:
            for event in self._events:
                self._now = event[0]
                if self._now - self._start > until * SECOND:
                    return
                scorer.on_event(*event)
                yield event

        for now, output in Replay(Pipeline(settings, on_update=on_update), settings).run(events()):
            if self.has_truth:
                scorer.on_output(now, output)
        score = scorer.errors()
        errors = np.concatenate(rows)
        return errors[np.argsort(errors[:, 0]), :2], score.shift if score else None

    def _enrol(self, update: Update) -> None:
        measurement = update.measurement
        stamp, sensor, block, axes, values = measurement[:5]
        stream = sensor, block, measurement.landmark
        last, self._last[stream] = self._last.get(stream), measurement
        self._first = self._first or self._now
        if last is None or not update.innovation or self._now - self._first < SETTLING_TIME * SECOND:
            return
        self.measurements.append(measurement)
        for axis in axes:
            entries = slice(3, 7) if block in _FIX_BLOCKS and axis >= 3 else slice(axis, axis + 1)
            key = sensor, block, stamp, axis, measurement.landmark
            if tuple(values[entries]) != tuple(last.values[entries]) and key not in self._places:
                self._places[key] = len(self._places)
                self._arrivals.append(self._now)
