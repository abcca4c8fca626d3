"""Keeping the pose in the odom frame free of steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.maths.geometry import (
    ZERO,
    Transform,
    conjugate,
    from_rotation_vector,
    motion,
    multiply,
    to_rotation_vector,
)

CORRECTION_SPEED = 0.2  # m/s
CORRECTION_TURN_RATE = 0.2  # rad/s
SHARE_OF_SPEED = 0.1  # a moving robot takes corrections faster, by this share of its own speed
LONGEST_RECKONING = 0.5  # s; over a longer gap the twist only bounds the motion, and does not describe it


class _Stride(NamedTuple):
    """The shift or the turn from one estimate to the next, in the base frame of the first."""

    made: Sequence[float]  # by the pose
    stated: Sequence[float]  # by the twist
    slack: float

    @property
    def is_explained(self) -> bool:
        return math.dist(self.made, self.stated) <= self.slack

    def believed(self, twist_is_suspect: bool) -> Sequence[float]:
        """A twist that keeps disagreeing with the pose may still permit motion, but no longer forces it."""
        if not twist_is_suspect:
            return self.stated
        return [sorted((0.0, made, stated))[1] for made, stated in zip(self.made, self.stated, strict=True)]


class Continuity:
    """Follows the estimate exactly while its twist explains how it moves, and at a bounded rate when it does not."""

    def __init__(self) -> None:
        self.release()

    def release(self) -> None:
        """Let the next pose through as it is."""
        self._before: Estimate | None = None
        self._published = Transform()
        self._explained = True
        self.behind = 0.0, 0.0  # what is still to be taken up, in metres and radians

    def hold(self, stamp: int) -> None:
        """The last pose has been published again, at this stamp."""
        if self._before:
            self._before = self._before._replace(stamp=stamp)

    def change_filter(self, estimate: Estimate) -> None:
        """Another filter goes on from here. That it has bridged other gaps is no news of motion."""
        if self._before:
            self._before = self._before._replace(bridged=estimate.bridged)

    def follow(self, estimate: Estimate, measured: bool = False) -> Estimate:
        """The estimate with the pose to publish. `measured`: all its change since the last one is motion."""
        before, self._before = self._before, estimate
        if before and (measured or estimate.bridged != before.bridged):  # measured motion, however late it is known
            if any(self.behind):
                estimate = estimate._replace(pose=self._published.compose(before.pose.inverse()).compose(estimate.pose))
        elif before:
            shift, turn = _strides(before, estimate)
            explained_before, self._explained = self._explained, shift.is_explained and turn.is_explained
            if not self._explained or any(self.behind):
                estimate = self._approach(estimate, shift, turn, not (self._explained or explained_before))
        self._published = estimate.pose
        return estimate

    def _approach(self, estimate: Estimate, shift: _Stride, turn: _Stride, twist_is_suspect: bool) -> Estimate:
        goal = estimate.pose
        position = self._published.apply(shift.believed(twist_is_suspect))
        rotation = multiply(self._published.rotation, from_rotation_vector(turn.believed(twist_is_suspect)))
        shift_left = _beyond([a - b for a, b in zip(goal.translation, position, strict=True)], shift.slack)
        turn_left = _beyond(to_rotation_vector(multiply(goal.rotation, conjugate(rotation))), turn.slack)
        self.behind = math.hypot(*shift_left), math.hypot(*turn_left)
        x, y, z = (a - b for a, b in zip(goal.translation, shift_left, strict=True))
        pose = Transform((x, y, z), multiply(conjugate(from_rotation_vector(turn_left)), goal.rotation))
        left = [*shift_left, *turn_left]  # a known error of the published pose, so its covariance covers it
        return estimate._replace(
            pose=pose,
            pose_covariance=estimate.pose_covariance + np.outer(left, left),
            position_bound=estimate.position_bound + self.behind[0],
            heading_bound=estimate.heading_bound + self.behind[1],
        )


def _strides(before: Estimate, after: Estimate) -> tuple[_Stride, _Stride]:
    dt = (after.stamp - before.stamp) / SECOND
    linear, reach = _mean_and_slack(before.linear_velocity, after.linear_velocity, CORRECTION_SPEED)
    angular, swing = _mean_and_slack(before.angular_velocity, after.angular_velocity, CORRECTION_TURN_RATE)
    if dt > LONGEST_RECKONING:
        linear, angular, reach, swing = ZERO, ZERO, reach + math.hypot(*linear), swing + math.hypot(*angular)
    made = before.pose.inverse().compose(after.pose)
    return (
        _Stride(made.translation, motion(linear, angular, dt).translation, reach * dt),
        _Stride(to_rotation_vector(made.rotation), [rate * dt for rate in angular], swing * dt),
    )


def _mean_and_slack(before: Sequence[float], after: Sequence[float], floor: float) -> tuple[Sequence[float], float]:
    """The mean velocity over a step, and how far the pose may depart from it. It may have changed at either end."""
    mean = [(a + b) / 2 for a, b in zip(before, after, strict=True)]
    return mean, floor + SHARE_OF_SPEED * math.hypot(*mean) + math.dist(before, after) / 2


def _beyond(vector: Sequence[float], allowed: float) -> Sequence[float]:
    length = math.hypot(*vector)
    return ZERO if length <= allowed else [part * (1 - allowed / length) for part in vector]
