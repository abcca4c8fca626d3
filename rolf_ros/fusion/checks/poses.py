"""The poses of one input, and which frame they are in. Only signals in one frame may be compared by direction.

| the pose is                                                  | its frame                          |
|--------------------------------------------------------------|------------------------------------|
| absolute, directly or through TF or a pinned `origin`        | the world frame                    |
| in a map whose origin is estimated                           | its own, which is level            |
| `relative`, `differential`, dead reckoning, or not fused     | its own, which may have any tilt   |

A yaw with a variance of 1 rad² or more, by the message or the file, is a placeholder and is left out of every
comparison. For dead reckoning that limit is 10⁶.
"""

import math
from collections.abc import Sequence
from typing import Any

from rolf_ros.core.constants import UNKNOWN_HEADING
from rolf_ros.core.records import Measurement
from rolf_ros.fusion.limits import NOT_MEASURED
from rolf_ros.maths.geometry import IDENTITY, NO_ROTATION, ZERO, conjugate, multiply
from rolf_ros.messages.types import Imu, Odometry, Pose
from rolf_ros.schema import Sensor

YAW = 5  # among the axes of a pose
ABSENT = (math.nan,) * 3
NO_POSE = (math.nan,) * 8


class PoseReader:
    """Reads a position, a quaternion, and 1 if its yaw is a measurement or 0 if that is a placeholder.

    A pose that is selected comes from its `Measurement`, and has the base's attitude. Any other is the message's own,
    and has the sensor's.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._selected = sensor.axes('pose')
        self.is_selected = bool(self._selected)
        self.in_world = False
        self.is_level = self.is_selected or sensor.type == 'imu'  # its frame's z axis is known to be up
        self.gives_fixes = False  # a horizontal position that does not drift, in whatever frame
        self.mount = IDENTITY
        self.variance = 0.0  # of the latest fix, along x

    @property
    def gives_world_fixes(self) -> bool:
        return self.gives_fixes and self.in_world

    def read(self, message: Any, measurements: Sequence[Measurement]) -> tuple[float, ...]:
        if not self.is_selected:
            return _as_sent(message)
        pose = _pose_among(measurements)
        if pose is None:
            return NO_POSE
        self._note_frame(pose)
        position = pose.values[:3]
        rotation = pose.values[3:]
        if pose.frame != IDENTITY:
            position = pose.frame.apply(position)
            rotation = multiply(pose.frame.rotation, rotation)
        if pose.mount.rotation != NO_ROTATION:
            rotation = multiply(rotation, conjugate(pose.mount.rotation))
        if not self._has_position(pose):
            position = ABSENT
        return (*position, *rotation, self._has_yaw(message, pose))

    def _note_frame(self, pose: Measurement) -> None:
        sensor = self._sensor
        self.mount = pose.mount
        self.is_level = not (pose.differential or sensor.relative)
        self.in_world = self.is_level and not (pose.drifting or sensor.estimates_origin)
        if pose.axes[:2] == (0, 1):
            self.gives_fixes = not (pose.differential or pose.drifting)
            self.variance = pose.covariance[0]

    def _has_position(self, pose: Measurement) -> bool:
        if self._sensor.type not in ('odometry', 'pose', 'gnss'):
            return False
        return pose.drifting or all(axis in pose.axes for axis in self._selected if axis < 2)

    def _has_yaw(self, message: Any, pose: Measurement) -> bool:
        if pose.drifting:
            return _states_yaw(message, is_drifting=True)
        if YAW in self._selected:
            return _measures_yaw(pose)
        return _states_yaw(message, is_drifting=False)


def fixes_heading(measurement: Measurement, sensor: Sensor) -> bool:
    """Whether it gives the heading in the world frame along with a position, as a localiser or a tag does."""
    if measurement.block not in ('pose', 'sighting') or measurement.differential or sensor.estimates_origin:
        return False
    return measurement.axes[0] < 3 and _measures_yaw(measurement)


def _measures_yaw(pose: Measurement) -> bool:
    return YAW in pose.axes and pose.covariance[7 * YAW] < UNKNOWN_HEADING


def _pose_among(measurements: Sequence[Measurement]) -> Measurement | None:
    if not measurements:
        return None
    return measurements[0] if measurements[0].block == 'pose' else measurements[-1].path


def _as_sent(message: Any) -> tuple[float, ...]:
    if type(message) is Imu:
        return (*ABSENT, *message.orientation, _states_yaw(message, is_drifting=False))
    if type(message) is Odometry:
        return (*message.pose, _states_yaw(message, is_drifting=True))
    return NO_POSE


def _states_yaw(message: Any, is_drifting: bool) -> bool:
    """By the message's own variance. Dead reckoning states that of its whole path, which may have any size."""
    if type(message) is Imu:
        covariance = message.orientation_covariance
    elif type(message) is Odometry:
        covariance = message.pose_covariance
    elif type(message) is Pose:
        covariance = message.covariance or ZERO
    else:
        return False
    return bool(covariance[0] != -1 and 0 <= covariance[-1] < (NOT_MEASURED if is_drifting else UNKNOWN_HEADING))
