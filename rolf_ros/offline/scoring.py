"""Errors against a truth topic, worked out while the bag streams.

They are taken at the truth's stamps, after `SETTLING_TIME`. The truth is not aligned, but a constant offset that makes
up over four fifths of the RMSE is named.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import normalised, yaw_of
from rolf_ros.messages.types import Odometry, Pose
from rolf_ros.offline.session import Observer
from rolf_ros.offline.wiring import TRUTH
from rolf_ros.schema import Settings

SETTLING_TIME = 2.0  # s from the first truth, not scored
_SHIFT_EXPLAINS = 0.2  # the RMSE without the mean offset is under this share of the whole
_SMALL = 0.01  # m; errors near this are not worth explaining
_BATCH = 8192  # rows
_FARTHEST = 1e100  # m; beyond this, squares overflow

Row = tuple[float, ...]  # time, x, y, z, yaw


class Comparison:
    """Offsets of points from a track that is interpolated at their times. It holds a bounded stretch of each.

    `on_offsets` gets rows of time and point minus track in x, y, z and yaw, and then any further columns of the
    track, interpolated too. Points outside the track's span are left out.
    """

    def __init__(self, on_offsets: Callable[[Array], None]) -> None:
        self._on_offsets = on_offsets
        self._track: list[Row] = []
        self._points: list[Row] = []

    def add_to_track(self, row: Row) -> None:
        self._track.append(row)
        if len(self._track) >= 2 * _BATCH:
            self.flush()
            del self._track[:-_BATCH]

    def add_point(self, row: Row) -> None:
        self._points.append(row)
        if len(self._points) >= 8 * _BATCH:
            self.flush()
            del self._points[: -4 * _BATCH]

    def flush(self) -> None:
        """Compare the points that the track has reached."""
        if not self._track or not self._points:
            return
        track, points = np.array(sorted(self._track)), np.array(self._points)
        self._points = [point for point in self._points if point[0] > track[-1, 0]]
        points = points[(track[0, 0] <= points[:, 0]) & (points[:, 0] <= track[-1, 0])]
        track[:, 4] = np.unwrap(track[:, 4])
        for column in range(1, 5):
            points[:, column] -= np.interp(points[:, 0], track[:, 0], track[:, column])
        points[:, 4] = (points[:, 4] + math.pi) % math.tau - math.pi
        if len(points):
            further = [np.interp(points[:, 0], track[:, 0], column) for column in track[:, 5:].T]
            self._on_offsets(np.column_stack([points, *further]))


class Shift(NamedTuple):
    """A constant offset that makes up nearly all of the error, as when the two frames have different origins."""

    offset: tuple[float, ...]  # m: truth minus estimate, on the axes that are scored
    rmse: float  # m, without it
    by_gnss: bool  # the datum decides the estimate's origin

    @property
    def text(self) -> str:
        offset = ', '.join(f'{round(part, 2) + 0:.2f}' for part in self.offset)  # the sum turns -0.0 into 0.0
        return (
            f'Nearly all of the error is one constant offset: the truth is the estimate plus ({offset}) m. '
            f'Without it the RMSE is {self.rmse:.3f} m.'
        )

    @property
    def advice(self) -> str:
        if self.by_gnss:
            return "Unless the fixes are biased, the truth's origin is not our datum: set `datum` to that origin."
        return "Unless an input is biased, the truth's frame has another origin than the estimate's."


class Errors(NamedTuple):
    """Distances in m from the truth, at its stamps. `tail` is the mean of the largest 5 %."""

    samples: int
    rmse: float
    tail: float
    worst: float
    worst_at: float  # s from the start of the bag
    heading_rmse: float | None  # rad; None unless both the model and the truth have a heading
    shift: Shift | None
    misleading: float  # the share of the samples with the status `ok` and an error beyond its bound


def pose_row(time: float, pose: Sequence[float]) -> Row | None:
    """A row for `Comparison`, or None if the position is unusable. No orientation reads as yaw 0."""
    if not all(abs(part) < _FARTHEST for part in pose[:3]):
        return None
    rotation = normalised(pose[3:])
    return time, pose[0], pose[1], pose[2], yaw_of(rotation) if rotation else 0.0


class Scorer(Observer):
    """Scores the outputs against the channel TRUTH: in 3D for the spatial model, else in the plane.

    `start` is the bag's, ns. `on_errors` gets rows of seconds since then, distance, heading error and
    horizontal distance.
    """

    def __init__(self, settings: Settings, start: int, on_errors: Callable[[Array], None] | None = None) -> None:
        self._settings, self._start, self._on_errors = settings, start, on_errors
        self._comparison = Comparison(self._score)
        self._distances = array('f')  # the exact tail needs every one, at four bytes each
        self._worst = (0.0, 0.0)
        self._heading_squares = 0.0
        self._offset_sum = np.zeros(3 if settings.motion_model == 'spatial' else 2)
        self._squares = 0.0
        self._beyond_position = self._beyond_either = 0  # samples that were `ok` beyond that bound
        self._truth_has_heading = False
        self._scored_from: float | None = None
        self._truth_frame = ''

    def on_event(self, now: int, channel: str, message: Any) -> None:
        if channel != TRUTH or not isinstance(message, Odometry | Pose):
            return
        if row := pose_row(((message.stamp or now) - self._start) / SECOND, message.pose):
            if self._scored_from is None:
                self._scored_from, self._truth_frame = row[0] + SETTLING_TIME, message.frame.lstrip('/')
            self._truth_has_heading |= row[4] != 0.0
            if row[0] >= self._scored_from:
                self._comparison.add_point(row)

    def on_output(self, now: int, output: Output) -> None:
        if row := pose_row((output.odometry.stamp - self._start) / SECOND, output.odometry.pose):
            estimate, is_ok = output.estimate, output.status == 'ok'
            promised = (estimate.position_bound, estimate.heading_bound) if is_ok else (math.inf, math.inf)
            self._comparison.add_to_track((*row, *promised))

    def errors(self) -> Errors | None:
        """None if no truth lies within the span of the estimate."""
        self._comparison.flush()
        if not self._distances:
            return None
        distances = np.sort(np.array(self._distances, dtype=float))
        count = len(distances)
        has_heading = self._truth_has_heading and self._settings.motion_model != 'point'
        heading = math.sqrt(self._heading_squares / count) if has_heading else None
        tail = float(distances[-max(1, count // 20) :].mean())
        misleading = (self._beyond_either if has_heading else self._beyond_position) / count
        rmse = math.sqrt(self._squares / count)
        return Errors(count, rmse, tail, *self._worst, heading, self._shift(count), misleading)

    def warnings(self) -> list[str]:
        if self.errors() is None:
            return [f'--truth: after its first {SETTLING_TIME:g} s, no usable pose has a stamp within the estimate.']
        if self._truth_frame not in ('', self._settings.world):
            frames = f'the frame {self._truth_frame} and the estimate in {self._settings.world}'
            return [f'--truth is in {frames}. The errors take the two to coincide.']
        return []

    def _shift(self, count: int) -> Shift | None:
        mean, square = self._offset_sum / count, self._squares / count
        rest = math.sqrt(max(0.0, square - float(mean @ mean)))
        if max(rest, _SMALL) >= _SHIFT_EXPLAINS * math.sqrt(square):
            return None
        by_gnss = any(sensor.type == 'gnss' for sensor in self._settings.sensors.values())
        return Shift(tuple(mean.tolist()), rest, by_gnss)

    def _score(self, offsets: Array) -> None:
        scored = offsets[:, 1 : 1 + len(self._offset_sum)]
        distances = np.linalg.norm(scored, axis=1)
        self._offset_sum += scored.sum(axis=0)
        self._squares += float(distances @ distances)
        self._distances.extend(distances.tolist())
        self._worst = max(self._worst, (float(distances.max()), float(offsets[distances.argmax(), 0])))
        self._heading_squares += float(offsets[:, 4] @ offsets[:, 4])
        horizontal = np.hypot(offsets[:, 1], offsets[:, 2])
        is_beyond = horizontal > offsets[:, 5]
        self._beyond_position += int(is_beyond.sum())
        self._beyond_either += int((is_beyond | (np.abs(offsets[:, 4]) > offsets[:, 6])).sum())
        if self._on_errors is not None:
            self._on_errors(np.column_stack([offsets[:, 0], distances, offsets[:, 4], horizontal]))
