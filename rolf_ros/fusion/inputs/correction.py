"""What the cross-checks have found an input to need, applied to its measurements."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.inputs.screening import DEFAULT_VARIANCE
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Quaternion, Transform, conjugate, from_yaw, multiply, yaw_of

Angles = TypeVar('Angles', float, Array)


def from_bearing(yaw: Angles) -> Angles:
    """The yaw in the world frame, where a compass bearing has been taken for one."""
    return math.pi / 2 - yaw


class Correction(NamedTuple):
    travel: float = 1.0  # the linear velocity that it reads, over the true one
    turn: float = 1.0
    clockwise: bool = False  # its yaw counts from north
    yaw_offset: float = 0.0  # is added after that
    lag: float = 0.0  # s by which its stamps are late

    def differences(self, other: 'Correction') -> list[str]:
        return [name for name, mine, theirs in zip(self._fields, self, other, strict=True) if mine != theirs]

    def applied(self, measurement: Measurement) -> Measurement:
        stamp, _, block, _, values, covariance, mount = measurement[:7]
        measurement = measurement._replace(stamp=stamp - round(self.lag * SECOND))
        if block in ('twist', 'velocity') and (self.travel, self.turn) != (1, 1):
            # Its variance may have been in the right unit all along, so it falls no lower than the default.
            gains, stated = np.repeat((self.travel, self.turn), 3), np.array(covariance[::7])
            usual = np.repeat((DEFAULT_VARIANCE['linear_velocity'], DEFAULT_VARIANCE['angular_velocity']), 3)
            variances = np.diag(np.maximum(stated / gains**2, np.minimum(stated, usual)))
            return measurement._replace(
                values=(values / gains).tolist(), covariance=variances.ravel().tolist(), path=None
            )
        if block == 'pose' and (self.clockwise or self.yaw_offset):
            return measurement._replace(values=(*values[:3], *self._turned(values[3:], measurement.frame, mount)))
        return measurement

    def _turned(self, rotation: Sequence[float], frame: Transform, mount: Transform) -> Quaternion:
        """About the world's vertical, though it is given and returned in `frame`."""
        in_world = multiply(frame.rotation, rotation)
        read = yaw_of(multiply(in_world, conjugate(mount.rotation)))
        true = (from_bearing(read) if self.clockwise else read) + self.yaw_offset
        return multiply(conjugate(frame.rotation), multiply(from_yaw(true - read), in_world))


NO_CORRECTION = Correction()
