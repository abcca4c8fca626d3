"""The last seconds of each input as signals, fused or not. Rates are integrated, so all compare by their changes."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core import rotations
from rolf_ros.core.geometry import ZERO, Array, Transform, conjugate, to_matrix
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.placement import Placer
from rolf_ros.fusion.limits import LARGEST_VALUE, NOT_MEASURED
from rolf_ros.messages.types import Heading, Imu, NavSatFix, Odometry, Pose, Twist
from rolf_ros.schema import Settings

MEMORY = 20.0  # s
LONGEST_GAP = 0.6  # s, or three periods, over which a signal is not bridged
_ABSENT = (np.nan,) * 3
_UNIT = np.eye(4)
_NO_TURN = (np.nan,) * 4
# The columns of a row: the time, and all that any message may hold.
_POSITION, _ROTATION, _LINEAR, _ANGULAR, _FORCE = slice(1, 4), slice(4, 8), slice(8, 11), slice(11, 14), slice(14, 17)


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
    """As NumPy's, which takes several times as long for so few."""
    ordered, count = np.sort(values, axis=None), values.size
    return math.nan if math.isnan(ordered.item(-1)) else (ordered.item(count // 2) + ordered.item((count - 1) // 2)) / 2


def scatter(values: Array) -> float:
    """The deviation of white noise, from the median second difference."""
    return median(abs(steps_of(steps_of(values)))) / 1.65 if len(values) > 2 else np.inf


class Recorder:
    """Of one input. Signals are in the base's axes:

    `turn` and `yaw` are its rotation, by a rate and by an orientation; `travel` is the integral of its velocity, and
    `path` the same by the pose in that message; `place` is its position; `force` is the integral of what it feels.
    """

    def __init__(self, settings: Settings, name: str, tree: TransformTree) -> None:
        self._sensor = settings.sensors[name]
        self._placer = Placer(settings, self._sensor, 'twist', tree)
        self._new: list[tuple[float, ...]] = []
        self._rows, self._frame, self._stamp = np.zeros((0, 17)), '', 0
        self.mount: Transform | None = None  # None while it is not known
        self.variances = {'turn': 0.0, 'yaw': 0.0}  # as last stated

    def add(self, message: Any, stamp: int, measurements: Sequence[Measurement]) -> None:
        kind, t = type(message), stamp / SECOND
        if kind is Imu:
            rotation = message.orientation if 0 <= message.orientation_covariance[8] < NOT_MEASURED else _NO_TURN
            rotation = _NO_TURN if message.orientation_covariance[0] == -1 else rotation
            row = (t, *_ABSENT, *rotation, *_ABSENT, *message.angular_velocity, *message.linear_acceleration)
            self.variances['turn'] = message.angular_velocity_covariance[8]
            self.variances['yaw'] = message.orientation_covariance[8]
        elif kind is Odometry:
            row = (t, *message.pose, *message.twist, *_ABSENT)
        elif kind is Twist:
            row = (t, *_ABSENT, *_NO_TURN, *message.twist, *_ABSENT)
        elif kind is Pose:
            row = (t, *message.pose, *_ABSENT * 3)
        elif kind is Heading:
            row = (t, *_ABSENT, *(measurements[0].values[3:] if measurements else _NO_TURN), *_ABSENT * 3)
        elif kind is NavSatFix and measurements:
            row = (t, *measurements[0].values[:3], *_NO_TURN, *_ABSENT * 3)
        else:
            return
        if stamp > self._stamp:
            self._new.append(row)
            self._frame, self._stamp = '' if kind is Pose else getattr(message, 'child_frame', message.frame), stamp

    def signals(self) -> Signals:
        if self._new:
            new = np.fromiter(chain.from_iterable(self._new), float).reshape(len(self._new), -1)
            new[:, 1:][~(abs(new[:, 1:]) < LARGEST_VALUE['pose'])] = np.nan
            rows = np.concatenate((self._rows, new))
            self._rows, self._new = rows[rows[:, 0].searchsorted(rows[-1, 0] - MEMORY) :], []
        if len(self._rows) < 3:
            return {}
        placement = self._placer.place(self._frame, '', self._stamp)
        self.mount = None if placement.problem not in ('', 'no_antenna') else placement.mount
        mount, found = placement.mount, {}
        to_base = to_matrix(mount.rotation).T
        for name, columns in (('turn', _ANGULAR), ('force', _FORCE), ('travel', _LINEAR)):
            if self.mount and (rates := self._with(columns)) is not None:
                turned = name != 'travel' or not self._sensor.world_axes
                found[name] = integral(rates[0], rates[1] @ to_base if turned else rates[1])
        if (places := self._with(_POSITION)) is not None:
            swing = math.hypot(*mount.translation[:2]) / 4  # an antenna moves when the robot only turns
            found['place'] = Signal(*places, max(scatter(places[1][:, :2]), swing * (self._sensor.type != 'odometry')))
        if self.mount and (turns := self._with(_ROTATION)) is not None:
            x, y, z, w = rotations.multiply(_UNIT, np.array(conjugate(mount.rotation))).T.dot(turns[1].T)
            squares = x * x + y * y + z * z + w * w
            if squares.min() <= 0.5:
                return found
            if (abs(x * z - y * w) / squares).max() < 0.45:  # half the sine of the pitch; or the yaw means little
                yaws = unwrapped(np.arctan2(2 * (x * y + z * w), squares - 2 * (y * y + z * z)))
                found['yaw'] = Signal(turns[0], about_z(yaws), scatter(yaws))
            if 'travel' in found and places is not None and len(places[0]) == len(turns[0]):
                attitudes = rotations.to_matrix((np.array((x, y, z, w)) / np.sqrt(squares)).T)
                steps = np.einsum('kij,ki->kj', attitudes[1:] + attitudes[:-1], steps_of(places[1]) / 2)
                found['path'] = along(places[0], steps, found['place'].noise)
        return found

    def shown_noise(self, kind: str) -> float:
        """The deviation of its yaw, or of its yaw rate; 0 until that is known."""
        found = self._with(_ANGULAR if kind == 'turn' else _ROTATION)
        if found is None or len(found[0]) < 50:
            return 0.0
        return scatter(found[1][:, 2] if kind == 'turn' else np.unwrap(2 * np.arctan2(*found[1][:, 2:].T)))

    def _with(self, columns: slice) -> tuple[Array, Array] | None:
        """The times at which it gave those values, and the values."""
        values = self._rows[:, columns]
        if all(map(math.isnan, values[-3:, 0].tolist())):
            return None
        if len(values) > 2 and not math.isnan((values := values.copy()).sum()):
            return self._rows[:, 0].copy(), values
        if columns in (_POSITION, _LINEAR, _ANGULAR):
            values = np.where(np.isnan(values).all(axis=0), ZERO, values)  # an axis that the sensor lacks
        whole = ~np.isnan(values).any(axis=1)
        return (self._rows[whole, 0], values[whole]) if whole.sum() > 2 else None
