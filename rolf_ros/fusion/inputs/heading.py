"""Headings, in each of the messages that compasses and receivers with two antennas send.

A Float64 is in degrees, and is fused at its arrival. A heading whose variance is negative, or 100 or more, is not
valid.
"""

import math
from collections.abc import Sequence

from rolf_ros.core.records import PITCH, ROLL, YAW, Measurement
from rolf_ros.fusion.inputs.readers import Reader
from rolf_ros.fusion.inputs.screening import PLACEHOLDER
from rolf_ros.maths.geometry import NO_ROTATION, ZERO, from_yaw, multiply, normalised, yaw_of
from rolf_ros.messages.types import Degrees, Heading, Imu, Pose

HeadingMessage = Heading | Imu | Pose | Degrees

_NORTH = math.pi / 2


def attitude(message: HeadingMessage) -> tuple[Sequence[float], Sequence[float]]:
    """The quaternion, whichever way its yaw counts; and the variances of roll, pitch and yaw, or zeros."""
    if isinstance(message, Imu):
        variances = message.orientation_covariance[::4]
        return message.orientation, (-1.0,) * 3 if variances[0] == -1 else variances
    if isinstance(message, Pose):
        return message.pose[3:], message.covariance[21::7] if message.covariance else ZERO
    if isinstance(message, Degrees):
        is_angle = abs(message.angle) <= 360
        return (from_yaw(math.radians(message.angle)), ZERO) if is_angle else (NO_ROTATION, (-1.0,) * 3)
    return message.orientation, ZERO


def is_valid(variance: float) -> bool:
    return 0 <= variance < PLACEHOLDER


class HeadingReader(Reader):
    def select(self, message: HeadingMessage) -> Heading | Pose:
        """Only the attitude. A bare number is a compass bearing, unless the file says which way it counts."""
        if isinstance(message, Heading):
            return message
        rotation, variances = attitude(message)
        if isinstance(message, Degrees) and self._sensor.clockwise_from_north is None:
            rotation = from_yaw(_NORTH - yaw_of(rotation))
        return _as_pose(message.stamp or 0, message.frame, rotation, variances)

    def stamp(self, message: Heading | Pose) -> int | None:
        """A bare number has no header, and so no stamp that its driver could mend."""
        return message.stamp if message.stamp or message.frame else None

    def read(self, message: Heading | Pose, stamp: int, now: int) -> list[Measurement]:
        """A roll and a pitch of exactly zero are no measurements: an NMEA heading has neither."""
        sent, variances = attitude(message)
        invalid = tuple(ROLL + i for i, variance in enumerate(variances) if not is_valid(variance))
        if YAW in invalid:  # whatever variance the file gives
            self._problems.note('invalid_heading', now)
            return []
        rotation = normalised(sent)
        if rotation and self._sensor.clockwise_from_north:
            rotation = multiply(from_yaw(_NORTH - 2 * yaw_of(rotation)), rotation)
        if rotation and (turn := self.yaw_turn):
            rotation = multiply(from_yaw(turn), rotation)
        pose = _as_pose(stamp, message.frame, rotation or sent, variances)
        is_level = (rotation or NO_ROTATION)[:2] == (0.0, 0.0)
        without = (ROLL, PITCH) if is_level else invalid
        return [found for block in self._blocks if (found := block.read(pose, stamp, now, without))]


def _as_pose(stamp: int, frame: str, rotation: Sequence[float], variances: Sequence[float]) -> Pose:
    covariance = [0.0] * 36
    covariance[21::7] = variances
    return Pose(stamp, frame, (*ZERO, *rotation), covariance)
