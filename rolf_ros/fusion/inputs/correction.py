"""What the cross-checks have found an input to need, applied to its messages and measurements."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.fluid import AIR
from rolf_ros.fusion.inputs.landmarks import RANGE
from rolf_ros.fusion.inputs.pressure import LOWEST_SURFACE
from rolf_ros.fusion.inputs.screening import DEFAULT_VARIANCE
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    NO_ROTATION,
    Quaternion,
    Transform,
    Triple,
    conjugate,
    from_yaw,
    multiply,
    scaled,
    yaw_of,
)
from rolf_ros.messages.types import Pressure, Range

Angles = TypeVar('Angles', float, Array)

_LARGEST_PRESSURE_NOISE = 2000.0  # Pa
# For each kind of signal, the axes that are left out of each block.
_AXES: dict[str, dict[str, Sequence[int]]] = {
    'turn': {'twist': (3, 4, 5)},
    'travel': {'twist': (0, 1, 2), 'velocity': (0, 1, 2)},
    'force': {'acceleration': (0, 1, 2)},
    'yaw': {'pose': (5,)},
    'path': {'pose': (0, 1, 2)},
    'map': {'pose': range(6)},
    'pressure': {'pose': range(6)},
    'range': {'range': (0,)},
    'sighting': {'sighting': range(6)},
}


def from_bearing(yaw: Angles) -> Angles:
    """The yaw in the world frame, where a compass bearing has been taken for one."""
    return math.pi / 2 - yaw


class Correction(NamedTuple):
    travel: float = 1.0  # the linear velocity that it reads, over the true one
    turn: float = 1.0
    clockwise: bool = False  # its yaw counts from north
    yaw_offset: float = 0.0  # is added after that
    lag: float = 0.0  # s by which its stamps are late
    scale: float = 1.0  # of its ranges, its sightings, its pressures or its own map: the reading over the truth
    swapped: tuple[str, ...] = ()  # two landmarks that have each other's places
    rotation: Quaternion = NO_ROTATION  # of its sightings, into the axes that its mount describes
    velocity_axes: tuple[float, ...] = ()  # 2 x 2, row-major: from its level velocity to the true one
    antenna: Triple | None = None  # the true place of its mount
    misplaced: tuple[str, ...] = ()  # landmarks that are left out
    left_out: frozenset[str] = frozenset()  # kinds of signal
    uses_pose: bool = False  # the pose in the same message stands in for a twist that is left out

    def leaving_out(self, kind: str, is_left_out: bool) -> 'Correction':
        left_out = self.left_out | {kind} if is_left_out else self.left_out - {kind}
        return self._replace(left_out=left_out, uses_pose=self.uses_pose and bool(left_out))

    def lasting(self) -> 'Correction':
        """What is worth keeping for the next run. What is left out has to be found at fault again."""
        return self._replace(misplaced=(), left_out=frozenset(), uses_pose=False)

    def differences(self, other: 'Correction') -> list[str]:
        return [name for name, mine, theirs in zip(self._fields, self, other, strict=True) if mine != theirs]

    def of_message(self, message: Any) -> Any:
        """Units and names are mended before the reader judges a value by its size, or looks a landmark up."""
        if isinstance(message, Range):
            return self._of_range(message)
        if isinstance(message, Pressure) and self._is_in_another_unit(message.pressure):
            variance = message.variance / self.scale**2  # unless it has been in Pa² all along
            variance = variance if variance < _LARGEST_PRESSURE_NOISE**2 else message.variance
            return message._replace(pressure=message.pressure / self.scale, variance=variance)
        if isinstance(message, list):
            return [
                each._replace(child=self._renamed(each.child), transform=self._of_sighting(each.transform))
                for each in message
            ]
        return message

    def applied(self, measurements: Sequence[Measurement]) -> list[Measurement]:
        """To those of one message."""
        kept = [self._without_what_is_left_out(self._mended(each)) for each in measurements]
        if self.uses_pose and measurements and measurements[-1].path:
            kept = _with_own_pose(kept, measurements[-1].path)
        return [each for each in kept if each.axes and each.landmark not in self.misplaced]

    def _is_in_another_unit(self, pressure: float) -> bool:
        """The driver may have been mended since the unit was found."""
        return pressure > AIR[1] if self.scale > 1 else self.scale < 1 and pressure < LOWEST_SURFACE

    def _renamed(self, landmark: str) -> str:
        return dict(zip(self.swapped, reversed(self.swapped), strict=True)).get(frame_name(landmark), landmark)

    def _of_range(self, message: Range) -> Range:
        message = message._replace(frame=self._renamed(message.frame))
        if self.scale == 1:
            return message
        variance = max(message.variance / self.scale**2, min(message.variance, RANGE**2))
        least = message.min_range / self.scale  # the limits may be in either unit, so the wider is taken
        return message._replace(range=message.range / self.scale, variance=variance, min_range=least)

    def _of_sighting(self, seen: Transform) -> Transform:
        return Transform(rotation=self.rotation).compose(
            Transform(scaled(seen.translation, 1 / self.scale), seen.rotation)
        )

    def _mended(self, measurement: Measurement) -> Measurement:
        stamp, _, block, _, values, _, mount = measurement[:7]
        measurement = measurement._replace(stamp=stamp - round(self.lag * SECOND))
        if block == 'velocity' and self.velocity_axes:
            measurement = self._in_true_axes(measurement)
        if block in ('twist', 'velocity') and (self.travel, self.turn) != (1, 1):
            return self._rescaled(measurement)
        if block != 'pose' or measurement.kind in ('barometer', 'depth gauge'):
            return measurement
        if self.antenna:
            return measurement._replace(mount=Transform(self.antenna, mount.rotation))
        rotation = values[3:]
        if self.clockwise or self.yaw_offset:
            rotation = self._turned(rotation, measurement.frame, mount)
        measurement = measurement._replace(values=(*scaled(values[:3], 1 / self.scale), *rotation))
        if self.scale >= 1:  # its variance may have been in metres all along
            return measurement
        gains = np.repeat((1 / self.scale, 1.0), 3)
        return measurement._replace(covariance=(np.outer(gains, gains).ravel() * measurement.covariance).tolist())

    def _rescaled(self, measurement: Measurement) -> Measurement:
        """Its variance may have been in the right unit all along, so it falls no lower than the default."""
        gains, stated = np.repeat((self.travel, self.turn), 3), np.array(measurement.covariance[::7])
        usual = np.repeat((DEFAULT_VARIANCE['linear_velocity'], DEFAULT_VARIANCE['angular_velocity']), 3)
        variances = np.diag(np.maximum(stated / gains**2, np.minimum(stated, usual)))
        values = (measurement.values / gains).tolist()
        return measurement._replace(values=values, covariance=variances.ravel().tolist(), path=None)

    def _in_true_axes(self, velocity: Measurement) -> Measurement:
        """Nothing has shown whether its z is up or down, so that is left out."""
        axes = np.eye(6)
        axes[:2, :2] = np.reshape(self.velocity_axes, (2, 2))
        covariance = axes @ np.reshape(velocity.covariance, (6, 6)) @ axes.T
        return velocity._replace(
            axes=(0, 1) if velocity.axes[:2] == (0, 1) else (),
            values=(axes @ velocity.values).tolist(),
            covariance=covariance.ravel().tolist(),
        )

    def _without_what_is_left_out(self, measurement: Measurement) -> Measurement:
        lost = {axis for kind in self.left_out for axis in _AXES[kind].get(measurement.block, ())}
        if lost.isdisjoint(measurement.axes):
            return measurement
        return measurement._replace(axes=tuple(axis for axis in measurement.axes if axis not in lost), path=None)

    def _turned(self, rotation: Sequence[float], frame: Transform, mount: Transform) -> Quaternion:
        """About the world's vertical, though it is given and returned in `frame`."""
        in_world = multiply(frame.rotation, rotation)
        read = yaw_of(multiply(in_world, conjugate(mount.rotation)))
        true = (from_bearing(read) if self.clockwise else read) + self.yaw_offset
        return multiply(conjugate(frame.rotation), multiply(from_yaw(true - read), in_world))


def _with_own_pose(measurements: Sequence[Measurement], path: Measurement) -> list[Measurement]:
    """The `path` takes the axes that the twist has lost, and joins any part of the pose that is fused already."""
    *poses, twist = measurements
    lost = [axis for axis in path.axes if axis not in twist.axes]
    variances = np.zeros(6)
    variances[lost] = np.take(path.covariance[::7], lost)
    for pose in poses:
        variances[list(pose.axes)] = np.take(pose.covariance[::7], pose.axes)
    axes = tuple(np.flatnonzero(variances).tolist())
    return [path._replace(axes=axes, covariance=np.diag(variances).ravel().tolist()), twist._replace(path=None)]


NO_CORRECTION = Correction()
