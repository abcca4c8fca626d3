"""Keeping the pose in the odom frame free of steps."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.core import geometry
from rolf_ros.core.geometry import Transform
from rolf_ros.core.records import SECOND, Estimate

CORRECTION_SPEED = 0.2  # m/s
CORRECTION_TURN_RATE = 0.2  # rad/s
SHARE_OF_SPEED = 0.1  # a moving robot takes corrections faster, by this share of its own speed
LONGEST_RECKONING = 0.5  # s; over a longer gap the twist only bounds the motion, and does not describe it


def motion(linear: Sequence[float], angular: Sequence[float], dt: float) -> Transform:
    """Where a constant twist leads, in the frame in which it starts."""
    half_turn = geometry.from_rotation_vector([rate * dt / 2 for rate in angular])
    return Transform(
        geometry.rotate(half_turn, [speed * dt for speed in linear]), geometry.multiply(half_turn, half_turn)
    )


class Continuity:
    """Follows the estimate exactly while its twist explains how it moves, and at a bounded rate when it does not."""

    def __init__(self) -> None:
        self._last: Estimate | None = None
        self.behind = (0.0, 0.0)  # what is still to be taken up, in metres and radians

    def release(self) -> None:
        """Let the next pose through as it is."""
        self._last, self.behind = None, (0.0, 0.0)

    def hold(self, stamp: int) -> None:
        """The last pose has been published again, at this stamp."""
        if self._last:
            self._last = self._last._replace(stamp=stamp)

    def follow(self, estimate: Estimate) -> Estimate:
        self._last = estimate if self._last is None else self._approach(self._last, estimate)
        return self._last

    def _approach(self, last: Estimate, estimate: Estimate) -> Estimate:
        dt = (estimate.stamp - last.stamp) / SECOND
        linear, reach = _mean_and_slack(last.linear_velocity, estimate.linear_velocity, CORRECTION_SPEED)
        angular, swing = _mean_and_slack(last.angular_velocity, estimate.angular_velocity, CORRECTION_TURN_RATE)
        if dt <= LONGEST_RECKONING:
            reckoned = last.pose.compose(motion(linear, angular, dt))
        else:
            reckoned, reach, swing = last.pose, reach + math.hypot(*linear), swing + math.hypot(*angular)
        goal = estimate.pose
        shift = [a - b for a, b in zip(goal.translation, reckoned.translation, strict=True)]
        turn = geometry.to_rotation_vector(geometry.multiply(goal.rotation, geometry.conjugate(reckoned.rotation)))
        shift_left, turn_left = _beyond(shift, reach * dt), _beyond(turn, swing * dt)
        self.behind = math.hypot(*shift_left), math.hypot(*turn_left)
        if self.behind == (0.0, 0.0):
            return estimate
        x, y, z = (a - b for a, b in zip(goal.translation, shift_left, strict=True))
        rotation = geometry.multiply(geometry.conjugate(geometry.from_rotation_vector(turn_left)), goal.rotation)
        left = [*shift_left, *turn_left]  # a known error of the published pose, so its covariance covers it
        covariance = estimate.pose_covariance + np.outer(left, left)
        return estimate._replace(pose=Transform((x, y, z), rotation), pose_covariance=covariance)


def _mean_and_slack(before: Sequence[float], after: Sequence[float], floor: float) -> tuple[list[float], float]:
    """The mean velocity over a step, and how far the pose may depart from it. It may have changed at either end."""
    mean = [(a + b) / 2 for a, b in zip(before, after, strict=True)]
    return mean, floor + SHARE_OF_SPEED * math.hypot(*mean) + math.dist(before, after) / 2


def _beyond(vector: Sequence[float], allowed: float) -> Sequence[float]:
    length = math.hypot(*vector)
    return geometry.ZERO if length <= allowed else [part * (1 - allowed / length) for part in vector]
