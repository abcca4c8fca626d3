"""Absolute poses: fixes, which have a position, and attitudes, which have none."""

import math
from typing import ClassVar

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import NoiseScale, State, Tail
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import PITCH, ROLL, YAW, Measurement, Observation, Traits, X, Y
from rolf_ros.core.sensors import declaring, tilt
from rolf_ros.core.sensors.base import Sensor, telling_axes
from rolf_ros.core.sensors.locator import Locator
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    ANY_ANGLE,
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Quaternion,
    Transform,
    conjugate,
    from_yaw,
    multiply,
    pose_of,
    rotate,
    skew,
    to_matrix,
    wrap,
    yaw_of,
)

_STEEP = 0.9  # sine of the pitch beyond which yaw as an Euler angle means little
_ALL_ANGLES = (ROLL, PITCH, YAW)
_STEPS = (*faults.OFFSETS, faults.DENIED_OFFSET_ENDS, *faults.JUMPS, *faults.JUMPS_WITH_MAPS)


class PoseReading:
    """The sensor is at p + R l with attitude R R_mount, and reads that plus its own errors."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._model = sensor.model
        self._errors = np.zeros((6, sensor.model.size))  # picks the error states of each axis
        for name, axes in declaring.error_axes(sensor.source).items():
            if entries := sensor.own(name):
                self._errors[axes, entries] = 1.0
        self._errors[YAW, sensor.own('compass_offset')] = 1.0

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """The innovation is in the axes of the message's frame."""
        model, mount, frame, axes = self._model, reading.mount, reading.frame, reading.axes
        base = model.pose(x)
        read = pose_of(reading.values)  # the sensor's place, and the base's attitude, in the world frame
        expected = base
        if frame != IDENTITY:
            read = frame.compose(read)
        if mount != IDENTITY:
            read = Transform(read.translation, multiply(read.rotation, conjugate(mount.rotation)))
            expected = Transform(base.apply(mount.translation), base.rotation)
        e = np.array(model.offset(read, expected))
        H = model.basis('pose').copy()
        if mount.translation != ZERO:
            H[:ROLL] -= skew(rotate(base.rotation, mount.translation)).dot(H[ROLL:])

        has_tilt = ROLL in axes or PITCH in axes
        if model.dimensions == 3 and YAW in axes and not has_tilt:
            _compare_euler_yaws(e, H, read.rotation, base.rotation)
        errors = self._errors
        if (has_tilt and axes[-3:] != _ALL_ANGLES) or frame.rotation != NO_ROTATION:
            turn = _to_axes_of(reading, base.rotation)
            e = turn.dot(e)
            H = turn.dot(H)
            if axes[:2] == (X, Y):  # errors of position are counted in the world's axes, as the pose is
                errors = np.vstack((turn[:ROLL, :ROLL].dot(errors[:ROLL]), errors[ROLL:]))

        e -= errors.dot(x)
        if abs(e.item(YAW)) > math.pi:  # the sensor's own offset may lie across the seam
            e[YAW] = wrap(e.item(YAW))
        return Observation(e.take(axes), (H + errors).take(axes, axis=0), self._sensor.stated_noise(reading))


def _compare_euler_yaws(e: Array, H: Array, read: Quaternion, attitude: Quaternion) -> None:
    """A source of the yaw alone may say anything of its tilt."""
    east, north, up = rotate(attitude, (1.0, 0.0, 0.0))
    if abs(up) < _STEEP:
        e[YAW] = wrap(yaw_of(read) - yaw_of(attitude))
        H[YAW] -= up / (1 - up * up) * (east * H[ROLL] + north * H[PITCH])


def _to_axes_of(reading: Measurement, attitude: Quaternion) -> Array:
    """From the world's axes. Taken singly, roll and pitch are tilts along and across the heading."""
    turn = np.zeros((6, 6))
    turn[:ROLL, :ROLL] = to_matrix(reading.frame.rotation).T
    if reading.axes[-3:] == _ALL_ANGLES:
        turn[ROLL:, ROLL:] = turn[:ROLL, :ROLL]
    else:
        turn[ROLL:, ROLL:] = to_matrix(from_yaw(-yaw_of(attitude)))
    return turn


class Fix(Locator):
    """It reads (p + R l, R R_mount) − lag · the pose's rate + white noise + a slow error, and at times an offset."""

    NAME = 'fix'
    FAULTS: ClassVar[tuple[faults.Fault, ...]] = (
        *faults.OUTLIERS,
        *_STEPS,
        *faults.OF_ODOMETRY,
        faults.STUCK_UNNOTICED,
        *faults.NOISE_RISES,
    )
    TRAITS = Traits(is_sparse=True)
    PLACES = True
    IS_FIX = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._reading = PoseReading(self)

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        mounting = declaring.lag(source) + declaring.lever_arm(model, source)
        return [*declaring.unseen_motion(model), *mounting, *declaring.error_states(source)]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        slow = tuned.CORRELATED_SHARE if source.wanders else tuned.SLOW_ERROR
        least = tuned.LEAST_SLOW_ERROR
        if source.localiser:
            slow, least = 1.0, tuned.LEAST_CORRELATED
        most = 1.0 if source.beside_inertial else tuned.MOST_SCALE  # or the IMU's drift would pass for it
        return [
            NoiseScale('noise', least=tuned.LEAST_FIX_NOISE),
            NoiseScale('angle noise', least=tuned.LEAST_FIX_NOISE),
            NoiseScale('slow error', slow, least, most),
            NoiseScale('slow angle', slow, least, 1.0),  # or a robot that crabs would face along its course
        ]

    def collect(self, state: FilterState, record: StepRecord) -> None:
        """A yaw that is too vague to give the heading waits for it, or its slow error would fix an arbitrary one."""
        reading = record.reading
        if self.IS_FIX and reading.block == 'pose' and reading.axes[-1] == YAW and state.bank.has_lost_heading():
            axes = telling_axes(reading)
            if axes and YAW not in axes:
                record.arrived = record.reading = reading._replace(axes=axes)
        super().collect(state, record)

    def ideal_residual(self, x: Array, reading: Measurement) -> Observation:
        return self._reading.residual(x, reading)

    def reads_heading_alone(self, reading: Measurement) -> bool:
        return reading.axes[0] >= ROLL and reading.axes[-1] == YAW


class Attitude(Sensor):
    """A compass, or an IMU's own orientation. Its zero of yaw is unsure once fixes can show that."""

    NAME = 'attitude'
    FAULTS = (*faults.OUTLIERS, *_STEPS, *faults.PUSHES, faults.NOISIER_ANGLES)
    TRAITS = Traits(is_sparse=True)
    PLACES = True
    POOLS = True
    GIVES_POSE = True
    IS_COMPASS = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._reading = PoseReading(self)

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        tail = Tail(math.sqrt(ANY_ANGLE), tuned.TURNED_COMPASS_CHANCE)
        offset = declaring.calibration('compass_offset', tuned.COMPASS_OFFSET, False, tail=tail)
        turned = State('turned', len(source.axes))
        offsets = [offset._replace(deviation=0.0)] if YAW in source.axes else []
        return [turned, *offsets, *tilt.states(source)]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        return [NoiseScale('angle noise', least=1.0)]

    def residual(self, x: Array, reading: Measurement) -> Observation:
        if self.source.may_be_tilted:
            return tilt.of_attitude(self, self._reading.residual, x, reading)
        return self._reading.residual(x, reading)

    def reads_heading_alone(self, reading: Measurement) -> bool:
        return reading.axes[-1] == YAW
