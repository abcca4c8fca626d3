"""Headings, in each of the messages that compasses and receivers with two antennas send."""

import math

from rolf_ros.core.records import PITCH, ROLL, YAW, Measurement
from rolf_ros.fusion.inputs.readers import Reader
from rolf_ros.fusion.inputs.screening import PLACEHOLDER
from rolf_ros.maths.geometry import NO_ROTATION, ZERO, from_yaw, multiply, normalised, yaw_of
from rolf_ros.messages.types import Degrees, Heading, Imu, Pose

_NORTH = math.pi / 2


def as_heading(message: Heading | Imu | Pose | Degrees) -> Heading:
    """The yaw is as it came, whichever way it counts. A pose's position is no part of it."""
    if isinstance(message, Imu):
        variances = message.orientation_covariance[::4]
        is_absent = variances[0] == -1
        return Heading(message.stamp, message.frame, message.orientation, (-1.0,) * 3 if is_absent else variances)
    if isinstance(message, Pose):
        variances = message.covariance[21::7] if message.covariance else ZERO
        return Heading(message.stamp, message.frame, message.pose[3:], variances)
    if isinstance(message, Degrees):
        is_valid = abs(message.angle) <= 360
        return Heading(None, '', from_yaw(math.radians(message.angle)) if is_valid else (math.nan,) * 4)
    return message


class HeadingReader(Reader):
    def select(self, message: Heading | Imu | Pose | Degrees) -> Heading:
        """A bare number is a compass bearing, unless the file says which way it counts."""
        heading = as_heading(message)
        if isinstance(message, Degrees) and self._sensor.clockwise_from_north is None:
            return heading._replace(orientation=from_yaw(_NORTH - yaw_of(heading.orientation)))
        return heading

    def read(self, message: Heading, stamp: int, now: int) -> list[Measurement]:
        """A roll and a pitch of exactly zero are no measurements: an NMEA heading has neither."""
        invalid = tuple(ROLL + i for i, variance in enumerate(message.variances) if not 0 <= variance < PLACEHOLDER)
        if YAW in invalid:  # whatever variance the file gives
            self._problems.note('invalid_heading', now)
            return []
        rotation = normalised(message.orientation)
        if rotation and self._sensor.clockwise_from_north:
            rotation = multiply(from_yaw(_NORTH - 2 * yaw_of(rotation)), rotation)
        if rotation and (turn := self.yaw_turn):
            rotation = multiply(from_yaw(turn), rotation)
        covariance = [0.0] * 36
        covariance[21::7] = message.variances
        pose = Pose(stamp, message.frame, (*ZERO, *(rotation or message.orientation)), covariance)
        is_level = (rotation or NO_ROTATION)[:2] == (0.0, 0.0)
        without = (ROLL, PITCH) if is_level else invalid
        return [found for block in self._blocks if (found := block.read(pose, stamp, now, without))]
