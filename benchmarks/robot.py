"""A robot that drives in a circle, and its noisy messages. Stamps are integer nanoseconds."""

import math
import random

from rolf_ros.core.records import SECOND
from rolf_ros.maths.geometry import Transform, from_yaw
from rolf_ros.messages.types import Imu, Odometry, Pose, StampedTransform

SPEED, TURN_RATE, GRAVITY = 1.0, 0.2, 9.80665
WHEEL_NOISE, GYRO_NOISE, ACCELEROMETER_NOISE, POSE_NOISE = 0.03, 0.01, 0.1, 0.1


def _diagonal(size: int, deviation: float) -> list[float]:
    return [deviation**2 if i % (size + 1) == 0 else 0.0 for i in range(size * size)]


class Robot:
    def __init__(self, start: int) -> None:
        self._start = start
        self._noise = random.Random(1).gauss
        self._wheels, self._pose = _diagonal(6, WHEEL_NOISE), _diagonal(6, POSE_NOISE)
        self._gyro, self._accelerometer = _diagonal(3, GYRO_NOISE), _diagonal(3, ACCELEROMETER_NOISE)

    def truth(self, stamp: int) -> Transform:
        yaw, radius = self._yaw(stamp), SPEED / TURN_RATE
        return Transform((radius * math.sin(yaw), radius * (1 - math.cos(yaw)), 0.0), from_yaw(yaw))

    def odometry(self, stamp: int) -> Odometry:
        twist = self._noisy((SPEED, 0.0, 0.0, 0.0, 0.0, TURN_RATE), WHEEL_NOISE)
        position, rotation = self.truth(stamp)
        return Odometry(stamp, 'odom', 'base_link', (*position, *rotation), self._pose, twist, self._wheels)

    def imu(self, stamp: int) -> Imu:
        rate = self._noisy((0.0, 0.0, TURN_RATE), GYRO_NOISE)
        force = self._noisy((0.0, SPEED * TURN_RATE, GRAVITY), ACCELEROMETER_NOISE)
        rotation = from_yaw(self._yaw(stamp))
        return Imu(stamp, 'base_link', rotation, self._gyro, rate, self._gyro, force, self._accelerometer)

    def pose(self, stamp: int) -> Pose:
        position = self._noisy(self.truth(stamp).translation, POSE_NOISE)
        return Pose(stamp, 'map', (*position, *from_yaw(self._noise(self._yaw(stamp), POSE_NOISE))), self._pose)

    def wheel_transforms(self, stamp: int) -> list[StampedTransform]:
        """What a robot_state_publisher sends, and a filter has no use for."""
        turned = Transform((0.0, 0.2, 0.0), from_yaw(self._yaw(stamp)))
        return [StampedTransform(stamp, 'base_link', f'wheel_{side}', turned) for side in ('left', 'right')]

    def _yaw(self, stamp: int) -> float:
        return TURN_RATE * (stamp - self._start) / SECOND

    def _noisy(self, values: tuple[float, ...], deviation: float) -> list[float]:
        return [self._noise(value, deviation) for value in values]
