"""The smoothed track at any stamp: cubic between the knots, with each step of the pose put where it belongs.

The filter accepts a change only after it has happened, so the step is moved back: a jump to midway since the last fix,
a first fix to the start, and a heading or a real offset to when the doubt began. Jumps that cancel are an offset.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import LOST_HEADING
from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.core.smoothing.smoother import Knot
from rolf_ros.core.smoothing.trail import Break, Causes
from rolf_ros.maths.arrays import Array, identity, outer, sandwich, times, transposed
from rolf_ros.maths.geometry import (
    ANY_ANGLE,
    Transform,
    conjugate,
    from_rotation_vector,
    multiply,
    rows_of,
    rowwise,
    skew,
    to_rotation_vector,
)

_EXCURSION = 10 * SECOND  # the longest between two steps that are taken for one offset
_SKEWS = np.array([skew(axis) for axis in np.eye(3).tolist()])
_CANCELS = 0.25  # the most that they leave, as a share of one
_OVERSHOOT = 1.5  # times the chord: the farthest that a knot's velocity is trusted to lead, across a silence


class Step(NamedTuple):
    """What the pose did at a break."""

    stamp: int
    cause: Break
    shift: Array  # m, in the world's axes
    turn: float  # rad
    deviation: float  # m, of the position after it
    undoes: int | None = None  # the stamp of an earlier step, which this one cancels


class Knots:
    """The estimates at the knots, as columns. They are filled in from the end."""

    def __init__(self, count: int) -> None:
        self.knots: list[Knot] = []
        self.causes: dict[int, Causes] = {}  # by row, where there are any
        self.values = np.zeros((count, 16))  # position, quaternion, twist, acceleration
        self.of_pose, self.of_twist = np.zeros((2, count, 6, 6))
        self.of_acceleration = np.zeros((count, 3, 3))
        self.last: Estimate | None = None
        self.finds_heading = False

    def prepend(self, knot: Knot, estimate: Estimate, causes: Causes) -> None:
        self.knots.append(knot)
        row, self.last = len(self.values) - len(self.knots), self.last or estimate
        rates = *estimate.linear_velocity, *estimate.angular_velocity, *(estimate.linear_acceleration or (0, 0, 0))
        self.values[row] = *estimate.pose.translation, *estimate.pose.rotation, *rates
        self.of_pose[row], self.of_twist[row] = estimate.pose_covariance, estimate.twist_covariance
        if estimate.acceleration_covariance is not None:
            self.of_acceleration[row] = estimate.acceleration_covariance
        if causes:
            self.causes[row] = causes
        self.finds_heading |= estimate.heading_known


class Track:
    """One row for each knot and each of the `stamps`, in order of time."""

    def __init__(self, knots: Knots, stamps: Sequence[int], coasting_limit: float) -> None:
        self._of, self._knots = knots, knots.knots[::-1]
        at, asked = np.array([knot.stamp for knot in self._knots], np.int64), np.array(stamps, np.int64)
        left = np.concatenate((np.arange(len(at)), np.maximum(np.searchsorted(at, asked, 'right') - 1, 0)))
        every = np.concatenate((at, asked))
        order = np.lexsort((every.clip(at[0]), left))
        self._stamps, self._left, rows = every[order], left[order], np.argsort(order)
        self._knot_rows, self._rows = rows[: len(at)], rows[len(at) :]
        self._right = np.minimum(self._left + 1, len(at) - 1)
        span = at[self._right] - at[self._left]
        self._share = np.clip((self._stamps - at[self._left]) / np.maximum(span, 1), 0.0, 1.0) * (span > 0)
        self._values, self._of_pose = self._between(span / SECOND, coasting_limit)
        self._lost = np.array([LOST_HEADING in knot.modes for knot in self._knots])[self._left]
        breaks = [(i, knot.step) for i, knot in enumerate(self._knots) if knot.step]
        undone = dict(self._excursions(breaks))
        self.steps = [self._move_earlier(i, step, undone.get(i)) for i, step in reversed(breaks)][::-1]
        self._of_pose[self._lost, 5, 5] += ANY_ANGLE

    def __len__(self) -> int:
        return len(self._rows)

    def causes(self) -> Iterator[tuple[int, int, Causes]]:
        """The faults that were going on from each knot to the next."""
        for row, (knot, following) in enumerate(pairwise(self._knots)):
            yield knot.stamp, following.stamp, self._of.causes.get(row, {})

    def poses(self) -> tuple[Array, Array]:
        """At the stamps: n x 7, and the covariances."""
        return self._values[self._rows, :7], self._of_pose[self._rows]

    def deviation(self, stamp: int) -> float:
        """Of the position, m."""
        row = min(int(np.searchsorted(self._stamps, stamp)), len(self._stamps) - 1)
        return float(abs(self._of_pose[row, :3, :3].trace()) ** 0.5)

    def estimate(self, number: int, live: Estimate) -> Estimate:
        """At the stamp of that number, in place of the `live` one."""
        row, knots = self._rows[number], self._of
        left, right, share, values = self._left[row], self._right[row], self._share[row], self._values[row].tolist()
        assert knots.last is not None
        x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz, ax, ay, az = values
        accelerates = live.linear_acceleration is not None and knots.last.linear_acceleration is not None
        of_twist, of_acceleration = (
            each[left] + share * (each[right] - each[left]) for each in (knots.of_twist, knots.of_acceleration)
        )
        heading_known = knots.finds_heading and self._of_pose.item(row, 5, 5) < tuned.KNOWN_HEADING
        return live._replace(
            pose=Transform((x, y, z), (qx, qy, qz, qw)),
            linear_velocity=(vx, vy, vz),
            angular_velocity=(wx, wy, wz),
            pose_covariance=self._of_pose[row],
            twist_covariance=of_twist,
            linear_acceleration=(ax, ay, az) if accelerates else None,
            acceleration_covariance=of_acceleration if accelerates else None,
            position_known=knots.last.position_known,
            heading_known=heading_known or live.heading_known,
        )

    def _between(self, span: Array, coasting_limit: float) -> tuple[Array, Array]:
        """Hermite's cubic for the position and the attitude, and a line for all else."""
        knots, s, dt = self._of, self._share[:, None], span[:, None]
        a, b = knots.values[self._left], knots.values[self._right]
        values = a + s * (b - a)
        to_world = [rowwise(rows_of, each[:, 3:7]) for each in (a, b)]

        def cubic(chord: Array, rates: slice) -> Array:
            first, second = (times(C, each[:, rates]) for C, each in zip(to_world, (a, b), strict=True))
            first, second = (
                rate * np.minimum(dt, np.maximum(_OVERSHOOT * _length(chord) / (_length(rate) + 1e-12), coasting_limit))
                for rate in (first, second)
            )
            return np.asarray(s * s * (3 - 2 * s) * chord + s * (1 - s) * ((1 - s) * first - s * second))

        values[:, :3] = a[:, :3] + cubic(b[:, :3] - a[:, :3], slice(7, 10))
        turn = rowwise(_turn_between, a[:, 3:7], b[:, 3:7])
        values[:, 3:7] = rowwise(multiply, rowwise(from_rotation_vector, cubic(turn, slice(10, 13))), a[:, 3:7])

        of_pose = knots.of_pose[self._left]
        of_pose *= (1 - s)[:, :, None]
        of_pose += s[:, :, None] * knots.of_pose[self._right]
        # Between two knots that are far apart, the twist has walked: the variance of an integrated Brownian bridge.
        bridge = tuned.TWIST_NOISE * (dt > tuned.SLOW_PERIOD) * (dt * s * (1 - s)) ** 3 / 3
        has = knots.of_twist[-1].diagonal() > 0
        of_pose[:, range(6), range(6)] += np.minimum(bridge * has, [np.inf] * 3 + [ANY_ANGLE] * 3)
        return values, of_pose

    def _excursions(self, breaks: Sequence[tuple[int, Break]]) -> Iterator[tuple[int, int]]:
        """The knots of a step, and of an earlier one that it cancels. No robot goes and returns so: its fixes did."""
        recent: list[tuple[int, str, Array]] = []
        for i, step in breaks:
            before, after = self._knot_rows[i : i + 2]
            shift = self._values[after, :3] - self._values[before, :3]
            if not step.sensor or step.mode or step.age == np.inf:
                continue
            if shift @ shift < tuned.GATE**2 * self._of_pose[after, :3, :3].trace():
                continue
            recent = [each for each in recent if self._knots[i].stamp - self._knots[each[0]].stamp <= _EXCURSION]
            for k, sensor, earlier in reversed(recent):
                if sensor == step.sensor and np.linalg.norm(shift + earlier) < _CANCELS * np.linalg.norm(shift):
                    yield i, k
                    recent = []
                    break
            else:
                recent.append((i, step.sensor, shift))

    def _move_earlier(self, i: int, step: Break, undone: int | None) -> Step:
        """Let the track before the break at knot `i` lead to the pose after it, back to any that it has `undone`."""
        values, of_pose, stamp = self._values, self._of_pose, self._knots[i].stamp
        before, after = self._knot_rows[i], self._knot_rows[i + 1]
        shift, origin = values[after, :3] - values[before, :3], values[before, :3].copy()
        turn = np.array(_turn_between(values[before, 3:7].tolist(), values[after, 3:7].tolist()))
        step = step if undone is None else step._replace(how='shift')
        rows = slice(self._first_row(i, step) if undone is None else self._knot_rows[undone + 1], after)
        moved, share = values[rows], np.ones((len(values[rows]), 1))
        if step.how == 'ramp':
            share -= (stamp - self._stamps[rows, None]) / SECOND / max(step.age, 1e-9)
        rotation = rowwise(from_rotation_vector, share * turn)
        C, J = rowwise(rows_of, rotation), np.tile(identity(6), (len(moved), 1, 1))
        if step.how == 'rigid':
            radius = times(C, moved[:, :3] - origin)
            moved[:, :3], J[:, :3, 3:] = origin + radius, -np.tensordot(radius, _SKEWS, 1)
        elif step.mode == LOST_HEADING:  # its velocity came from the fixes, and stays as it is in the world
            to_world = rowwise(rows_of, moved[:, 3:7])
            moved[:, 7:10] = times(transposed(C @ to_world) @ to_world, moved[:, 7:10])
        moved[:, :3] += share * shift
        moved[:, 3:7] = rowwise(multiply, rotation, moved[:, 3:7])

        if step.mode == LOST_HEADING:
            of_pose[rows] += of_pose[after, 5, 5] * outer(J[:, :, 5])
        elif step.mode or undone is not None:
            of_pose[rows] += of_pose[after]
        elif step.age == np.inf:  # the way since is known about as well as that from the start
            of_pose[rows] = sandwich(J, of_pose[after] + of_pose[before])
        else:  # when it happened is not known
            unsure = slice(
                np.searchsorted(self._stamps, stamp - round(step.age * SECOND * (1 + (step.how == 'rigid')))), after
            )
            of_pose[unsure] += outer(np.concatenate((shift, turn))) / (4 if step.how == 'rigid' else 12)
        if step.mode == LOST_HEADING or (step.age == np.inf and not self._lost[after]):
            self._lost[rows] = False
        deviation, undoes = (
            abs(of_pose[after, :3, :3].trace()) ** 0.5,
            None if undone is None else self._knots[undone].stamp,
        )
        return Step(stamp, step, shift, float(np.linalg.norm(turn)), deviation, undoes)

    def _first_row(self, i: int, step: Break) -> int:
        if not step.mode:
            since = self._knots[i].stamp - round(min(step.age, 1e9) * SECOND)
            return int(min(np.searchsorted(self._stamps, since, 'right'), self._knot_rows[i]))
        while i and step.mode in self._knots[i - 1].modes:
            i -= 1
        return int(self._knot_rows[i]) if i else 0


def _turn_between(first: Sequence[float], second: Sequence[float]) -> Sequence[float]:
    """As a rotation vector in the world's axes."""
    return to_rotation_vector(multiply(second, conjugate(first)))


def _length(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=1, keepdims=True))
