"""Absolute poses: fixes, which have a position, and attitudes, which have none."""

from collections.abc import Iterator
from functools import cache
from typing import ClassVar

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Array,
    Transform,
    conjugate,
    from_yaw,
    multiply,
    rotate,
    skew,
    to_matrix,
    wrap,
    yaw_of,
)
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, SensorModel, Source, calibration, stated_noise, unseen_motion

_STEEP = 0.9  # sine of the pitch beyond which yaw as an Euler angle means little
_as_array = cache(np.array)


class Pose(SensorModel):
    """The sensor is at p + R l with attitude R R_mount, and reads that plus its own errors."""

    PLACES = True

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self._errors = np.zeros((6, len(model.layout)))  # picks the error states of each axis
        for name, axes in error_states(source).items():
            if entries := self.own(name):
                self._errors[axes, entries] = 1.0
        self._errors[5, self.own('compass_offset')] = 1.0

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """The innovation is in the axes of the message's frame."""
        pose, mount, frame, values = self.model.pose(x), reading.mount, reading.frame, reading.values
        seen, sensor = Transform((values[0], values[1], values[2]), (values[3], values[4], values[5], values[6])), pose
        if frame != IDENTITY:
            seen = frame.compose(seen)
        if mount != IDENTITY:
            seen = seen._replace(rotation=multiply(seen.rotation, conjugate(mount.rotation)))
            sensor = pose._replace(translation=pose.apply(mount.translation))
        e = np.array(self.model.offset(seen, sensor))
        H = self.model.basis('pose')

        axes = reading.axes
        some_tilt = (3 in axes or 4 in axes) and axes[-3:] != (3, 4, 5)
        if mount.translation != ZERO:
            H = H.copy()
            H[:3] -= skew(rotate(pose.rotation, mount.translation)).dot(H[3:])
        if len(self.model.axes.get('orientation', ())) == 3 and 5 in axes and 3 not in axes and 4 not in axes:
            east, north, up = rotate(pose.rotation, (1.0, 0.0, 0.0))
            if abs(up) < _STEEP:  # compare Euler yaws, since such a source may say anything of its tilt
                e[5] = wrap(yaw_of(seen.rotation) - yaw_of(pose.rotation))
                H = np.vstack([H[:5], H[5] - up / (1 - up * up) * (east * H[3] + north * H[4])])
        errors = self._errors
        if some_tilt or frame.rotation != NO_ROTATION:
            turn = np.zeros((6, 6))
            turn[:3, :3] = to_matrix(frame.rotation).T
            if axes[-3:] == (3, 4, 5):
                turn[3:, 3:] = turn[:3, :3]
            else:  # taken singly, roll and pitch are tilts along and across the heading, and yaw is about the vertical
                turn[3:, 3:] = to_matrix(from_yaw(-yaw_of(pose.rotation)))
            e, H = turn.dot(e), turn.dot(H)
            if axes[:2] == (0, 1):  # errors of position are counted in the world's axes, as the pose is
                errors = np.vstack((turn[:3, :3].dot(errors[:3]), errors[3:]))
        rows = _as_array(axes)
        e, H = (e - errors.dot(x)).take(rows), (H + errors).take(rows, axis=0)
        if axes[-1] == 5 and abs(e.item(-1)) > np.pi:  # the sensor's own offset may lie across the seam
            e[-1] = wrap(e.item(-1))
        return self.lagged(x, Observation(e, H, stated_noise(reading)))


class Fix(Pose):
    """Beside white noise it has a slow error, which is a Gauss-Markov process, and at times an offset."""

    ROLE, LOCATES, TEACHES = 'fix', True, True
    FAULTS: ClassVar[tuple[faults.Fault, ...]] = (
        *faults.OUTLIERS,
        *faults.OFFSETS,
        *faults.JUMPS,
        *faults.PUSHES,
        *faults.SLIPS,
        *faults.STEADY_ERRORS,
        *faults.NOISE_RISES,
    )

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        slow = 1.0 if source.localiser else tuned.SLOW_ERROR
        least = slow / 4 if source.localiser else slow / 16
        return (
            Level('noise', least=tuned.LEAST_FIX_NOISE),
            Level('angle noise', least=tuned.LEAST_FIX_NOISE),
            Level('slow error', slow, least),
            Level('slow angle', slow, least, 1.0),  # or a robot that crabs would face along its course
        )

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield from unseen_motion(model, source)
        for name, axes in error_states(source).items():
            yield State(name, len(axes), needs_fixes=True)


class Attitude(Pose):
    """A compass, or an IMU's own orientation. Its zero of yaw is unsure once fixes can show that."""

    ROLE, POOLS = 'attitude', True
    FAULTS = (*faults.OUTLIERS, *faults.OFFSETS, *faults.JUMPS, *faults.PUSHES, *faults.NOISE_RISES[:2])

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        return (Level('angle noise', least=1.0),)

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield State('turned', len(source.axes))
        if 5 in source.axes:
            yield calibration('compass_offset', tuned.COMPASS_OFFSET, needs_fixes=False)._replace(deviation=0.0)


def error_states(source: Source) -> dict[str, list[int]]:
    """The axes of the slow error and of the offset, for the position and for the orientation."""
    position, angles = [axis for axis in source.axes if axis < 3], [axis for axis in source.axes if axis >= 3]
    return {'slow error': position, 'slow angle': angles, 'offset': position, 'turned': angles}
