"""The pose in the odom frame: the sum of the filter's own motion, without the corrections that tie it to the map.

It gains what the leader's pose gains in each prediction, and from slow rates and increments. The exact methods do the
same with their one Gaussian. With no live gyro, its yaw also follows a source of headings; a step of over `SUDDEN_STEP`
moves that source's zero, and not the robot.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.bank import Hypothesis, Transition
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import YAW, Measurement, X, Y, Z
from rolf_ros.maths.geometry import IDENTITY, Transform, Triple, conjugate, from_yaw, multiply, rotate, wrap, yaw_of
from rolf_ros.maths.matrices import Vector


class Drift(NamedTuple):
    """The error that has gathered: horizontally, vertically and in yaw.

    White noise adds up as a variance. An error of calibration or of velocity may last, so its deviations add up.
    """

    white: Triple = (0.0, 0.0, 0.0)  # variances
    lasting: Triple = (0.0, 0.0, 0.0)  # deviations
    swing: complex = 0j  # the sum of the steps, each times the yaw's deviation then

    @property
    def variances(self) -> Triple:
        level, vertical, yaw = (white + lasting**2 for white, lasting in zip(self.white, self.lasting, strict=True))
        return level + abs(self.swing) ** 2, vertical, yaw


class Compass(NamedTuple):
    """The odom frame's yaw, less the one that a source of headings reads."""

    zero: float  # as it should be
    apart: float  # as it was after the last reading
    yaw: float  # the odom frame's own, then


class OdomPose(NamedTuple):
    """It counts from where the filter started. The odom frame is level, so roll and pitch are the filter's own."""

    pose: Transform = IDENTITY
    drift: Drift = Drift()
    compasses: Mapping[str, Compass] = MappingProxyType({})  # by input

    def moved(self, before: Transform, after: Transform) -> 'OdomPose':
        """By the motion from one pose in the world frame to another."""
        return OdomPose(level_frame(self.pose, before).compose(after), self.drift, self.compasses)

    def turned_with(self, attitude: Measurement, gain: float, variance: float) -> 'OdomPose':
        """With no gyro, a compass shows the turns better than wheels do.

        `gain` and `variance` are the filter's own for the yaw's innovation.
        It is followed from its own zero. The filter's corrections would not do: they also undo those of the fixes.
        """
        read = multiply(multiply(attitude.frame.rotation, attitude.values[3:]), conjugate(attitude.mount.rotation))
        apart = yaw_of(level_frame(self.pose, Transform(rotation=read)).rotation)
        yaw = yaw_of(self.pose.rotation)
        zero, before, yaw_before = self.compasses.get(attitude.sensor, Compass(apart, apart, yaw))
        step = wrap(apart - before)
        skid = abs(wrap(yaw - yaw_before))  # wheels may be wrong by all that they have turned
        if abs(step) > tuned.SUDDEN_STEP + skid + tuned.GATE * math.sqrt(variance):
            zero += step  # the compass has jumped, which is no turn
        turn = gain * wrap(zero - apart)
        pose = Transform(self.pose.translation, multiply(from_yaw(turn), self.pose.rotation))
        return OdomPose(pose, self.drift, {**self.compasses, attitude.sensor: Compass(zero, apart + turn, yaw + turn)})

    def without_compasses(self) -> 'OdomPose':
        """While a gyro shows the turns. If that fails, each compass is followed from where it then stands."""
        return OdomPose(self.pose, self.drift)

    def predicted(self, model: Model, before: Hypothesis, transition: Transition, after: Vector) -> 'OdomPose':
        """By that transition of the leader, which a controller is to see as leading to `after`."""
        pose = level_frame(self.pose, model.pose_at(before.x)).compose(model.pose_at(after))
        white, lasting = transition.errors(before, model.pose_size)
        x, y, _ = pose.translation
        x0, y0, _ = self.pose.translation
        drift = self.drift
        swing = drift.swing + complex(x - x0, y - y0) * math.sqrt(drift.variances[2])
        drift = Drift(_added(drift.white, model, white), _added(drift.lasting, model, lasting), swing)
        return OdomPose(pose, drift, self.compasses)


def level_frame(in_parent: Transform, in_child: Transform) -> Transform:
    """The shift and the turn about the vertical that best carry a pose from one frame to another."""
    _, _, z, w = multiply(in_parent.rotation, conjugate(in_child.rotation))
    norm = math.hypot(z, w)
    turn = (0.0, 0.0, z / norm, w / norm) if norm else IDENTITY.rotation
    x, y, up = rotate(turn, in_child.translation)
    east, north, height = in_parent.translation
    return Transform((east - x, north - y, height - up), turn)


def _added(so_far: Triple, model: Model, by_entry: list[float]) -> Triple:
    x, y, z, yaw = (
        by_entry[model.pose_entries[axis]] if model.pose_entries[axis] >= 0 else 0.0 for axis in (X, Y, Z, YAW)
    )
    return so_far[0] + max(x, y), so_far[1] + z, so_far[2] + yaw
