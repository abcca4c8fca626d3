"""Gathers, during a replay, what the findings and the plots are made from. Times count from the bag's start."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rolf_ros.core.records import SECOND, Episode, Measurement, Update
from rolf_ros.fusion.checks.poses import fixes_heading
from rolf_ros.fusion.frames.gnss import has_fix
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.landmarks import NEAREST
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.messages.types import NavSatFix, Odometry, Pose
from rolf_ros.offline.findings.sketches import Bursts, Histogram, Series, Spells, keep_largest
from rolf_ros.offline.scoring import Comparison, Row, Scorer, pose_row
from rolf_ros.offline.session import Observer
from rolf_ros.offline.wiring import RECORDED, TRUTH
from rolf_ros.schema import MEASURED, Settings

TRACK_ROWS = 6000
INPUT_ROWS = 12_000  # shared among the inputs
MOST_GAPS = 50  # for each input
MOST_EPISODES = 100  # for each input and kind
MOST_UNEXPLAINED = 10_000  # outliers of one input that wait for their episode
SURPRISING = 7.0  # standard deviations of an innovation
NO_BOUND = -1.0  # stands for infinity, which a `Series` would drop


class Track:
    """Positions over time. The length of each step is a column, so that thinning keeps the jumps."""

    def __init__(self) -> None:
        self.series = Series(4, TRACK_ROWS)  # x, y, z, step
        self._last: Row | None = None

    def add(self, row: Row | None) -> None:
        if row is not None:
            self.series.add((*row[:4], math.dist(row[1:4], (self._last or row)[1:4])))
            self._last = row


class Run(Observer):
    """One filter's track and bounds, and its errors if there is a truth."""

    def __init__(self, settings: Settings, start: int) -> None:
        self._start = start
        self._placed = False
        self.track = Track()
        self.errors = Series(1, TRACK_ROWS)  # distance
        self.bounds = Series(2, TRACK_ROWS)  # on the position and the heading, or NO_BOUND
        self.bounded_errors = Series(2, TRACK_ROWS)  # horizontal, and of the heading
        self.scorer = Scorer(settings, start, self._add_errors)

    def on_event(self, now: int, channel: str, message: Any) -> None:
        self.scorer.on_event(now, channel, message)

    def on_output(self, now: int, output: Output) -> None:
        self.scorer.on_output(now, output)
        estimate = output.estimate
        if estimate.position_known and not self._placed:  # until the first fix it waited at the origin
            self.track, self._placed = Track(), True
        time, bounds = (output.odometry.stamp - self._start) / SECOND, (estimate.position_bound, estimate.heading_bound)
        self.track.add(pose_row(time, output.odometry.pose))
        self.bounds.add((time, *(bound if bound < math.inf else NO_BOUND for bound in bounds)))

    def _add_errors(self, rows: Array) -> None:
        for time, distance, turn, horizontal in rows.tolist():
            self.errors.add((time, distance))
            self.bounded_errors.add((time, horizontal, abs(turn)))


class Timing:
    """When one input's messages came."""

    def __init__(self) -> None:
        self.first = self.last = math.nan
        self.periods = Histogram()
        self.delays = Histogram()  # from stamp to receipt
        self.gaps: list[tuple[float, float]] = []  # the longest intervals: length, start

    def add(self, time: float, delay: float | None) -> None:
        if math.isnan(self.first):
            self.first = time
        else:
            self.periods.add(time - self.last)
            keep_largest(self.gaps, (time - self.last, self.last), MOST_GAPS)
        self.last = time
        if delay is not None:
            self.delays.add(delay)


class Scatter:
    """One axis of one input against the filter's predictions."""

    def __init__(self) -> None:
        self.stated = Histogram()  # standard deviation
        self.observed = Histogram()  # size of the innovation
        self.against_stated = Histogram()  # the second over the first
        self.against_expected = Histogram()  # the same, allowing for the uncertainty of the prediction

    def add(self, innovation: float, stated_variance: float, predicted_variance: float) -> None:
        size, stated = abs(innovation), math.sqrt(stated_variance)
        self.stated.add(stated)
        self.observed.add(size)
        self.against_stated.add(size / stated)
        self.against_expected.add(size / math.sqrt(stated_variance + predicted_variance))


class Input:
    """All that is gathered of one input."""

    def __init__(self, rows: int) -> None:
        self.timing = Timing()
        self.lock = Spells()  # of a receiver: `fix` or `no fix`
        self.weights = Series(2, rows)  # weight, inflation
        self.fixes = array('d')  # of each: the time, x, y, z, the weight and the size of the innovation
        self.scatter: dict[tuple[str, int], Scatter] = defaultdict(Scatter)  # by quantity and axis
        self.pooled: dict[str, int] = defaultdict(int)  # by block: readings that wait to be fused as one
        self.learned_scale = Histogram()  # of the position's variance, over the stated one
        self.lever_arm = 0.0  # m; the fixes may lie this far from the robot's origin, and be right
        self.true_error = Histogram()  # of the fixes, in the plane
        self.against_truth = Comparison(self._add_offsets)
        self.episodes: dict[str, list[tuple[float, Episode]]] = defaultdict(list)  # the largest of each kind
        self.episode_counts: dict[str, int] = defaultdict(int)
        self.outliers = 0
        self.discounted = array('d'), list[str]()  # the time and the landmark of each
        self.explained: dict[str, int] = defaultdict(int)  # outliers, by the kind of episode that they were part of
        self.unexplained: deque[tuple[float, str]] = deque(maxlen=MOST_UNEXPLAINED)  # the others: time, landmark
        self.surprises = Bursts()  # of positions that an exact method fused though they were far off, m

    @cached_property
    def delay(self) -> float:
        """The usual time from stamp to receipt. Read it once the replay is over."""
        return self.timing.delays.quantile(0.5)

    def fix_rows(self) -> Array:
        """In order of time."""
        rows = np.reshape(self.fixes, (-1, 6))
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[np.argsort(rows[:, 0], kind='stable')]

    def add_episode(self, episode: Episode, start: float, end: float) -> None:
        keep_largest(self.episodes[episode.kind], (episode.size, episode), MOST_EPISODES)
        self.episode_counts[episode.kind] += 1
        others = []
        while self.unexplained and self.unexplained[-1][0] >= start:
            time, landmark = outlier = self.unexplained.pop()
            if time <= end and episode.landmark in ('', landmark):
                self.explained[episode.kind] += 1
            else:
                others.append(outlier)
        self.unexplained.extend(reversed(others))

    def add_outlier(self, time: float, landmark: str) -> None:
        self.outliers += 1
        self.discounted[0].append(time)
        self.discounted[1].append(landmark)

    def add_episodes(self, episodes: Iterable[tuple[Episode, float, float]]) -> None:
        """Each comes with its start and its end, in the order of the ends."""
        waiting = sorted(zip(*self.discounted, strict=True), reverse=True)
        for episode, start, end in episodes:
            while waiting and waiting[-1][0] <= end:
                self.unexplained.append(waiting.pop())
            self.add_episode(episode, start, end)
        self.unexplained.extend(reversed(waiting))

    def _add_offsets(self, offsets: Array) -> None:
        for distance in np.hypot(offsets[:, 1], offsets[:, 2]).tolist():
            self.true_error.add(distance)


class Evidence(Observer):
    """The inputs, and the tracks that the bag itself holds."""

    def __init__(self, settings: Settings, start: int) -> None:
        self.settings, self.start = settings, start
        self.input_rows = min(TRACK_ROWS // 2, INPUT_ROWS // len(settings.sensors))
        self.inputs = {name: Input(self.input_rows) for name in settings.sensors}
        self.unowned = Input(0)  # for the episodes that belong to no input
        self.tracks = {TRUTH: Track(), RECORDED: Track()}
        self.frames: dict[str, str] = {}  # of those tracks
        self.has_fixed_heading = False  # some source of fixes has given the heading too
        self._landmarks = set(map(frame_name, settings.landmarks))

    def seconds(self, stamp: int) -> float:
        return (stamp - self.start) / SECOND

    def on_event(self, now: int, channel: str, message: Any) -> None:
        if channel in self.inputs and not isinstance(message, MalformedMessage):
            if isinstance(message, NavSatFix):
                self.inputs[channel].lock.add(self.seconds(now), 'fix' if has_fix(message) else 'no fix')
            if (stamp := self._stamp(message)) is not None:
                self.inputs[channel].timing.add(self.seconds(now), (now - stamp) / SECOND if stamp else None)
        elif channel in self.tracks and isinstance(message, Odometry | Pose):
            row = pose_row(self.seconds(message.stamp or now), message.pose)
            self.tracks[channel].add(row)
            self.frames[channel] = message.frame.lstrip('/')
            if channel == TRUTH and row is not None:
                for entry in self.inputs.values():
                    entry.against_truth.add_to_track(row)

    def on_update(self, update: Update) -> None:
        measurement = update.measurement
        entry, time = self.inputs[measurement.sensor], self.seconds(measurement.stamp)
        if not self.has_fixed_heading:
            self.has_fixed_heading = fixes_heading(measurement, self.settings.sensors[measurement.sensor])
        if update.outcome in ('outlier', 'gated'):
            entry.add_outlier(time, measurement.landmark)
        if update.outcome in ('reference', 'late'):
            return
        if update.outcome == 'fused' and self.settings.robust.method != 'rolf' and (size := _surprise(update)):
            entry.surprises.add(time, size)
        entry.weights.add((time, update.weight, update.inflation))
        if self._is_fix(measurement):
            x, y, z = measurement.frame.apply(measurement.values[:3])
            surprise = math.hypot(*update.innovation)
            entry.fixes.extend((time, x, y, z, update.weight, surprise))
            entry.lever_arm = math.hypot(*measurement.mount.translation)
            entry.against_truth.add_point((time, x, y, z, 0.0))
        if not measurement.differential:
            _add_scatter(entry, update)

    def add_episode(self, episode: Episode) -> None:
        entry = self.inputs.get(episode.sensor, self.unowned)
        entry.add_episode(episode, self.seconds(episode.start), self.seconds(episode.end))

    def add_episodes(self, episodes: Sequence[Episode]) -> None:
        """Those of hindsight, in the order of their ends."""
        for entry in (*self.inputs.values(), self.unowned):
            own = (each for each in episodes if self.inputs.get(each.sensor, self.unowned) is entry)
            entry.add_episodes((each, self.seconds(each.start), self.seconds(each.end)) for each in own)

    def _stamp(self, message: Any) -> int | None:
        """0 if it has none, and None for transforms among which is no surveyed landmark."""
        if isinstance(message, list):
            return max((each.stamp for each in message if frame_name(each.child) in self._landmarks), default=None)
        return message.stamp or 0

    def _is_fix(self, measurement: Measurement) -> bool:
        """Whether it is a position in the world frame."""
        sensor = self.settings.sensors[measurement.sensor]
        absolute = not (measurement.differential or sensor.relative or sensor.estimates_origin)
        return absolute and measurement.block == 'pose' and measurement.axes[:2] == (0, 1)


def _surprise(update: Update) -> float:
    """The length of a position's innovation, if noise cannot explain it; else 0."""
    measurement = update.measurement
    if measurement.block not in ('pose', 'range', 'sighting') or not update.variances:
        return 0.0
    count = sum(axis < 3 for axis in measurement.axes)
    errors, variances = update.innovation[:count], update.variances[:count]
    is_far = any(error * error > SURPRISING**2 * variance for error, variance in zip(errors, variances, strict=True))
    return math.hypot(*errors) if is_far else 0.0


def _add_scatter(entry: Input, update: Update) -> None:
    measurement = update.measurement
    if not update.variances:
        entry.pooled[measurement.block] += update.outcome == 'fused'
        return
    readings = 1 + entry.pooled.pop(measurement.block, 0)  # the innovation is that of their mean
    stride = 4 if measurement.block == 'acceleration' else 7
    for axis, innovation, variance in zip(measurement.axes, update.innovation, update.variances, strict=False):
        stated = measurement.covariance[axis * stride]
        predicted = max(0.0, readings * variance - stated * update.noise_scale)
        quantity, per = MEASURED[measurement.block][axis // 3], 1.0
        if measurement.block == 'sighting' and axis < 3:  # along the line of sight, or across it as an angle
            quantity, per = ('bearing', max(math.hypot(*measurement.values[:3]), NEAREST)) if axis else ('range', 1.0)
        entry.scatter[quantity, axis].add(innovation * math.sqrt(readings) / per, stated / per**2, predicted / per**2)
    if measurement.block == 'pose' and measurement.axes[0] < 3:
        entry.learned_scale.add(update.noise_scale)
