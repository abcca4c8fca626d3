"""The live estimate over time, and what a stretch of it cost. Times are s from the start of the bag."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.constants import KNOWN_HEADING
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import rotate
from rolf_ros.offline.findings.sketches import Spells
from rolf_ros.offline.scoring import Errors
from rolf_ros.offline.session import Observer

_WIDTH = 13  # the columns of a `Course`


class Smoothed(NamedTuple):
    """The best track given the whole bag, in the world frame. It is compared best at the stamps of the outputs."""

    stamps: Sequence[int] | NDArray[np.integer[Any]]  # n, ns
    poses: Array  # n x 7: x, y, z, qx, qy, qz, qw
    covariances: Array  # n x 6 x 6
    errors: Errors | None = None  # against the truth


class Course(NamedTuple):
    """A track as columns, in order of time."""

    time: Array
    position: Array  # n x 3
    rotation: Array  # n x 4
    deviation: Array  # m: the root of the trace of the horizontal covariance
    has_heading: NDArray[np.bool_]  # where it is False, the yaw and the direction of the velocity are arbitrary
    velocity: Array | None = None  # n x 3, in the world's axes

    @classmethod
    def of_rows(cls, rows: Array) -> Course:
        """From time, pose, deviation, 1 for a known heading and, if there is one, velocity."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.argsort(rows[:, 0], kind='stable')]
        velocity = rows[:, 10:] if rows.shape[1] > 10 else None
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:8], rows[:, 8], rows[:, 9] > 0, velocity)

    @classmethod
    def of_smoothed(cls, smoothed: Smoothed, start: int, live: Course) -> Course:
        """A heading that the `live` filter found later is known wherever hindsight has carried it back."""
        time = (np.asarray(smoothed.stamps, dtype=np.int64) - start) / SECOND
        covariances = np.reshape(smoothed.covariances, (-1, 6, 6))
        deviation = np.sqrt((covariances[:, 0, 0] + covariances[:, 1, 1]).clip(0))
        has_heading = np.interp(time, live.time, live.has_heading, left=0.0) > 0.5
        has_heading |= (covariances[:, 5, 5] < KNOWN_HEADING) & live.has_heading.any()
        return cls.of_rows(np.column_stack([time, np.reshape(smoothed.poses, (-1, 7)), deviation, has_heading]))

    def attitude(self) -> Array:
        """Roll, pitch and yaw, n x 3."""
        x, y, z, w = self.rotation.T
        roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return np.column_stack([roll, np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)), yaw])

    def at(self, time: Array) -> Array:
        return np.column_stack([np.interp(time, self.time, column) for column in self.position.T])


class History(Observer):
    """Keeps every output since the robot was placed, and the spells of each status."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._rows = array('d')
        self._placed = False
        self.status = Spells()
        self.heading = Spells()  # `known` or `unknown`
        self.in_doubt = False  # the last estimate was

    def on_output(self, now: int, output: Output) -> None:
        estimate, time = output.estimate, (output.odometry.stamp - self._start) / SECOND
        if estimate.position_known and not self._placed:  # until the first fix it waited at the origin
            self._rows, self._placed = array('d'), True
        covariance, velocity = output.odometry.pose_covariance, rotate(estimate.pose.rotation, estimate.linear_velocity)
        deviation = math.sqrt(max(covariance[0] + covariance[7], 0.0))
        self._rows.extend((time, *output.odometry.pose, deviation, estimate.heading_known, *velocity))
        self.status.add((now - self._start) / SECOND, output.status)
        self.heading.add((now - self._start) / SECOND, 'known' if estimate.heading_known else 'unknown')
        self.in_doubt = estimate.in_doubt

    def course(self) -> Course:
        return Course.of_rows(np.frombuffer(self._rows).reshape(-1, _WIDTH))


class Costs:
    """How far off the live estimate was during a stretch of time: its distance from the smoothed track."""

    def __init__(self, live: Course, smoothed: Course, axes: int) -> None:
        self.distance: Array = np.empty((0, 2))  # rows of time and distance
        if len(smoothed.time):
            shared = (smoothed.time[0] <= live.time) & (live.time <= smoothed.time[-1])
            offsets = live.position[shared] - smoothed.at(live.time[shared])
            self.distance = np.column_stack([live.time[shared], np.linalg.norm(offsets[:, :axes], axis=1)])

    def of_followed(self, start: float, end: float) -> float:
        """For a fault that the estimate went with, or had to catch up with."""
        return float(self.distance[_during(self.distance[:, 0], start, end), 1].max(initial=0.0))

    def of_ignored(self, start: float, end: float) -> float:
        """For a fault that the estimate rode out: by how much its error grew meanwhile."""
        distance = self.distance[_during(self.distance[:, 0], start, end), 1]
        return float((distance - distance[:1]).max(initial=0.0))


def _during(time: Array, start: float, end: float) -> slice:
    """With the last row before `start`."""
    return slice(max(int(np.searchsorted(time, start)) - 1, 0), int(np.searchsorted(time, end, side='right')))
