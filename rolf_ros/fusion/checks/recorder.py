"""The last seconds of one input as signals, fused or not."""

import math
from collections import deque
from collections.abc import Sequence
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.checks.poses import ABSENT, NO_POSE, PoseReader, fixes_heading
from rolf_ros.fusion.checks.signals import Signal, Signals, about_z, along, integral, scatter, steps_of, unwrapped
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.fusion.inputs.placement import Placer
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Transform,
    conjugate,
    from_rotation_vector,
    multiply,
    rows_of,
    rowwise,
    to_matrix,
)
from rolf_ros.messages.types import Heading, Imu, NavSatFix, Odometry, Pose, StampedTransform, Twist
from rolf_ros.schema import Calibration, Settings

MEMORY = 20.0  # s
SPACING = 0.09  # s; the least between two readings of one landmark that are kept
STEEP = 0.9  # sine of the pitch beyond which a yaw means little
# The columns of a row: the time, and all that any message may hold.
_POSITION, _ROTATION, _HAS_YAW = slice(1, 4), slice(4, 8), 8
_LINEAR, _ANGULAR, _FORCE = slice(9, 12), slice(12, 15), slice(15, 18)
_IS_UNSET = 18  # a Heading has no variance, so its placeholder is the orientation of a new message
_COLUMNS = 19
_ROW = Struct(f'{_COLUMNS}d')


class Sighting(NamedTuple):
    time: float
    pose: Transform  # of the landmark, from the sensor
    mount: Transform


class Recorder:
    """Three signals are in the base's axes: `turn`, `travel` and `force` are the integrals of its angular velocity, its
    velocity and its specific force. So is `path`, which is `travel` by the pose in the same message.

    `place` is the sensor's position and `yaw` the base's. Their frame is level, and `poses` says which it is.
    `heading` is `yaw` without the orientations that may never have been filled in.

    `pressure` has the raw value as its z. Ranges and sightings are no signals, and are kept by landmark.
    """

    def __init__(self, settings: Settings, name: str, tree: TransformTree) -> None:
        self._sensor = settings.sensors[name]
        self.given = self._sensor.calibration if settings.robust.method == 'rolf' else Calibration()
        self._placer = Placer(settings, self._sensor, 'twist', tree)
        self._new = bytearray()  # packed rows that are not yet among `_rows`
        self._rows = np.zeros((0, _COLUMNS))
        self._frame = ''
        self._stamp = 0
        self.poses = PoseReader(self._sensor)
        self.mount: Transform | None = None  # None while it is not known
        self.variances = {'turn': math.inf, 'yaw': math.inf}  # the least that it has stated
        self.has_fixed_heading = False
        self.is_on_its_side = False  # the z axis of its poses' own frame is nearer to level than to the vertical
        self.ranges: dict[str, deque[tuple[float, float]]] = {}  # the time and the range
        self.sightings: dict[str, deque[Sighting]] = {}
        self.cameras: set[str] = set()  # the frames from which it has sighted; two are enough to know
        self._surveyed = set(map(frame_name, settings.landmarks))

    def add(self, message: Any, stamp: int, measurements: Sequence[Measurement]) -> None:
        if measurements and not self.has_fixed_heading:
            self.has_fixed_heading = fixes_heading(measurements[0], self._sensor)
        kind, t = type(message), stamp / SECOND
        if self._sensor.type == 'range' and 0 < message.range < LARGEST_VALUE['pose']:
            self._keep(self.ranges, frame_name(message.frame), (t, message.range))
        elif self._sensor.type == 'landmark' and measurements:
            self._add_sightings(message, measurements)
        if stamp <= self._stamp:
            return
        if kind is Imu:
            pose = self.poses.read(message, measurements)
            row = (t, *pose, *ABSENT, *message.angular_velocity, *message.linear_acceleration)
            if 0 < (stated := message.angular_velocity_covariance[8]) < self.variances['turn']:
                self.variances['turn'] = stated
            if 0 < (stated := message.orientation_covariance[8]) < self.variances['yaw']:
                self.variances['yaw'] = stated
        elif kind is Odometry:
            row = (t, *self.poses.read(message, measurements), *message.twist, *ABSENT)
        elif kind is Twist:
            row = (t, *NO_POSE, *message.twist, *ABSENT)
        elif self._sensor.type == 'pressure' and math.isfinite(message.pressure):
            row = (t, 0.0, 0.0, message.pressure, *NO_POSE[3:], *ABSENT * 3)
        elif kind in (Pose, Heading, NavSatFix) and measurements:
            row = (t, *self.poses.read(message, measurements), *ABSENT * 3)
        else:
            return
        self._new += _ROW.pack(*row, kind is Heading and tuple(message.orientation) == NO_ROTATION)
        self._frame = '' if kind is Pose else getattr(message, 'child_frame', message.frame)
        self._stamp = stamp

    def _add_sightings(self, message: Sequence[StampedTransform], measurements: Sequence[Measurement]) -> None:
        """The poses are the message's own, before any correction. Their time and mount are a measurement's."""
        newest, self.mount = max(each.stamp for each in message), measurements[0].mount
        time = max(each.stamp for each in measurements) / SECOND
        for stamp, parent, child, pose in message:
            is_usable = 0 < math.hypot(*pose.translation) < LARGEST_VALUE['pose']
            if is_usable and stamp in (0, newest) and parent == message[0].parent:
                self._keep(self.sightings, frame_name(child), Sighting(time, pose, self.mount))
            if len(self.cameras) < 2:
                self.cameras.add(parent)

    def _keep(self, log: dict[str, deque[Any]], landmark: str, reading: tuple[Any, ...]) -> None:
        """A reading begins with its time."""
        if landmark in log:
            if reading[0] >= log[landmark][-1][0] + SPACING:
                log[landmark].append(reading)
        elif landmark in self._surveyed:
            log[landmark] = deque([reading], round(MEMORY / SPACING))

    def signals(self) -> Signals:
        _forget_old(self.ranges)
        _forget_old(self.sightings)
        if self._new:
            self._take_new_rows()
        if len(self._rows) < 3:
            return {}
        if self._sensor.type == 'pressure':
            pressures = self._with(_POSITION)
            return {'pressure': Signal(*pressures, scatter(pressures[1][:, 2]))} if pressures else {}
        placement = self._placer.place(self._frame, '', self._stamp)
        self.mount = None if placement.problem not in ('', 'no_antenna') else placement.mount
        found = self._of_rates(self.mount) if self.mount else {}
        if self.poses.is_selected:
            found.update(self._of_poses(IDENTITY, has_travel='travel' in found))
        elif self.mount:
            mount = self.mount if self._sensor.pose_use_child_frame else IDENTITY
            found.update(self._of_poses(mount, has_travel='travel' in found))
        return found

    def shown_noise(self, kind: str) -> float:
        """The deviation of its yaw, or of its yaw rate; 0 until that is known."""
        found = self._with(_ANGULAR if kind == 'turn' else _ROTATION)
        if found is None or len(found[0]) < 50:
            return 0.0
        return scatter(found[1][:, 2] if kind == 'turn' else np.unwrap(2 * np.arctan2(*found[1][:, 2:].T)))

    def _take_new_rows(self) -> None:
        """Impossible values become NaN, and rows older than `MEMORY` go."""
        new = np.frombuffer(self._new).reshape(-1, _COLUMNS)
        self._new = bytearray()
        values = new[:, 1:]
        values[abs(values) >= LARGEST_VALUE['pose']] = np.nan
        oldest = new[-1, 0] - MEMORY
        self._rows = np.concatenate([rows[rows[:, 0].searchsorted(oldest) :] for rows in (self._rows, new)])

    def _of_rates(self, mount: Transform) -> Signals:
        """With the calibration that the filter has been given taken out."""
        to_base = to_matrix(mount.rotation).T
        given = self.given
        found = {}
        if (turns := self._with(_ANGULAR)) is not None:
            rates = (turns[1] - (given.gyro_bias or ZERO)) / (given.gyro_scale or given.turn_scale or 1.0)
            found['turn'] = integral(turns[0], rates @ to_base)
        if (forces := self._with(_FORCE)) is not None:
            found['force'] = integral(forces[0], (forces[1] - (given.accelerometer_bias or ZERO)) @ to_base)
        if (velocities := self._with(_LINEAR)) is not None:
            rates = velocities[1] / (given.speed_scale or 1.0)
            found['travel'] = integral(velocities[0], rates if self._sensor.world_axes else rates @ to_base)
        return found

    def _of_poses(self, mount: Transform, has_travel: bool) -> Signals:
        """`mount` is what has yet to be taken out of the rows' quaternions."""
        rows, attitudes = self._attitudes(mount)
        times = self._rows[rows, 0]
        levelling = np.eye(3)
        if len(times) and not self.poses.is_level:
            levelling = _levelling(attitudes)
            attitudes = levelling @ attitudes
        self.is_on_its_side = abs(levelling[2, 2]) < math.sqrt(0.5)
        found = {}
        if len(times) > 2 and abs(attitudes[:, 2, 0]).max() < STEEP:
            yaws = unwrapped(np.arctan2(attitudes[:, 1, 0], attitudes[:, 0, 0]))
            if not self.poses.is_level:  # dead reckoning, which shares the scale of its twist
                yaws /= self.given.turn_scale or 1.0
            found['yaw'] = Signal(times, about_z(yaws), scatter(yaws))
            is_set = self._rows[rows, _IS_UNSET] == 0
            if is_set.sum() > 2:
                found['heading'] = Signal(times[is_set], found['yaw'].values[is_set])
        if (positions := self._with(_POSITION)) is None:
            return found
        places = positions[1] @ levelling.T
        swing = math.hypot(*self.poses.mount.translation[:2]) / 4  # an antenna moves when the robot only turns
        noise = max(scatter(places[:, :2]), swing * (self._sensor.type != 'odometry'))
        found['place'] = Signal(positions[0], places, noise)
        if has_travel:
            both, in_places, in_attitudes = np.intersect1d(positions[0], times, True, True)
            if len(both) > 2:
                found['path'] = _path(both, places[in_places], attitudes[in_attitudes], noise)
        return found

    def _attitudes(self, mount: Transform) -> tuple[NDArray[np.bool_], Array]:
        """In which rows it measured an orientation, and the base's rotation matrix for each of those."""
        quaternions = self._rows[:, _ROTATION]
        squares = (quaternions**2).sum(axis=1)
        rows = (self._rows[:, _HAS_YAW] == 1) & (squares > 0.5)
        quaternions = quaternions[rows] / np.sqrt(squares[rows, None])
        if mount != IDENTITY:
            quaternions = rowwise(multiply, quaternions, np.array(conjugate(mount.rotation)))
        return rows, rowwise(rows_of, quaternions)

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


def _forget_old(log: dict[str, deque[Any]]) -> None:
    oldest = max((readings[-1][0] for readings in log.values()), default=0.0) - MEMORY
    for landmark, readings in list(log.items()):
        while readings and readings[0][0] < oldest:
            readings.popleft()
        if not readings:
            del log[landmark]


def _levelling(attitudes: Array) -> Array:
    """The shortest rotation that takes the robot's mean up to the frame's z axis."""
    x, y, z = attitudes[:, :, 2].mean(axis=0).tolist()
    tilt = math.atan2(math.hypot(x, y), z)
    direction = math.atan2(y, x)
    return to_matrix(from_rotation_vector((tilt * math.sin(direction), -tilt * math.cos(direction), 0.0)))


def _path(times: Array, places: Array, attitudes: Array, noise: float) -> Signal:
    """The sum of the steps between the places, each in the base's axes."""
    steps = np.einsum('kij,ki->kj', attitudes[1:] + attitudes[:-1], steps_of(places) / 2)
    return along(times, steps, noise)
