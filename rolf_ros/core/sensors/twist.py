"""Twists: from wheels and other odometry, and from gyros."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, Transform, skew, to_matrix
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import SensorModel, Source, calibration, stated_noise, suspected


class Twist(SensorModel):
    """(1 + κ) reading = R_mountᵀ (v + slip + ω × l) for a speed, and R_mountᵀ ω + bias + veer for a turn rate.

    The scale corrects the reading, and not the prediction, so the residual is linear in every state.
    """

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        speed, turn = self.own('speed_scale'), self.own('gyro_scale') if self.ROLE == 'gyro' else self.own('turn_scale')
        self._scales = [speed[0] if speed else None] * 3 + [turn[0] if turn else None] * 3
        self._veer, self._side_slip = self.own('veer'), self.own('side_slip')
        self._rows = lru_cache(maxsize=64)(self._linear)

    def scale(self, axis: int) -> int | None:
        return self._scales[axis]

    def unsteadiness(self, axis: int) -> float:
        return (tuned.GYRO_SCALE if self.ROLE == 'gyro' else tuned.WRONG_SCALE if axis >= 3 else tuned.WHEEL_SCALE) ** 2

    def residual(self, x: Array, reading: Measurement) -> Observation:
        y, H = self.linearised(x, reading)
        return Observation(y - H.dot(x), H, stated_noise(reading))

    def linearised(self, x: Array, reading: Measurement) -> tuple[list[float], Array]:
        H = self._with_calibration(self._rows(reading.axes, reading.mount).copy(), reading)
        return [reading.values[axis] for axis in reading.axes], H

    def _with_calibration(self, H: Array, reading: Measurement) -> Array:
        """Fills in the columns that depend on the reading."""
        values = reading.values
        for row, axis in enumerate(reading.axes):
            if (scale := self._scales[axis]) is not None:
                H[row, scale] = -values[axis]
        if self._side_slip and 1 in reading.axes:
            row, (by_speed, by_turn) = reading.axes.index(1), self._side_slip
            H[row, by_speed], H[row, by_turn] = values[0], values[5]
        if self._veer and reading.axes[-1] == 5:
            H[-1, self._veer[0]] = values[0] / (abs(values[0]) + tuned.CRAWL)
        return H

    def _linear(self, axes: tuple[int, ...], mount: Transform) -> Array:
        twist = self.model.basis('twist').copy()
        twist[0, self.model.layout.indices(faults.SLIP)] = 1.0
        H = view(mount).dot(twist)
        for axis in range(3, 6) if self.ROLE == 'gyro' else ():
            H[axis, self.own(f'gyro_bias.{"xyz"[axis - 3]}')] = 1.0
        return H[list(axes)]


class Odometer(Twist):
    ROLE = 'odometer'
    FAULTS = faults.BESIDE_AN_ACCELEROMETER

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        if 'orientation' not in model.axes:  # the point model's velocity is in the world's axes, and has no wheels
            return
        if source.axes[0] < 3:
            yield calibration('speed_scale', tuned.WHEEL_SCALE)
            yield State(faults.SLIP, 1, 0.0, 0.0, 2 * tuned.SLIP_TIME, tuned.UNSEEN_CHANGE, shared=True)
        if 1 in source.axes:
            yield suspected('side_slip', tuned.SIDE_SLIP, 2)
        if source.axes[-1] >= 3:
            yield calibration('turn_scale', tuned.WHEEL_SCALE)
        if source.axes[-1] == 5:
            yield calibration('veer', tuned.VEER)


class Gyro(Twist):
    ROLE = 'gyro'

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield calibration('gyro_scale', tuned.GYRO_SCALE)
        for axis in source.axes:
            yield calibration(f'gyro_bias.{"xyz"[axis - 3]}', tuned.GYRO_BIAS, needs_fixes=False)


@lru_cache(maxsize=256)
def view(mount: Transform) -> Array:
    """From the base's twist to that of a mounted sensor, in its own axes."""
    matrix = np.kron(identity(2), to_matrix(mount.rotation).T).astype(float)
    matrix[:3, 3:] = -matrix[:3, :3] @ skew(mount.translation)
    matrix.flags.writeable = False
    return matrix
